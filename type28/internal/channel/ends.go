// Package channel is a node's side of its channels: the resources on which it
// sends or receives, and those that it keeps for its streams.
package channel

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
	"github.com/fieldbus/fieldbus/type28/internal/node"
	"github.com/fieldbus/fieldbus/type28/internal/outbox"
	"github.com/fieldbus/fieldbus/type28/internal/result"
)

// The events. Package type28 documents them.
const (
	Established   common.EventName = "channel_established"
	Updated       common.EventName = "channel_updated"
	Released      common.EventName = "channel_released"
	StreamRefused common.EventName = "stream_refused"
)

// maxEnds is the number of half-band symbols in the longest cycle.
const maxEnds = 2 * int(frame.MaxCycle)

// End is a resource of a channel on which the node sends or receives.
type End struct {
	frame.Channel
	// Gone says that the node has lost these symbols.
	Gone    bool
	used    uint16 // periods, if they are counted
	turn    int64  // the latest of them
	touched clock.Tick
}

// Usable reports whether the resource has a use left for a place.
func (c *End) Usable(at ofdm.Place) bool {
	return !c.Gone && (c.Uses == 0 || c.used < c.Uses || c.Turn(at.Frame, at.Start) == c.turn)
}

// Use notes that a place has carried data.
func (c *End) Use(at ofdm.Place, now clock.Tick) {
	if turn := c.Turn(at.Frame, at.Start); c.Uses > 0 && (c.used == 0 || turn != c.turn) {
		c.used, c.turn = c.used+1, turn
	}
	c.touched = now
}

// Ends holds a node's resources.
type Ends struct {
	*node.State
	All []*End

	outbox    *outbox.Outbox
	kept      []Stream
	opening   frame.NodeSet // the nodes to which a stream's channel is being asked for
	notBefore clock.Tick    // for asking for those that are kept
}

// New returns the ends of a node that keeps channels for those streams.
func New(o *outbox.Outbox, kept []Stream) *Ends { return &Ends{State: o.State, outbox: o, kept: kept} }

// Find returns a resource of a channel, its first if the sequence number is zero, or nil.
func (e *Ends) Find(id frame.ChannelID, sequence uint8) *End {
	for _, c := range e.All {
		if c.Is(id, sequence) {
			return c
		}
	}
	return nil
}

// Order sends an order to the management node.
func (e *Ends) Order(id common.RequestID, service frame.Service, o *frame.Order) *outbox.Message {
	return e.outbox.PostBody(id, frame.Header{Service: service, To: outbox.ToManager}, o)
}

// Release stops sending at once. A receiver goes on until it is told, since data may be on its way.
func (e *Ends) Release(id common.RequestID, channel frame.ChannelID, sequence uint8) {
	e.Drop(func(c *End) bool { return c.Is(channel, sequence) && c.From == e.Address })
	e.Order(id, frame.Release, &frame.Order{Channel: frame.Channel{ID: channel, Resource: frame.Resource{Sequence: sequence}}}).Early = true
}

// Assign takes a resource from the management node. New symbols are used from the next frame.
func (e *Ends) Assign(o *frame.Order) frame.Code {
	if o.ID == 0 || !o.HasEnd(e.Address) || o.Validate(frame.MaxCycle) != nil {
		return result.Management.Invalid
	}
	c, fresh, name := e.Find(o.ID, o.Sequence), &End{Channel: o.Channel, touched: e.Tick}, Updated
	switch {
	case c == nil && len(e.All) == maxEnds:
		return result.Management.NoRoom
	case c == nil:
		e.All, name = append(e.All, fresh), Established
	case c.Blocks != o.Blocks || c.Period != o.Period:
		c.Gone, e.All[slices.Index(e.All, c)] = true, fresh
	default:
		*c = *fresh
	}
	if !o.Mode.Locked() {
		e.outbox.Unlock(o.ID)
	}
	e.Event(name, common.Number(o.ID))
	return result.Management.Success
}

// Drop removes the resources that match, and fails what can no longer be sent.
func (e *Ends) Drop(match func(*End) bool) {
	e.All = slices.DeleteFunc(e.All, func(c *End) bool {
		if c.Gone = match(c); c.Gone {
			e.Event(Released, common.Number(c.ID))
		}
		return c.Gone
	})
	e.outbox.CheckChannels()
}

// Reset follows the loss of the network.
func (e *Ends) Reset() {
	e.Drop(func(*End) bool { return true })
	e.opening, e.notBefore = frame.NodeSet{}, 0
}

// Retire releases the resources whose last use has passed (Table 41).
func (e *Ends) Retire() {
	for _, c := range slices.Backward(e.All) { // releasing removes it from the list
		if !c.Usable(ofdm.Place{Frame: e.Frame}) {
			e.Release(0, c.ID, c.Sequence)
		}
	}
}
