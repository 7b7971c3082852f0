package type28

import (
	"math"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// The events, which are the indications of the management and clock services.
// Each comment gives the Detail.
const (
	EventJoined       common.EventName = "joined"        // Number: the node's address
	EventLost         common.EventName = "lost"          // Text: why the node is off the network
	EventAccessFailed common.EventName = "access_failed" // Number: the Status
	EventClash        common.EventName = "clash"         // Number: a management node that this node cannot go with
	EventNodeOnline   common.EventName = "node_online"   // Number: its address
	EventNodeOffline  common.EventName = "node_offline"  // Number: its address
	EventNodeStates   common.EventName = "node_states"   // List: the members
	EventQueried      common.EventName = "queried"       // Number: the asking node
	EventConfigured   common.EventName = "configured"    // List: the asking node, the frame.ConfigKind

	EventDiagnosed    common.EventName = "diagnosed"    // List: the asking node, the MaintenanceCommand
	EventAlarm        common.EventName = "alarm"        // List: the node, its error code, its warnings
	EventAnnouncement common.EventName = "announcement" // Number: the management node

	EventChannelEstablished common.EventName = "channel_established" // Number: the channel, at each end
	EventChannelUpdated     common.EventName = "channel_updated"     // the same
	EventChannelReleased    common.EventName = "channel_released"    // the same
	EventStreamRefused      common.EventName = "stream_refused"      // Text: why a stream got no channel

	EventMeasured     common.EventName = "measured"     // List: the asking node, the sequence number
	EventSynchronized common.EventName = "synchronized" // List: the asking node, the frame's time in ns, the precision
	EventInterrupt    common.EventName = "interrupt"    // List: the InterruptType, the Status, its network time in ns
)

type counters struct {
	blocksSent, blocksReceived, damaged, malformed, collisions, unsent common.Counter
	accessRequests, retries, failures                                  common.Counter
	delivered, duplicates, overflows, reassemblyFailures               common.Counter
}

func (e *Entity) declareManagement() {
	m, c := &e.management, &e.counters
	for name, counter := range map[string]*common.Counter{
		"blocks_sent": &c.blocksSent, "blocks_received": &c.blocksReceived, "blocks_damaged": &c.damaged, "malformed": &c.malformed,
		"collisions": &c.collisions, "unsent": &c.unsent, "access_requests": &c.accessRequests, "retries": &c.retries,
		"failures": &c.failures, "delivered": &c.delivered, "duplicates": &c.duplicates, "overflows": &c.overflows,
		"reassembly_failures": &c.reassemblyFailures,
	} {
		m.DeclareCounter(name, counter)
	}
	for _, o := range objects {
		common.Declare(m, o.name, func() common.Number { return common.Number(o.get(&e.params)) }, func(now phl.Time, n common.Number) error {
			if n < 0 || n > math.MaxUint32 {
				return refuse(DLMSErrPara, "%s is %d; allowed: %d to %d", o.name, n, o.least, o.most)
			}
			return e.Write(now, o.index, uint32(n))
		})
	}
	common.Declare(m, "address", func() common.Number { return common.Number(e.address) }, nil)
	common.Declare(m, "mac", func() common.Text { return common.Text(e.config.MAC.String()) }, nil)
	common.Declare(m, "managing", func() common.Flag { return e.manager != nil }, nil)
	common.Declare(m, "members", func() common.List { return nodeList(e.network.members) }, nil)
	common.Declare(m, "channels", func() common.Number { return common.Number(len(e.Channels())) }, nil)
	common.Declare(m, "delay", func() common.Number { return common.Number(e.clock.Delay) }, nil)
	common.Declare(m, "reassembly_held", func() common.Number { return common.Number(e.reassembly.Held()) }, nil)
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
