package released_test

import (
	"bytes"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/internal/testsupport/testnet"
)

const (
	releasedCommit = "701f162"
	patience       = 30 * time.Second
)

var enabled = flag.Bool("released", false, "build the released command, and run its stations with this source's")

// command is the path of a build of fieldbus.
type command string

// build makes a program of the released commit, and the command of the working tree.
// The program is a folder of that commit, or one of testdata.
func build(t *testing.T, program string) (released, present command) {
	if !*enabled {
		t.Skip("needs -released")
	}
	root, source, bin := testenv.Root(t), t.TempDir(), t.TempDir()
	run := func(dir, tool string, args ...string) {
		cmd := exec.CommandContext(t.Context(), testenv.Tool(t, tool), args...)
		cmd.Dir = dir
		out, err := cmd.CombinedOutput()
		require.NoError(t, err, "%s %v: %s", tool, args, out)
	}
	if exec.CommandContext(t.Context(), testenv.Tool(t, "git"), "-C", root, "cat-file", "-e", releasedCommit).Run() != nil {
		testenv.Missing(t, "commit "+releasedCommit+" of the repository's history (git fetch --unshallow)")
	}
	archive := filepath.Join(bin, "released.tar")
	run(root, "git", "archive", "--output", archive, releasedCommit)
	run(source, "tar", "-xf", archive)
	require.NoError(t, os.CopyFS(filepath.Join(source, "testdata"), os.DirFS("testdata")))
	released, present = command(filepath.Join(bin, "released")), command(filepath.Join(bin, "present"))
	run(source, "go", "build", "-trimpath", "-buildvcs=false", "-o", string(released), program)
	run(root, "go", "build", "-trimpath", "-buildvcs=false", "-o", string(present), "./cmd/fieldbus")
	return released, present
}

// machine runs commands in a network namespace of its own.
type machine struct {
	*testing.T
	ns *testnet.Namespace
}

func newMachine(t *testing.T) machine { return machine{t, testnet.NewNamespace(t)} }

// process is a running command, with all that it has printed.
type process struct {
	cmd *exec.Cmd
	mu  sync.Mutex
	out bytes.Buffer
}

func (p *process) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.out.Write(b)
}

func (p *process) String() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.out.String()
}

// prints reports whether the process prints a text within so long.
func (p *process) prints(text string, within time.Duration) bool {
	for limit := time.Now().Add(within); !strings.Contains(p.String(), text); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(limit) {
			return false
		}
	}
	return true
}

func (p *process) stop() {
	_ = p.cmd.Process.Signal(syscall.SIGKILL) // it may have ended
	_ = p.cmd.Wait()
}

func (m machine) start(c command, args ...string) *process {
	p := &process{cmd: exec.CommandContext(m.Context(), string(c), args...)}
	p.cmd.Stdout, p.cmd.Stderr = p, p
	m.ns.Do(func() { require.NoError(m, p.cmd.Start()) })
	m.Cleanup(p.stop)
	return p
}

// serve starts a station that echoes, and waits until it is ready.
func (m machine) serve(c command, url string) *process {
	p := m.start(c, "serve", url, "--echo", "--json")
	require.True(m, p.prints("ready", patience), p)
	return p
}

// hub makes a line, and returns the folder of its terminals.
func (m machine) hub(c command) string {
	dir := m.TempDir()
	p := m.start(c, "hub", "--ports", "2", "--dir", dir)
	require.True(m, p.prints("port1", patience), p)
	return dir
}

// deliver checks that a request succeeds, that the server gets its data, and that
// any reply is the echo. A busy machine makes stations miss their times, and
// the unacknowledged services may then lose data, so it has three tries.
func (m machine) deliver(server *process, c command, url, data string, echoed bool, args ...string) {
	var client *process
	field := `"data":"` + data + `"`
	for range 3 {
		client = m.start(c, append([]string{"send", url, "--json", "--timeout", "15s", "--data", data}, args...)...)
		if client.cmd.Wait() == nil && server.prints(field, 3*time.Second) {
			assert.Equal(m, echoed, strings.Contains(client.String(), field), "%v: %v", args, client)
			return
		}
	}
	m.Errorf("%v did not arrive\nclient: %v\nserver: %v", args, client, server)
}
