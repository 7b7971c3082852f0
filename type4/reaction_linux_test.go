package type4_test

import (
	"os"
	"os/exec"
	"slices"
	"testing"
	"time"

	"github.com/creack/pty"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
)

// terminal opens a pseudo-terminal. The near end is a blocking descriptor, so
// that no poller comes between it and the clock.
func terminal(b *testing.B) (near int, far *os.File) {
	master, far, err := pty.Open()
	require.NoError(b, err)
	b.Cleanup(func() { master.Close(); far.Close() })
	return blockingFd(b, master), far
}

// nodeBehind returns the near end of a pseudo-terminal that another process has a node on.
func nodeBehind(b *testing.B, parameters string) int {
	near, far := terminal(b)
	spawn(b, "type4+serial://"+far.Name()+"?"+parameters)
	return near
}

// catBehind is nodeBehind for a process that only copies octets back.
func catBehind(b *testing.B) int {
	near, far := terminal(b)
	raw := unix.Termios{Cflag: unix.CS8 | unix.CREAD | unix.B38400}
	raw.Cc[unix.VMIN] = 1
	require.NoError(b, unix.IoctlSetTermios(blockingFd(b, far), unix.TCSETS, &raw))
	cat := exec.CommandContext(b.Context(), testenv.Tool(b, "cat"))
	cat.Stdin, cat.Stdout = far, far
	require.NoError(b, cat.Start())
	b.Cleanup(func() { _ = cat.Wait() }) // the context has ended it
	return near
}

func blockingFd(b *testing.B, f *os.File) int {
	fd := int(f.Fd())
	require.NoError(b, unix.SetNonblock(fd, false))
	return fd
}

// provoke writes octets after a pause, and returns how long it takes to hear any.
func provoke(b *testing.B, fd int, octets []byte) time.Duration {
	time.Sleep(time.Millisecond)
	start := time.Now()
	_, err := unix.Write(fd, octets)
	require.NoError(b, err)
	return hear(b, fd).Sub(start)
}

// hear waits for octets, and returns when they came.
func hear(b *testing.B, fd int) time.Time {
	var octets [256]byte
	for {
		ready, err := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 10_000)
		if now := time.Now(); err == nil {
			require.Equal(b, 1, ready, "the station is silent")
			_, err = unix.Read(fd, octets[:])
			require.NoError(b, err)
			return now
		}
	}
}

// reportReaction gives percentiles, and the rates at which they would be so many bit periods.
func reportReaction(b *testing.B, samples []time.Duration, allowed phl.BitTimes) {
	slices.Sort(samples)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(rate.Duration(allowed))/1e3, "allowed-µs")
	for name, share := range map[string]float64{"p50": 0.5, "p99": 0.99, "max": 1} {
		took := samples[int(share*float64(len(samples)-1))]
		b.ReportMetric(float64(took)/1e3, name+"-µs")
		b.ReportMetric(float64(allowed)/took.Seconds(), name+"-bit/s")
	}
}

// BenchmarkReaction times another process over a pseudo-terminal. Each sample
// includes the way there and back, which a pseudo-terminal does not pace.
func BenchmarkReaction(b *testing.B) {
	request := testenv.Hex(b, "FF 00 05 81 02 03 00 10 04 91 96")
	replies := func(b *testing.B, fd int) {
		var samples []time.Duration
		for b.Loop() {
			samples = append(samples, provoke(b, fd, request))
		}
		reportReaction(b, samples, 30)
	}
	b.Run("cat", func(b *testing.B) { replies(b, catBehind(b)) })
	// From a request to its handler's reply. In full duplex no idle time is waited out.
	b.Run("reply", func(b *testing.B) { replies(b, nodeBehind(b, "address=5&full_duplex=on&rate=10000000")) })
	// How late a master starts after an idle time that it must measure by itself.
	// It aims at 2 of the 7 bit periods, which leaves 5. The stretch keeps it from
	// letting a slightly late turn go; one that it does let go counts until the next.
	b.Run("token", func(b *testing.B) {
		fd := nodeBehind(b, "address=1&masters=1&stretch=6")
		due := rate.Duration(phl.CharacterBits + 362*6)
		var samples []time.Duration
		for hear(b, fd); b.Loop(); {
			if late := provoke(b, fd, []byte{0xFF, 0x00, 0x81}) - due; late > 0 { // otherwise the two Sync SPDUs crossed
				samples = append(samples, late)
			}
		}
		require.NotEmpty(b, samples)
		reportReaction(b, samples, 7-2)
	})
}
