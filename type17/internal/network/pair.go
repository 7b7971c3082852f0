package network

import (
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
)

// pair is a node's part in its station. A single node is always active.
type pair struct {
	active   bool
	decided  bool // it has been active, or has seen its partner so
	yielding bool
	term     uint32
	met      phl.Time // when the partner last came to life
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
		silentSince = min(p.heard, answered.Add(n.config.Takeover))
	}
	gone := p == nil || !p.reachable()
	switch {
	case n.pair.active:
		if !gone && p.active() && (p.said.Term > n.pair.term || p.said.Term == n.pair.term && n.config.Side == frame.SideB) {
			n.setActive(false)
		}
	case gone:
		if n.linked() && n.reached(silentSince.Add(n.config.Takeover)) {
			n.takeOver(p)
		}
	case p.active():
		if n.pair.yielding = false; !n.pair.decided {
			n.setActive(false)
		}
	case p.said.State&frame.Yielding != 0, n.config.Side == frame.SideA && !n.pair.yielding:
		n.takeOver(p)
	}
}

func (n *Node) takeOver(from *Peer) {
	if from != nil {
		n.pair.term = max(n.pair.term, from.said.Term)
	}
	n.pair.term++
	n.pair.yielding = false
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
