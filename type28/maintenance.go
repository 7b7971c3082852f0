package type28

import (
	"cmp"
	"math"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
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

// health is what maintenance and the clock services report.
type health struct {
	warnings, errorCode uint32
	announcement        frame.Announcement
	announced           bool
	measured            bool // the node has its delay
	precision           uint8
}

func (h *health) warn(code uint32) {
	h.warnings, h.errorCode = min(h.warnings, math.MaxUint32-1)+1, code
}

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
		e.health.warn(errorCode)
		h.To = cmp.Or(to, toManager)
		e.postBody(id, h, e.diagnosis(FaultDiagnosis))
	case frame.Announce:
		p := &e.params
		h.To = cmp.Or(to, frame.Broadcast)
		e.postBody(id, h, &frame.Announcement{
			TransmitMode: p.TransmitMode, Modes: p.Modes, Nodes: uint8(e.network.members.Len()), Groups: p.GroupCount, Layout: p.Layout,
		})
	default:
		e.post(id, h, nil)
	}
	return nil
}

// Announcement returns the latest that the node has heard, if there has been one.
func (e *Entity) Announcement() (frame.Announcement, bool) {
	return e.health.announcement, e.health.announced
}

func (e *Entity) diagnosis(command MaintenanceCommand) *frame.Diagnosis {
	d := &frame.Diagnosis{State: e.params.State, Role: frame.TerminalNode}
	if e.mayManage() {
		d.Role = frame.ManagementNode
	}
	d.Heartbeat = ofdm.Symbols(uint64(e.network.frame) * uint64(ofdm.FrameSymbols) % uint64(e.params.Layout.Cycle()))
	for i, c := range e.ends {
		if !slices.ContainsFunc(e.ends[:i], func(o *end) bool { return o.ID == c.ID }) {
			d.Channels++
		}
	}
	if command != StatusQuery {
		d.Warnings, d.ErrorCode = e.health.warnings, e.health.errorCode
	}
	return d
}
