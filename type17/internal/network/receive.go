package network

import (
	"errors"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
	"github.com/fieldbus/fieldbus/type17/internal/window"
)

// Arrival is what a report from the medium means to the services.
type Arrival uint8

// The arrivals.
const (
	Nothing Arrival = iota
	Fresh           // data or an acknowledgement to act on
	Twin            // a multicast that has come another way already
)

// Receive takes a report from the medium, and decodes any frame into f. The peer
// of a fresh frame is nil only for a multicast without authentication.
func (n *Node) Receive(ev *phl.Event, f *frame.Frame) (*Peer, Arrival) {
	if int(ev.Link) >= len(n.links) {
		return nil, Nothing
	}
	switch ev.Kind {
	case phl.LinkDown, phl.LinkUp:
		n.setLink(ev.Link, ev.Kind == phl.LinkUp)
	case phl.SendFailed:
		n.Counters.Unsent++
	case phl.Received:
		if n.genuine(ev, f) && n.addressed(f) {
			return n.admit(ev, f)
		}
	}
	return nil, Nothing
}

// genuine decodes a datagram and checks its code.
func (n *Node) genuine(ev *phl.Event, f *frame.Frame) bool {
	c := &n.Counters
	c.Received[ev.Link]++
	switch err := f.Screen(ev.Data); {
	case err == nil && ev.Fault == phl.NoFault:
	case errors.Is(err, frame.ErrForeign):
		c.Foreign++
		return false
	case errors.Is(err, frame.ErrTruncated):
		c.Truncated++
		return false
	default:
		c.Damaged++
		n.links[ev.Link].errors++
		n.countBits(ev.Link, ev.Data)
		return false
	}
	switch {
	case f.Level < n.config.Level || f.Level != frame.NoCode && !n.keys.Verify(f.Code(ev.Data)):
		c.Unauthentic++
	case phl.Link(f.Network) != ev.Link:
		c.Foreign++
	default:
		return true
	}
	return false
}

// addressed reports whether a frame may be for this node.
func (n *Node) addressed(f *frame.Frame) bool {
	switch {
	case f.Source == n.self:
		n.Counters.Foreign++
		return false
	case f.Flags&frame.Group == 0:
		if f.To != n.config.Address && f.Target != 0 {
			n.Counters.Foreign++
		}
		return f.To == n.config.Address
	case f.To == frame.DomainMasters:
		return n.config.Stratum != frame.NoTime
	}
	return f.To <= frame.MaxGroup || f.To == frame.Everyone || f.To == frame.Domain(n.config.Address.Domain())
}

// admit lets a frame through if it is from the sender's present incarnation, to
// this node's, and new.
func (n *Node) admit(ev *phl.Event, f *frame.Frame) (*Peer, Arrival) {
	p, multipoint := n.find(f), f.Kind.IsMultipoint()
	switch {
	case multipoint && n.config.Level == frame.NoCode:
		if n.twin(f) {
			return nil, Twin
		}
		return p, Fresh
	case f.Target != 0 && f.Target != n.self, p == nil && f.Kind != frame.Hello:
		n.Counters.Stale++
		n.challenge(ev, f)
		return nil, Nothing
	case p == nil:
		n.meet(ev, f)
		return nil, Nothing
	case multipoint && n.twin(f):
		return nil, Twin
	case !n.fresh(p, f):
		return nil, Nothing
	}
	if n.hear(p); !f.Kind.IsData() && f.Flags&frame.Ask == 0 {
		n.countBits(ev.Link, ev.Data)
	}
	switch {
	case f.Kind == frame.Hello:
		n.greeted(p, ev, f)
		return nil, Nothing
	case !f.Kind.IsData():
		n.prove(p, ev.Link)
	case !multipoint && !n.pair.active:
		n.Counters.Stale++
		n.challenge(ev, f)
		return nil, Nothing
	}
	if path := &p.paths[ev.Link]; !path.address.IsValid() {
		path.address = ev.Peer.IP
	}
	return p, Fresh
}

// fresh refuses a replay. Without authentication a duplicate passes, as Table 6 has it.
func (n *Node) fresh(p *Peer, f *frame.Frame) bool {
	if p.windows == nil {
		return true
	}
	w := &p.windows[space(f)]
	switch w.Check(f.Number) {
	case window.Seen:
		n.Counters.Replayed++
	case window.TooOld:
		n.Counters.Stale++
	default:
		w.Mark(f.Number)
		return true
	}
	return false
}
