package type28

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// DiscoveryCommand is a command of 5.3.3.3 that a user can give. The others,
// 0x01, 0x03 and 0x04, are answers that the entities give.
type DiscoveryCommand uint8

// The commands. Only RequestAccess and RequestLeave are for terminal nodes too.
const (
	// QueryStatus is confirmed with the frame.NodeInfo of one node, or without
	// data for a group. A node that stays silent for Max_Discovery_Timeout is
	// taken for offline.
	QueryStatus DiscoveryCommand = 0x00
	// RequestAccess is confirmed when the node has joined or is refused. It
	// brings back one that is offline; any other joins without being asked.
	RequestAccess DiscoveryCommand = 0x02
	// RequestLeave is confirmed when the node has said so and is offline.
	RequestLeave DiscoveryCommand = 0x05
	// UpdateConfiguration sends the management node's working modes, transmit
	// mode and time-outs, and UpdateMapping its groups.
	UpdateConfiguration DiscoveryCommand = 0x06
	UpdateMapping       DiscoveryCommand = 0x07
	// UpdateNodeStates sends the set of members, which every beacon has too.
	UpdateNodeStates DiscoveryCommand = 0x08
)

// Discover is DLME-Discovery (5.3.3). To is a node, a group or frame.Broadcast;
// RequestAccess and RequestLeave ignore it. Any node may query itself, as zero.
func (e *Entity) Discover(now phl.Time, id common.RequestID, to frame.NodeID, command DiscoveryCommand) error {
	switch command {
	case RequestAccess, RequestLeave:
		if err := e.room(now, frame.Leave); err != nil {
			return err
		}
		if command == RequestLeave {
			e.mac.Leave(id, false)
			return nil
		}
		if e.node.Params.State == frame.Offline {
			e.mac.SetState(frame.Running)
		}
		e.outbox.PostJoin(id)
		return nil
	case QueryStatus, UpdateConfiguration, UpdateMapping, UpdateNodeStates:
		return e.direct(now, id, to, command)
	}
	return refuse(DLMSErrPara, "the command is %#02x; allowed: 0x00, 0x02, 0x05 to 0x08", uint8(command))
}

// direct carries out the commands of the management node.
func (e *Entity) direct(now phl.Time, id common.RequestID, to frame.NodeID, command DiscoveryCommand) error {
	h := frame.Header{Service: frame.Config, To: to}
	switch command {
	case QueryStatus:
		h.Service = frame.Query
	case UpdateNodeStates:
		h.Service = frame.NodeStates
	}
	if !e.mayManage() && (command != QueryStatus || to != frame.NoNode && to != e.node.Address) {
		return refuse(DLMSNotSupport, "only the management node may give the command %#02x", uint8(command))
	}
	if err := e.check(now, h.Service, to); err != nil {
		return err
	}
	switch command {
	case UpdateConfiguration:
		h.Ref = frame.KeepRole
		e.outbox.PostBody(id, h, &frame.Setting{Kind: frame.BasisConfig, Parameters: e.node.Params})
	case UpdateMapping:
		e.outbox.PostBody(id, h, &frame.Setting{Kind: frame.MappingConfig, Parameters: e.node.Params})
	case UpdateNodeStates:
		e.outbox.PostBody(id, h, &e.node.Members)
	default:
		e.outbox.Post(id, h, nil)
	}
	return nil
}

// Member is what the management node knows of a node.
type Member struct {
	Node  frame.NodeID
	MAC   frame.MAC
	State frame.State
	Needs frame.Needs
	// Delay is zero until it has been measured.
	Delay frame.Measurement
}

// Roster returns the management node's record of the terminal nodes, with those
// that have gone offline. On any other node it is empty.
func (e *Entity) Roster() (members []Member) {
	for n := frame.NodeID(1); e.Managing() && n <= frame.MaxNode; n++ {
		if m := e.node.Roster.Member(n); n != e.node.Address && m.MAC != (frame.MAC{}) {
			members = append(members, Member{n, m.MAC, m.State, m.Needs, m.Delay})
		}
	}
	return members
}
