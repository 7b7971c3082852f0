package type1_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/type1"
)

// steady returns a function that performs one transfer between two entities,
// which ends with a primitive of the kind.
type steady func(a, b *device) (transfer func() error, end type1.Kind)

var steadyTransfers = map[string]steady{
	"exchange": func(a, b *device) (func() error, type1.Kind) {
		bind := func(d *device, role type1.Role) type1.SAPID {
			out := d.buffer(16)
			d.put(out, pattern(1, 16)...)
			return d.bind(type1.SAPConfig{Role: role, Send: type1.Stores{TimeAvailable: out}, Receive: type1.Stores{TimeAvailable: d.buffer(16)}})
		}
		bind(b, type1.UnconstrainedResponder)
		action := type1.Action{Class: type1.UnitdataExchange, SAP: bind(a, type1.Initiator), Remote: b.at(0)}
		return func() error { return a.Compel(a.now(), &action, 0) }, type1.ExchangeIndication
	},
	"classical": func(a, b *device) (func() error, type1.Kind) {
		near, _ := connect(a, b, sends(type1.Classical, 600), type1.QoS{})
		data := pattern(1, 600)
		return func() error { return a.Data(a.now(), 1, near, data) }, type1.DataConfirm
	},
	"periodic": func(a, b *device) (func() error, type1.Kind) {
		publisher := a.publisher(5, 16)
		b.subscribe(a.at(5), type1.QoS{Receive: type1.Flow{Store: b.buffer(16)}})
		a.granted(every(200*time.Millisecond, local(publisher)))
		return func() error { return nil }, type1.BufferSent
	},
}

func (s steady) start(tb testing.TB) func() {
	r := newRig(tb)
	a, b := r.pair()
	transfer, end := s(a, b)
	done := false
	b.ignoreAll()
	a.on = func(p *type1.Primitive) { done = p.Kind == end && p.Status == type1.Success }
	once := func() {
		err := transfer()
		a.node.Wake()
		if done = false; err != nil || !r.net.RunUntil(time.Second, func() bool { return done }) {
			tb.Fatal("the transfer failed", err)
		}
	}
	for range 64 { // until every reused slice has its size
		once()
	}
	return once
}

func TestSteadyTransfersDoNotAllocate(t *testing.T) {
	for name, s := range steadyTransfers {
		once := s.start(t)
		// AllocsPerRun rounds down, so one run is many transfers.
		require.Zero(t, testing.AllocsPerRun(1, func() {
			for range 200 {
				once()
			}
		}), name)
	}
}

func BenchmarkExchange(b *testing.B) {
	for _, name := range []string{"exchange", "classical", "periodic"} {
		b.Run(name, func(b *testing.B) {
			once := steadyTransfers[name].start(b)
			b.ReportAllocs()
			for b.Loop() {
				once()
			}
		})
	}
}
