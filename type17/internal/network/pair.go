package network

import (
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
)

// witnesses is how many other nodes are asked at once whether the node is on the network.
const witnesses = 8

// pair is a node's part in its station. A single node is always active.
type pair struct {
	active   bool
	decided  bool // it has been active, or has seen its partner so
	yielding bool
	// term is 0 after a take-over until another node has shown that this one can
	// serve. So one that is deaf or cut off never outranks its partner.
	term, highest uint32
	met           phl.Time // when the partner last came to life
	inquiry       inquiry
}

// inquiry tells a partner that is gone from a node that is cut off itself.
type inquiry struct {
	open, answered bool
	due            phl.Time // the next probes or, once one is answered, the verdict
	next           int      // the peer to ask
}

// Active reports whether the node serves its station's address.
func (n *Node) Active() bool { return n.pair.active }

// Standby reports whether the node has left the address to its partner.
func (n *Node) Standby() bool { return n.pair.decided && !n.pair.active }

func (n *Node) partner() *Peer {
	if n.config.Side == frame.Single {
		return nil
	}
	return n.at(n.config.Address, frame.SideA+frame.SideB-n.config.Side)
}

// Yield hands the address to the partner, and reports whether it could.
func (n *Node) Yield() bool {
	p := n.partner()
	if !n.pair.active || p == nil || !p.alive || !p.reachable() {
		return false
	}
	n.pair.yielding = true
	n.setActive(false)
	return true
}

// elect decides which node of a redundant station is active.
func (n *Node) elect() {
	if n.config.Side == frame.Single {
		return
	}
	p, silentSince := n.partner(), n.started
	if p != nil {
		// One that is heard but has long stopped answering is deaf.
		answered := max(n.pair.met, p.paths[0].answered, p.paths[1].answered)
		silentSince, n.pair.highest = min(p.heard, answered.Add(n.config.Takeover)), max(n.pair.highest, p.said.Term)
	}
	gone := p == nil || !p.reachable()
	// A deaf partner with a Term as high would draw the station's data.
	outranked := n.pair.term == 0 || p != nil && p.alive && p.active() && p.said.Term >= n.pair.term
	vouched := n.inquire(n.pair.active && gone && outranked || !n.pair.active && n.reached(silentSince.Add(n.config.Takeover/2)))
	switch {
	case n.pair.active && !gone && p.active():
		if p.said.Term > n.pair.term || p.said.Term == n.pair.term && n.config.Side == frame.SideB {
			n.setActive(false)
		}
	case n.pair.active:
		if outranked && (vouched || !gone) {
			n.raiseTerm()
			n.announce()
		}
	case gone:
		if n.linked() && n.reached(silentSince.Add(n.config.Takeover)) {
			n.takeOver(vouched)
		}
	case p.active():
		if n.pair.yielding = false; !n.pair.decided {
			n.setActive(false)
		}
	case p.said.State&frame.Yielding != 0, n.config.Side == frame.SideA && !n.pair.yielding:
		n.takeOver(true)
	}
}

// inquire opens or ends the inquiry. It reports whether another station has
// answered, and the partner has since had the time to.
func (n *Node) inquire(open bool) (vouched bool) {
	q := &n.pair.inquiry
	if q.open != open {
		*q = inquiry{open: open, due: n.now}
	}
	if !open || len(n.peers) == 0 && !q.answered || !n.reached(q.due) {
		return false
	}
	if q.answered {
		return true
	}
	for left, asked := len(n.peers), 0; left > 0 && asked < witnesses; left-- {
		q.next = (q.next + 1) % len(n.peers)
		if p := n.peers[q.next]; p.Address != n.config.Address && p.reachable() {
			n.probe(p, p.link)
			asked, q.due = asked+1, n.now.Add(n.config.Takeover/4)
			n.wakeAt(q.due)
		}
	}
	return false
}

// witness takes a peer's answer. The partner is asked next, since it may not have been met yet.
func (n *Node) witness(p *Peer) {
	if q := &n.pair.inquiry; q.open && !q.answered && p.Address != n.config.Address {
		q.answered, q.due = true, n.now.Add(n.config.Takeover/4)
		n.wakeAt(q.due)
		n.Solicit(n.config.Address)
	}
}

func (n *Node) raiseTerm() {
	n.pair.highest++
	n.pair.term, n.pair.inquiry = n.pair.highest, inquiry{}
}

func (n *Node) takeOver(vouched bool) {
	if n.pair.term, n.pair.yielding = 0, false; vouched {
		n.raiseTerm()
	}
	n.setActive(true)
}

func (n *Node) setActive(active bool) {
	n.pair.active, n.pair.decided, n.changed = active, true, true
	name := BecameStandby
	if active {
		name = BecameActive
	}
	n.event(name, nil)
	n.announce()
}
