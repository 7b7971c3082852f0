package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/manual"
	"github.com/fieldbus/fieldbus/internal/testsupport/mosquitto"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

func isGuide(page string) bool { return strings.HasPrefix(page, "docs/guides/") }

// followed are the other pages whose console blocks need only the examples.
var followed = []string{
	"docs/adapters.md", "docs/captures.md", "docs/dp.md", "docs/gateways.md", "docs/gsd.md", "docs/logs.md", "docs/monitor.md",
	"docs/simulation.md", "docs/type1.md", "docs/type3.md", "docs/type4.md", "docs/type17.md", "docs/type28.md",
	"docs/type4-encoding.md", "docs/type1-encoding.md", "docs/type17-encoding.md", "docs/type28-encoding.md",
}

func TestFollowingAPageGivesTheOutputThatItShows(t *testing.T) {
	t.Parallel()
	for page, text := range manual.Files(t, ".md") {
		if !isGuide(page) && !slices.Contains(followed, page) {
			continue
		}
		t.Run(filepath.Base(page), func(t *testing.T) {
			t.Parallel()
			var steps []manual.Step
			for _, block := range manual.Blocks(page, text) {
				if block.Language == "console" {
					steps = append(steps, block.Steps()...)
				}
			}
			require.NotEmpty(t, steps)
			s := newShell(t)
			for _, step := range steps {
				s.follow(step)
			}
		})
	}
}

// A block of a guide is run, or quotes an example that its commands use, or is for hardware.
func TestNoBlockOfAGuideEscapesItsTest(t *testing.T) {
	for page, text := range manual.Files(t, ".md") {
		if !isGuide(page) {
			continue
		}
		for _, block := range manual.Blocks(page, text) {
			switch block.Language {
			case "console":
				assert.True(t, strings.HasPrefix(block.Text, "$ "), "%s:\n%s", page, block.Text)
			case "sh":
				for line := range strings.Lines(block.Text) {
					assert.Regexp(t, `/dev/tty|^fieldbus ports`, line, page)
				}
			default:
				assert.True(t, strings.Contains(manual.Squeezed(examplesRun(t, text, block.Language)), manual.Squeezed(block.Text)), "%s:\n%s", page, block.Text)
			}
		}
	}
}

// examplesRun returns the text of the examples in a language that a page's commands name.
func examplesRun(t *testing.T, page, language string) string {
	var all strings.Builder
	for _, found := range regexp.MustCompile(`(?m)^\$ .*?(examples/\S+)`).FindAllStringSubmatch(page, -1) {
		pattern := filepath.Join(testenv.Root(t), found[1])
		if filepath.Ext(pattern) != "."+language {
			pattern += "/*." + language
		}
		paths, err := filepath.Glob(pattern)
		require.NoError(t, err)
		for _, path := range paths {
			text, err := os.ReadFile(path)
			require.NoError(t, err)
			all.Write(text)
		}
	}
	return all.String()
}

func TestTheREADMEsPictureIsWhatItsCommandDraws(t *testing.T) {
	t.Parallel()
	const picture = "docs/dp-start.svg"
	line := regexp.MustCompile("`fieldbus (sim [^`]*" + picture + "[^`]*)`").FindStringSubmatch(manual.Files(t, ".md")["README.md"])
	require.NotNil(t, line)
	args := relocated(t, strings.Fields(strings.Replace(line[1], picture, "drawn.svg", 1)), nil)
	got := command(t, args...)
	require.Equal(t, exitSuccess, got.code, got.stderr)
	drawn, err := os.ReadFile(args[slices.Index(args, "--timeline")+1])
	require.NoError(t, err)
	assert.True(t, string(drawn) == manual.Files(t, ".svg")[picture], "draw it again with %s", line[0])
}

// shell is a reader's terminal, in a directory with a copy of the examples.
type shell struct {
	t     *testing.T
	dir   string
	ports map[string]string
	jobs  []*job
	// code is the exit code of the last command.
	code int
}

func newShell(t *testing.T) *shell {
	s := &shell{t: t, dir: t.TempDir(), ports: map[string]string{}}
	self, err := os.Executable()
	require.NoError(t, err)
	require.NoError(t, os.Symlink(self, filepath.Join(s.dir, "fieldbus")))
	require.NoError(t, os.CopyFS(filepath.Join(s.dir, "examples"), os.DirFS(filepath.Join(testenv.Root(t), "examples"))))
	for name, text := range manual.Files(t, ".toml") {
		if strings.HasPrefix(name, "examples/") {
			require.NoError(t, os.WriteFile(filepath.Join(s.dir, name), []byte(s.private(text)), 0o600))
		}
	}
	return s
}

var loopbackPort = regexp.MustCompile(`(-p |127\.0\.\d\.\d:)(\d+)`)

// private gives a text this shell's own hub and loopback ports in place of the page's.
func (s *shell) private(text string) string {
	return loopbackPort.ReplaceAllStringFunc(strings.ReplaceAll(text, "/tmp/bus", s.dir+"/bus"), func(found string) string {
		parts := loopbackPort.FindStringSubmatch(found)
		if s.ports[parts[2]] == "" {
			s.ports[parts[2]] = strconv.Itoa(mosquitto.FreePort(s.t))
		}
		return parts[1] + s.ports[parts[2]]
	})
}

// follow carries out a step. One that meets other processes is repeated until it gives
// what is shown, since they may not be ready, or a busy host may make a reply late.
func (s *shell) follow(step manual.Step) {
	step.Command, step.Shown = s.private(step.Command), s.private(step.Shown)
	if numbers, ok := strings.CutPrefix(step.Command, "kill "); ok {
		require.Empty(s.t, step.Shown)
		s.kill(strings.Fields(numbers))
		return
	}
	giveUp := time.Now().Add(patience)
	for limit := 4 * time.Second; ; limit += time.Second {
		switch {
		case strings.HasPrefix(step.Command, "go "):
			limit = 5 * patience // it may have to compile from a cold cache
		case len(s.jobs) == 0:
			limit = patience
		}
		output := s.attempt(step, limit)
		if step.Shows(output) {
			return
		}
		if len(s.jobs) == 0 || time.Now().After(giveUp) {
			require.FailNow(s.t, "the page shows other output", "$ %s\n%s\nand not\n%s", step.Command, output, step.Shown)
		}
		time.Sleep(100 * time.Millisecond)
	}
}

func (s *shell) attempt(step manual.Step, limit time.Duration) string {
	line, background := strings.CutSuffix(step.Command, " &")
	lasting := background || step.Interrupted
	j := s.start(line, lasting)
	for end := time.Now().Add(limit); j.running.Err() == nil && time.Now().Before(end); time.Sleep(5 * time.Millisecond) {
		if output := j.output.String(); lasting && step.Shows(output) {
			if background {
				s.jobs = append(s.jobs, j)
			} else {
				j.end(syscall.SIGINT)
			}
			return output
		}
	}
	j.end(syscall.SIGTERM)
	s.code = j.cmd.ProcessState.ExitCode()
	if lasting || s.code < 0 {
		return j.output.String() + "(it ended too soon, or had to be stopped)"
	}
	return j.output.String()
}

// kill ends jobs such as %2. Their numbers are given out as a shell does.
func (s *shell) kill(numbers []string) {
	for _, number := range numbers {
		n, err := strconv.Atoi(strings.TrimPrefix(number, "%"))
		require.NoError(s.t, err)
		require.True(s.t, n >= 1 && n <= len(s.jobs), "there is no job %d", n)
		j := s.jobs[n-1]
		require.NoError(s.t, j.running.Err(), "job %d has ended: %s", n, j.output.String())
		j.end(syscall.SIGTERM)
	}
	for len(s.jobs) > 0 && s.jobs[len(s.jobs)-1].running.Err() != nil {
		s.jobs = s.jobs[:len(s.jobs)-1]
	}
}

// job is a command line in a process group of its own.
type job struct {
	cmd     *exec.Cmd
	output  transcript
	running context.Context
}

func (s *shell) start(line string, lasting bool) *job {
	program, _, _ := strings.Cut(line, " ")
	if program != "fieldbus" {
		testenv.Tool(s.t, program)
	}
	if lasting {
		line = "exec " + line
	}
	j := &job{cmd: exec.Command("sh", "-c", fmt.Sprintf("(exit %d); %s", max(s.code, 0), line))}
	j.cmd.Stdout, j.cmd.Stderr = &j.output, &j.output
	j.cmd.Dir, j.cmd.Env = s.dir, append(os.Environ(), asCommand+"=1", "PATH="+s.dir+":"+os.Getenv("PATH"), "no_proxy=127.0.0.1")
	if program == "go" {
		j.cmd.Dir = testenv.Root(s.t)
	}
	j.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	require.NoError(s.t, j.cmd.Start())
	running, ended := context.WithCancel(context.Background())
	j.running = running
	go func() {
		_ = j.cmd.Wait() // ProcessState has the exit code
		ended()
	}()
	s.t.Cleanup(func() { j.end(syscall.SIGKILL) })
	return j
}

// end sends a signal unless the job has ended, and waits for its end.
func (j *job) end(signal syscall.Signal) {
	if j.running.Err() == nil {
		_ = syscall.Kill(-j.cmd.Process.Pid, signal) // it may end meanwhile
	}
	<-j.running.Done()
}
