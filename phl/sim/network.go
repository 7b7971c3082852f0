// Package sim is an event-driven simulator of media and the stations on them.
//
// A [Network] owns virtual time and a seed: the same calls with the same seed
// give the same run, to the nanosecond. Entities run on a [Node] and know of
// each other only through the frames that a [Medium] carries.
//
// A network runs in one of two ways. [Network.Run] runs it flat out on the
// calling goroutine. [Live] paces it by the clock behind ordinary ports, which
// is what sim:// endpoints use; under testing/synctest that takes no wall time.
//
// A [Line] has bit errors and cuts, a [Switch] loss and links that fail, and a
// [Node] drift and restarts. [phl.Faults] works on them as on any medium.
// [Line.Through] puts an [Adapter] between a station and a line, as on a real port.
package sim

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/internal/memo"
	"github.com/fieldbus/fieldbus/phl"
)

// Network is virtual time and all that happens in it. It is not safe for
// concurrent use; see [Live].
type Network struct {
	now       phl.Time
	random    *rand.Rand
	agenda    agenda
	nodes     []*Node
	wakes     []phl.Time // each node's deadline, in network time
	observers []func(*Transmission)
	seen      Transmission
	memo      memo.Memo
}

// Transmission is a frame as its sender put it on a medium.
type Transmission struct {
	phl.Frame
	Sender *Node
	// Start and End are in network time.
	Start, End phl.Time
}

// New returns an empty network at time zero.
func New(seed uint64) *Network {
	return &Network{random: rand.New(rand.NewPCG(seed, 0x61158))}
}

// Now returns network time, which no station's drift affects.
func (n *Network) Now() phl.Time { return n.now }

// Rand returns the source of all the network's randomness.
func (n *Network) Rand() *rand.Rand { return n.random }

// At calls f at time t, or at once if that has passed. Calls for one instant
// run in the order given, and before any entity's deadline of that instant.
func (n *Network) At(t phl.Time, f func()) { n.agenda.push(max(t, n.now), f) }

// After calls f when d has passed.
func (n *Network) After(d time.Duration, f func()) { n.At(n.now.Add(d), f) }

// Observe shows see every frame at the moment when it is sent. The
// transmission is valid only during the call.
func (n *Network) Observe(see func(*Transmission)) { n.observers = append(n.observers, see) }

// Run runs the network for d.
func (n *Network) Run(d time.Duration) {
	end := n.now.Add(d)
	for n.step(end) {
	}
	n.now = end
}

// RunUntil runs the network until done returns true, for at most limit, and
// reports whether it did. It asks after every event.
func (n *Network) RunUntil(limit time.Duration, done func() bool) bool {
	end := n.now.Add(limit)
	for !done() {
		if !n.step(end) {
			n.now = end
			return done()
		}
	}
	return true
}

// next returns the time of the next event and, if it is a deadline, the index
// of its node. A scan beats a heap here: on a shared medium every frame moves
// every node's deadline.
func (n *Network) next() (at phl.Time, node int) {
	at, node = n.agenda.next(), -1
	if at == n.now {
		return at, node
	}
	earliest, wakes := at, n.wakes
	for ; len(wakes) >= 4; wakes = wakes[4:] { // so that few comparisons wait for one another
		earliest = min(earliest, min(min(wakes[0], wakes[1]), min(wakes[2], wakes[3])))
	}
	for _, wake := range wakes {
		earliest = min(earliest, wake)
	}
	if earliest == at {
		return at, node
	}
	return earliest, slices.Index(n.wakes, earliest)
}

// step runs the next event, unless it comes after end.
func (n *Network) step(end phl.Time) bool {
	at, node := n.next()
	if at > end || at == phl.Never {
		return false
	}
	n.now = max(n.now, at)
	if node < 0 {
		n.agenda.pop()()
	} else {
		n.nodes[node].wake()
	}
	return true
}

func (n *Network) observe(sender *Node, f *phl.Frame, end phl.Time) {
	if len(n.observers) == 0 {
		return
	}
	n.seen.Frame, n.seen.Sender, n.seen.Start, n.seen.End = *f, sender, n.now, end
	for _, see := range n.observers {
		see(&n.seen)
	}
}
