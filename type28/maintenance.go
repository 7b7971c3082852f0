package type28

import (
	"cmp"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/channel"
	"github.com/fieldbus/fieldbus/type28/internal/outbox"
	"github.com/fieldbus/fieldbus/type28/internal/result"
)

// MaintenanceCommand is a command of 5.3.4.3 that a user can give. The others,
// 0x01 and 0x03, are answers that the entities give.
type MaintenanceCommand uint8

// The commands. The first three are confirmed with the frame.Diagnosis of one
// node, or without data for a group.
const (
	// StatusQuery leaves Warnings and ErrorCode zero.
	StatusQuery    MaintenanceCommand = 0x00
	FaultDiagnosis MaintenanceCommand = 0x02
	// HeartbeatCheck also has a terminal node send a heartbeat at once.
	HeartbeatCheck MaintenanceCommand = 0x05
	// AbnormalHeartbeat counts a warning, sets the node's error code, and
	// reports both, to the management node if the destination is zero.
	AbnormalHeartbeat MaintenanceCommand = 0x04
	// Announce sends the management node's frame.Announcement, to all if the
	// destination is zero.
	Announce MaintenanceCommand = 0x06
)

// Maintain is DLME-Maintain (5.3.4). To is zero for this node. The error code is
// that of an AbnormalHeartbeat.
func (e *Entity) Maintain(now phl.Time, id common.RequestID, to frame.NodeID, command MaintenanceCommand, errorCode uint32) error {
	h := frame.Header{Service: frame.Diagnose, To: to, Ref: uint32(command)}
	switch command {
	case StatusQuery, FaultDiagnosis, HeartbeatCheck:
	case AbnormalHeartbeat:
		h = frame.Header{Service: frame.Alarm, To: to}
	case Announce:
		if h = (frame.Header{Service: frame.Announce, To: to}); !e.mayManage() {
			return refuse(DLMSNotSupport, "only the management node may announce")
		}
	default:
		return refuse(DLMSErrPara, "the command is %#02x; allowed: 0x00, 0x02, 0x04 to 0x06", uint8(command))
	}
	if err := e.check(now, h.Service, to); err != nil {
		return err
	}
	switch h.Service {
	case frame.Alarm:
		e.node.Warn(errorCode)
		h.To = cmp.Or(to, outbox.ToManager)
		e.outbox.PostBody(id, h, e.diagnosis(FaultDiagnosis))
	case frame.Announce:
		p := &e.node.Params
		h.To = cmp.Or(to, frame.Broadcast)
		e.outbox.PostBody(id, h, &frame.Announcement{
			TransmitMode: p.TransmitMode, Modes: p.Modes, Nodes: uint8(e.node.Members.Len()), Groups: p.GroupCount, Layout: p.Layout,
		})
	default:
		e.outbox.Post(id, h, nil)
	}
	return nil
}

// Announcement returns the latest that the node has heard, if there has been one.
func (e *Entity) Announcement() (frame.Announcement, bool) {
	return *cmp.Or(e.announcement, &frame.Announcement{}), e.announcement != nil
}

func (e *Entity) diagnosisAsked(q outbox.Question) frame.Code {
	command := MaintenanceCommand(q.Ref)
	switch q.Ref {
	case uint32(StatusQuery), uint32(FaultDiagnosis):
	case uint32(HeartbeatCheck):
		e.mac.Beat()
	default:
		return result.Management.Invalid
	}
	e.outbox.AnswerBody(q, result.Of(nil), e.diagnosis(command))
	e.node.Event(EventDiagnosed, common.List{int64(q.From), int64(command)})
	return result.Management.Success
}

func (e *Entity) diagnosis(command MaintenanceCommand) *frame.Diagnosis {
	d := &frame.Diagnosis{State: e.node.Params.State, Role: frame.TerminalNode}
	if e.mayManage() {
		d.Role = frame.ManagementNode
	}
	d.Heartbeat = ofdm.Symbols(uint64(e.node.Frame) * uint64(ofdm.FrameSymbols) % uint64(e.node.Params.Layout.Cycle()))
	for i, c := range e.mac.Ends.All {
		if !slices.ContainsFunc(e.mac.Ends.All[:i], func(o *channel.End) bool { return o.ID == c.ID }) {
			d.Channels++
		}
	}
	if command != StatusQuery {
		d.Warnings, d.ErrorCode = e.node.Warnings, e.node.ErrorCode
	}
	return d
}
