package type17_test

import (
	"flag"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type17"
)

var greatest = flag.Bool("greatest", false, "simulate 1,024 stations, which takes minutes")

// simulate starts so many stations on two networks, one after each pause. Each
// then sends to one in the next domain, and one in 16 to everyone.
func simulate(t *testing.T, stations, perDomain int, pause time.Duration, keys ...type17.Key) *rig {
	r := &rig{TB: t, net: sim.New(1)}
	r.networks = newNetworks(r.net)
	var all []*member
	for i := range stations {
		m := r.add(type17.Config{Address: type17.At(uint8(i/perDomain), uint8(i%perDomain+1)), Keys: keys})
		m.node.Start(m) // without the layer of faults, which copies every frame
		m.quiet, all = true, append(all, m)
		if pause > 0 {
			r.net.Run(pause)
		}
	}
	r.net.Run(100 * ms)
	for i, m := range all {
		require.Equal(t, type17.Success, m.try(type17.AUS, common.Node(all[(i+perDomain)%stations].config.Address), i))
	}
	for round := range 2 { // the second tells of the first, where that came before its sender was verified
		for i := 0; i < stations; i += 16 {
			all[i].send(type17.MSS, 0, round)
		}
		r.net.Run(400 * ms)
	}
	for i, m := range all {
		require.Equal(t, 1+2*(stations/16-1+min(i%16, 1)), m.count("delivered")+m.count("mss_lost"), "station %v", m.config.Address)
	}
	return r
}

func TestAStationTakesLittleMemoryForEachOther(t *testing.T) {
	const stations = 96
	before := testenv.LiveHeap()
	r := simulate(t, stations, 16, ms, testKey(t, 1))
	each := (testenv.LiveHeap() - before) / (stations * stations)
	runtime.KeepAlive(r)
	t.Log(each, "octets for each pair")
	require.Less(t, each, int64(1000))
}

func TestTheGreatestNetworkSimulatesWithinAGigabyte(t *testing.T) {
	if !*greatest {
		t.Skip("needs -greatest")
	}
	for name, run := range map[string]func(t *testing.T){
		"16 domains": func(t *testing.T) { simulate(t, 1024, 64, 0) },
		"with keys":  func(t *testing.T) { simulate(t, 1024, 64, 0, testKey(t, 1)) },
		"5 domains":  func(t *testing.T) { simulate(t, 1024, 254, 0) },
		"one by one": func(t *testing.T) { simulate(t, 1024, 64, 500*time.Microsecond) },
	} {
		t.Run(name, func(t *testing.T) {
			runtime.GC()
			run(t)
			var stats runtime.MemStats
			runtime.ReadMemStats(&stats)
			t.Log(stats.Sys/1e6, "MB taken from the system so far")
			require.Less(t, stats.Sys, uint64(1e9))
		})
	}
}
