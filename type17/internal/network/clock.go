package network

import (
	"math"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
)

const (
	// holdover is how many heartbeats network time outlasts its source.
	holdover = 16
	// Two clocks are taken to drift apart by at most one part in driftBound.
	driftBound = 5000
	// maxPause is the largest correction backwards that is waited out.
	maxPause = 10 * time.Millisecond
)

// clock is network time, as an offset from the node's own.
type clock struct {
	source  *Peer
	set     bool
	offset  time.Duration
	doubt   time.Duration // half the round trip of the sample in use
	sampled phl.Time
	heard   phl.Time
	floor   phl.Time // a small correction makes time pause, not run back
}

// Time returns network time, or false if the node has none.
func (n *Node) Time() (phl.Time, bool) {
	return max(n.now.Add(n.clock.offset), n.clock.floor), n.clock.set || n.config.Stratum == frame.NetworkMaster
}

// TimeSource returns the station whose time the node follows, or zero.
func (n *Node) TimeSource() frame.Address {
	if n.clock.source == nil {
		return 0
	}
	return n.clock.source.Address
}

// rank orders sources of time. The lowest is best, and zero is unfit.
func (n *Node) rank(p *Peer) int {
	place := int(p.Address)<<2 | int(p.Side)
	switch own := n.config.Stratum; {
	case p.said.Stratum == frame.NoTime || !p.alive || !p.reachable():
		return 0
	case own == frame.NoTime && p.Address.Domain() != n.config.Address.Domain(),
		own != frame.NoTime && p.said.Stratum != frame.NetworkMaster,
		own == frame.NetworkMaster && place > int(n.config.Address)<<2|int(n.config.Side):
		return 0
	case p.said.Stratum == frame.NetworkMaster:
		return 1<<20 | place
	}
	return place
}

// keepTime chooses the source, and gives up a time that has gone unchecked.
func (n *Node) keepTime() {
	var best *Peer
	for _, p := range n.peers {
		if rank := n.rank(p); rank != 0 && (best == nil || rank < n.rank(best)) {
			best = p
		}
	}
	c := &n.clock
	if best != c.source {
		c.source, c.doubt = best, echoLife
		n.askTime()
	}
	if c.set && n.config.Stratum != frame.NetworkMaster && n.reached(c.heard.Add(holdover*n.config.Heartbeat)) {
		c.set, n.changed = false, true
		n.event(ClockLost, nil)
	}
}

func (n *Node) askTime() {
	if p := n.clock.source; p != nil && p.alive {
		n.probe(p, p.link)
	}
}

// sampleTime takes the source's answer, if that is surer than the sample in use
// has become with age, or contradicts it.
func (n *Node) sampleTime(p *Peer, g *frame.Greeting, rtt time.Duration) {
	c := &n.clock
	if p != c.source || g.Stratum == frame.NoTime {
		return
	}
	c.heard = n.now
	offset, doubt := phl.Time(g.ClockNanos).Sub(n.now)+rtt/2, c.doubt+n.now.Sub(c.sampled)/driftBound
	if c.set && rtt/2 > doubt && (offset-c.offset).Abs() <= doubt+rtt/2 {
		return
	}
	if c.floor, _ = n.Time(); !c.set || c.offset-offset > maxPause {
		c.floor = math.MinInt64
	}
	c.offset, c.doubt, c.sampled = offset, rtt/2, n.now
	if !c.set {
		c.set, n.changed = true, true
		n.event(ClockSet, p.detail())
		if n.config.Stratum == frame.DomainMaster {
			n.announce()
		}
	}
}
