package network

import (
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
)

const (
	// echoLife is the oldest stamp whose echo proves anything.
	echoLife = 2 * time.Second
	// secondBeat follows the first early, in case that was lost.
	secondBeat = 20 * time.Millisecond
	// At most maxChallenges unverified frames are answered in each challengePeriod.
	// Once maxWelcomes have been, strangers that start in other domains are left
	// until they are needed: a whole plant that starts at once would cause a storm.
	maxChallenges   = 1024
	maxWelcomes     = 256
	challengePeriod = 100 * time.Millisecond
)

// greeting returns a HELLO with the node's state.
func (n *Node) greeting(to frame.Address, flags frame.Flags) *frame.Frame {
	n.hello = frame.Frame{Kind: frame.Hello, Flags: flags, Priority: uint8(common.Urgent), To: to}
	g := &n.hello.Greeting
	g.Stamp, g.OpenNumber, g.Term = n.stamp(), n.numbers[open], n.pair.term
	dual := len(n.links) > 1
	for bit, set := range [...]bool{n.pair.active, n.pair.yielding, dual, n.links[0].down, dual && n.links[1].down} {
		if set {
			g.State |= 1 << bit
		}
	}
	if t, ok := n.Time(); ok && n.config.Stratum != frame.NoTime {
		g.Stratum, g.ClockNanos = n.config.Stratum, int64(t)
	}
	return &n.hello
}

func (n *Node) spreadAll(f *frame.Frame) {
	for l := range n.links {
		n.spread(f, phl.Link(l))
	}
}

// heartbeat tells the domain that the node is there. The first goes to everyone.
func (n *Node) heartbeat() {
	to, pause := frame.Domain(n.config.Address.Domain()), n.config.Heartbeat
	if n.beat == 0 {
		to, pause = frame.Everyone, min(pause, secondBeat)
	}
	n.beat, n.nextBeat = max(n.beat+1, 1), n.now.Add(pause)
	n.wakeAt(n.nextBeat)
	f := n.greeting(to, frame.Group)
	f.Greeting.Beat = n.beat
	n.spreadAll(f)
	if n.config.Stratum == frame.NetworkMaster {
		n.spreadAll(n.greeting(frame.DomainMasters, frame.Group))
	}
	n.askTime()
	n.ageErrors()
	n.forget()
}

// announce tells every peer of a change in the node's state. That includes those
// that it has lost: one in another domain hears no heartbeat, and may still be sending.
func (n *Node) announce() {
	for _, p := range n.peers {
		for l := range n.links {
			if p.paths[l].address.IsValid() && !n.links[l].down {
				n.Send(n.greeting(p.Address, frame.Known), p, phl.Link(l))
			}
		}
	}
}

// Solicit looks for a station: in its domain, and where it was last heard.
func (n *Node) Solicit(address frame.Address) {
	n.spreadAll(n.greeting(address, frame.Ask))
	for side := range frame.SideB + 1 {
		p := n.at(address, side)
		for l := range n.links {
			if p != nil && p.paths[l].address.IsValid() && !n.links[l].down {
				n.probe(p, phl.Link(l))
			}
		}
	}
}

// probe asks a peer for an answer on one network.
func (n *Node) probe(p *Peer, on phl.Link) {
	if p.paths[on].address.IsValid() {
		n.Send(n.greeting(p.Address, frame.Ask|frame.Known), p, on)
	} else {
		n.spread(n.greeting(p.Address, frame.Ask), on)
	}
}

// answer sends a greeting back the way that a frame came.
func (n *Node) answer(ev *phl.Event, in *frame.Frame, flags frame.Flags) {
	f := n.greeting(in.From, flags)
	f.Target, f.Greeting.Echo = in.Source, in.Greeting.Stamp
	n.number(f)
	n.put(f, ev.Link, ev.Peer.IP)
}

// challenge asks the sender of an unverified frame to echo a stamp. It keeps no
// state: the stamp itself tells how fresh the answer is.
func (n *Node) challenge(ev *phl.Event, f *frame.Frame) {
	if n.now >= n.challengeBy {
		n.challenges, n.challengeBy = 0, n.now.Add(challengePeriod)
	}
	limit := maxChallenges
	if f.Kind == frame.Hello && f.To == frame.Everyone && f.From.Domain() != n.config.Address.Domain() && n.at(f.From, f.Side) == nil {
		limit = maxWelcomes
	}
	// An answer is never challenged, or two nodes could go on for ever.
	if n.challenges < limit && f.Greeting.Echo == 0 {
		n.challenges++
		n.Counters.Challenges++
		n.answer(ev, f, frame.Ask)
	}
}

// roundTrip returns the age of a greeting's echo, if that is recent and was
// stamped later than after.
func (n *Node) roundTrip(f *frame.Frame, after frame.Stamp) (time.Duration, bool) {
	echo, now := f.Greeting.Echo, n.stamp()
	age := time.Duration(now - echo)
	return age, f.Target == n.self && echo > after && echo <= now && age < echoLife
}

// meet takes a greeting from an incarnation that is not verified. To replace
// another, it must have been alive after that other was verified.
func (n *Node) meet(ev *phl.Event, f *frame.Frame) {
	var after frame.Stamp
	if former := n.at(f.From, f.Side); former != nil {
		after = former.since
	}
	switch _, proved := n.roundTrip(f, after); {
	case f.Greeting.Echo == 0:
		n.challenge(ev, f)
	case !proved:
		n.Counters.Stale++
	case f.From == n.config.Address && (f.Side == n.config.Side || min(f.Side, n.config.Side) == frame.Single):
		if n.now >= n.duplicateBy {
			n.duplicateBy = n.now.Add(n.config.PeerTimeout)
			n.event(DuplicateAddress, common.Text(ev.Peer.String()))
		}
	default:
		if p := n.adopt(f); p != nil {
			n.hear(p)
			n.greeted(p, ev, f)
		}
	}
}

// greeted takes a greeting from a verified peer.
func (n *Node) greeted(p *Peer, ev *phl.Event, f *frame.Frame) {
	g, path := &f.Greeting, &p.paths[ev.Link]
	if g.Stamp >= p.said.Stamp {
		n.noteState(p, g)
	}
	if f.Flags&frame.Known != 0 && !p.knowsUs {
		p.knowsUs, n.changed = true, true
	}
	rtt, proved := n.roundTrip(f, 0)
	if proved || !path.address.IsValid() {
		path.address = ev.Peer.IP
	}
	if proved {
		p.Measure(rtt)
		surplus := path.missed == 0
		if n.prove(p, ev.Link); surplus {
			n.CountSurplus(ev.Link)
		}
		n.sampleTime(p, g, rtt)
	} else if g.Beat != 0 {
		n.noteBeat(p, ev.Link, g.Beat)
	}
	unsure := (!p.knowsUs || !path.proved) && (proved || g.Echo == 0)
	switch {
	case unsure && n.usable(p, ev.Link) && (f.Flags&frame.Ask != 0 || g.Echo == 0):
		n.answer(ev, f, frame.Known|frame.Ask)
	case f.Flags&frame.Ask != 0:
		n.answer(ev, f, frame.Known)
	}
}

func (n *Node) noteState(p *Peer, g *frame.Greeting) {
	before := p.said
	if p.said = *g; before.State == g.State && before.Term == g.Term && before.Stratum == g.Stratum {
		return
	}
	n.changed = true
	n.wakeAt(n.now)
	for l := range n.links {
		if other := n.rival(p); other != nil && other.paths[l].missed == 0 {
			n.hasten(other, phl.Link(l), 0)
		}
		if bit := frame.PrimaryDown << l; (before.State^g.State)&bit != 0 {
			n.followCarrier(p, phl.Link(l), g.State&bit == 0)
		}
	}
}
