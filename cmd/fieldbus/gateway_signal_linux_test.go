package main

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/common"
)

// gatewaySite is a gateway's process between two Type 17 networks on loopback. The
// test sends it numbered messages on one, and takes them on the other.
type gatewaySite struct {
	t      *testing.T
	port   int
	file   string
	log    transcript // of all runs
	cmd    *exec.Cmd
	sender common.Station

	sink    common.Station
	reading sync.WaitGroup
	mu      sync.Mutex
	arrived []uint32
}

func (s *gatewaySite) url(network, own int) string {
	return fmt.Sprintf("type17+udp://127.0.%[1]d.%[2]d:%[4]d?address=%[2]d&multicast=off&peers=127.0.%[1]d.%[3]d:%[4]d", 16+network, own, 3-own, s.port)
}

// write saves the file: a route named "numbers", with more above it, among its targets and below it.
func (s *gatewaySite) write(top, targets, bottom string) {
	require.NoError(s.t, os.WriteFile(s.file, fmt.Appendf(nil, `version = 1
drain = "30s"
%s
[[endpoint]]
name = "in"
url = %q
[[endpoint]]
name = "out"
url = %q
[[route]]
name = "numbers"
kind = "forward"
from = { endpoint = "in" }
to = [{ endpoint = "out", address = 2 }, %s]
%s
`, top, s.url(0, 1), s.url(1, 1), targets, bottom), 0o600))
}

func newGatewaySite(t *testing.T) *gatewaySite {
	s := &gatewaySite{t: t, port: freePort(t), file: filepath.Join(t.TempDir(), "plant.toml")}
	var err error
	s.sender, err = fieldbus.Open(t.Context(), s.url(0, 2))
	require.NoError(t, err)
	t.Cleanup(func() {
		if _ = s.sender.Close(); s.sink != nil {
			s.closeSink()
		}
		if t.Failed() {
			log := s.log.String()
			t.Log(log[max(0, len(log)-4000):])
		}
	})
	s.write("", "", "")
	return s
}

// start runs the gateway, with all its output going to out, and returns once it is ready.
func (s *gatewaySite) start(out io.Writer, environment ...string) {
	self, err := os.Executable()
	require.NoError(s.t, err)
	cmd, before := exec.Command(self, "gateway", s.file, "--metrics", ":0"), strings.Count(s.log.String(), "msg=ready")
	cmd.Env, cmd.Stdout, cmd.Stderr = append(append(os.Environ(), asCommand+"=1"), environment...), out, out
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	require.NoError(s.t, cmd.Start())
	s.cmd = cmd
	s.t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	s.awaitLog("msg=ready", before+1)
}

func (s *gatewaySite) awaitLog(text string, times int) {
	s.t.Helper()
	require.Eventually(s.t, func() bool { return strings.Count(s.log.String(), text) >= times }, patience, 5*time.Millisecond, text)
}

func (s *gatewaySite) signal(signal syscall.Signal) {
	require.NoError(s.t, s.cmd.Process.Signal(signal))
}

// get returns the status code and the text at a path of the latest run.
func (s *gatewaySite) get(path string) (int, string) {
	urls := regexp.MustCompile(`http://127\.0\.0\.1:\d+/`).FindAllString(s.log.String(), -1)
	response, err := http.Get(urls[len(urls)-1] + path)
	require.NoError(s.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(s.t, err)
	return response.StatusCode, string(text)
}

func (s *gatewaySite) send(ctx context.Context, n uint32) error {
	return s.sender.SendAcked(ctx, common.Message{To: common.Address{Node: 1}, Data: binary.BigEndian.AppendUint32(nil, n)})
}

// sendAll has the gateway acknowledge the numbers below one, and returns them.
func (s *gatewaySite) sendAll(count uint32) (sent []uint32) {
	for n := range count {
		require.NoError(s.t, s.send(s.t.Context(), n))
		sent = append(sent, n)
	}
	return sent
}

func (s *gatewaySite) openSink() {
	var err error
	s.sink, err = fieldbus.Open(s.t.Context(), s.url(1, 2))
	require.NoError(s.t, err)
	point, err := s.sink.Bind(common.Binding{})
	require.NoError(s.t, err)
	note := func(in common.Indication) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.arrived = append(s.arrived, binary.BigEndian.Uint32(in.Data))
	}
	s.reading.Go(func() {
		for in, err := point.Receive(context.Background()); err == nil; in, err = point.Receive(context.Background()) {
			note(in)
		}
		for _, in := range point.Drain() {
			note(in)
		}
	})
}

func (s *gatewaySite) closeSink() {
	_ = s.sink.Close()
	s.reading.Wait()
}

func (s *gatewaySite) got() []uint32 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.arrived)
}

// The target is away, so 100 messages fill the route's queue and half of its station's.
func TestNoSignalThatCanBeCaughtLosesAMessage(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGQUIT, syscall.SIGABRT} {
		t.Run(signal.String(), func(t *testing.T) {
			t.Parallel()
			s := newGatewaySite(t)
			reader, pipe, err := os.Pipe()
			require.NoError(t, err)
			defer pipe.Close()
			go func() { _, _ = io.Copy(&s.log, reader) }()
			s.start(pipe)
			sent := s.sendAll(100)
			require.NoError(t, reader.Close()) // as when Ctrl-C ends tee too
			s.signal(signal)
			s.openSink()
			assert.NoError(t, s.cmd.Wait())
			s.closeSink()
			assert.Equal(t, sent, s.got())
		})
	}
}

func TestASecondSignalEndsTheDrainAndStillPrintsTheAccounts(t *testing.T) {
	t.Parallel()
	s := newGatewaySite(t)
	s.start(&s.log)
	s.sendAll(3)
	s.signal(syscall.SIGTERM)
	s.awaitLog("draining", 1)
	s.signal(syscall.SIGTERM)
	assert.EqualError(t, s.cmd.Wait(), "exit status 1")
	assert.Contains(t, s.log.String(), "received 3 = delivered 0 + failed 0 + dropped 0 + queued 3")
}

func TestSIGHUPReloadsTheFileAndABadOneChangesNothing(t *testing.T) {
	t.Parallel()
	s := newGatewaySite(t)
	s.start(&s.log)
	sent := s.sendAll(100)
	s.write("", "", "queue = 0")
	s.signal(syscall.SIGHUP)
	s.awaitLog("plant.toml:15: queue is 0", 1)
	s.write("", "", `[[route]]
name = "added"
kind = "forward"
from = { endpoint = "in", sap = 1 }
to = [{ endpoint = "out", address = 2, sap = 1 }]`)
	s.signal(syscall.SIGHUP)
	s.awaitLog("routes_kept=1 routes_stopped=0 routes_started=1", 1)
	require.Eventually(t, func() bool { code, _ := s.get("health"); return code == http.StatusServiceUnavailable }, patience, 20*time.Millisecond)
	s.openSink()
	require.Eventually(t, func() bool { return len(s.got()) == len(sent) }, patience, 5*time.Millisecond)
	assert.Equal(t, sent, s.got())
	require.Eventually(t, func() bool { code, _ := s.get("health"); return code == http.StatusOK }, patience, 20*time.Millisecond)
}

func TestASpoolOutlastsKill9AndTheRestartSaysSo(t *testing.T) {
	t.Parallel()
	s := newGatewaySite(t)
	s.write(`spool = "spool"`, "", "")
	s.start(&s.log)
	sent := s.sendAll(200)
	require.Eventually(t, func() bool { _, text := s.get("status"); return strings.Contains(text, `"queued":200`) }, patience, 5*time.Millisecond)
	s.signal(syscall.SIGKILL)
	require.Error(t, s.cmd.Wait())
	s.openSink()
	s.start(&s.log)
	assert.Contains(t, s.log.String(), "the last gateway was killed")
	assert.Contains(t, s.log.String(), "messages=200")
	s.signal(syscall.SIGTERM)
	require.NoError(t, s.cmd.Wait())
	s.closeSink()
	assert.Equal(t, sent, s.got())
}

func TestSystemdIsToldOfReadinessHealthAndLife(t *testing.T) {
	t.Parallel()
	s := newGatewaySite(t)
	address := fmt.Sprint("@fieldbus-test-", os.Getpid())
	socket, err := net.ListenPacket("unixgram", address)
	require.NoError(t, err)
	defer socket.Close()
	require.NoError(t, socket.SetDeadline(time.Now().Add(patience)))
	await := func(message string) {
		for got := make([]byte, 1000); ; {
			n, _, err := socket.ReadFrom(got)
			require.NoError(t, err, message)
			if strings.HasPrefix(string(got[:n]), message) {
				return
			}
		}
	}
	s.start(&s.log, "NOTIFY_SOCKET="+address, "WATCHDOG_USEC=300000")
	await("READY=1")
	s.sendAll(1)
	await("STATUS=problems: 1; route numbers")
	await("WATCHDOG=1")
	s.signal(syscall.SIGTERM)
	await("STOPPING=1")
}
