package type28_test

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// paintedSymbols is a multiple of every period in randomOrder.
const paintedSymbols = 24 * 64

// requireNoOverlap paints the channels, none of which may touch the fixed symbols
// at a frame's start. It does not use the allocator's arithmetic.
func requireNoOverlap(tb testing.TB, fixed int, channels []frame.Channel) {
	const span = paintedSymbols
	var holder [span][2]frame.ChannelID
	for _, ch := range channels {
		for _, b := range ch.Blocks {
			for start := int(b.Start); start < int(b.Start)+span; start += int(ch.Period) {
				for i := range 2 * int(b.Count) {
					at, side := (start+i/2)%span, i%2
					if b.Bands&(1<<side) == 0 {
						continue
					}
					if holder[at][side] != 0 || at%64 < fixed {
						tb.Fatalf("symbol %d of channel %d is taken already, by %d", at, ch.ID, holder[at][side])
					}
					holder[at][side] = ch.ID
				}
			}
		}
	}
}

func randomOrder(random *rand.Rand, nodes int) frame.Order {
	id, to, period := frame.ChannelID(random.IntN(12)), frame.NodeID(1+random.IntN(nodes)), []ofdm.Symbols{16, 32, 48, 64, 96, 128, 512}[random.IntN(7)]
	o := octets(id, to, uint16(1+random.IntN(10*int(period))), period)
	if random.IntN(2) == 0 {
		o = symbols(id, to, ofdm.Bands(1+random.IntN(3)), ofdm.Symbols(random.IntN(512)), ofdm.Symbols(1+random.IntN(6)), period)
	}
	o.Sequence, o.Mode = uint8(1+random.IntN(5)/4), frame.UpdateMode(random.IntN(4))
	if random.IntN(4) == 0 {
		o.Uses = uint16(1 + random.IntN(5))
	}
	return o
}

func churn(n *node, random *rand.Rand) {
	o := randomOrder(random, len(n.rig.nodes))
	if known := n.Channels(); len(known) > 0 {
		ch := known[random.IntN(len(known))]
		n.start(sendOn(frame.CMDTNA, ch.ID, make([]byte, 3000))) // so that an overlap would show on the cable
		switch o.ID, o.Sequence = ch.ID, ch.Sequence; random.IntN(5) {
		case 0:
			n.start(release(ch.ID, ch.Sequence*uint8(random.IntN(2))))
			return
		case 1, 2:
			n.start(update(o))
			return
		}
		o = randomOrder(random, len(n.rig.nodes))
	}
	n.start(establish(o))
}

func TestRandomOrdersAndDeathsNeverOverlapAndLeakNothing(t *testing.T) {
	testenv.Sweep(t, 6, func(t *testing.T, seed uint64) {
		r := newRig(t, seed).populate(6, timeouts(func(t *frame.Timeouts) { t.Heartbeat, t.EstablishRequests, t.UpdateRequests = 40, 2, 2 }))
		a, random, most := r.nodes[0], r.net.Rand(), 0
		r.bus.SetBlockErrorRate(ofdm.Both, float64(seed%3)*0.04)
		for range 300 {
			switch n := r.nodes[random.IntN(6)]; {
			case !n.place.Running():
				if random.IntN(4) == 0 {
					n.restart()
				}
			case n != a && random.IntN(30) == 0:
				n.place.Stop()
			case n != a && random.IntN(60) == 0:
				r.bus.Cut(n.place)
				r.net.After(time.Duration(random.IntN(80))*framePeriod, func() { r.bus.Mend(n.place) })
			default:
				churn(n, random)
			}
			r.net.Run(time.Duration(random.Int64N(int64(4 * framePeriod))))
			requireNoOverlap(t, 3, a.Channels())
			most = max(most, len(a.Channels()))
		}
		assert.Greater(t, most, 2)
		r.bus.SetBlockErrorRate(ofdm.Both, 0)
		r.frames(400)
		requireEndsAgree(t, r)
		for _, ch := range a.Channels() {
			a.start(release(ch.ID, ch.Sequence))
		}
		r.frames(20)
		require.Empty(t, a.Channels())
		requireEndsAgree(t, r)
		b := r.add(7) // all but the symbols kept for grants can be had again
		b.expect(type28.DLMSSuccess, establish(symbols(1, 1, ofdm.Both, 3, 53, 64)))
		b.expect(type28.DLMSSuccess, release(1, 0))
		b.expect(type28.DLMSSuccess, establish(symbols(1, 1, ofdm.Both, 11, 53, 64)))
	})
}

// requireEndsAgree checks that each node holds just what the management node has
// allocated to it, and a dead one nothing.
func requireEndsAgree(t *testing.T, r *rig) {
	for _, n := range r.nodes[1:] {
		allocated := slices.DeleteFunc(r.nodes[0].Channels(), func(ch frame.Channel) bool { return !ch.HasEnd(n.config.Address) })
		if n.place.Running() {
			require.ElementsMatch(t, allocated, n.Channels(), "node %d", n.id())
		} else {
			require.Empty(t, allocated)
		}
	}
}

// ledger accounts for labelled DLSDUs between nodes that fail.
type ledger struct {
	rig       *rig
	last      uint32
	open      map[uint32]entry
	delivered map[uint32]int // of those that are open, or ended lately
	ended     map[uint32]*common.Confirm
	streamed  map[[2]common.Node]uint32

	succeeded, failed int
}

type entry struct {
	from     *node
	life     *type28.Entity
	id       common.RequestID
	exchange bool
}

func newLedger(r *rig) *ledger {
	return &ledger{rig: r, open: map[uint32]entry{}, delivered: map[uint32]int{}, ended: map[uint32]*common.Confirm{}, streamed: map[[2]common.Node]uint32{}}
}

func (l *ledger) request(from *node, random *rand.Rand) {
	l.last++
	to, data := frame.NodeID(1+random.IntN(len(l.rig.nodes))), labelled(l.last, random.IntN(4<<random.IntN(12)))
	kind := random.IntN(3)
	p := [...]primitive{send(frame.CLMDTA, to, data), send(frame.CLMDTRA, to, data), stream(to, data)}[kind]
	l.open[l.last] = entry{from, from.Entity, from.start(p), kind == 1}
}

// step makes one random request or fault, and lets some time pass.
func (l *ledger) step(random *rand.Rand) {
	r := l.rig
	switch n := r.nodes[random.IntN(len(r.nodes))]; {
	case !n.place.Running():
		n.restart()
	case random.IntN(40) == 0:
		if n.place.Stop(); random.IntN(2) == 0 {
			n.restart()
		}
	default:
		n.offer(labelled(0, 2000))
		l.request(n, random)
	}
	r.net.Run(time.Duration(random.Int64N(int64(3 * r.profile.Frame()))))
	l.reckon()
}

func (l *ledger) reckon() {
	tb := l.rig.tb
	for _, n := range l.rig.nodes {
		for i, label := range n.labels() {
			l.delivered[label]++
			if c := l.ended[label]; l.delivered[label] > 1 || c != nil && !c.MaybeSent {
				tb.Fatalf("DLSDU %d is delivered %d times; its confirm is %+v", label, l.delivered[label], c)
			}
			if in := &n.got[i]; in.Service == common.Stream {
				pair := [2]common.Node{in.From.Node, in.To.Node}
				require.Greater(tb, label, l.streamed[pair], "a stream is out of order")
				l.streamed[pair] = label
			}
		}
		n.got, n.events = n.got[:0], n.events[:0]
	}
	for label, e := range l.open {
		if e.from.Entity != e.life {
			delete(l.open, label)
		} else if c := e.from.confirms[e.id]; c != nil {
			l.close(label, e, c)
		}
	}
}

func (l *ledger) close(label uint32, e entry, c *common.Confirm) {
	tb := l.rig.tb
	delete(l.open, label)
	if l.ended[label] = c; c.Status.Class() != nil {
		l.failed++
		require.True(tb, c.MaybeSent || l.delivered[label] == 0, "DLSDU %d is delivered in spite of %q", label, c.Reason)
		return
	}
	l.succeeded++
	require.Equal(tb, 1, l.delivered[label], "DLSDU %d is acknowledged", label)
	require.True(tb, len(c.Data) == 0 || e.exchange && slices.Equal(c.Data, labelled(0, 2000)), "the reply to %d is corrupt", label)
}

// forget drops the records of all but the latest DLSDUs, to keep a soak small.
func (l *ledger) forget() {
	const kept = 20_000
	old := func(label uint32) bool { return label+kept < l.last }
	maps.DeleteFunc(l.delivered, func(label uint32, _ int) bool { return old(label) })
	maps.DeleteFunc(l.ended, func(label uint32, _ *common.Confirm) bool { return old(label) })
}

// drain has all nodes run until every request is confirmed, and then reach each other.
func (l *ledger) drain() {
	r := l.rig
	for _, n := range r.nodes {
		if !n.place.Running() {
			n.restart()
		}
	}
	for i := 0; i < 100 && len(l.open) > 0; i++ {
		r.frames(50)
		l.reckon()
	}
	require.Empty(r.tb, l.open, "requests without a confirm")
	r.frames(300)
	l.reckon()
	assert.Greater(r.tb, l.succeeded, l.failed/2)
}

func TestAcknowledgedServicesDeliverOnceOrReportFailure(t *testing.T) {
	testenv.Sweep(t, 8, func(t *testing.T, seed uint64) {
		r := newRig(t, seed)
		if seed%4 == 0 {
			r = uncheckedRig(t, seed).overDatagrams()
			r.lan.SetLoss(0.1)
			r.lan.SetDuplication(0.1)
			r.lan.SetJitter(20 * time.Millisecond)
		}
		r.bus.SetBlockErrorRate(ofdm.Upper, 0.1)
		r.bus.SetBlockErrorRate(ofdm.Lower, 0.03)
		l := newLedger(r.populate(4))
		for i := range 400 {
			if l.step(r.net.Rand()); i == 200 {
				r.nodes[0].restart()
			}
		}
		l.drain()
		t.Logf("%d succeeded, %d failed", l.succeeded, l.failed)
	})
}

func TestADayOfFaultsAcrossTheWrapOfFrameNumbers(t *testing.T) {
	length := testenv.SoakTime(4 * time.Second)
	r := newRig(t, 1)
	r.net.Run(1<<32*framePeriod - length/2)
	r.bus.SetBlockErrorRate(ofdm.Both, 0.01)
	l := newLedger(r.populate(4))
	for end, i := r.net.Now().Add(length), 1; r.net.Now() < end; i++ {
		if l.step(r.net.Rand()); i%10_000 == 0 {
			l.forget()
		}
		if length > time.Hour {
			r.frames(10)
		}
	}
	l.drain()
	t.Logf("%d succeeded, %d failed", l.succeeded, l.failed)
	assert.Greater(t, l.succeeded, 4*l.failed)
}
