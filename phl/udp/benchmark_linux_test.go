package udp_test

import (
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/phltest"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/udp"
)

const payload = 64

type batching interface {
	phl.Device
	Flush() error
}

// A mover sends so many datagrams, and then receives them.
type mover func(count int) error

func deviceMover(tb testing.TB) mover {
	var ends [2]batching
	for i := range ends {
		device, err := udp.Open(udp.Config{Local: at("127.0.0.2", 0)})
		require.NoError(tb, err)
		tb.Cleanup(func() { require.NoError(tb, device.Close()) })
		ends[i] = device.(batching)
	}
	f, ev := phl.Frame{Data: make([]byte, payload), Peer: ends[1].Info().Local}, phl.Event{}
	return func(count int) (err error) {
		for i := 0; i < count && err == nil; i++ {
			err = ends[0].Send(&f)
		}
		if err == nil {
			err = ends[0].Flush()
		}
		for i := 0; i < count && err == nil; i++ {
			err = ends[1].Receive(&ev)
		}
		return err
	}
}

func barePair(tb testing.TB) (ends [2]*net.UDPConn) {
	for i := range ends {
		conn, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(at("127.0.0.2", 0)))
		require.NoError(tb, err)
		tb.Cleanup(func() { require.NoError(tb, conn.Close()) })
		ends[i] = conn
	}
	return ends
}

func bareMover(tb testing.TB) mover {
	ends := barePair(tb)
	data, peer := make([]byte, payload), netip.MustParseAddrPort(ends[1].LocalAddr().String())
	return func(count int) (err error) {
		for i := 0; i < count && err == nil; i++ {
			_, err = ends[0].WriteToUDPAddrPort(data, peer)
		}
		for i := 0; i < count && err == nil; i++ {
			_, _, err = ends[1].ReadFromUDPAddrPort(data)
		}
		return err
	}
}

func TestSendingAndReceivingAllocateNothing(t *testing.T) {
	move := deviceMover(t)
	require.Zero(t, testing.AllocsPerRun(100, func() {
		if err := move(40); err != nil {
			t.Error(err)
		}
	}))
}

// BenchmarkThroughput moves datagrams through the device and through a bare Go
// socket in turn, on one goroutine.
func BenchmarkThroughput(b *testing.B) {
	for name, burst := range map[string]int{"singly": 1, "bursts": 64} {
		b.Run(name, func(b *testing.B) {
			movers, spent := [2]mover{deviceMover(b), bareMover(b)}, [2]time.Duration{}
			for b.Loop() {
				for i, move := range movers {
					began := time.Now()
					if err := move(burst); err != nil {
						b.Fatal(err)
					}
					spent[i] += time.Since(began)
				}
			}
			b.ReportMetric(float64(b.N*burst)/spent[0].Seconds(), "datagrams/s")
			b.ReportMetric(float64(spent[1])/float64(spent[0]), "of-bare")
		})
	}
}

// BenchmarkRoundTrip bounces a datagram between two entities, and then between
// two goroutines on bare Go sockets.
func BenchmarkRoundTrip(b *testing.B) {
	config := udp.Config{Local: at("127.0.0.2", 0), Broadcast: true}
	near, far := phltest.Drive(b)(udp.Open(config)), phltest.Drive(b)(udp.Open(config))
	defer near.Close()
	defer far.Close()
	frame := phl.Frame{Data: make([]byte, payload), Peer: far.Links()[0].Local}
	client := &phltest.Rally{Frame: frame, Due: true, Limit: b.N, Done: make(chan struct{})}
	require.NoError(b, far.Run(&phltest.Rally{Frame: frame}))
	ends := barePair(b)
	go func() {
		for data := make([]byte, payload); ; {
			_, from, err := ends[1].ReadFromUDPAddrPort(data)
			if err != nil {
				return
			}
			_, _ = ends[1].WriteToUDPAddrPort(data, from)
		}
	}()

	b.ResetTimer()
	require.NoError(b, near.Run(client))
	<-client.Done
	b.StopTimer()
	peer, began := netip.MustParseAddrPort(ends[1].LocalAddr().String()), time.Now()
	for range b.N {
		_, err := ends[0].WriteToUDPAddrPort(frame.Data, peer)
		if err == nil {
			_, _, err = ends[0].ReadFromUDPAddrPort(frame.Data)
		}
		if err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(b.Elapsed())/float64(time.Since(began)), "times-bare")
}
