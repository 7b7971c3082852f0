package network

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
	"github.com/fieldbus/fieldbus/type17/internal/window"
)

const (
	maxPeers = 4096
	// The wait for an answer doubles until it is maxSlowing times the least.
	maxDoublings, maxSlowing = 6, 40
	// Memory is how long what is known of a silent node is sure to be kept. It
	// is longer than any node goes on retransmitting.
	Memory = 3 * time.Minute
)

// Peer is one incarnation of another node, which has proved that it is alive.
type Peer struct {
	Incarnation frame.Incarnation
	Address     frame.Address
	Side        frame.Side

	alive   bool
	lost    bool // and not replaced
	knowsUs bool
	link    phl.Link
	since   frame.Stamp // when it was verified
	heard   phl.Time
	said    frame.Greeting
	windows *[2]window.Window // with keys

	paths          [2]path
	rtt, variation time.Duration
}

// station is the nodes that have one address, by side.
type station [frame.SideB + 1]*Peer

// Lost reports whether the peer has fallen silent, rather than been replaced.
func (p *Peer) Lost() bool { return p.lost }

func (p *Peer) active() bool { return p.said.State&frame.Active != 0 }

func (p *Peer) detail() common.Value { return common.Number(p.Address) }

// Measure takes one round-trip time.
func (p *Peer) Measure(rtt time.Duration) {
	if p.rtt == 0 {
		p.rtt, p.variation = rtt, rtt/2
		return
	}
	p.variation += ((p.rtt - rtt).Abs() - p.variation) / 4
	p.rtt += (rtt - p.rtt) / 8
}

// RoundTrip returns the smoothed round-trip time.
func (p *Peer) RoundTrip() time.Duration { return p.rtt }

// Patience returns how long to wait for an answer after so many time-outs. The
// peer may be nil. The first repeat is not slowed, since it tries the other network.
func (n *Node) Patience(p *Peer, timeouts int) time.Duration {
	base := n.config.RetryTime
	if p != nil {
		base = max(base, p.rtt+4*p.variation)
	}
	return n.backlog() + min(base<<min(max(timeouts-1, 0), maxDoublings), max(maxSlowing*n.config.RetryTime, base))
}

func (n *Node) at(address frame.Address, side frame.Side) *Peer {
	if s := n.stations[common.Node(address)]; s != nil {
		return s[side]
	}
	return nil
}

// find returns a frame's sender, if that incarnation has been verified.
func (n *Node) find(f *frame.Frame) *Peer {
	if p := n.at(f.From, f.Side); p != nil && p.Incarnation == f.Source {
		return p
	}
	return nil
}

// rival returns the other node of a peer's station, if both say that they are active.
func (n *Node) rival(p *Peer) *Peer {
	if p.Side == frame.Single || !p.active() {
		return nil
	}
	if other := n.at(p.Address, frame.SideA+frame.SideB-p.Side); other != nil && other.alive && other.active() {
		return other
	}
	return nil
}

// Route returns the node that serves a station and is ready for data, or nil.
func (n *Node) Route(address frame.Address) *Peer {
	s := n.stations[common.Node(address)]
	if s == nil || !n.pair.active {
		return nil
	}
	var best *Peer
	for _, p := range s {
		switch {
		case p == nil || !p.alive || !p.knowsUs || !p.active():
		case best == nil, p.reachable() && (!best.reachable() || p.said.Term > best.said.Term):
			best = p
		}
	}
	return best
}

// Stations returns the addresses, in order, of the living peers that pass a test.
func (n *Node) Stations(test func(*Peer) bool) common.List {
	list := common.List{}
	for _, p := range n.peers {
		if p.alive && test(p) {
			list = append(list, int64(p.Address))
		}
	}
	slices.Sort(list)
	return slices.Compact(list)
}

// adopt records the sender of a greeting in place of its former self. It
// returns nil if the table is full.
func (n *Node) adopt(f *frame.Frame) *Peer {
	former := n.at(f.From, f.Side)
	if former == nil && len(n.peers) >= maxPeers {
		return nil
	}
	p := &Peer{Address: f.From, Side: f.Side, Incarnation: f.Source, since: n.stamp(), link: n.config.Preferred}
	if n.config.Level != frame.NoCode {
		p.windows = &[2]window.Window{open: window.From(f.Greeting.OpenNumber + 1), targeted: window.From(f.Number)}
		p.windows[targeted].Mark(f.Number)
	}
	if former != nil {
		former.alive, former.lost = false, false
		n.peers[slices.Index(n.peers, former)] = p
		n.Counters.Restarts++
		n.event(PeerRestarted, p.detail())
	} else {
		n.peers = append(n.peers, p)
	}
	if n.stations[common.Node(f.From)] == nil {
		n.stations[common.Node(f.From)] = new(station)
	}
	n.stations[common.Node(f.From)][f.Side] = p
	return p
}

// hear notes a sign of life.
func (n *Node) hear(p *Peer) {
	if p.heard = n.now; p.alive {
		return
	}
	if p.alive, p.lost, n.changed = true, false, true; p.Address == n.config.Address {
		n.pair.met = n.now
	}
	for l := range n.links {
		p.paths[l] = path{address: p.paths[l].address, due: n.now.Add(n.config.Probe)}
	}
	n.wakeAt(n.now.Add(n.config.Probe))
	n.event(PeerUp, p.detail())
}

func (n *Node) lose(p *Peer) {
	p.alive, p.lost, n.changed = false, true, true
	n.event(PeerLost, p.detail())
}

// forget drops the peers that have long been lost.
func (n *Node) forget() {
	n.peers = slices.DeleteFunc(n.peers, func(p *Peer) bool {
		if p.alive || n.now.Sub(p.heard) < Memory {
			return false
		}
		s := n.stations[common.Node(p.Address)]
		if s[p.Side] = nil; *s == (station{}) {
			delete(n.stations, common.Node(p.Address))
		}
		return true
	})
}
