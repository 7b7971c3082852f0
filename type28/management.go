package type28

import (
	"math"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/station"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/channel"
	"github.com/fieldbus/fieldbus/type28/internal/mac"
)

// The events, which are the indications of the management and clock services.
// Each comment gives the Detail.
const (
	EventJoined       common.EventName = mac.Joined       // Number: the node's address
	EventLost         common.EventName = mac.Lost         // Text: why the node is off the network
	EventAccessFailed common.EventName = mac.AccessFailed // Number: the Status
	EventClash        common.EventName = mac.Clash        // Number: a management node that has this one's role, or another symbol period
	EventNodeOnline   common.EventName = mac.NodeOnline   // Number: its address
	EventNodeOffline  common.EventName = mac.NodeOffline  // Number: its address
	EventNodeStates   common.EventName = "node_states"    // List: the members
	EventQueried      common.EventName = "queried"        // Number: the asking node
	EventConfigured   common.EventName = "configured"     // List: the asking node, the frame.ConfigKind

	EventDiagnosed    common.EventName = "diagnosed"    // List: the asking node, the MaintenanceCommand
	EventAlarm        common.EventName = "alarm"        // List: the node, its error code, its warnings
	EventAnnouncement common.EventName = "announcement" // Number: the management node

	EventChannelEstablished common.EventName = channel.Established   // Number: the channel, at each end
	EventChannelUpdated     common.EventName = channel.Updated       // the same
	EventChannelReleased    common.EventName = channel.Released      // the same
	EventStreamRefused      common.EventName = channel.StreamRefused // Text: why a stream got no channel
	EventStreamGap          common.EventName = "stream_gap"          // Number: the node from which a stream's DLSDUs may be missing

	EventMeasured     common.EventName = "measured"     // List: the asking node, the sequence number
	EventSynchronized common.EventName = "synchronized" // List: the asking node, the frame's time in ns, the precision
	EventInterrupt    common.EventName = "interrupt"    // List: the InterruptType, the Status, its network time in ns
)

func (e *Entity) declareManagement() {
	m, c := &e.management, &e.node.Counters
	for name, counter := range map[string]*common.Counter{
		"blocks_sent": &c.BlocksSent, "blocks_received": &c.BlocksReceived, "blocks_damaged": &c.Damaged, "malformed": &c.Malformed,
		"collisions": &c.Collisions, "unsent": &c.Unsent, "access_requests": &c.AccessRequests, "retries": &c.Retries,
		"failures": &c.Failures, "delivered": &c.Delivered, "duplicates": &c.Duplicates, "overflows": &c.Overflows,
		"reassembly_failures": &c.ReassemblyFailures,
	} {
		m.DeclareCounter(name, counter)
	}
	for _, o := range objects {
		common.Declare(m, o.name, func() common.Number { return common.Number(o.get(&e.node.Params)) }, func(now phl.Time, n common.Number) error {
			if n < 0 || n > math.MaxUint32 {
				return refuse(DLMSErrPara, "%s is %d; allowed: %d to %d", o.name, n, o.least, o.most)
			}
			return e.Write(now, o.index, uint32(n))
		})
	}
	common.Declare(m, "address", func() common.Number { return common.Number(e.node.Address) }, nil)
	common.Declare(m, "mac", func() common.Text { return common.Text(e.config.MAC.String()) }, nil)
	common.Declare(m, "managing", func() common.Flag { return common.Flag(e.Managing()) }, nil)
	common.Declare(m, "members", func() common.List { return station.List(e.node.Members.All()) }, nil)
	common.Declare(m, "channels", func() common.Number { return common.Number(len(e.Channels())) }, nil)
	common.Declare(m, "delay", func() common.Number { return common.Number(e.node.Clock.Delay) }, nil)
	common.Declare(m, "reassembly_held", func() common.Number { return common.Number(e.mac.Reassembly.Held()) }, nil)
	common.Declare(m, "silent_updates", func() common.Flag { return common.Flag(e.config.SilentUpdates) }, func(_ phl.Time, on common.Flag) error {
		e.config.SilentUpdates = bool(on)
		return nil
	})
	for name, state := range map[string]frame.State{"join": frame.Running, "leave": frame.Offline} {
		m.DeclareAction(name, func(now phl.Time, _ common.Value) (common.Value, error) {
			return nil, e.Write(now, IndexAccessStatus, uint32(state))
		})
	}
}
