package type17_test

import (
	"context"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/type17"
)

const (
	benchSize = 64
	// A round is so many datagrams. The sender keeps within a few credits of the
	// receiver, so that no socket overflows and all that is sent is delivered.
	roundSize  = 2048
	creditSize = 32
	credits    = 4
)

// timing is the medians, over all rounds, of what a round took.
type timing struct{ own, bare, ratio, cpuRatio float64 }

// besideBare runs rounds of the two in turn, so that both meet the same load.
func besideBare(b *testing.B, own, bare func()) timing {
	var samples [4][]float64
	own()
	for b.Loop() {
		var wall, cpu [2]float64
		for i, round := range []func(){own, bare} {
			began, used := time.Now(), testenv.CPUTime()
			round()
			wall[i], cpu[i] = time.Since(began).Seconds(), (testenv.CPUTime() - used).Seconds()
		}
		for i, sample := range [...]float64{wall[0], wall[1], wall[0] / wall[1], cpu[0] / cpu[1]} {
			samples[i] = append(samples[i], sample)
		}
	}
	median := func(s []float64) float64 { return slices.Sorted(slices.Values(s))[len(s)/2] }
	b.ReportMetric(0, "ns/op")
	return timing{median(samples[0]), median(samples[1]), median(samples[2]), median(samples[3])}
}

// stream starts a receiver, and returns a function that moves one round to it.
func stream(b *testing.B, sendCredit, receive func() error) func() {
	credit := make(chan struct{}, credits)
	go func() {
		for n := 1; receive() == nil; n++ {
			if n%creditSize == 0 {
				credit <- struct{}{}
			}
		}
	}()
	return func() {
		limit := time.NewTimer(time.Minute)
		defer limit.Stop()
		for i := range roundSize/creditSize + credits {
			if i >= credits {
				select {
				case <-credit:
				case <-limit.C:
					b.Fatal("a datagram was lost")
				}
			}
			if i < roundSize/creditSize {
				if err := sendCredit(); err != nil {
					b.Fatal(err)
				}
			}
		}
	}
}

// times returns a function that calls f so often.
func times(count int, f func() error) func() error {
	return func() (err error) {
		for i := 0; i < count && err == nil; i++ {
			err = f()
		}
		return err
	}
}

func bareRead(conn *net.UDPConn) func() error {
	buffer := make([]byte, benchSize)
	return func() error { _, _, err := conn.ReadFromUDPAddrPort(buffer); return err }
}

// benchPair returns a station, a message for another, and what takes one there.
func benchPair(b *testing.B) (*type17.Station, common.Message, func() error) {
	near, far := loopback(b, bothNetworks)
	inbox := bind(b, far, common.Binding{Depth: credits * creditSize})
	return near, common.Message{To: common.Address{Node: 2}, Data: make([]byte, benchSize)},
		func() error { _, err := inbox.Receive(context.Background()); return err }
}

// BenchmarkThroughput has one goroutine send and another receive, through two
// Stations and through two bare sockets. The bare socket has a call for each
// datagram; the Station has too, or one for each batch of 32.
func BenchmarkThroughput(b *testing.B) {
	for _, service := range []type17.Service{type17.UUS, type17.ASS} {
		for _, way := range []string{"singly", "batched"} {
			b.Run(service.String()+"/"+way, func(b *testing.B) { throughput(b, service, way == "batched") })
		}
	}
}

func throughput(b *testing.B, service type17.Service, batched bool) {
	station, m, receive := benchPair(b)
	one := map[type17.Service]sendFunc{type17.UUS: station.UUS, type17.ASS: station.ASS}[service]
	send := times(creditSize, func() error { return one(context.Background(), m) })
	if batch := slices.Repeat([]common.Message{m}, creditSize); batched {
		send = func() error { _, err := station.Batch(context.Background(), service, batch); return err }
	}
	near, _ := bareSocket(b)
	far, address := bareSocket(b)
	write := times(creditSize, func() error { _, err := near.WriteToUDPAddrPort(m.Data, address); return err })
	t := besideBare(b, stream(b, send, receive), stream(b, write, bareRead(far)))
	b.ReportMetric(roundSize/t.own, "DLSDUs/s")
	b.ReportMetric(roundSize/t.bare, "bare/s")
	b.ReportMetric(1/t.ratio, "of-bare")
	b.ReportMetric(1/t.cpuRatio, "of-bare-by-CPU")
}

// BenchmarkRoundTrip compares an AUS call, whose DLSDU a user receives, with an
// echo between two bare sockets.
func BenchmarkRoundTrip(b *testing.B) {
	const trips = 128
	station, m, receive := benchPair(b)
	go func() {
		for err := error(nil); err == nil; {
			err = receive()
		}
	}()
	near, _ := bareSocket(b)
	far, address := bareSocket(b)
	go func() {
		for buffer := make([]byte, benchSize); ; {
			_, from, err := far.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			_, _ = far.WriteToUDPAddrPort(buffer, from)
		}
	}()
	repeat := func(trip func() error) func() {
		all := times(trips, trip)
		return func() { require.NoError(b, all()) }
	}
	read := bareRead(near)
	t := besideBare(b, repeat(func() error { return station.AUS(context.Background(), m) }), repeat(func() error {
		if _, err := near.WriteToUDPAddrPort(m.Data, address); err != nil {
			return err
		}
		return read()
	}))
	b.ReportMetric(t.own/trips*1e6, "µs/trip")
	b.ReportMetric(t.bare/trips*1e6, "bare-µs/trip")
	b.ReportMetric(t.ratio, "times-bare")
	b.ReportMetric(t.cpuRatio, "times-bare-by-CPU")
}
