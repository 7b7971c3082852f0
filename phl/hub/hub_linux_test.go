package hub

import (
	"bytes"
	"context"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/internal/testsupport/phltest"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

func open(t *testing.T, config Config) *Hub {
	h, err := Open(config)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, h.Close()) })
	return h
}

// client opens a terminal as cat would, setting nothing and flushing nothing.
func client(t *testing.T, h *Hub, i int) *os.File {
	f, err := os.OpenFile(h.Paths()[i], os.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	require.NoError(t, err)
	require.NoError(t, f.SetDeadline(time.Now().Add(phltest.Patience)))
	t.Cleanup(func() { f.Close() })
	return f
}

func pass(t *testing.T, text string, from *os.File, to ...*os.File) {
	t.Helper()
	_, err := from.WriteString(text)
	require.NoError(t, err)
	for _, f := range to {
		got := make([]byte, len(text))
		_, err := io.ReadFull(f, got)
		require.NoError(t, err)
		require.Equal(t, text, string(got))
	}
}

// awaitVacated waits until the hub has seen a terminal's client go.
func awaitVacated(t *testing.T, h *Hub, i int) {
	require.Eventually(t, func() bool {
		h.mu.Lock()
		defer h.mu.Unlock()
		return !h.terminals[i].used
	}, phltest.Patience, time.Millisecond)
}

func TestEveryOctetReachesAllButItsSender(t *testing.T) {
	phltest.CheckLeaks(t)
	h := open(t, Config{Ports: 4})
	a, b, c := client(t, h, 0), client(t, h, 1), client(t, h, 3)
	all := make([]byte, 256)
	for i := range all {
		all[i] = byte(i)
	}
	pass(t, string(all), a, b, c)
	pass(t, "reply", c, a, b)
}

func TestEchoReturnsASendersOctets(t *testing.T) {
	h := open(t, Config{Ports: 2, Echo: true})
	a, b := client(t, h, 0), client(t, h, 1)
	pass(t, "both", a, a, b)
}

func TestALaterClientHearsNothingOld(t *testing.T) {
	h := open(t, Config{Ports: 3})
	a, witness := client(t, h, 0), client(t, h, 2)
	for range 5 {
		pass(t, "to nobody", a, witness)
		b := client(t, h, 1)
		pass(t, "fresh", a, witness, b)
		pass(t, "back", b, witness, a)
		pass(t, "left unread", a, witness)
		require.NoError(t, b.Close())
		awaitVacated(t, h, 1)
	}
}

func TestAClientsLastWordsArrive(t *testing.T) {
	h := open(t, Config{Ports: 2})
	listener := client(t, h, 1)
	for i := range 200 {
		brief := client(t, h, 0)
		pass(t, string([]byte{byte(i)}), brief)
		require.NoError(t, brief.Close())
	}
	got := make([]byte, 200)
	_, err := io.ReadFull(listener, got)
	require.NoError(t, err)
	for i, octet := range got {
		require.Equal(t, byte(i), octet)
	}
}

func TestAStuckReaderHoldsNobodyUp(t *testing.T) {
	h := open(t, Config{Ports: 3})
	a, stuck, c := client(t, h, 0), client(t, h, 1), client(t, h, 2)
	for range 256 {
		pass(t, string(bytes.Repeat([]byte{'x'}, 2048)), a, c)
	}
	require.NoError(t, stuck.Close())
	awaitVacated(t, h, 1)
	pass(t, "fresh", a, c, client(t, h, 1))
}

func TestAnIdleHubSleeps(t *testing.T) {
	h := open(t, Config{Ports: 8})
	a, b := client(t, h, 0), client(t, h, 1)
	pass(t, "x", a, b)
	require.NoError(t, b.Close())
	awaitVacated(t, h, 1)
	runtime.GC()
	before := testenv.CPUTime()
	time.Sleep(300 * time.Millisecond)
	require.Less(t, testenv.CPUTime()-before, 30*time.Millisecond)
}

func TestPacedOctetsAreNeverEarly(t *testing.T) {
	h := open(t, Config{Ports: 2, Rate: 11000})
	a, b := client(t, h, 0), client(t, h, 1)
	began := time.Now()
	pass(t, string(make([]byte, 50)), a, b)
	require.GreaterOrEqual(t, time.Since(began), 50*time.Millisecond)
}

func TestCloseDoesNotWaitForASlowLine(t *testing.T) {
	h := open(t, Config{Ports: 2, Rate: 1000})
	a, b := client(t, h, 0), client(t, h, 1)
	pass(t, string(make([]byte, 4000)), a)
	_, err := b.Read(make([]byte, 1))
	require.NoError(t, err)
	began := time.Now()
	require.NoError(t, h.Close())
	require.Less(t, time.Since(began), phltest.Patience, "the rest would take 44 s")
}

func TestLinksReplaceOnlyThoseOfADeadHub(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "bus")
	require.NoError(t, os.Mkdir(dir, 0o700))
	require.NoError(t, os.Symlink("/dev/pts/99999", filepath.Join(dir, "port0")))
	h := open(t, Config{Ports: 2, Dir: dir})
	require.Equal(t, []string{dir + "/port0", dir + "/port1"}, h.Paths())
	_, err := Open(Config{Ports: 2, Dir: dir})
	require.ErrorContains(t, err, "another hub has its ports in")
	pass(t, "x", client(t, h, 0), client(t, h, 1))
	require.NoError(t, h.Close())

	require.NoError(t, os.WriteFile(dir+"/port1", []byte("precious"), 0o600))
	_, err = Open(Config{Ports: 2, Dir: dir})
	require.ErrorContains(t, err, "port1 exists and is not a link")
	left, err := filepath.Glob(dir + "/*")
	require.NoError(t, err)
	require.Equal(t, []string{dir + "/port1"}, left)
}

func TestImpossibleHubsAreRefused(t *testing.T) {
	_, err := Open(Config{Ports: 1})
	require.ErrorContains(t, err, "the number of ports is 1; allowed: 2 to 256")
	_, err = Open(Config{Ports: 2, Rate: -1})
	require.ErrorContains(t, err, "rate is -1")
}

// Without privilege the terminal is replaced; root gets past the flag anyway.
func TestAClientThatDiesExclusiveLeavesAUsablePort(t *testing.T) {
	h := open(t, Config{Ports: 2, Dir: t.TempDir()})
	a, b := client(t, h, 0), client(t, h, 1)
	pass(t, "x", a, b)
	require.NoError(t, unix.IoctlSetInt(int(b.Fd()), unix.TIOCEXCL, 0))
	require.NoError(t, b.Close())
	require.Eventually(t, func() bool {
		h.mu.Lock()
		defer h.mu.Unlock()
		f, err := os.OpenFile(h.paths[1], os.O_RDWR|unix.O_NOCTTY, 0)
		return err == nil && f.Close() == nil && !h.terminals[1].used
	}, phltest.Patience, time.Millisecond)
	pass(t, "y", a, client(t, h, 1))
}

// Each round trip lets the hub see the settings before they are set again.
const pyserialClient = `
import serial, sys
for _ in range(5):
    with serial.Serial(sys.argv[1], 19200, parity=serial.PARITY_EVEN, timeout=30) as port:
        for timeout in (29, 28, None):
            port.write(b"\xff\x00\r\n")
            assert port.read(4) == b"\xff\x00\r\n"
            if timeout:
                port.timeout = timeout
`

func TestPyserialMayAskForEvenParityAgainAndAgain(t *testing.T) {
	const python = "/usr/bin/python3"
	if exec.Command(python, "-c", "import serial").Run() != nil {
		testenv.Missing(t, python+" with pyserial (python3-serial)")
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	out, err := exec.CommandContext(ctx, python, "-c", pyserialClient, open(t, Config{Ports: 2, Echo: true}).Paths()[0]).CombinedOutput()
	require.NoError(t, err, "%s", out)
}
