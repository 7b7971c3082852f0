package trace_test

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	link3 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type3"
	link4 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type4"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/waveform"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

// wire is a line's level in each bit time.
type wire []byte

func (w wire) idle(n int) wire { return append(w, bytes.Repeat([]byte{1}, n)...) }

// send adds characters whose ninth bit is even parity, or its opposite where flip says so.
func (w wire) send(octets []byte, flip func(at int, parity byte) bool) wire {
	for at, octet := range octets {
		w = append(w, 0)
		for bit := range 8 {
			w = append(w, octet>>bit&1)
		}
		ninth := byte(bits.OnesCount8(octet) % 2)
		if flip != nil && flip(at, ninth) {
			ninth ^= 1
		}
		w = append(w, ninth, 1)
	}
	return w
}

// sampled has the wires on channels 1 and up, and a clock on channel 0.
func sampled(perBit float64, invert byte, wires ...wire) (samples []byte) {
	for i := 0; int(float64(i)/perBit) < len(wires[0]); i++ {
		sample := byte(i / 7 & 1)
		for channel, w := range wires {
			sample |= (w[int(float64(i)/perBit)] ^ invert) << (channel + 1)
		}
		samples = append(samples, sample)
	}
	return samples
}

func vcd(samples []byte, sampleRate float64) string {
	text := []byte("$date today $end\n$timescale 100 ps $end\n$scope module top $end\n$var wire 1 ! clk $end\n$var wire 8 % bus $end\n" +
		"$var wire 1 \" D1 $end\n$var wire 1 # D2 $end\n$upscope $end\n$enddefinitions $end\n$dumpvars x! b101 % $end\n")
	for i, s := range samples {
		if i == 0 || s != samples[i-1] {
			text = fmt.Appendf(text, "#%.0f %d! %d\"\nb%d #\n", float64(i)*1e10/sampleRate, s&1, s>>1&1, s>>2&1)
		}
	}
	return fmt.Sprintf("%s#%.0f\n", text, float64(len(samples))*1e10/sampleRate)
}

const metadata = "[device 1]\ncapturefile=logic-1\nprobe1=clk\nprobe2=D1\nprobe3=D2\nunitsize=1\n"

func session(tb testing.TB, metadata string, samples []byte) string {
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	add := func(name string, content []byte) {
		w, err := archive.CreateHeader(&zip.FileHeader{Name: name})
		require.NoError(tb, err)
		_, err = w.Write(content)
		require.NoError(tb, err)
	}
	add("metadata", []byte(metadata))
	for i, part := range slices.Backward(slices.Collect(slices.Chunk(samples, 1000))) {
		add(fmt.Sprint("logic-1-", i+1), part)
	}
	require.NoError(tb, archive.Close())
	return file.String()
}

func TestAWaveformGivesItsFramesAtAnyRateAndPolarity(t *testing.T) {
	testenv.Sweep(t, 20, func(t *testing.T, seed uint64) {
		random := rand.New(rand.NewPCG(seed, 22))
		wires, apart := []wire{wire{}.idle(20), wire{}.idle(20)}, random.IntN(2) == 0
		var want []string
		for i, f := range randomFrames(random) {
			spoiled := i > 0 && len(f.octets) > 3 && random.IntN(8) == 0
			own := map[bool]int{true: 1}[apart && f.reply]
			wires[own] = wires[own].send(f.octets, func(at int, _ byte) bool { return spoiled && at == 2 }).idle(11 + random.IntN(60))
			wires[1-own] = wires[1-own].idle(len(wires[own]) - len(wires[1-own]))
			want = append(want, map[bool]string{true: "!"}[f.damaged || spoiled]+fmt.Sprintf("% X", f.octets))
		}
		rate, perBit := pick(random, 9600, 45450, 187500, 1.5e6, 12e6, 31250), 4+12*random.Float64()
		samples, sampleRate := sampled(perBit, byte(random.IntN(2)), wires...), rate*perBit*(0.997+0.006*random.Float64())
		file := vcd(samples, sampleRate)
		if seed%2 == 0 {
			file = session(t, fmt.Sprintf("%ssamplerate=%.3f kHz\n", metadata, sampleRate/1e3), samples)
		}
		got := readText(t, file)
		assert.Equal(t, want, got.entries, "%v bit/s, %v samples a bit: %v", rate, perBit, got.taken)
	})
}

func TestCheckJudgesAWaveformsIdleTimes(t *testing.T) {
	for idle, findings := range map[int][]string{37: nil, 36: {"master 2 sends after 36 idle bit times; TID1 is 37"}} {
		w := wire{}.idle(40).send(testenv.Hex(t, request), nil).idle(12).send(testenv.Hex(t, reply), nil).idle(idle).send(testenv.Hex(t, "DC 02 02"), nil).idle(40)
		var found []string
		checker := trace.Checker{Bus: "type3+sim://bus?hsa=15", Found: func(_ *trace.Entry, f passive.Finding) { found = append(found, f.Message) }}
		f := trace.File{Type: link3.Type, Found: func(e *trace.Entry) { require.NoError(t, checker.Check(e)) }}
		require.NoError(t, f.Read(strings.NewReader(vcd(sampled(8, 0, w), 8*93750))))
		assert.Equal(t, findings, found)
	}
}

func TestType4sNinthBitIsItsAddressBit(t *testing.T) {
	frames, w := demoFrames(t, link4.Type), wire{}.idle(20)
	for _, f := range frames {
		w = w.send(f, func(at int, parity byte) bool { return (at == 0) != (parity == 1) }).idle(5)
	}
	assert.Equal(t, lines(frames...), read(t, link4.Type, vcd(sampled(6.5, 1, w.idle(20)), 6.5*76800)))
}

func TestAFrameThatTheWaveformCutsIsNotDamaged(t *testing.T) {
	frame := testenv.Hex(t, request)
	w := wire{}.idle(1).send(frame[3:], nil).idle(40).send(frame, nil).idle(40).send(frame, nil)
	got := readText(t, vcd(sampled(8, 0, w[:len(w)-28]), 8*19200))
	assert.Equal(t, []string{request}, got.entries)
	assert.Len(t, got.taken, 3)
}

func TestAWaveformThatCannotBeReadIsRefusedWithTheCause(t *testing.T) {
	w := wire{}.idle(20).send(testenv.Hex(t, request+reply), nil).idle(20)
	odd := wire{}.idle(20).send(testenv.Hex(t, request+reply), func(int, byte) bool { return true }).idle(20)
	sound := vcd(sampled(8, 0, w), 8*19200)
	var bomb bytes.Buffer
	archive := zip.NewWriter(&bomb)
	text, err := archive.Create("metadata")
	require.NoError(t, err)
	fmt.Fprint(text, metadata+"samplerate=1 MHz")
	_, err = archive.CreateRaw(&zip.FileHeader{Name: "logic-1-1", Method: zip.Deflate, UncompressedSize64: 17 << 30})
	require.NoError(t, err)
	require.NoError(t, archive.Close())
	for cause, c := range map[string]struct {
		file string
		trace.File
	}{
		"has 8O1 characters at 19.2":  {file: vcd(sampled(8, 0, odd), 8*19200)},
		"no timescale":                {file: "$var wire 1 ! a $end $enddefinitions $end"},
		"comes before the one above":  {file: sound + "#1\n"},
		"changes its level":           {file: vcd([]byte{2}, 1e6)},
		"no sample rate":              {file: session(t, metadata, nil)},
		"unpack to more than 16 GiB":  {file: bomb.String()},
		`there is no channel "D7"`:    {sound, trace.File{Wave: waveform.Options{Channel: "D7"}}},
		"19.2 kbit/s, not the bus's ": {sound, trace.File{Rate: 9600}},
	} {
		c.Type, c.Found = link3.Type, func(*trace.Entry) {}
		assert.ErrorContains(t, c.Read(strings.NewReader(c.file)), cause)
	}
}

func fuzzWaveform(t *testing.T, file io.Reader) {
	f := trace.File{Type: link3.Type, Found: func(e *trace.Entry) {
		require.NotEmpty(t, e.Raw)
		require.LessOrEqual(t, e.Origin.Start, e.Origin.End)
	}}
	_ = f.Read(file) // a refusal is as good as frames
}

func FuzzVCD(f *testing.F) {
	f.Add(vcd(sampled(4, 0, wire{}.idle(2).send([]byte{0xDC, 2, 1}, nil)), 1e6))
	f.Fuzz(func(t *testing.T, text string) { fuzzWaveform(t, strings.NewReader("$comment $end "+text)) })
}

func FuzzSession(f *testing.F) {
	samples := sampled(4, 0, wire{}.idle(2).send([]byte{0xDC, 2, 1}, nil))
	f.Add(metadata+"samplerate=1 MHz", samples, uint16(0), byte(0))
	f.Fuzz(func(t *testing.T, metadata string, samples []byte, at uint16, spoil byte) {
		file := []byte(session(t, metadata, samples))
		file[4+int(at)%(len(file)-4)] ^= spoil
		fuzzWaveform(t, bytes.NewReader(file))
	})
}
