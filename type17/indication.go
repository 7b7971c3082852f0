package type17

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
)

// admit returns the access point that a data frame is for, and whether it takes it.
func (e *Entity) admit(f *frame.Frame) (*access, frame.Result) {
	a := e.saps.bySAP[decodeSAP(f.DSAP)]
	if a == nil {
		a = e.saps.every
	}
	switch {
	case a == nil || a.service != 0 && a.service != Service(f.Kind):
		return nil, frame.NoSAP
	case f.Kind.IsMultipoint() && !e.always(common.Node(f.To)) && !a.joined(common.Node(f.To)):
		return nil, frame.NoSAP
	case a.service != 0 && f.Level < a.qos.Authentication.level():
		return a, frame.WeakCode
	case len(f.Data) > a.Inbox.MaxSize():
		return a, frame.TooLong
	}
	return a, frame.Taken
}

func (a *access) joined(group common.Node) bool {
	_, found := slices.BinarySearch(a.Groups, group)
	return found
}

func (h host) Admit(f *frame.Frame) (frame.Result, phl.Time) {
	a, result := h.admit(f)
	if a == nil {
		return result, 0
	}
	return result, a.since
}

func (h host) Room(f *frame.Frame) int {
	if a, result := h.admit(f); result == frame.Taken {
		return a.Inbox.Free()
	}
	return 1 // for a refusal
}

func (h host) Deliver(f *frame.Frame, afterLoss bool) frame.Result {
	a, result := h.admit(f)
	if result != frame.Taken {
		return result
	}
	if a.Full() {
		return frame.Full
	}
	h.indication = common.Indication{
		Service: Service(f.Kind).common(), Priority: common.Priority(f.Priority), Data: f.Data, Received: h.now, Status: Success,
		From: common.Address{Node: common.Node(f.From), SAP: decodeSAP(f.SSAP)},
		To:   common.Address{Node: common.Node(f.To), SAP: decodeSAP(f.DSAP), Group: f.Kind.IsMultipoint()},
	}
	if afterLoss {
		h.indication.Status = SequenceError
	}
	if a.Deliver(h.user, &h.indication) != nil {
		return frame.Full
	}
	return frame.Taken
}
