package type28

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
)

const (
	// A stream that Config does not describe gets this much.
	streamOctets              = 512
	streamPeriod ofdm.Symbols = 2 * ofdm.FrameSymbols

	// streamIdle is how long its channel is kept without data.
	streamIdle clock.Tick = 512
	// streamPause follows a refusal, before the channels of Config are asked for again.
	streamPause clock.Tick = 128
)

// streams finds channels for the common service Stream.
type streams struct {
	opening   frame.NodeSet
	notBefore clock.Tick
}

// tendStreams gives the streams' DLSDUs their channels, asks for those that are
// missing, and releases those that are idle.
func (e *Entity) tendStreams() {
	if !e.Joined() {
		return
	}
	for _, m := range e.outbox.messages {
		if m.stream && m.phase == queued && m.Ref == 0 && !m.local {
			m.Ref = uint32(e.streamChannel(m.To))
		}
	}
	for _, s := range e.config.Streams {
		if e.tick >= e.streams.notBefore {
			e.streamChannel(s.To)
		}
	}
	for _, c := range slices.Backward(e.ends) { // releasing removes it from the list
		if c.Automatic && c.From == e.address && e.tick-c.touched > streamIdle && !e.streamWanted(c) {
			e.release(0, c.ID, c.Sequence)
		}
	}
}

func (e *Entity) streamWanted(c *end) bool {
	return slices.ContainsFunc(e.config.Streams, func(s Stream) bool { return s.To == c.To }) ||
		slices.ContainsFunc(e.outbox.messages, func(m *message) bool { return m.onChannel(c.ID) })
}

// streamChannel returns the channel to a node, or zero while it is being asked for.
func (e *Entity) streamChannel(to frame.NodeID) frame.ChannelID {
	if e.streams.opening.Has(to) || !e.network.members.Has(to) || to == e.address {
		return 0
	}
	for _, c := range e.ends {
		if c.Automatic && c.From == e.address && c.To == to {
			return c.ID
		}
	}
	wanted := Stream{to, streamOctets, min(streamPeriod, e.params.Layout.Cycle())}
	if i := slices.IndexFunc(e.config.Streams, func(s Stream) bool { return s.To == to }); i >= 0 {
		wanted = e.config.Streams[i]
	}
	e.streams.opening.Add(to)
	e.order(0, frame.Establish, &frame.Order{
		Channel: frame.Channel{To: to, Automatic: true, Resource: frame.Resource{Sequence: 1, Period: wanted.Period}}, Octets: wanted.Octets,
	}).streamTo = to
	return 0
}

// streamOpened takes the end of a request for a stream's channel.
func (e *Entity) streamOpened(request *message) {
	to, o := request.streamTo, request.outcome
	if e.streams.opening.Remove(to); o.status.succeeded() || !e.Joined() {
		e.tendStreams()
		return
	}
	e.streams.notBefore = e.tick + streamPause
	reason := "no channel for the stream: " + o.err().Error()
	failed := outcome{status: DTSErrConnect, reason: reason}
	if o.status == DLMSNoResource {
		failed.class = common.ErrNoResources
	}
	for _, m := range e.outbox.messages {
		if m.stream && m.To == to && m.Ref == 0 {
			e.finish(m, failed)
		}
	}
	e.event(EventStreamRefused, common.Text(reason))
}
