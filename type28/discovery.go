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
			e.leave(id, false)
		} else {
			e.requestJoining(id)
		}
		return nil
	case QueryStatus, UpdateConfiguration, UpdateMapping, UpdateNodeStates:
		return e.direct(now, id, to, command)
	}
	return refuse(DLMSErrPara, "the command is %#02x; allowed: 0x00, 0x02, 0x05 to 0x08", uint8(command))
}

func (e *Entity) requestJoining(id common.RequestID) {
	if e.params.State == frame.Offline {
		e.setState(frame.Running)
	}
	m := e.post(id, frame.Header{Service: frame.Query, To: toManager}, nil)
	if m.phase = unjoined; e.Joined() {
		e.finish(m, outcome{status: DLMSSuccess})
	}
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
	if !e.mayManage() && (command != QueryStatus || to != frame.NoNode && to != e.address) {
		return refuse(DLMSNotSupport, "only the management node may give the command %#02x", uint8(command))
	}
	if err := e.check(now, h.Service, to); err != nil {
		return err
	}
	switch command {
	case UpdateConfiguration:
		h.Ref = frame.KeepRole
		e.postBody(id, h, &frame.Setting{Kind: frame.BasisConfig, Parameters: e.params})
	case UpdateMapping:
		e.postBody(id, h, &frame.Setting{Kind: frame.MappingConfig, Parameters: e.params})
	case UpdateNodeStates:
		e.postBody(id, h, &e.network.members)
	default:
		e.post(id, h, nil)
	}
	return nil
}

// queryTimedOut takes the nodes that have not answered for offline (5.3.3.1).
func (e *Entity) queryTimedOut(m *message) {
	silent := m.awaiting
	e.finish(m, failure(DLMSNoEntity, "no answer from %v within Max_Discovery_Timeout", silent))
	for n := range silent.All() {
		if e.manager != nil {
			e.expel(n)
		}
	}
}

func (e *Entity) nodeInfo() *frame.NodeInfo {
	return &frame.NodeInfo{Nodes: uint16(e.network.members.Len()), State: e.params.State, MAC: e.config.MAC, Needs: e.config.Needs}
}
