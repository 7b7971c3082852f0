package mosquitto

import (
	"bufio"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

// Patience bounds a wait that takes milliseconds on a quiet machine.
const Patience = time.Minute

// FreePort returns a TCP port of loopback that nothing listens on.
func FreePort(tb testing.TB) int {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(tb, err)
	defer listener.Close()
	return listener.Addr().(*net.TCPAddr).Port
}

// Broker runs until the test ends.
type Broker struct {
	Port int
	// ClientArgs are given to each client.
	ClientArgs []string

	tb      testing.TB
	config  string
	process *exec.Cmd
}

// Start starts a broker with these further lines in its configuration.
func Start(tb testing.TB, settings ...string) *Broker {
	b := &Broker{Port: FreePort(tb), tb: tb, config: filepath.Join(tb.TempDir(), "mosquitto.conf")}
	// As root it would change its user, and could not read the test's files.
	text := fmt.Sprintf("user root\nlistener %d 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n%s\n", b.Port, strings.Join(settings, "\n"))
	require.NoError(tb, os.WriteFile(b.config, []byte(text), 0o600))
	b.Resume()
	tb.Cleanup(func() { b.End(syscall.SIGKILL) })
	return b
}

// Address is HOST:PORT.
func (b *Broker) Address() string { return fmt.Sprint("127.0.0.1:", b.Port) }

func (b *Broker) command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(testenv.Tool(b.tb, name), args...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

// Resume starts the broker again after End.
func (b *Broker) Resume() {
	b.process = b.command("mosquitto", "-c", b.config)
	require.NoError(b.tb, b.process.Start())
	require.Eventually(b.tb, func() bool {
		conn, err := net.Dial("tcp", b.Address())
		return err == nil && conn.Close() == nil
	}, Patience, 5*time.Millisecond)
}

// Signal sends the broker a signal.
func (b *Broker) Signal(signal syscall.Signal) {
	require.NoError(b.tb, b.process.Process.Signal(signal))
}

// End sends a signal, and waits for the broker's end.
func (b *Broker) End(signal syscall.Signal) {
	_ = b.process.Process.Signal(signal) // it may have ended
	_ = b.process.Wait()
}

func (b *Broker) client(name string, args ...string) *exec.Cmd {
	return b.command(name, append(append([]string{"-h", "127.0.0.1", "-p", strconv.Itoa(b.Port), "-q", "1"}, b.ClientArgs...), args...)...)
}

// Publish runs mosquitto_pub, with a message for each line.
func (b *Broker) Publish(topic, lines string, args ...string) {
	cmd := b.client("mosquitto_pub", append(args, "-t", topic)...)
	if cmd.Stdin = strings.NewReader(lines); strings.Contains(lines, "\n") {
		cmd.Args = append(cmd.Args, "-l")
	} else {
		cmd.Args = append(cmd.Args, "-m", lines)
	}
	out, err := cmd.CombinedOutput()
	require.NoError(b.tb, err, "%s", out)
}

// Subscriber is a running mosquitto_sub.
type Subscriber struct {
	// Lines has one for each message.
	Lines <-chan string
	tb    testing.TB
}

// Subscribe returns once the broker has the subscription, which a retained message then shows.
func (b *Broker) Subscribe(topic string, args ...string) *Subscriber {
	const mark, room = "subscribed", 1 << 16
	b.Publish(mark, mark, "-r")
	cmd := b.client("mosquitto_sub", append(args, "-t", mark, "-t", topic)...)
	out, err := cmd.StdoutPipe()
	require.NoError(b.tb, err)
	require.NoError(b.tb, cmd.Start())
	b.tb.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	lines, marked := make(chan string, room), make(chan struct{}, 1)
	go func() {
		for scanner := bufio.NewScanner(out); scanner.Scan(); {
			if scanner.Text() != mark {
				lines <- scanner.Text()
			} else if len(marked) == 0 {
				marked <- struct{}{}
			}
		}
	}()
	select {
	case <-marked:
	case <-time.After(Patience):
		require.FailNow(b.tb, "mosquitto_sub does not subscribe")
	}
	return &Subscriber{lines, b.tb}
}

// Next returns the next message.
func (s *Subscriber) Next() string {
	s.tb.Helper()
	return s.Await("")
}

// Await returns the next message that has a text in it.
func (s *Subscriber) Await(text string) string {
	s.tb.Helper()
	for limit, last := time.After(Patience), ""; ; {
		select {
		case last = <-s.Lines:
			if strings.Contains(last, text) {
				return last
			}
		case <-limit:
			require.FailNow(s.tb, "no such message arrives", "wanted %q; the last was %q", text, last)
		}
	}
}
