package gateway_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/gateway/internal/sidetest"
)

// BenchmarkForward measures the time from a message's arrival in one station to
// the request in the other. The stations are scripts, and the busy routes take
// turns. Beside the gateway is the least that a program can do: a goroutine for
// each access point, with no queue or account.
func BenchmarkForward(b *testing.B) {
	for _, size := range [][2]int{{10, 10}, {1000, 10}, {1000, 1000}} {
		routes, busy := size[0], size[1]
		b.Run(fmt.Sprintf("routes=%d/busy=%d/gateway", routes, busy), func(b *testing.B) { benchmarkForward(b, routes, busy, startRoutes) })
		b.Run(fmt.Sprintf("routes=%d/busy=%d/bare", routes, busy), func(b *testing.B) { benchmarkForward(b, routes, busy, startLoops) })
	}
}

func startRoutes(b *testing.B, in, out *script, count int) {
	routes := make([]gateway.Route, count)
	for i := range routes {
		routes[i] = forward("out")
		routes[i].Name, routes[i].From.SAP = fmt.Sprint(i), sap(uint16(i))
	}
	start(b, endpoints(in, out), routes...)
}

func startLoops(b *testing.B, in, out *script, count int) {
	ctx, cancel := context.WithCancel(context.Background())
	b.Cleanup(cancel)
	source, err := in.Open(ctx)
	require.NoError(b, err)
	target, err := out.Open(ctx)
	require.NoError(b, err)
	for i := range count {
		e := bind(b, source, common.Binding{SAP: sap(uint16(i))})
		go func() {
			for in, err := e.Receive(ctx); err == nil; in, err = e.Receive(ctx) {
				_, _ = target.Request(ctx, common.Request{Message: common.Message{Data: in.Data}})
			}
		}()
	}
}

func benchmarkForward(b *testing.B, routes, busy int, begin func(b *testing.B, in, out *script, count int)) {
	in, out := newScript("in"), newScript("out")
	in.depth = 1
	begin(b, in, out, routes)
	inboxes := make([]chan common.Indication, busy)
	for i := range inboxes {
		inboxes[i] = in.inbox(sap(uint16(i * routes / busy)))
	}
	requested := make(chan time.Time, 1)
	out.current().observe = func() { requested <- time.Now() }
	message := common.Indication{Service: common.SendAcked, Data: make([]byte, 32)}
	var delays []time.Duration
	for i := 0; b.Loop(); i++ {
		arrived := time.Now()
		inboxes[i%busy] <- message
		delays = append(delays, (<-requested).Sub(arrived))
	}
	slices.Sort(delays)
	b.ReportMetric(float64(delays[len(delays)/2]), "median-ns")
	b.ReportMetric(float64(delays[len(delays)*99/100]), "p99-ns")
}

// BenchmarkSpool passes messages of 32 octets through a spool, to a target that
// takes no time. Beside it is what the disk gives to a program that flushes each one.
func BenchmarkSpool(b *testing.B) {
	b.Run("gateway", func(b *testing.B) {
		from, to, data := sidetest.NewSpot(0), sidetest.NewSpot(1<<10), make([]byte, 32)
		sidetest.Start(b, spotToSpot(b, from, to))
		go func() {
			for range b.N {
				from.Give(b, data...)
			}
		}()
		for range b.N {
			<-to.Got
		}
		b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "messages/s")
	})
	b.Run("flush each", func(b *testing.B) {
		f, err := os.Create(filepath.Join(b.TempDir(), "file"))
		require.NoError(b, err)
		defer f.Close()
		for b.Loop() {
			_, err := f.Write(make([]byte, 32))
			require.NoError(b, errors.Join(err, f.Sync()))
		}
		b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "messages/s")
	})
}

func spotToSpot(tb testing.TB, from, to *sidetest.Spot) gateway.Config {
	config := sidetest.Config(gateway.Endpoint{Side: &desk{}}, gateway.Route{Name: "r", Kind: gateway.Forward, From: from.Source(), To: to.Targets()})
	config.Spool = tb.TempDir()
	return config
}
