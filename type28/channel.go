package type28

import (
	"cmp"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
	"github.com/fieldbus/fieldbus/type28/internal/schedule"
)

// maxEnds is the number of half-band symbols in the longest cycle.
const maxEnds = 2 * int(frame.MaxCycle)

// end is a resource of a channel on which the node sends or receives.
type end struct {
	frame.Channel
	used    uint16 // periods, if they are counted
	turn    int64  // the latest of them
	touched clock.Tick
}

func (c *end) spent() bool { return c.Uses > 0 && c.used >= c.Uses }

func (c *end) usable(at ofdm.Place) bool { return !c.spent() || c.Turn(at.Frame, at.Start) == c.turn }

// use notes that a place has carried data.
func (c *end) use(at ofdm.Place, now clock.Tick) {
	if turn := c.Turn(at.Frame, at.Start); c.Uses > 0 && (c.used == 0 || turn != c.turn) {
		c.used, c.turn = c.used+1, turn
	}
	c.touched = now
}

// Channels returns the resources of the channels of which the node is an end or,
// on the management node, all that are allocated.
func (e *Entity) Channels() []frame.Channel {
	if e.manager != nil {
		return e.manager.table.Channels()
	}
	channels := make([]frame.Channel, len(e.ends))
	for i, c := range e.ends {
		channels[i] = c.Channel
	}
	return channels
}

// Establish is DLME-Establish (5.3.5). It asks for one resource of a channel from
// o.From to o.To, and is confirmed with the frame.Channel once both ends have it.
//
// A zero end is this node, which must be one unless it manages the network. To
// may be a group. A zero ID leaves it to the management node. The order gives
// either Blocks, or Octets for each Period. A channel gains further resources
// under other sequence numbers.
func (e *Entity) Establish(now phl.Time, id common.RequestID, o frame.Order) error {
	switch {
	case o.From.IsGroup():
		return refuse(DLMSErrPara, "the sender is %d; allowed: a node from 1 to %d", o.From, frame.MaxNode)
	case cmp.Or(o.From, e.address) == cmp.Or(o.To, e.address):
		return refuse(DLMSErrPara, "a channel needs two different ends")
	}
	if err := schedule.Check(&o, e.profile, frame.MaxCycle); err != nil {
		return managementOutcome(err).err()
	}
	if err := e.check(now, frame.Establish, o.To); err != nil {
		return err
	}
	o.Automatic, o.Mode = false, frame.CoverLocked
	e.order(id, frame.Establish, &o)
	return nil
}

// Update is DLME-Update (5.3.7). It changes the resource o.Sequence of channel
// o.ID as o.Mode says, and is confirmed with the frame.Channel once both ends
// have it. Either end or the management node may ask. Uses are counted afresh.
func (e *Entity) Update(now phl.Time, id common.RequestID, o frame.Order) error {
	if err := checkUpdate(&o, e.profile); err != nil {
		return err
	}
	if err := cmp.Or(e.ready(now, frame.Update), e.checkKnown(o.ID, o.Sequence)); err != nil {
		return err
	}
	e.order(id, frame.Update, &o).early = e.config.SilentUpdates
	return nil
}

func checkUpdate(o *frame.Order, profile *ofdm.Profile) error {
	switch {
	case o.Mode > frame.ParametersUnlocked:
		return refuse(DLMSErrPara, "the update mode is %d; allowed: 0 to %d", o.Mode, frame.ParametersUnlocked)
	case o.Mode.Covers():
		return managementOutcome(schedule.Check(o, profile, frame.MaxCycle)).err()
	case o.Sequence == 0 || o.Uses > frame.MaxUses:
		return refuse(DLMSErrPara, "the sequence number and the uses are %d and %d; allowed: 1 to 255, and 0 to %d", o.Sequence, o.Uses, frame.MaxUses)
	}
	return nil
}

// Release is DLME-Release (5.3.6), of one resource or, with the sequence number
// zero, of the whole channel. It is confirmed once it is sent, and repeated until
// the management node has it. Either end or the management node may ask.
func (e *Entity) Release(now phl.Time, id common.RequestID, channel frame.ChannelID, sequence uint8) error {
	if err := cmp.Or(e.ready(now, frame.Release), e.checkKnown(channel, sequence)); err != nil {
		return err
	}
	e.release(id, channel, sequence)
	return nil
}

// release stops sending at once. A receiver goes on until it is told, since data may be on its way.
func (e *Entity) release(id common.RequestID, channel frame.ChannelID, sequence uint8) {
	e.dropEnds(func(c *end) bool { return c.Is(channel, sequence) && c.From == e.address })
	e.order(id, frame.Release, &frame.Order{Channel: frame.Channel{ID: channel, Resource: frame.Resource{Sequence: sequence}}}).early = true
}

func (e *Entity) order(id common.RequestID, service frame.Service, o *frame.Order) *message {
	return e.postBody(id, frame.Header{Service: service, To: toManager}, o)
}

func (e *Entity) checkKnown(id frame.ChannelID, sequence uint8) error {
	if slices.ContainsFunc(e.Channels(), func(ch frame.Channel) bool { return ch.Is(id, sequence) }) {
		return nil
	}
	if sequence == 0 {
		return refuse(DLMSErrPara, "the node knows no channel %d", id)
	}
	return refuse(DLMSErrPara, "the node knows no resource %d of channel %d", sequence, id)
}

func (e *Entity) findEnd(id frame.ChannelID, sequence uint8) *end {
	for _, c := range e.ends {
		if c.Is(id, sequence) {
			return c
		}
	}
	return nil
}

// receivesOn reports whether a DLSDU came on a channel that leads here. The
// members of a group are not told of its channels.
func (e *Entity) receivesOn(from frame.NodeID, h *frame.Header) bool {
	if h.To.IsGroup() || from == e.address {
		return true
	}
	c := e.findEnd(frame.ChannelID(h.Ref), 0)
	return c != nil && c.From == from && c.To == e.address
}

// assign takes a resource from the management node. New symbols are used from the next frame.
func (e *Entity) assign(o *frame.Order) Status {
	if o.ID == 0 || !o.HasEnd(e.address) || o.Validate(frame.MaxCycle) != nil {
		return DLMSErrPara
	}
	c, name := e.findEnd(o.ID, o.Sequence), EventChannelUpdated
	switch {
	case c == nil && len(e.ends) == maxEnds:
		return DLMSNoResource
	case c == nil:
		c, name = &end{}, EventChannelEstablished
		e.ends = append(e.ends, c)
	case c.Blocks != o.Blocks || c.Period != o.Period:
		e.dropSlots(c)
	}
	*c = end{Channel: o.Channel, touched: e.tick}
	for _, m := range e.outbox.messages {
		if !o.Mode.Locked() && m.onChannel(o.ID) && (m.phase == sending || m.phase == waiting) {
			e.finish(m, failure(DTSErrConnect, "channel %d was updated without lock protection", o.ID))
		}
	}
	e.event(name, common.Number(o.ID))
	return DLMSSuccess
}

func (e *Entity) dropSlots(c *end) {
	u := &e.uplink
	u.slots = append(u.slots[:u.next], slices.DeleteFunc(u.slots[u.next:], func(s slot) bool { return s.end == c })...)
}

// dropEnds removes the resources that match, and fails what can no longer be sent.
func (e *Entity) dropEnds(match func(*end) bool) {
	e.ends = slices.DeleteFunc(e.ends, func(c *end) bool {
		if !match(c) {
			return false
		}
		e.dropSlots(c)
		e.event(EventChannelReleased, common.Number(c.ID))
		return true
	})
	for _, m := range e.outbox.messages {
		e.checkChannel(m)
	}
}

// checkChannel fails a message that needs a channel which has gone. One of a
// stream that has not begun waits for another.
func (e *Entity) checkChannel(m *message) {
	switch {
	case !m.Service.OnChannel() || m.Ref == 0 || m.phase > sending || e.findEnd(frame.ChannelID(m.Ref), 0) != nil:
	case m.stream && m.phase == queued:
		m.Ref = 0
	default:
		e.finish(m, failure(DTSErrConnect, "channel %d has been released", m.Ref))
	}
}

// retireEnds releases the resources whose last use has passed (Table 41).
func (e *Entity) retireEnds() {
	for _, c := range slices.Backward(e.ends) { // releasing removes it from the list
		if !c.usable(ofdm.Place{Frame: e.network.frame}) {
			e.release(0, c.ID, c.Sequence)
		}
	}
}
