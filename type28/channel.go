package type28

import (
	"cmp"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/channel"
	"github.com/fieldbus/fieldbus/type28/internal/outbox"
	"github.com/fieldbus/fieldbus/type28/internal/result"
	"github.com/fieldbus/fieldbus/type28/internal/schedule"
)

// Channels returns the resources of the channels of which the node is an end or,
// on the management node, all that are allocated.
func (e *Entity) Channels() []frame.Channel {
	if e.Managing() {
		return e.mac.Manager.Table.Channels()
	}
	channels := make([]frame.Channel, len(e.mac.Ends.All))
	for i, c := range e.mac.Ends.All {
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
	case cmp.Or(o.From, e.node.Address) == cmp.Or(o.To, e.node.Address):
		return refuse(DLMSErrPara, "a channel needs two different ends")
	}
	if err := schedule.Check(&o, e.node.Profile, frame.MaxCycle); err != nil {
		return explain(err)
	}
	if err := e.check(now, frame.Establish, o.To); err != nil {
		return err
	}
	o.Automatic, o.Mode = false, frame.CoverLocked
	e.mac.Ends.Order(id, frame.Establish, &o)
	return nil
}

// Update is DLME-Update (5.3.7). It changes the resource o.Sequence of channel
// o.ID as o.Mode says, and is confirmed with the frame.Channel once both ends
// have it. Either end or the management node may ask. Uses are counted afresh.
// A new period is given to all the channel's resources, or to none.
func (e *Entity) Update(now phl.Time, id common.RequestID, o frame.Order) error {
	if err := cmp.Or(explain(schedule.CheckUpdate(&o, e.node.Profile)), e.check(now, frame.Update, 0), e.checkKnown(o.ID, o.Sequence)); err != nil {
		return err
	}
	e.mac.Ends.Order(id, frame.Update, &o).Early = e.config.SilentUpdates
	return nil
}

// Release is DLME-Release (5.3.6), of one resource or, with the sequence number
// zero, of the whole channel. It is confirmed once it is sent, and repeated until
// the management node has it. Either end or the management node may ask.
func (e *Entity) Release(now phl.Time, id common.RequestID, channel frame.ChannelID, sequence uint8) error {
	if err := cmp.Or(e.check(now, frame.Release, 0), e.checkKnown(channel, sequence)); err != nil {
		return err
	}
	e.mac.Ends.Release(id, channel, sequence)
	return nil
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

func (e *Entity) takeOrder(q outbox.Question, o *frame.Order) frame.Code {
	switch q.Service {
	case frame.Assign:
		return e.mac.Ends.Assign(o)
	case frame.Revoke:
		e.mac.Ends.Drop(func(c *channel.End) bool { return c.Is(o.ID, o.Sequence) })
		return result.Management.Success
	}
	return e.mac.Manager.Accept(q, o)
}
