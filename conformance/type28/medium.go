package type28

import (
	"net/netip"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// meddler is a provider whose hardware a case can make misbehave.
type meddler struct {
	Provider
	n *node
	// noise, if set, is sent at once.
	noise []byte
	// late is how long each received block is held back.
	late time.Duration
}

func (m *meddler) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	if noise := m.noise; noise != nil {
		m.noise = nil
		return &phl.Frame{Data: noise}, now
	}
	return m.Provider.Advance(now)
}

func (m *meddler) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if m.late == 0 || ev.Kind != phl.Received {
		return m.Provider.Receive(now, ev)
	}
	held := *ev
	held.Data, held.Start, held.End = slices.Clone(ev.Data), ev.Start.Add(m.late), ev.End.Add(m.late)
	m.n.b.Net.After(m.late, func() { m.report(&held) })
	return now
}

// report gives the provider an event that the medium did not.
func (m *meddler) report(ev *phl.Event) {
	m.Provider.Receive(m.n.Node.Now(), ev)
	m.n.Node.Wake()
}

// meddling puts a meddler before the provider of each node that starts from now on.
func (b *bench) meddling() {
	plain := b.implementation
	b.implementation = func(link phl.Info, setup Setup, user User) (Provider, error) {
		p, err := plain(link, setup, user)
		return &meddler{Provider: p}, err
	}
}

// meddle returns the meddler of such a node.
func (n *node) meddle() *meddler {
	m, _ := n.provider.(*meddler)
	m.n = n
	return m
}

// jam sends noise in some symbols of each of the next frames, and waits until it is over.
func (m *meddler) jam(start, count ofdm.Symbols, frames int) {
	b := m.n.b
	at := ofdm.Place{Frame: b.blocks[0].Frame, Start: start, Count: count, Bands: ofdm.Both}
	first := b.origin.Add(time.Duration(start) * symbolPeriod)
	for i := 1; i <= frames; i++ {
		at.Frame++
		b.Net.Run(first.Add(time.Duration(i) * framePeriod).Sub(b.Net.Now()))
		m.noise = ofdm.Append(nil, at, []byte{0})
		m.n.Node.Wake()
	}
	b.Net.Run(wait)
}

// meetOnSwitch is the rule about two management nodes on a network of datagrams, where neither hears itself. They are apart at first.
func meetOnSwitch(first, second Setup, then func(b *bench, first, second *node)) func(*bench) {
	return func(b *bench) {
		const (
			port, mostAtOnce = 2828, 1000
			apart, together  = 40, 600
		)
		var instant phl.Time
		sent := 0
		b.Net.Observe(func(*sim.Transmission) {
			if now := b.Net.Now(); now != instant {
				instant, sent = now, 0
			}
			if sent++; sent > mostAtOnce {
				b.Failf("more than %d blocks left at one instant", mostAtOnce)
			}
		})
		network := b.Net.Switch(sim.SwitchConfig{Delay: 50 * time.Microsecond})
		b.rivals = true
		for i, setup := range []Setup{first, second} {
			address := netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, 0, byte(1 + i)}), port)
			n := b.powerOn(network.Host(phl.Addr{IP: address}, phl.Addr{IP: ofdm.Group(port)}), setup)
			n.can(Write{nodeRole, manages}, Write{t1, 0})
		}
		period := ofdm.DatagramProfile().Symbol * time.Duration(ofdm.FrameSymbols)
		network.Cut(b.nodes[1].Node)
		b.Net.Run(apart * period)
		network.Mend()
		b.Net.Run(together * period)
		then(b, b.nodes[0], b.nodes[1])
	}
}

func (b *bench) outlastsCollisions() {
	const turns = 6
	b.meddling()
	mn, tn, ch := b.uplink()
	b.allCan(Write{heartbeatTimeout, patience})
	b.rivals, b.steady = true, true
	jammer := b.power(setupOf(absent))
	jammer.Deaf = true
	for turn := range turns {
		b.idleTo(4)
		jammer.meddle().jam(0, 2, 6)
		tn.delivers(mn, along(frame.CMDTA, ch, 1+turn))
	}
	b.idleTo(1)
	calls := mn.asks(slices.Repeat([]Request{sized(frame.CLMDTNA, towards(tn), 10, huge)}, 4)...)
	jammer.meddle().jam(4, 58, 8)
	concludes(calls...)
	tn.delivers(mn, along(frame.CMDTA, ch, 11))
	for turn := range turns {
		b.idleTo(4)
		mn.meddle().report(&phl.Event{Kind: phl.SendFailed, Fault: phl.NoEcho, Start: b.origin, End: mn.Node.Now()})
		tn.delivers(mn, along(frame.CMDTA, ch, 21+turn))
	}
}

// mediumRules are about a medium that jams, holds blocks back, or has no echo.
var mediumRules = []rule{
	{"medium/collisions", "5.3.4.1 5.2.4", "Collisions for a few frames, or a missing echo, cost no channel however often they recur", (*bench).outlastsCollisions},
	{"medium/meet-unechoed", "5.3.3.1 4.4.3.1", "Two management nodes that meet on a medium without an echo become one network" + onMeet,
		meetOnSwitch(setupOf(4), setupOf(5), func(_ *bench, first, second *node) {
			first.knows(4, 5)
			second.knows(4, 5)
			first.delivers(second, data(frame.CLMDTA, second.id, 1))
		})},
	{"medium/twins-unechoed", "5.3.3.1 4.4.3.1", "Of two management nodes with one NodeID that meet on a medium without an echo, one goes on" + onMeet,
		meetOnSwitch(setupOf(manager), Setup{Node: manager, MAC: macOf(absent)}, func(b *bench, first, second *node) {
			b.Check(first.joined() != second.joined(), "not exactly one node has NodeID 1")
			if second.joined() {
				first = second
			}
			conformance.Equal(b.T, "NodeAttr", first.diagnose(0, queryStatus).Role, managing)
		})},
	{"medium/late-blocks", "4.4.2.1", "Blocks that arrive almost a frame late never shorten a delay (inferred: a node can tell a block's frame)", func(b *bench) {
		b.meddling()
		mn, tn := b.distant()
		mn.meddle().late = framePeriod - symbolPeriod/4
		b.Net.Run(settling)
		mn.meddle().late = 0
		b.Net.Run(wait)
		got := mn.does(Measure{To: tn.id}, clockSuccess).Delay.Average
		b.Check(got >= tn.position-tolerance, "the average delay is %v; expected at least %v", got, tn.position)
	}},
}
