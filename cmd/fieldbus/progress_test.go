package main

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestProgressInALogBeginsLateAndGrowsRarer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log transcript
		p := startProgress(&log, false)
		p.reportf("step %d", 1)
		time.Sleep(time.Second)
		assert.Empty(t, log.String())
		time.Sleep(time.Hour)
		p.stop()
		lines := strings.Split(log.String(), "\n")
		assert.Equal(t, []string{"progress: step 1, after 2s", "progress: step 1, after 4s"}, lines[:2])
		assert.InDelta(t, 70, len(lines), 10)
	})
}

func TestProgressNeverBreaksIntoALine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var both transcript
		p := startProgress(&both, false)
		defer p.stop()
		p.reportf("busy")
		fmt.Fprint(p.beside(&both), "half a ")
		time.Sleep(3 * time.Second)
		fmt.Fprint(p.beside(&both), "result\n")
		assert.Equal(t, "half a result\nprogress: busy, after 3s\n", both.String())
	})
}

func TestProgressOnATerminalIsErasedBeforeAResultAndAtTheEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var screen transcript
		p := startProgress(&screen, true)
		p.reportf("busy")
		time.Sleep(1100 * time.Millisecond)
		fmt.Fprintln(p.beside(&screen), "result")
		time.Sleep(time.Second)
		p.stop()
		assert.Regexp(t, `^(\r[^\r\n]*busy[^\r\n]*)+\r\x1b\[Kresult\n(\r[^\r\n]*busy[^\r\n]*)+\r\x1b\[K$`, screen.String())
	})
}

// slowly takes a second over each write, so that any command runs long.
type slowly struct{ io.Writer }

func (s slowly) Write(p []byte) (int, error) {
	time.Sleep(time.Second)
	return s.Writer.Write(p)
}

func TestLongRunsShowProgressBesideTheirResults(t *testing.T) {
	log := saved(t, "big.log", strings.Repeat("10 08 02 49 53 16\n", 5000))
	for want, args := range map[string][]string{
		`\d+% of big.log, \d+ frames`:          {"decode", "--type", "3", log},
		`\d+ of \d+ cases done`:                {"conform", "--type", "3", "--run", "^fcb/"},
		`\d+ of \d+ measurements done`:         {"compare", "--type", "4", "--samples", "10", "--workload", "noise"},
		`address \d+ \(\d+ of 127\), 0 found`:  {"scan", "type3+sim://progress?address=0&rate=9600"},
		`examining the line, \d+ checks? made`: {"doctor", "type3+sim://progress?address=0&rate=9600"},
	} {
		for _, off := range []bool{false, true} {
			synctest.Test(t, func(t *testing.T) {
				var stdout, stderr transcript
				run(t.Context(), append(args, "--json", fmt.Sprint("--no-progress=", off)), nil, slowly{&stdout}, &stderr)
				assert.NotContains(t, stdout.String(), progressPrefix)
				if off {
					assert.NotContains(t, stderr.String(), progressPrefix)
				} else {
					assert.Regexp(t, `(?m)^progress: `+want+`, after \d+s$`, stderr.String())
				}
			})
		}
	}
}

func TestASimulationReportsItsBusTime(t *testing.T) {
	a := &app{stdout: io.Discard, stderr: io.Discard, progress: &progress{}}
	require.NoError(t, a.simulate(t.Context(), "../../examples/networks/type4.toml", &simOptions{duration: 400 * time.Millisecond}))
	assert.Equal(t, "75% of 400ms on the bus", fmt.Sprintf(a.progress.format, a.progress.args...))
}
