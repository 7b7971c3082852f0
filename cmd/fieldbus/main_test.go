package main

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// patience bounds a wait that takes milliseconds on a quiet machine.
const patience = time.Minute

// outcome is how a command ended.
type outcome struct {
	code           int
	stdout, stderr string
}

// command runs one command to its end, with nothing on standard input.
func command(tb testing.TB, args ...string) outcome { return commandWithInput(tb, "", args...) }

func commandWithInput(tb testing.TB, stdin string, args ...string) outcome {
	var stdout, stderr transcript
	code := run(tb.Context(), args, strings.NewReader(stdin), &stdout, &stderr)
	return outcome{code, stdout.String(), progressLine.ReplaceAllString(stderr.String(), "")}
}

// progressLine is left out of an outcome: whether there is one depends on the machine's load.
var progressLine = regexp.MustCompile(`(?m)^` + progressPrefix + `.*\n`)

// transcript is output that may be read while it is written.
type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (t *transcript) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.Write(p)
}

func (t *transcript) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.String()
}

// service is a command that runs until it is interrupted.
type service struct {
	stdout, stderr transcript
	// interrupt acts as Ctrl-C does, and waits for the end.
	interrupt func() outcome
}

// background starts a command and waits until it says that it is ready.
func background(tb testing.TB, args ...string) *service {
	ctx, cancel := context.WithCancel(context.Background())
	s, ended := &service{}, make(chan int, 1)
	go func() { ended <- run(ctx, args, strings.NewReader(""), &s.stdout, &s.stderr) }()
	s.interrupt = sync.OnceValue(func() outcome {
		cancel()
		return outcome{<-ended, s.stdout.String(), s.stderr.String()}
	})
	tb.Cleanup(func() { s.interrupt() })
	require.Eventually(tb, func() bool { return len(ended) > 0 || strings.Contains(s.stderr.String(), "ready") }, patience, time.Millisecond)
	require.Empty(tb, ended, s.stderr.String())
	return s
}

// saved writes a file for one test and returns its path.
func saved(tb testing.TB, name, text string) string {
	path := filepath.Join(tb.TempDir(), name)
	require.NoError(tb, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestAMistakeInTheCommandIsExit2WithItsCause(t *testing.T) {
	const url = "type3+sim://mistakes?address=2"
	for line, cause := range map[string]string{
		"frobnicate":                                      "unknown command",
		"send --to 8 --service srd":                       "one endpoint URL",
		"send " + url + " --to 8":                         "service",
		"send " + url + " --to 8 --service aus":           "allowed for Type 3: ",
		"send " + url + " --to 200 --service srd":         "allowed: 0 to 12",
		"send " + url + " --to 8 --service sda":           "at least 1",
		"send " + url + " --to 8 --service sda --data F":  "pairs of hexadecimal digits",
		"send " + url + " --to 8 --service srd --count 0": "--count is 0",
		"send " + url + " --to 8 --service sda --poll":    "--poll is for Type 3's srd",
		"serve " + url + "&speed=9600":                    "speed",
		"serve type5+sim://x?address=1":                   "type is 5",
		"hub --ports 1":                                   "2 to 256",
		"sim no-such-file.toml":                           "no-such-file.toml",
		"timing --type 4 --rate 9600":                     "only Type 3",
		"timing --type 3 --rate 0":                        "rate",
	} {
		got := command(t, strings.Fields(line)...)
		assert.Equal(t, exitUsage, got.code, line)
		assert.Empty(t, got.stdout, line)
		assert.Contains(t, got.stderr, cause, line)
	}
}

func TestANewcomersSlipIsNamedInPlainWords(t *testing.T) {
	const url = "type3+sim://slips?rate=19200"
	for line, want := range map[string]string{
		"demo --type profibus":             `--type is "profibus"; give a whole number; see fieldbus demo --help`,
		"hub --ports 99999999999999999999": `--ports is "99999999999999999999", which is out of range; see fieldbus hub --help`,
		"compare --seed -1":                `--seed is "-1"; give a whole number, 0 or more; see fieldbus compare --help`,
		"compare --type 3,p-net":           `--type is "3,p-net"; give a whole number; see fieldbus compare --help`,
		"monitor x --speed fast":           `--speed is "fast"; give a number; see fieldbus monitor --help`,
		"hub --echo=on":                    `--echo is "on"; give true or false; see fieldbus hub --help`,
		"dp run --baud 9600":               "unknown flag: --baud; see fieldbus dp run --help",
		"demo --type 2":                    "type is 2; allowed: 1 (FOUNDATION H1), 3 (PROFIBUS), 4 (P-NET), 17 (Vnet/IP), 28 (AUTBUS)",
		"dp run":                           "dp run takes one endpoint URL, and was given 0; see fieldbus dp run --help",
		"gsd a.gsd --module 16 inputs":     `gsd takes one GSD file, and was also given "inputs"; put a name that has spaces in quotes`,
		"dp diag " + url + "&address=1":    `required flag(s) "to" not set; see fieldbus dp diag --help`,
		"dp diag " + url:                   `required flag(s) "to" not set; if the shell has cut the command at an &, put the URL in quotes`,
	} {
		assert.Equal(t, outcome{code: exitUsage, stderr: "fieldbus: " + want + "\n"}, command(t, strings.Fields(line)...), line)
	}
}

func TestHelpListsEveryCommandUnderATask(t *testing.T) {
	tasks, others, _ := strings.Cut(command(t, "--help").stdout, "Additional Commands:")
	for _, cmd := range rootCommand(&app{}).Commands() {
		assert.Contains(t, tasks, "\n  "+cmd.Name()+" ")
	}
	assert.Regexp(t, `^\n  completion .*\n  help .*\n\n`, others)
}

func TestVersionIsPrinted(t *testing.T) {
	assert.Regexp(t, `^fieldbus version \S+\n$`, command(t, "--version").stdout)
}
