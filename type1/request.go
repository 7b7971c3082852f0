package type1

import (
	"cmp"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// wirePriorities serves each common priority at one of the three.
var wirePriorities = [...]frame.Priority{common.Normal: frame.Normal, common.High: frame.Normal, common.Urgent: frame.Urgent}

func capabilities() common.Capabilities {
	var single, segmented [common.Urgent + 1]int
	for i, p := range wirePriorities {
		single[i], segmented[i] = p.Limit(), frame.MaxSegments*p.Limit()
	}
	return common.Capabilities{
		Type: 1,
		Offers: []common.Offer{
			{Service: common.Send, Name: "UNITDATA", MinSize: 1, MaxSize: single},
			{Service: common.SendAcked, Name: "confirmed UNITDATA", MinSize: 1, MaxSize: single},
			{Service: common.Exchange, Name: "UNITDATA-EXCHANGE", MaxSize: single, AnswerTime: answerTime},
			{Service: common.Multicast, Name: "UNITDATA", MinSize: 1, MaxSize: single},
			{Service: common.Publish, Name: "COMPEL-SERVICE", MaxSize: single},
			{Service: common.Stream, Name: "DATA", MinSize: 1, MaxSize: segmented},
			{Service: common.NetworkTime, Name: "DL-TIME"},
		},
		Priorities: []common.Priority{common.TimeAvailable, common.Normal, common.Urgent},
		Everyone:   common.Address{Group: true},
	}
}

func selectorOf(sap common.SAP) (Selector, error) {
	n, numbered := sap.Number()
	if numbered && (n == 0 || Selector(n) > MaxSelector) {
		return 0, InvalidAddress.errorf("the SAP is %d; allowed: 1 to %d, or the default one", n, MaxSelector)
	}
	return Selector(n), nil
}

// AddressOf returns a common address as this type's, or an error if it is none.
func AddressOf(a common.Address) (Address, error) {
	selector, err := selectorOf(a.SAP)
	own := Address{Node(a.Node), selector, a.Group}
	switch {
	case err != nil:
		return own, err
	case a.Via != "":
		return own, InvalidAddress.errorf("Type 1 has no routes")
	case common.Node(own.Node) != a.Node:
		return own, InvalidAddress.errorf("the address is %v; allowed: up to 255", a)
	}
	return own, own.check()
}

// Request implements common.Provider.
func (e *Entity) Request(now phl.Time, id common.RequestID, r *common.Request) error {
	e.at(now)
	if err := e.capabilities.Check(r); err != nil {
		return err
	}
	to, toErr := AddressOf(r.To)
	from, fromErr := selectorOf(r.From)
	offer, _ := e.capabilities.Offer(r.Service)
	if err := cmp.Or(toErr, fromErr, QoSUnavailable.checkSize(r.Data, 0, offer.MaxSize[r.Priority])); err != nil {
		return err
	}
	f := frame.Frame{Kind: frame.Unitdata, Priority: wirePriorities[r.Priority], From: from, Data: r.Data}
	switch r.Service {
	case common.Stream:
		return e.stream(id, from, to, r)
	case common.Exchange:
		f.Kind, f.Floor, f.Room = frame.Exchange, f.Priority, uint16(f.Priority.Limit())
	case common.Publish:
		f.Kind, f.Floor, f.Room = frame.Compel, f.Priority, uint16(f.Priority.Limit())
	default:
	}
	if err := e.checkRoom(f.Priority); err != nil {
		return err
	}
	to.aim(&f, r.Service != common.Send)
	e.push(int(f.Priority), &f, r.Deadline(now)).request = request{commonConfirm, id}
	return nil
}

// Cancel implements common.Provider. It also withdraws a request of the type's
// own services for unitdata, data or an invitation, and any query.
func (e *Entity) Cancel(now phl.Time, id common.RequestID) (withdrawn bool) {
	e.at(now)
	if j := e.findJob(func(j *job) bool { return j.request.kind != 0 && j.request.id == id }); j != nil {
		if withdrawn = j.attempts == 0 || j.frame.Kind == frame.Query; withdrawn {
			e.drop(j)
		}
		return withdrawn
	}
	for _, c := range e.ceps {
		requests := c.out.requests
		for i := range requests.Len() {
			if r := requests.At(i); r.ID == id && r.Header.kind != 0 && !r.Header.begun {
				requests.Release(requests.Take(i))
				return true
			}
		}
	}
	return false
}
