package service

import (
	"bytes"
	"math"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// Always is the count of frames that is never reached.
const Always = math.MaxInt

// Wire lies between a provider and its media. It records the numbered DLSDUs
// that leave, and disturbs those that arrive.
type Wire struct {
	Node *sim.Node
	// Deaf drops every frame that arrives, and Mute every one that leaves.
	Deaf, Mute bool
	// Garble inverts the last bit of every frame that leaves.
	Garble bool
	// Log has every transmission of a numbered DLSDU, in order.
	Log []Sending

	bench Bench
	name  string
	inner phl.Entity
	traps []*Trap
	// damaged is the DLSDU that never arrives intact, or nil.
	damaged []byte
}

// Sending is one transmission of a DLSDU.
type Sending struct {
	Number int
	At     time.Duration
	phl.Frame
}

// Start switches a node on with the provider, which name stands for in the evidence.
func (b Bench) Start(name string, node *sim.Node, provider phl.Entity) *Wire {
	w := &Wire{Node: node, bench: b, name: name, inner: b.Guard(provider, node.Links())}
	node.Start(w)
	return w
}

// Receive implements phl.Entity.
func (w *Wire) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if ev.Kind != phl.Received {
		return w.inner.Receive(now, ev)
	}
	if w.Deaf || slices.ContainsFunc(w.traps, func(t *Trap) bool { return t.stops(ev) }) {
		return now
	}
	if i := bytes.Index(ev.Data, w.damaged); w.damaged != nil && i >= 0 {
		w.bench.Notef("tester", "damages DLSDU %d on its way to %s", Number(w.damaged), w.name)
		ev = clone(ev)
		ev.Data[i] ^= 1
	}
	return w.inner.Receive(now, ev)
}

// Advance implements phl.Entity.
func (w *Wire) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	for {
		f, deadline := w.inner.Advance(now)
		if f == nil {
			return nil, deadline
		}
		for _, n := range numbers(f.Data) {
			s := Sending{Number: n, At: w.bench.Elapsed(), Frame: *f}
			s.Data = slices.Clone(f.Data)
			w.Log = append(w.Log, s)
			w.bench.Notef(w.name, "DLSDU %d leaves on link %d, in a frame of %d octets", n, f.Link, len(f.Data))
		}
		if w.Garble {
			garbled := *f
			garbled.Data = slices.Clone(f.Data)
			garbled.Data[len(f.Data)-1] ^= 1
			f = &garbled
		}
		if !w.Mute {
			return f, deadline
		}
	}
}

func clone(ev *phl.Event) *phl.Event {
	c := *ev
	c.Data = slices.Clone(ev.Data)
	return &c
}

// Sent returns the transmissions of one DLSDU.
func (w *Wire) Sent(number int) []Sending {
	return slices.DeleteFunc(slices.Clone(w.Log), func(s Sending) bool { return s.Number != number })
}

// Transmitted checks how often a DLSDU has left.
func (w *Wire) Transmitted(number, want int) {
	got := len(w.Sent(number))
	w.bench.Check(got == want, "DLSDU %d was transmitted %d times; expected %d", number, got, want)
}

// First waits for the first transmission of a DLSDU.
func (w *Wire) First(number int) Sending {
	w.bench.Await(patience, "transmission of "+string(DLSDU(number)), func() bool { return len(w.Sent(number)) > 0 })
	return w.Sent(number)[0]
}

// Order returns the DLSDUs that have left, in the order of their first transmissions.
func (w *Wire) Order() (order []int) {
	for _, s := range w.Log {
		if !slices.Contains(order, s.Number) {
			order = append(order, s.Number)
		}
	}
	return order
}

// Trap catches the frames that bring one DLSDU. A case whose trap catches
// nothing has not provoked its rule, and is inconclusive.
type Trap struct {
	wire         *Wire
	number, left int
	passes       bool
	first        *phl.Event
}

// Lose drops the next count frames that bring a DLSDU.
func (w *Wire) Lose(number, count int) *Trap {
	t := &Trap{wire: w, number: number, left: count}
	w.traps = append(w.traps, t)
	w.bench.Cleanup(t.sprung)
	return t
}

// Copy keeps the next frame that brings a DLSDU, and lets it pass.
func (w *Wire) Copy(number int) *Trap {
	t := w.Lose(number, 1)
	t.passes = true
	return t
}

// Damage inverts a bit of the DLSDU in every frame that brings it.
func (w *Wire) Damage(number int) { w.damaged = DLSDU(number) }

func (t *Trap) stops(ev *phl.Event) bool {
	if t.left == 0 || !slices.Contains(numbers(ev.Data), t.number) {
		return false
	}
	if t.left--; t.first == nil {
		t.first = clone(ev)
	}
	if !t.passes {
		t.wire.bench.Notef("tester", "keeps DLSDU %d from %s", t.number, t.wire.name)
	}
	return !t.passes
}

func (t *Trap) sprung() {
	if t.first == nil {
		t.wire.bench.Inconclusivef("no frame to %s showed DLSDU %d, so it could not be disturbed", t.wire.name, t.number)
	}
}

// Deliver opens the trap, and gives the first frame that it caught to a provider.
func (t *Trap) Deliver(to *Wire) {
	t.sprung()
	t.left = 0
	to.bench.Notef("tester", "gives %s the frame with DLSDU %d", to.name, t.number)
	Give(to.Node, to.inner, *clone(t.first))
}

// Give has frames that were kept back arrive now at the provider on a node.
func Give(node *sim.Node, provider phl.Entity, frames ...phl.Event) {
	now := node.Now()
	for _, ev := range frames {
		ev.Start, ev.End = now.Add(ev.Start.Sub(ev.End)), now
		provider.Receive(now, &ev)
	}
	node.Wake()
}
