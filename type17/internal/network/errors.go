package network

import (
	"math"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
)

// errorMemory is the time in which measured errors lose half their weight.
const errorMemory = time.Second

// errorCount is what a link's error rate is measured by (6.4.5).
type errorCount struct {
	errors, bits float64
	// Missed answers are suspects until they have had the time to come late.
	// The older ones become errors at verdictAt, and the newer ones older.
	older, newer int
	verdictAt    phl.Time
}

func (n *Node) lateness() time.Duration {
	return (verdictCount + 1) * max(n.config.Probe, n.config.RetryTime)
}

func (n *Node) suspect(on phl.Link, misses int) {
	l := &n.links[on]
	if l.older+l.newer > 0 {
		l.newer += misses
		return
	}
	l.older, l.verdictAt = misses, n.now.Add(n.lateness())
	n.wakeAt(l.verdictAt)
}

// CountSurplus takes a second answer to a question that was repeated, perhaps
// on the other network. It shows that the first was late, and not lost.
func (n *Node) CountSurplus(on phl.Link) {
	for i := range n.links {
		switch l := &n.links[(int(on)+i)%len(n.links)]; {
		case l.older > 0:
			l.older--
			return
		case l.newer > 0:
			l.newer--
			return
		}
	}
}

func (n *Node) judgeMisses() {
	for i := range n.links {
		if l := &n.links[i]; l.older+l.newer > 0 && n.reached(l.verdictAt) {
			l.errors += float64(l.older)
			l.older, l.newer, l.verdictAt = l.newer, 0, n.now.Add(n.lateness())
			n.wakeAt(l.verdictAt)
		}
	}
}

// countBits records a datagram whose loss would have been noticed. Others would
// only make a link look better than it is.
func (n *Node) countBits(l phl.Link, datagram []byte) {
	n.links[l].bits += float64(8*len(datagram) + int(udpOverhead))
}

// BitErrorRate returns a link's recent errors for each bit that it carried.
func (n *Node) BitErrorRate(l phl.Link) float64 {
	if int(l) >= len(n.links) || n.links[l].errors == 0 {
		return 0
	}
	return min(n.links[l].errors/max(n.links[l].bits, 1), 1)
}

// ResidualErrorRate returns the chance that a frame of so many octets is
// damaged on a link and still passes its CRC (6.4.5).
func (n *Node) ResidualErrorRate(l phl.Link, octets int) float64 {
	return -math.Expm1(8*float64(octets)*math.Log1p(-n.BitErrorRate(l))) / (1 << 32)
}

// Risk returns the residual error rate of a DLSDU on the network that it would
// take: for a multicast, the better of the two.
func (n *Node) Risk(to frame.Address, multipoint bool, octets int) float64 {
	l := n.config.Preferred
	if multipoint {
		if n.LinkUp(1-l) && (!n.LinkUp(l) || n.BitErrorRate(1-l) < n.BitErrorRate(l)) {
			l = 1 - l
		}
	} else if p := n.Route(to); p != nil {
		l = p.link
	}
	return n.ResidualErrorRate(l, octets+frame.MaxOverhead)
}

func (n *Node) ageErrors() {
	keep := math.Exp2(-float64(n.config.Heartbeat) / float64(errorMemory))
	for i := range n.links {
		l := &n.links[i]
		if l.errors, l.bits = l.errors*keep, l.bits*keep; l.errors < 1e-3 {
			l.errors = 0
		}
	}
}
