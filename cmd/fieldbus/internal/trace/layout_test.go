package trace_test

import (
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/capture/hexlog"
	link3 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type3"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

// outcome is all that reading a Type 3 file gave.
type outcome struct {
	entries, sound []string // an entry that is no frame begins with !
	origins        []string
	doubts, taken  []string
}

func readAll(tb testing.TB, f trace.File, from io.Reader) (got outcome) {
	f.Type = link3.Type
	f.Unreadable = func(doubt *hexlog.LineError) { got.doubts = append(got.doubts, doubt.Error()) }
	f.Lacking = func(text string) { got.doubts = append(got.doubts, text) }
	f.Taken = func(text string) { got.taken = append(got.taken, text) }
	f.Found = func(e *trace.Entry) {
		text := fmt.Sprintf("% X", e.Raw)
		if e.Err == nil {
			got.sound = append(got.sound, text)
		} else {
			text = "!" + text
		}
		got.entries = append(got.entries, text)
		got.origins = append(got.origins, strings.TrimSpace(fmt.Sprint(time.Duration(e.Origin.Start), " ", e.Origin.Direction)))
	}
	require.NoError(tb, f.Read(from))
	return got
}

func readText(tb testing.TB, text string) outcome {
	return readAll(tb, trace.File{}, strings.NewReader(text))
}

func TestEveryReferenceLogGivesItsFrames(t *testing.T) {
	paths, err := filepath.Glob(filepath.Join(testenv.Reference(t, "logs"), "*.[tp][xc]*"))
	require.NoError(t, err)
	require.Len(t, paths, 22)
	for _, path := range paths {
		name := strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		got := readText(t, string(text))
		assert.Equal(t, lines(testenv.ReferenceFrames(t, "logs/"+name+".expected")...), got.sound, name)
		assert.Empty(t, got.doubts, name)
		assert.Len(t, got.taken, 1, name)
		assert.Len(t, got.entries, len(got.sound)+map[string]int{"analyser-errors": 1}[name], name)
	}
}

func TestARandomLayoutGivesItsFramesOrAMessage(t *testing.T) {
	all, unaided := 0, 0
	testenv.Sweep(t, 100, func(t *testing.T, seed uint64) {
		random := rand.New(rand.NewPCG(seed, 20))
		frames := randomFrames(random)
		log := randomLog(random, frames)
		var want []string
		for _, f := range frames {
			want = append(want, map[bool]string{true: "!"}[f.damaged]+fmt.Sprintf("% X", f.octets))
		}
		got := readText(t, log)
		if all++; len(got.doubts) > 0 {
			t.Logf("%s\n%s", got.doubts[0], log)
			for _, frame := range got.sound {
				assert.True(t, len(frame) < 10 || slices.Contains(want, frame), "%s is no frame of the bus", frame)
			}
			return
		}
		unaided++
		assert.Equal(t, want, got.entries, "%s\n%s", got.taken, log)
	})
	t.Logf("%d of %d were read with no flag", unaided, all)
	if all >= 100 {
		assert.GreaterOrEqual(t, unaided*100, all*95)
	}
}

const (
	request = "10 08 02 49 53 16"
	reply   = "10 02 08 00 0A 16"
	ruler   = "00 01 02 03 04 05 06 07"
)

func TestALayoutKeepsTimesAndDirections(t *testing.T) {
	for log, want := range map[string][]string{
		"Time [ms];Data\n-1,5;" + request + "\n2;E5\n":                                                    {"-1.5ms", "2ms"},
		"Id,Time[ns],Data\n9,1500.00," + request + "\n10,2500.00,E5\n":                                    {"1.5µs", "2.5µs"},
		"Time (us),TX,RX\n5," + request + ",\n9,,E5\n":                                                    {"5µs tx", "9µs rx"},
		"-0.002 " + request + "\n0.001 E5\n":                                                              {"-2ms", "1ms"},
		"> 00:00:01.5  length=6 from=0 to=5\n " + request + "\n< 00:00:02.5  length=1 from=0 to=0\n e5\n": {"1.5s tx", "2.5s rx"},
		"send:\n0:0x10,0x08,0x02,0x49,\n4:0x53,0x16,\ngot:\n0:0xE5,\n":                                    {"0s tx", "0s rx"},
		"02 Jan 1970 00:00:01 tx: " + request + "\n02 Jan 1970 00:00:02 rx: E5\n":                         {"24h0m1s tx", "24h0m2s rx"},
		"[00:00:01.1]\xB7\xA2\xA1\xFA\xA1\xF3" + request + "\n[00:00:01.2]\xCA\xD5\xA1\xFB\xA1\xF4E5\n":   {"1.1s tx", "1.2s rx"},
		"00:00:01.25 write(5, \"\\20\\10\\2IS\\26\", 6) = 6\n00:00:01.5 read(5, \"\\345\", 256) = 1\n":    {"1.25s tx", "1.5s rx"},
		"00:00:01.5 --> " + request + "\n00:00:02.5 <-- E5\n":                                             {"1.5s tx", "2.5s rx"},
		"00:00:01.5 TxData: " + request + "\n00:00:02.5 RxData: E5\n":                                     {"1.5s tx", "2.5s rx"},
		"port write <Buffer " + request + ">\nport read <Buffer e5>\n":                                    {"0s tx", "0s rx"},
		"[02/Jan/1970:00:00:01.5 +0000] " + request + "\n[02/Jan/1970:00:00:02.5 +0000] E5\n":             {"24h0m1.5s", "24h0m2.5s"},
		"DT#1970-01-02-01:00:01.5 " + request + "\nDT#1970-01-02-01:00:02.5 E5\n":                         {"25h0m1.5s", "25h0m2.5s"},
		"00:00:01.5 -> " + request + "\n00:00:02.5 -> E5\n":                                               {"1.5s", "2.5s"},
		"T01:00:01.5 " + request + "\nT01:00:02.5 E5\n":                                                   {"1h0m1.5s", "1h0m2.5s"},
		"Capture of 2026-03-01 12:00:00\n" + request + "\nE5\n":                                           {"0s", "0s"},
	} {
		got := readText(t, log)
		assert.Equal(t, outcome{[]string{request, "E5"}, []string{request, "E5"}, want, nil, got.taken}, got, log)
	}
}

func TestAnAnalysersErrorDamagesItsFrame(t *testing.T) {
	for _, form := range []struct{ heading, sound, bad string }{
		{"Time [s],Value,Parity Error,Framing Error\n", "0.5,0x%s,,\n", "0.5,0x%s,,Error\n"},
		{"name,type,start_time,duration,data,error\n", "Async Serial,data,0.5,0.0005,0x%s,\n", "Async Serial,data,0.5,0.0005,0x%s,parity\n"},
		{"Time;Data;PE;FE\n", "0,500;%s;0;0\n", "0,500;%s;1;0\n"},
		{"Time,Status,Data\n", "0.5,OK,%s\n", "0.5,Parity,%s\n"},
		{"", "0.5,0x%s,,\n", "0.5,0x%s,Error,\n"},
		{"", "RX %s\n", "RX %s (framing error)\n"},
		{"", "uart-1: %s\nuart-1: Stop bit\n", "uart-1: %s\nuart-1: Parity error\nuart-1: Stop bit\n"},
	} {
		for _, at := range []int{6, 8, 11} {
			log := form.heading
			for i, octet := range strings.Fields(request + " " + reply + " E5") {
				log += fmt.Sprintf(map[bool]string{false: form.sound, true: form.bad}[i == at], octet)
			}
			got := readText(t, log)
			assert.Equal(t, []string{request, "!" + reply, "E5"}, got.entries, log)
			assert.Empty(t, got.doubts, log)
		}
	}
}

func TestALayoutHidesNoDamageAndInventsNone(t *testing.T) {
	for log, want := range map[string][]string{
		"TX: 00 " + request + "\nRX: 00 " + reply + "\n":                    {"!00", request, "!00", reply},
		"a 1: " + request + "\na 2: E4\na 3: " + reply + " FF\n":            {request, "!E4", reply, "!FF"},
		"#9 " + request + "\n#10 " + reply + "\n":                           {request, reply},
		"#" + request + "\n" + reply + "\n":                                 {reply},
		`TX: \x10\x08\x02IS\x16` + "\n":                                     {request},
		"TX 0000: 1008 0249 5316  ...IS.\nRX 0000: dc02 01  ...\n":          {request, "DC 02 01"},
		"[16, 8, 2, 73, 83, 22]\n[228]\n":                                   {request, "!E4"},
		"Offset(h) " + ruler + "\n\n00000000  " + request + " E5\n":         {request, "E5"},
		"Path: bus\n\n      " + ruler + "\n0.001 " + request + "\n":         {request},
		"0.001 " + request + "\n      " + ruler + "\n0.002 " + reply + "\n": {request, "!" + ruler, reply},
		"data: " + ruler + "\ndata: " + request + "\n":                      {"!" + ruler, request},
		"00000000: 00010000 00001000 00000010 01001001 01010011 00010110  ...IS.\n00000006: 11011100  .\n00000007: 01000001 01000010  AB\n": {request, "DC 41 42"},
		"0000:  16   8   2  73  83  22  ...IS.\n0006: 220  .\n0007:  49  50  12\n":                                                          {request, "DC 31 32"},
		"06 " + request + "\n01 E5\n06 " + reply + "\n":                                                                                     {request, "E5", reply},
		"open(\"/dev/ttyS0\") = 5\nwrite(5, \"\\20\\10\\2IS\\26\", 6) = 6\nwrite(1, \"ok\\n\", 3) = 3\n":                                    {request},
	} {
		got := readText(t, log)
		assert.Equal(t, want, got.entries, log)
		assert.Empty(t, got.doubts, log)
	}
}

func TestWhatMayBeDataIsNeverPassedOverInSilence(t *testing.T) {
	const decimal = "TX [16, 8, 2, 73, 83, 22]\n"
	for log, want := range map[string]string{
		strings.Repeat("01 "+request+"\n", 3):                                               "but may be",
		request + "\nO2\nE5\n":                                                              `line 2: "O2" is not pairs`,
		request + "\n16, 8, 2, 73, 83, 22\n" + reply + "\n":                                 "line 2: ",
		decimal + "10080249531\n":                                                           "line 2: ",
		decimal + "TX [16, 8, 300, 73, 83, 22]\n":                                           `line 2: "300" is not one of`,
		decimal + "calibration of 2 probes: 17, 99, 4, 250, 31\n":                           "line 2: \"17, 99, 4, 250, 31\" may be octets",
		request + "\n" + request + "\n" + `got b'\x10\x02\x08\x00\n\x16'` + "\n":            "line 3: ",
		`write(5, "\20\10\2IS\26", 6) = 6` + "\n" + `read(5, "h\5\5h"..., 256) = 11` + "\n": `line 2: the tool left out`,
		"TX " + request + "\nRX [20, 2, 9, 0, 11, 22]\n":                                    "line 2: ",
		"0000000   h 005 005   h  \\b 002   ]   1   2 312 026 345 334 002 002   h\n0000020 027 027   h  \\t 002   }  \\0 001 002 003 004 005 006  \\a  \\b  \\t\n" +
			"0000040  \\n  \\v  \\f  \\r 016 017 020 021 022 023   F 026 345\n0000055\n": "may be octets",
		"TX " + request + "\nTX " + request + "\nRX b'\\x14\\x02\\t\\x00\\x0b\\x16'\n": "line 3: ",
		"1: 16 8 2 73 83 22 / 16 2 8 0 10 22\n":                                        "line 1: ",
	} {
		assert.Contains(t, strings.Join(readText(t, log).doubts, "\n"), want, log)
	}
}

func TestFlagsOverrideTheLayout(t *testing.T) {
	const log = "a;" + request + ";x=" + reply + "\n"
	for options, want := range map[hexlog.Options]string{{Column: 2}: request, {Column: 3, Prefix: "x="}: reply, {Prefix: "x="}: reply} {
		assert.Equal(t, []string{want}, readAll(t, trace.File{Log: options}, strings.NewReader(log)).entries)
	}
	for format, want := range map[hexlog.Format]string{hexlog.Auto: "!11 12 13", hexlog.Decimal: "!0B 0C 0D", hexlog.Octal: "!09 0A 0B"} {
		assert.Equal(t, []string{want}, readAll(t, trace.File{Log: hexlog.Options{Format: format}}, strings.NewReader("11 12 13\n")).entries)
	}
}

func TestAnInferredLayoutIsReadFromAPipeAsItComes(t *testing.T) {
	found := 0
	var parts []io.Reader
	for frames, text := range []string{"", "[16, 8, 2, 73, 83, 22]\n", "[229]\n", "[16, 2, 8]\n[0, 10, 22]\n", "[228]\n"} {
		parts = append(parts, strings.NewReader(text), readerFunc(func() { assert.Equal(t, frames, found) }))
	}
	f := trace.File{Type: link3.Type, Found: func(*trace.Entry) { found++ }}
	require.NoError(t, f.Read(io.MultiReader(parts...)))
}

func TestTheLayoutIsFoundAfterALongPreambleAndHoldsBeyondTheSample(t *testing.T) {
	var octets strings.Builder
	for octet := range strings.FieldsSeq(request) {
		fmt.Fprintf(&octets, "uart-1: %s\n", octet)
	}
	got := readText(t, strings.Repeat("starting task\n", 2046)+strings.Repeat(octets.String(), 400))
	assert.Equal(t, slices.Repeat([]string{request}, 400), got.entries)
}

func FuzzLayout(f *testing.F) {
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 20))
		log := randomLog(random, randomFrames(random)[:3])
		f.Add(log[:min(len(log), 400)], uint8(0))
	}
	f.Fuzz(func(t *testing.T, text string, flags uint8) {
		options := hexlog.Options{Format: hexlog.Format(flags & 7), Column: int(flags >> 3 & 3), Skip: int(flags >> 5 & 1), Prefix: strings.Repeat(":", int(flags>>7))}
		file := trace.File{Type: link3.Type, Log: options, Found: func(e *trace.Entry) { require.NotEmpty(t, e.Raw) }}
		file.Unreadable = func(doubt *hexlog.LineError) { require.NotContains(t, doubt.Error(), "\x1b") }
		if !strings.Contains(text, "*") { // which makes much of little
			_ = file.Read(strings.NewReader("\n" + text)) // a refusal is as good as frames
		}
	})
}
