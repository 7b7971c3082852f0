package type4_test

import (
	"os"
	"slices"
	"testing"
	"time"

	"github.com/creack/pty"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/internal/testenv"
	"github.com/fieldbus/fieldbus/phl"
)

// farEnd starts a process on a pseudo-terminal, and returns the other end as a
// blocking descriptor, so that no poller comes between it and the clock.
func farEnd(b *testing.B, parameters string) int {
	master, slave, err := pty.Open()
	require.NoError(b, err)
	b.Cleanup(func() { master.Close(); slave.Close() })
	spawn(b, "type4+serial://"+slave.Name()+"?"+parameters)
	return blocking(b, master)
}

func blocking(b *testing.B, f *os.File) int {
	fd := int(f.Fd())
	require.NoError(b, unix.SetNonblock(fd, false))
	return fd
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
	// From a request to its handler's reply. In full duplex no idle time is waited out.
	b.Run("reply", func(b *testing.B) {
		fd := farEnd(b, "address=5&full_duplex=on&rate=10000000")
		request := testenv.Hex(b, "FF 00 05 81 02 03 00 10 04 91 96")
		var samples []time.Duration
		for b.Loop() {
			time.Sleep(time.Millisecond)
			start := time.Now()
			_, err := unix.Write(fd, request)
			require.NoError(b, err)
			samples = append(samples, hear(b, fd).Sub(start))
		}
		reportReaction(b, samples, 30)
	})
	// How late a master starts after an idle time that it must measure by itself.
	// It aims at 2 of the 7 bit periods, which leaves 5. The stretch keeps it from
	// letting a slightly late turn go; one that it does let go counts until the next.
	b.Run("token", func(b *testing.B) {
		const stretch = 2
		fd := farEnd(b, "address=1&masters=1&stretch=2")
		due := rate.Duration(phl.CharacterBits + 362*stretch)
		var samples []time.Duration
		for hear(b, fd); b.Loop(); {
			time.Sleep(time.Millisecond)
			start := time.Now()
			_, err := unix.Write(fd, []byte{0xFF, 0x00, 0x81})
			require.NoError(b, err)
			late := hear(b, fd).Sub(start) - due
			if late > 0 { // otherwise the two Sync SPDUs crossed
				samples = append(samples, late)
			}
		}
		require.NotEmpty(b, samples)
		reportReaction(b, samples, 7-2)
	})
}
