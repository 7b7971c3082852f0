package dp_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// fullBus is a master with 125 slaves of 8 octets each way, at 1.5 Mbit/s with
// the usual parameters. The program gives new outputs in every cycle.
type fullBus struct {
	*rig
	master *master
	polls  int // of the last slave
	target int
	done   func() bool
}

func newFullBus(tb testing.TB) *fullBus {
	const slaves = 125
	b := &fullBus{rig: &rig{TB: tb, net: sim.New(1), bus: timing.Defaults(1_500_000, timing.Strict)}}
	b.line, b.done = b.net.Line(sim.LineConfig{Rate: b.bus.Rate}), func() bool { return b.polls == b.target }
	var devices []dp.Device
	var nodes []*sim.Node
	for a := type3.Address(1); a <= slaves; a++ {
		config := dp.SlaveConfig{Ident: 1, Config: []byte{0x37}}
		if a == slaves {
			config.Process = func(dp.Outputs, []byte) { b.polls++ }
		}
		nodes = append(nodes, b.slave(a, config).node)
		devices = append(devices, describe(a, config))
	}
	b.master = b.masterAt(0, dp.MasterConfig{Slaves: devices, OutputTimeout: time.Second})
	for _, d := range devices {
		b.master.reach(dp.DataExchange, d.Address)
	}
	first, _ := b.master.Device(1)
	require.Less(tb, b.net.Now().Sub(0), returnBound(&b.bus, 0, first.Watchdog), "the start of all")
	// A station gets its buffer for frames in pieces when a timer first wakes it in the middle of one.
	for range 60 {
		for _, node := range append(nodes, b.master.node) {
			node.Wake()
		}
		b.net.Run(b.bus.Rate.Duration(phl.CharacterBits))
	}
	for range 3 {
		b.cycle()
	}
	return b
}

func (b *fullBus) cycle() {
	outputs := [8]byte{byte(b.polls)}
	for a := type3.Address(1); a <= 125; a++ {
		if err := b.master.SetOutputs(b.net.Now(), a, outputs[:]); err != nil {
			b.Fatal(err)
		}
	}
	b.master.node.Wake()
	if b.target = b.polls + 1; !b.net.RunUntil(time.Minute, b.done) {
		b.Fatal("the last slave is not polled")
	}
}

// ratio compares the cycles since a time with equations 52 to 56.
func (b *fullBus) ratio(since phl.Time, cycles int) float64 {
	formula := b.bus.Cycle(timing.Network{Masters: 1, Slaves: 125, Request: 8, Reply: 8, TSDR: b.bus.MinTSDR}).Rotation
	return float64(b.net.Now().Sub(since)) / float64(cycles) / float64(b.bus.Rate.Duration(formula))
}

func TestACycleOver125SlavesKeepsToTheFormulasAndAllocatesNothing(t *testing.T) {
	const cycles = 20 // with a Global_Control among them
	b := newFullBus(t)
	since := b.net.Now()
	require.Zero(t, testing.AllocsPerRun(1, func() {
		for range cycles / 2 {
			b.cycle()
		}
	}))
	require.InDelta(t, 1, b.ratio(since, cycles), 0.02)
}

func BenchmarkCycle(b *testing.B) {
	bus := newFullBus(b)
	since := bus.net.Now()
	b.ReportAllocs()
	for b.Loop() {
		bus.cycle()
	}
	b.ReportMetric(bus.ratio(since, b.N), "x-formula")
	b.ReportMetric(bus.net.Now().Sub(since).Seconds()*1000/float64(b.N), "bus-ms/op")
}
