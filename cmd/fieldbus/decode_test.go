package main

import (
	"context"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

// decoded is the keys that all types' frames have.
type decoded struct {
	OK        bool   `json:"ok"`
	Line      int    `json:"line"`
	Hex       string `json:"hex"`
	Error     string `json:"error"`
	Direction string `json:"direction"`
}

func jsonLines[T any](tb testing.TB, text string) (all []T) {
	for line := range strings.Lines(text) {
		var one T
		require.NoError(tb, json.Unmarshal([]byte(line), &one), line)
		all = append(all, one)
	}
	return all
}

func TestDecodeGivesTheKeysThatScriptsRelyOn(t *testing.T) {
	got := commandWithInput(t, "68 05 05 68 88 81 6D 3C 3E F0 16\nDC 00 02\nE5\n", "decode", "--type", "3", "--json", "-")
	assert.Equal(t, outcome{stdout: `{"ok":true,"frame":1,"line":1,"hex":"6805056888816d3c3ef016","kind":"SD2","da":8,"sa":1,"fc":109,"dsap":60,"ssap":62,"dp":"Slave_Diag","service":"Slave_Diag"}
{"ok":true,"frame":2,"line":2,"hex":"dc0002","kind":"SD4","da":0,"sa":2}
{"ok":true,"frame":3,"line":3,"hex":"e5","kind":"SC"}
`}, got)
}

func TestEveryTelegramOfTheDeviceLogsDecodes(t *testing.T) {
	total := 0
	for _, name := range []string{"dp-et200s-conversation", "dp-sdn-broadcast-sap52", "dp-toit-ident06d1", "mpi-libnodave", "ppi-s7-hmi-monitor"} {
		name = "traffic/" + name + ".txt"
		got := command(t, "decode", "--type", "3", "--json", testenv.Reference(t, name))
		require.Equal(t, exitSuccess, got.code, got.stderr)
		var frames [][]byte
		for _, f := range jsonLines[decoded](t, got.stdout) {
			frames = append(frames, testenv.Hex(t, f.Hex))
		}
		assert.Equal(t, testenv.ReferenceFrames(t, name), frames)
		total += len(frames)
	}
	assert.Equal(t, 57, total)
}

func TestEachBadRunOfADamagedLogHasACauseAndAnOffset(t *testing.T) {
	got := command(t, "decode", "--type", "3", "--json", testenv.Reference(t, "traffic/damaged-ppi.txt"))
	assert.Equal(t, exitNegative, got.code)
	runs := jsonLines[decoded](t, got.stdout)
	require.Len(t, runs, 2)
	assert.Equal(t, "octet 234: the end delimiter is 18, not 16", runs[0].Error, "LE is E5, so ED is due 4+229+1 octets on")
	assert.Equal(t, decoded{Line: 3, Hex: "1002005c", Error: "octet 4: the frame ends after 4 octets; it needs at least 6"}, runs[1])
}

func TestAnUnreadableLineIsNamedAndTheRestIsDecoded(t *testing.T) {
	got := commandWithInput(t, "E5\n10 08 O2 49 53 16\nE5\n", "decode", "--type", "3", "--json", "-")
	assert.Equal(t, exitNegative, got.code)
	assert.Contains(t, got.stderr, `standard input: line 2: "O2" is not pairs`)
	lines := jsonLines[decoded](t, got.stdout)
	require.Len(t, lines, 3)
	assert.Equal(t, []bool{true, false, true}, []bool{lines[0].OK, lines[1].OK, lines[2].OK})
}

func TestAFileThatCannotBeReadIsExit2WithItsCause(t *testing.T) {
	log := saved(t, "log.txt", "E5\n")
	for cause, args := range map[string][]string{
		"give --type":                {"decode", log},
		"type is 5":                  {"decode", "--type", "5", log},
		"no-such-file":               {"decode", "--type", "3", "no-such-file"},
		"none holds octets":          {"decode", "--type", "3", saved(t, "prose.txt", "Dear Sir,\nthe bus is down.\n")},
		"line 1 is longer than":      {"decode", "--type", "3", saved(t, "endless.txt", strings.Repeat("A", 2<<20))},
		"allowed: auto, hex":         {"decode", "--type", "3", "--format", "roman", log},
		"the file that is being":     {"decode", "--type", "3", "--capture", log, log},
		"allowed: 252, 257":          {"decode", "--type", "3", "--capture", log + ".pcapng", "--link-type", "1", log},
		"no frames to check":         {"check", "--type", "3", saved(t, "empty.txt", "")},
		"--stamps needs the bit":     {"check", "--type", "3", "--stamps", "first-bit", log},
		`--bus: type3: unknown para`: {"check", "--type", "3", "--bus", "speed=1", log},
	} {
		got := command(t, args...)
		assert.Equal(t, exitUsage, got.code, cause)
		assert.Contains(t, got.stderr, cause)
	}
	kept, err := os.ReadFile(log)
	require.NoError(t, err)
	assert.Equal(t, "E5\n", string(kept))
}

func TestDecodeFollowsAPipeAndEndsAtAnInterrupt(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	stdin, pipe := io.Pipe()
	defer pipe.Close()
	var stdout transcript
	ended := make(chan int)
	go func() { ended <- run(ctx, []string{"decode", "--type", "3", "-"}, stdin, &stdout, io.Discard) }()
	_, err := io.WriteString(pipe, "DC 02 01\n10 08")
	require.NoError(t, err)
	require.Eventually(t, func() bool { return stdout.String() != "" }, patience, time.Millisecond)
	interrupt()
	assert.Equal(t, exitSuccess, <-ended)
	assert.Equal(t, "     1  1 > 2 token\n", stdout.String())
}

func TestALogBecomesACaptureThatReadsUpToAnyCut(t *testing.T) {
	for _, linkType := range []string{"252", "257"} {
		path := filepath.Join(t.TempDir(), "log.pcapng")
		commandWithInput(t, "TX: 10 08 02 49 53 16\nRX: 10 02 08 00 0B 16\nTX: DC 02 02\n", "decode", "--type", "3", "--capture", path, "--link-type", linkType, "-")
		whole, err := os.ReadFile(path)
		require.NoError(t, err)
		got := commandWithInput(t, string(whole[:len(whole)-5]), "decode", "--json", "-")
		assert.Contains(t, got.stderr, "cut off within record 3")
		assert.Equal(t, []decoded{
			{OK: true, Hex: "100802495316", Direction: "tx"},
			{Hex: "100208000b16", Error: "octet 4: checksum is 0B, computed 0A", Direction: "rx"},
		}, jsonLines[decoded](t, got.stdout))
	}
}

// BenchmarkDecodeJSON runs the whole command, on frames of all five formats in equal numbers.
func BenchmarkDecodeJSON(b *testing.B) {
	const repeats = 100
	text, err := os.ReadFile(testenv.Reference(b, "bench/type3-mix.txt"))
	require.NoError(b, err)
	frames, log := repeats*len(testenv.ReferenceFrames(b, "bench/type3-mix.txt")), strings.Repeat(string(text), repeats)
	b.ReportAllocs()
	for b.Loop() {
		require.Equal(b, exitSuccess, run(b.Context(), []string{"decode", "--type", "3", "--json", "-"}, strings.NewReader(log), io.Discard, io.Discard))
	}
	b.ReportMetric(float64(b.N*frames)/b.Elapsed().Seconds(), "frames/s")
}

func TestACodewordWithARightCheckThatIsNoFrameOfOursMayBeH1(t *testing.T) {
	for line, vendors := range map[string]bool{"33 10 00 96 3C DF": true, "34 AF 21": true, "34 AF 22": false} {
		got := commandWithInput(t, line, "decode", "--type", "1", "-")
		assert.Equal(t, exitNegative, got.code)
		assert.Equal(t, vendors, strings.Contains(got.stdout, "may be a vendor's H1 frame"), got.stdout)
	}
}
