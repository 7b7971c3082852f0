package trace_test

import (
	"bytes"
	"compress/gzip"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/capture/hexlog"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	link17 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type17"
	link3 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type3"
	link4 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type4"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// read returns the octets of each entry, after a ! if they are no frame.
func read(tb testing.TB, t *linktype.Type, text string) (entries []string) {
	f := trace.File{Type: t, Unreadable: func(doubt *hexlog.LineError) { tb.Error(doubt) }, Found: func(e *trace.Entry) {
		entries = append(entries, map[bool]string{true: "!"}[e.Err != nil]+fmt.Sprintf("% X", e.Raw))
	}}
	require.NoError(tb, f.Read(strings.NewReader(text)))
	return entries
}

// demoFrames returns the first frames of a type's demonstration.
func demoFrames(t *testing.T, kind *linktype.Type) (frames [][]byte) {
	spec, err := scenario.Parse("demo", []byte(kind.Demo))
	require.NoError(t, err)
	run, err := scenario.New(kind, spec, 1)
	require.NoError(t, err)
	run.OnRecord = func(r *passive.Record) { frames = append(frames, slices.Clone(r.Raw)) }
	require.NoError(t, run.For(t.Context(), spec.Duration.Duration))
	require.NotEmpty(t, frames)
	return frames[:min(len(frames), 100)]
}

func lines(rows ...[]byte) (text []string) {
	for _, row := range rows {
		text = append(text, fmt.Sprintf("% X", row))
	}
	return text
}

func TestTheLayoutOfALogDoesNotChangeItsFrames(t *testing.T) {
	for _, kind := range typetable.Types() {
		frames := demoFrames(t, kind)
		all, want := slices.Concat(frames...), lines(frames...)
		var dumps strings.Builder
		for _, f := range frames {
			dumps.WriteString(hex.Dump(f))
		}
		for layout, text := range map[string]string{
			"a frame a line":  strings.Join(want, "\n"),
			"one line":        strings.Join(want, " "),
			"16 a line":       strings.Join(lines(slices.Collect(slices.Chunk(all, 16))...), "\n"),
			"an octet a line": strings.Join(lines(slices.Collect(slices.Chunk(all, 1))...), "\n"),
			"one dump":        hex.Dump(all),
			"a dump a frame":  dumps.String(),
			"binary":          string(all),
		} {
			assert.True(t, slices.Equal(want, read(t, kind, text)), "Type %d, %s", kind.Number, layout)
		}
	}
}

func TestADamagedLineSpoilsNoOther(t *testing.T) {
	for _, kind := range typetable.Types() {
		frames := demoFrames(t, kind)
		testenv.Sweep(t, 10, func(t *testing.T, seed uint64) {
			random, text := rand.New(rand.NewPCG(seed, 0)), lines(frames...)
			at := random.IntN(len(frames))
			for len(frames[at]) < 6 {
				at = (at + 1) % len(frames)
			}
			spoiled := slices.Clone(frames[at])
			if seed%2 == 0 {
				spoiled[len(spoiled)-2] ^= 1 << random.IntN(8)
			} else {
				spoiled = spoiled[:2+random.IntN(len(spoiled)-4)]
			}
			text[at] = lines(spoiled)[0]
			got := read(t, kind, strings.Join(text, "\n"))
			text[at] = "!" + text[at]
			assert.Equal(t, text, got, "Type %d", kind.Number)
		})
	}
}

func TestDamageIsDelimitedAsNarrowlyAsTheLogAllows(t *testing.T) {
	const good = "10 08 02 49 53 16"
	for text, want := range map[string][]string{
		"68 05 05 68 88 81\n6D 3C 3E F1 16\nE5":    {"!68 05 05 68 88 81 6D 3C 3E F1 16", "E5"},
		"68 05 05 68 88\n" + good:                  {"!68 05 05 68 88", good},
		"68 05 05 68 88 81\nE5 3C 3E F1 16":        {"!68 05 05 68 88 81 E5 3C 3E F1 16"},
		"DC 02\n" + good:                           {"!DC 02", good},
		"10 08 02\nE5\nDC 02 01":                   {"!10 08 02", "E5", "DC 02 01"},
		"00 E5 FF " + good + " E5":                 {"!00 E5 FF", good, "E5"},
		"FF 10 08 02\n49 53 16":                    {"!FF", good},
		"10 08 02 49 54 16 E5":                     {"!10 08 02 49 54 16", "E5"},
		"TX: 10 08 02\nRX: 49 53 16":               {"!10 08 02", "!49 53 16"},
		"\x00\xFF\x10\x08\x02\x49\x53\x16\x10\x08": {"!00 FF", good, "!10 08"},
	} {
		assert.Equal(t, want, read(t, link3.Type, text), "%q", text)
	}
}

func TestAType4LogMayHaveTheReducedCheck(t *testing.T) {
	f := frame.Frame{Destination: frame.RouteOf(40), Source: frame.RouteOf(1), Control: 2, Data: []byte{1, 2, 3}}
	octets, err := f.Append(nil, frame.ReducedCheck)
	require.NoError(t, err)
	want := lines(octets, []byte{0x82}, octets, octets)
	assert.Equal(t, want, read(t, link4.Type, strings.Join(want, "\n")))
	assert.Equal(t, want, read(t, link4.Type, strings.Join(want, " ")))
}

func TestEveryOctetOfNoiseIsInExactlyOneEntry(t *testing.T) {
	for _, kind := range typetable.Types() {
		testenv.Sweep(t, 3, func(t *testing.T, seed uint64) {
			random, frames := rand.New(rand.NewPCG(seed, 1)), demoFrames(t, kind)
			var all []byte
			for range 200 {
				f := frames[random.IntN(len(frames))]
				all = append(append(all, f[:random.IntN(len(f)+1)]...), byte(random.Uint32()))
			}
			text := strings.Join(lines(slices.Collect(slices.Chunk(all, 1+random.IntN(40)))...), "\n")
			assert.Equal(t, lines(all)[0], strings.ReplaceAll(strings.Join(read(t, kind, text), " "), "!", ""))
		})
	}
}

func TestLinesThatEachClaimAVeryLongFrameAreMeasuredOnlyAFewTimes(t *testing.T) {
	const count = 3000
	kind, calls := *link17.Type, 0
	kind.Measure = func(framing phl.Framing, octets []byte) (int, bool) {
		calls++
		return link17.Type.Measure(framing, octets)
	}
	assert.Len(t, read(t, &kind, strings.Repeat("FB 11 01 01 00 00 1F FF\n", count)), count)
	once := calls // with the search for the layout, which is bounded
	assert.Len(t, read(t, &kind, strings.Repeat("FB 11 01 01 00 00 1F FF\n", 2*count)), 2*count)
	assert.Less(t, calls-2*once, 10*count)
}

func TestACompressedFileIsReadAsItsContent(t *testing.T) {
	var file bytes.Buffer
	w := gzip.NewWriter(&file)
	fmt.Fprintln(w, "DC 02 01")
	require.NoError(t, w.Close())
	assert.Equal(t, []string{"DC 02 01"}, read(t, link3.Type, file.String()))
}

func TestJSONHasTheFrameAndWhereItCameFrom(t *testing.T) {
	var got []byte
	f := trace.File{Type: link3.Type, Found: func(e *trace.Entry) { got = e.AppendJSON(got) }}
	require.NoError(t, f.Read(strings.NewReader("# title\n1.5 TX: 68 0B 0B 68 81 88 08 3E 3C 02 05 00 FF 80 E0 F1 16\n")))
	assert.JSONEq(t, `{"ok":true,"frame":1,"line":2,"hex":"680b0b688188083e3c020500ff80e0f116","kind":"SD2","da":1,"sa":8,"fc":8,
		"dsap":62,"ssap":60,"dp":"Slave_Diag","service":"Slave_Diag","diagnosis":{"ident":32992,"flags":["not_ready","prm_req"],"blocks":[]},
		"data":"020500ff80e0","time_ns":1500000000,"direction":"tx"}`, string(got))
}

func TestNoKeyIsInAFramesJSONTwice(t *testing.T) {
	for _, kind := range typetable.Types() {
		d := trace.Decoder{Found: func(e *trace.Entry) {
			text := e.AppendJSON(nil)
			var members map[string]json.RawMessage
			require.NoError(t, json.Unmarshal(text, &members), "%s", text)
			size := len("{\n")
			for key, value := range members {
				size += len(`"":,`) + len(key) + len(value)
			}
			assert.Len(t, text, size, "%s", text)
		}}
		for _, f := range demoFrames(t, kind) {
			d.Decode(kind, &capture.Record{Framing: kind.Usual, Data: f, Marked: true, Port: 1, Link: 1, Direction: capture.Sent, Peer: phl.Addr{MAC: [6]byte{2}}})
		}
	}
}

func TestPrintableTextCannotSteerATerminal(t *testing.T) {
	assert.Equal(t, `a\x1b[2J\u009b\u202e\xff\r\n"b"`, trace.Printable("a\x1b[2J\u009b\u202e\xff\r\n\"b\""))
	assert.Equal(t, `Gerät "8"`, trace.Printable(`Gerät "8"`))
}

func TestDeclaredStampsBecomeTimesOnTheWire(t *testing.T) {
	const length = 66 * time.Second / 10_000 // six characters
	for stamps, want := range map[trace.Stamps][2]time.Duration{
		trace.Loose: {}, trace.FirstBit: {time.Second, time.Second + length}, trace.LastBit: {time.Second - length, time.Second},
	} {
		got := [2]time.Duration{-1}
		f := trace.File{Type: link3.Type, Rate: 10_000, Stamps: stamps, Found: func(e *trace.Entry) { got = [2]time.Duration{e.Start.Sub(0), e.End.Sub(0)} }}
		require.NoError(t, f.Read(strings.NewReader("1.000000 10 08 02 49 53 16")))
		assert.Equal(t, want, got)
	}
}

// repeated gives a text so many times.
func repeated(text string, times int) io.Reader {
	parts := make([]io.Reader, times)
	for i := range parts {
		parts[i] = strings.NewReader(text)
	}
	return io.MultiReader(parts...)
}

func TestATenTimesLargerFileTakesNoMoreMemory(t *testing.T) {
	const frames = "68 0B 0B 68 81 88 08 3E 3C 02 05 00 FF 80 E0 F1 16\nE5\nDC 02 01\n"
	for name, unit := range map[string]string{"text": frames, "noise": "\x00\xFF\x01\x02\x03\x04\x05\x06"} {
		held := func(times int) uint64 {
			var line []byte
			f := &trace.File{Type: link3.Type, Found: func(e *trace.Entry) { line = e.AppendJSON(line[:0]) }}
			source := repeated(strings.Repeat(unit, 1<<16/len(unit)), times)
			var before, after runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&before)
			// The last read comes while the reader still holds all that it has kept.
			require.NoError(t, f.Read(io.MultiReader(source, readerFunc(func() { runtime.GC(); runtime.ReadMemStats(&after) }))))
			return max(after.HeapAlloc, before.HeapAlloc) - before.HeapAlloc
		}
		assert.Less(t, held(30), held(3)+128<<10, name)
	}
}

type readerFunc func()

func (f readerFunc) Read([]byte) (int, error) {
	f()
	return 0, io.EOF
}

func FuzzFile(f *testing.F) {
	f.Add("10 08 02\n49 53 16 E5\n81\n82 28 81")
	f.Add("\x68\x05\x05\x68\x88\x81\x6D\x3C\x3E\xF0\x16")
	f.Add("0000 FB 11 01 01 00 00 00 2D\n0008 21")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.ContainsAny(text, "*\x1F") || strings.HasPrefix(text, "PK") {
			t.Skip("a star or an archive makes much of little")
		}
		for _, kind := range typetable.Types() {
			var checker trace.Checker
			checker.Found = func(*trace.Entry, passive.Finding) {}
			file := trace.File{Type: kind, Unreadable: func(*hexlog.LineError) {}, Found: func(e *trace.Entry) {
				require.True(t, json.Valid(e.AppendJSON(nil)))
				require.NotContains(t, e.String(), "\x1b")
				require.NoError(t, checker.Check(e))
			}}
			_ = file.Read(strings.NewReader(text)) // a refusal is as good as frames
		}
	})
}
