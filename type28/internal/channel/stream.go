package channel

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
	"github.com/fieldbus/fieldbus/type28/internal/outbox"
	"github.com/fieldbus/fieldbus/type28/internal/result"
)

const (
	// A stream that is not kept gets this much.
	streamOctets              = 512
	streamPeriod ofdm.Symbols = 2 * ofdm.FrameSymbols

	// streamIdle is how long its channel lasts without data.
	streamIdle clock.Tick = 512
	// streamPause follows a refusal, before the kept channels are asked for again.
	streamPause clock.Tick = 128
)

// Stream asks for a channel that carries so many octets to a node in each period.
type Stream struct {
	To     frame.NodeID
	Octets uint16
	Period ofdm.Symbols
}

// TendStreams gives the streams' DLSDUs their channels, asks for those that are
// missing, and releases those that are idle.
func (e *Ends) TendStreams() {
	if !e.Joined() {
		return
	}
	for m := range e.outbox.Unbound() {
		m.Ref = uint32(e.streamChannel(m.To))
	}
	for _, s := range e.kept {
		if e.Tick >= e.notBefore {
			e.streamChannel(s.To)
		}
	}
	for _, c := range slices.Backward(e.All) { // releasing removes it from the list
		if c.Automatic && c.From == e.Address && e.Tick-c.touched > streamIdle && e.keptIndex(c.To) < 0 && !e.outbox.Uses(c.ID) {
			e.Release(0, c.ID, c.Sequence)
		}
	}
}

func (e *Ends) keptIndex(to frame.NodeID) int {
	return slices.IndexFunc(e.kept, func(s Stream) bool { return s.To == to })
}

// streamChannel returns the channel to a node, or zero while it is being asked for.
func (e *Ends) streamChannel(to frame.NodeID) frame.ChannelID {
	if e.opening.Has(to) || !e.Members.Has(to) || to == e.Address {
		return 0
	}
	for _, c := range e.All {
		if c.Automatic && c.From == e.Address && c.To == to {
			return c.ID
		}
	}
	wanted := Stream{to, streamOctets, min(streamPeriod, e.Params.Layout.Cycle())}
	if i := e.keptIndex(to); i >= 0 {
		wanted = e.kept[i]
	}
	e.opening.Add(to)
	e.Order(0, frame.Establish, &frame.Order{
		Channel: frame.Channel{To: to, Automatic: true, Resource: frame.Resource{Sequence: 1, Period: wanted.Period}}, Octets: wanted.Octets,
	}).Then = func(m *outbox.Message) { e.streamOpened(to, m.Outcome) }
	return 0
}

// streamOpened takes the end of a request for a stream's channel.
func (e *Ends) streamOpened(to frame.NodeID, o result.Outcome) {
	if e.opening.Remove(to); o.Succeeded() || !e.Joined() {
		e.TendStreams()
		return
	}
	e.notBefore = e.Tick + streamPause
	failed := result.Failure(result.Data.Offline, "no channel for the stream: %v", &common.Error{Status: e.Status(o.Status), Reason: o.Reason})
	if o.Status == result.Management.NoRoom {
		failed.Class = common.ErrNoResources
	}
	for m := range e.outbox.Unbound() {
		if m.To == to {
			e.outbox.Finish(m, failed)
		}
	}
	e.Event(StreamRefused, common.Text(failed.Reason))
}
