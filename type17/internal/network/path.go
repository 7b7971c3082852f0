package network

import (
	"net/netip"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
)

const (
	// A path is down after so many probes in a row without an answer, and up
	// again after as many with one.
	verdictCount = 3
	// maxMissed ends the count of probes, and with it their slowing.
	maxMissed = 16
	// distantBeats is how many heartbeats pass between probes of an idle path to
	// another domain, whose own heartbeats are not heard.
	distantBeats = 10
)

// path is the way to a peer on one network.
type path struct {
	address  netip.AddrPort
	due      phl.Time // the next probe
	answered phl.Time // the latest proof
	doubted  phl.Time // the first of the probes that were missed
	lostAt   phl.Time // the first of the answers that were lost

	beat           uint16
	lost           uint16 // answers since the latest proof
	missed, passed int8   // probes in a row
	up             bool
	proved         bool // it has been up
	outdone        bool // the other path had answered since it was doubted, when the latest probe left
}

func (p *Peer) reachable() bool { return p.paths[0].up || p.paths[1].up }

// PathUp reports whether the peer answers on a network.
func (p *Peer) PathUp(l phl.Link) bool { return p.paths[l].up }

// Link returns the network that data takes.
func (p *Peer) Link() phl.Link { return p.link }

// RetryLink returns the network for a repeat after so many time-outs: the two take turns.
func (n *Node) RetryLink(p *Peer, timeouts int) phl.Link {
	if other := 1 - p.link; timeouts%2 == 1 && p.paths[other].proved && n.usable(p, other) {
		return other
	}
	return p.link
}

// usable reports whether both nodes are on a network, with carrier.
func (n *Node) usable(p *Peer, l phl.Link) bool {
	return n.LinkUp(l) && p.said.State&(frame.PrimaryDown<<l) == 0 && (l == 0 || p.said.State&frame.Dual != 0)
}

// Use notes that data is going to a peer. Unless an acknowledgement proves the
// path first, a probe follows, so a cut is found quickly at the cost of at most
// one probe for each DLSDU.
func (n *Node) Use(p *Peer) {
	if other := 1 - p.link; p.paths[other].up {
		n.hasten(p, p.link, n.quick(p))
	} else if n.LinkUp(other) {
		n.hasten(p, other, n.config.Heartbeat)
	}
}

// quick returns how long a probe's answer may take.
func (n *Node) quick(p *Peer) time.Duration {
	return n.backlog() + max(n.config.Probe, p.rtt+4*p.variation)
}

// interval returns the time to a path's next probe.
func (n *Node) interval(p *Peer, l phl.Link) time.Duration {
	idle := n.config.Heartbeat * 3 / 2
	switch {
	case p.Address == n.config.Address:
		idle = n.config.Takeover / 4
	case p.Address.Domain() != n.config.Address.Domain():
		idle = n.config.Heartbeat * distantBeats
	}
	path := &p.paths[l]
	if path.missed > 0 && (path.up || !path.proved && path.missed < verdictCount) || !path.up && path.passed > 0 {
		return min(n.quick(p)<<max(path.missed-verdictCount, 0), idle)
	}
	return idle
}

func (n *Node) schedule(p *Peer, l phl.Link, after time.Duration) {
	p.paths[l].due = n.now.Add(after)
	n.wakeAt(p.paths[l].due)
}

// hasten has a path probed no later than after.
func (n *Node) hasten(p *Peer, l phl.Link, after time.Duration) {
	if n.now.Add(after) < p.paths[l].due {
		n.schedule(p, l, after)
	}
}

// CountMiss records an answer that did not come. It counts against the link only
// if the path soon works again: a peer that is off or cut says nothing of the link.
func (n *Node) CountMiss(p *Peer, l phl.Link) {
	if p == nil {
		return
	}
	path := &p.paths[l]
	if path.lost == 0 {
		path.lostAt = n.now
	}
	path.lost = min(path.lost+1, frame.MaxWindow)
}

// prove takes evidence that a path works both ways.
func (n *Node) prove(p *Peer, l phl.Link) {
	path := &p.paths[l]
	if !n.usable(p, l) {
		return
	}
	if path.lost > 0 && path.up && n.now.Sub(path.lostAt) <= (verdictCount+1)*max(n.quick(p), n.config.RetryTime) {
		n.suspect(l, int(path.lost))
	}
	n.witness(p)
	path.lost = 0
	path.missed, path.passed, path.answered = 0, min(path.passed+1, verdictCount), n.now
	if !path.up && (path.passed == verdictCount || !path.proved || !p.reachable()) {
		n.setPath(p, l, true)
	}
	n.schedule(p, l, n.interval(p, l))
}

// noteBeat takes a heartbeat. That spares an idle path its probe, and earns one
// that is down another. Of two nodes that both say that they are active, one may be deaf.
func (n *Node) noteBeat(p *Peer, l phl.Link, beat uint16) {
	path := &p.paths[l]
	if lost := beat - path.beat - 1; path.beat != 0 && path.up && lost <= verdictCount {
		n.links[l].errors += float64(lost)
	}
	switch path.beat = beat; {
	case !path.up && path.proved, path.missed == 0 && n.rival(p) != nil:
		n.hasten(p, l, 0)
	case p == n.clock.source: // the time needs the way there, of which a heartbeat shows nothing
	case path.up && path.missed == 0 && p.Address != n.config.Address && path.due.Sub(n.now) > n.quick(p):
		path.due = n.now.Add(n.interval(p, l))
	}
}

// diagnose probes a peer's paths when they are due, and gives up a silent peer.
// Probes are counted as well as timed, so a node that was held up blames nobody.
func (n *Node) diagnose(p *Peer) {
	limit := n.config.Heartbeat
	if p.Address == n.config.Address {
		limit = n.config.Takeover / 2
	}
	for i := range n.links {
		l, path := phl.Link(i), &p.paths[i]
		if path.up && path.missed > verdictCount && n.reached(path.doubted.Add(limit)) {
			n.setPath(p, l, false)
		}
		if n.reached(path.due) {
			n.test(p, l)
		}
	}
	if !p.reachable() && n.reached(p.heard.Add(n.config.PeerTimeout)) {
		n.lose(p)
	}
}

// test judges a path by its latest probe, and sends the next.
func (n *Node) test(p *Peer, l phl.Link) {
	path := &p.paths[l]
	if path.missed == 0 {
		path.doubted = n.now
	} else if path.passed = 0; path.up {
		n.doubt(p, l)
	}
	if n.usable(p, l) {
		path.missed, path.outdone = min(path.missed+1, maxMissed), p.paths[1-l].answered >= path.doubted
		n.probe(p, l)
	}
	n.schedule(p, l, n.interval(p, l))
}

// doubt takes a probe that had no answer. The path is at fault, and not the
// peer slow, if the peer answered on the other network before that probe left.
func (n *Node) doubt(p *Peer, l phl.Link) {
	n.CountMiss(p, l)
	switch path, other := &p.paths[l], &p.paths[1-l]; {
	case !other.up:
	case other.answered < path.doubted && other.missed == 0:
		n.hasten(p, 1-l, 0)
	case path.missed >= verdictCount && path.outdone:
		n.setPath(p, l, false)
	}
}

// followCarrier acts on a link of either node going down or coming up.
func (n *Node) followCarrier(p *Peer, l phl.Link, up bool) {
	if up {
		p.paths[l].missed = 0
		n.schedule(p, l, 0)
	} else if p.paths[l].up {
		n.setPath(p, l, false)
	}
}

func (n *Node) setPath(p *Peer, l phl.Link, up bool) {
	path := &p.paths[l]
	first := !path.proved
	path.up, path.proved, path.passed, path.beat, n.changed = up, true, 0, 0, true
	n.wakeAt(n.now)
	switch detail := func() common.List { return common.List{int64(p.Address), int64(l)} }; {
	case first:
		// Which network answered first is chance, not a failover.
		if l == n.config.Preferred || !p.paths[p.link].up {
			p.link = l
		}
	case up:
		n.event(PathUp, detail())
	default:
		n.event(PathDown, detail())
	}
	n.choose(p)
}

// choose picks the preferred network if its path is up, and otherwise the other.
func (n *Node) choose(p *Peer) {
	best := n.config.Preferred
	if !p.paths[best].up {
		best = 1 - best
	}
	if !p.alive || !p.paths[best].up || best == p.link {
		return
	}
	p.link, n.changed = best, true
	if best == n.config.Preferred {
		n.event(Failback, p.detail())
		return
	}
	n.Counters.Failovers++
	n.event(Failover, p.detail())
}
