package serial_test

import (
	"io"
	"os"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/creack/pty"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/phltest"
	"github.com/fieldbus/fieldbus/phl/serial"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// At the highest rate, the idle times hide the least.
const ptyRate = 12_000_000

// rawTerminal returns both ends of a pseudo-terminal, served by Go's poller.
func rawTerminal(b *testing.B) (far, near *os.File) {
	blockingFar, blockingNear, err := pty.Open()
	require.NoError(b, err)
	raw := unix.Termios{Cflag: unix.CS8 | unix.CREAD | unix.B38400}
	raw.Cc[unix.VMIN] = 1
	require.NoError(b, unix.IoctlSetTermios(int(blockingNear.Fd()), unix.TCSETS, &raw))
	polled := func(blocking *os.File) *os.File {
		defer blocking.Close()
		fd, err := syscall.Dup(int(blocking.Fd()))
		require.NoError(b, err)
		require.NoError(b, syscall.SetNonblock(fd, true))
		f := os.NewFile(uintptr(fd), blocking.Name())
		b.Cleanup(func() { f.Close() })
		return f
	}
	return polled(blockingFar), polled(blockingNear)
}

// ptySlave starts a slave with a stored reply, and returns the other end of its line.
func ptySlave(b *testing.B, data []byte, options string) *os.File {
	far, near := rawTerminal(b)
	slave, err := type3.Open(b.Context(), "type3+serial://"+near.Name()+"?rate=12000000&address=8&role=slave&latency=200ms"+options)
	require.NoError(b, err)
	b.Cleanup(func() { slave.Close() })
	_, err = slave.Activate(type3.SAPConfig{Indicate: type3.IndicateNone}, nil)
	require.NoError(b, err)
	require.NoError(b, slave.UpdateReply(common.SAP{}, type3.Update{Data: data}))
	return far
}

// rally returns a function that writes a request, and reads a reply of the same length.
func rally(b *testing.B, line *os.File, request []byte) func() {
	reply := make([]byte, len(request))
	return func() {
		if _, err := line.Write(request); err != nil {
			b.Fatal(err)
		}
		if _, err := io.ReadFull(line, reply); err != nil {
			b.Fatal(err)
		}
	}
}

func timed(b *testing.B, f func()) []time.Duration {
	times := make([]time.Duration, b.N)
	for i := range times {
		start := time.Now()
		f()
		times[i] = time.Since(start)
	}
	slices.Sort(times)
	return times
}

// ptyExchange returns a function that makes one SRD from Station to Station.
func ptyExchange(b *testing.B, data []byte) (srd func(), bus timing.Parameters) {
	port := phltest.Drive(b)(serial.OpenFarEnd(ptySlave(b, data, ""), serial.Config{Rate: ptyRate}))
	bus = timing.Defaults(ptyRate, timing.USB)
	bus.HighestAddress = 0
	bus.SetLatency(200 * time.Millisecond) // for a loaded machine, or strace
	master, err := type3.New(port, type3.Config{Bus: bus})
	require.NoError(b, err)
	b.Cleanup(func() { master.Close() })
	srd = func() {
		if _, err := master.SRD(b.Context(), type3.Request{To: 8, Priority: type3.High, Data: data}); err != nil {
			b.Fatal(err)
		}
	}
	srd() // claims the token
	return srd, bus
}

// BenchmarkSRDAlone counts the sleeps of threads. Under strace -c -f it shows the system calls of an SRD.
func BenchmarkSRDAlone(b *testing.B) {
	srd, _ := ptyExchange(b, make([]byte, 16))
	var before, after unix.Rusage
	require.NoError(b, unix.Getrusage(unix.RUSAGE_SELF, &before))
	for b.Loop() {
		srd()
	}
	require.NoError(b, unix.Getrusage(unix.RUSAGE_SELF, &after))
	b.ReportMetric(float64(after.Nvcsw-before.Nvcsw)/float64(b.N), "sleeps/op")
}

// BenchmarkPseudoTerminal sets an SRD of 16 octets each way, from Station to
// Station, beside a bare round trip of the same octets. A slave's reaction is
// timed from outside, so it includes that round trip.
func BenchmarkPseudoTerminal(b *testing.B) {
	data := make([]byte, 16)
	request, err := (&frame.Frame{DA: 8, FC: frame.Request(frame.SRDHigh, frame.FirstCount), Data: data}).Append(nil)
	require.NoError(b, err)

	far, near := rawTerminal(b)
	go func() {
		octets := make([]byte, frame.MaxSize)
		for n, err := near.Read(octets); err == nil; n, err = near.Read(octets) {
			_, _ = near.Write(octets[:n]) // the next read fails too
		}
	}()
	bare := timed(b, rally(b, far, request))
	reaction := timed(b, rally(b, ptySlave(b, data, ""), request))

	srd, bus := ptyExchange(b, data)
	whole := timed(b, srd)

	median, tail := b.N/2, b.N*99/100
	idle := bus.Rate.Duration(bus.Idle1() + bus.MinTSDR)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(whole[median]-idle)/float64(bare[median]), "x-bare")
	for unit, d := range map[string]time.Duration{
		"bare-µs": bare[median], "srd-µs": whole[median], "idle-µs": idle,
		"reaction-µs": reaction[median], "reaction-p99-µs": reaction[tail],
	} {
		b.ReportMetric(float64(d)/float64(time.Microsecond), unit)
	}
}
