package type17

import (
	"cmp"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/status"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
	"github.com/fieldbus/fieldbus/type17/internal/transfer"
)

// Service is a DL service subtype (5.7.2.5).
type Service uint8

// The subtypes. Only AUS is confirmed by the remote station.
const (
	UUS = Service(frame.UUS) // to one station, once
	AUS = Service(frame.AUS) // to one station, acknowledged and repeated
	ASS = Service(frame.ASS) // to one station, repeated, and delivered in order
	MUS = Service(frame.MUS) // to a group, once
	MSS = Service(frame.MSS) // to a group, once; receivers learn of their losses
)

// String names the subtype.
func (s Service) String() string {
	if !s.valid() {
		return "no service"
	}
	return frame.Kind(s).String()
}

func (s Service) valid() bool { return frame.Kind(s).IsData() }

func (s Service) multipoint() bool { return frame.Kind(s).IsMultipoint() }

func (s Service) common() common.Service {
	return [...]common.Service{UUS: common.Send, AUS: common.SendAcked, ASS: common.Stream, MUS: common.Multicast, MSS: common.Multicast}[s]
}

// Request implements common.Provider. A multicast is MUS.
func (e *Entity) Request(now phl.Time, id common.RequestID, r *common.Request) error {
	for s := UUS; s <= MUS; s++ {
		if s.common() == r.Service {
			return e.Submit(now, id, s, &r.Message)
		}
	}
	return e.capabilities.Check(r)
}

// Unitdata is the DL-UNITDATA request (6.6) at an access point from BindSAP,
// with that access point's service and QoS. It is refused or confirmed as
// common.Provider's Request is.
func (e *Entity) Unitdata(now phl.Time, id common.RequestID, from *common.DLSAP, to common.Address, data []byte) error {
	a := e.saps.of(from)
	if a == nil || a.service == 0 {
		return InvalidCaller.errorf("the calling access point is not bound with a sending queue")
	}
	return e.Submit(now, id, a.service, &common.Message{To: to, From: a.SAP, Priority: a.qos.Priority.common(), Data: data})
}

// Submit is common.Provider's Request for any of the five subtypes. The message
// gives the priority, and the confirm delay unless that is zero. The rest of
// the QoS is the station's default or, if the message is from an access point
// that BindSAP has bound, that one's.
func (e *Entity) Submit(now phl.Time, id common.RequestID, service Service, m *common.Message) error {
	e.setTime(now)
	r := transfer.Request{Service: frame.Kind(service), To: frame.Address(m.To.Node), Data: m.Data}
	if err := e.checkRequest(service, m, &r); err != nil {
		return err
	}
	qos, maxSize := &e.config.QoS, e.maxSize()
	r.Priority, r.Quota = m.Priority, &e.quotas[m.Priority]
	if a := e.saps.bySAP[m.From]; a != nil && a.service != 0 {
		if a.service != service {
			return QoSUnavailable.errorf("the local %v is bound for %v", m.From, a.service)
		}
		qos, maxSize, r.Quota = &a.qos, a.sending.QueueConfig.MaxSize, &a.sending.quota
	}
	if len(m.Data) > maxSize {
		return status.ClassErrorf(BadParameter, common.ErrTooLong, "data has %d octets; allowed: 1 to %d", len(m.Data), maxSize)
	}
	if err := e.apply(qos, m.ConfirmDelay, &r); err != nil {
		return err
	}
	if o := e.sender.Submit(now, id, &r); o.Status != transfer.Success {
		return Status(o.Status).errorf("%s", o.Reason)
	}
	return nil
}

// checkRequest refuses what is wrong at any access point, and fills in r's.
func (e *Entity) checkRequest(service Service, m *common.Message, r *transfer.Request) error {
	switch {
	case !service.valid():
		return invalid("the service is %d; allowed: UUS, AUS, ASS, MUS, MSS", service)
	case len(m.Data) == 0:
		return NoData.errorf("data has 0 octets; %v needs at least 1", service)
	case m.Priority > common.Urgent:
		return invalid("priority is %d; allowed: 0 to %d", m.Priority, common.Urgent)
	case m.ConfirmDelay < 0 || m.ConfirmDelay > common.MaxConfirmDelay:
		return invalid("confirm delay is %v; allowed: 0 to %v", m.ConfirmDelay, common.MaxConfirmDelay)
	}
	return e.checkAddresses(service, m.From, m.To, r)
}

func (e *Entity) checkAddresses(service Service, from common.SAP, to common.Address, r *transfer.Request) error {
	var dsapFits, ssapFits bool
	r.DSAP, dsapFits = encodeSAP(to.SAP)
	r.SSAP, ssapFits = encodeSAP(from)
	switch {
	case !dsapFits || !ssapFits:
		return invalid("the access points are %v and %v; allowed: 0 to %d", from, to.SAP, frame.MaxSAP)
	case to.Via != "":
		return invalid("Type 17 leaves routes to IP, so an address cannot name one")
	case service.multipoint() && (!to.Group || to.Node == 0 || to.Node > Everyone || r.To == frame.DomainMasters):
		return invalid("%v needs the address of a group: 1 to %d, %d plus a domain's number, or %d for all", service, frame.MaxGroup, Domain(0), Everyone)
	case service.multipoint():
	case to.Group || to.Node > Everyone || !r.To.IsStation():
		return invalid("%v needs the address of one station: 1 to %d, plus 256 times its domain", service, frame.MaxStation)
	case r.To == e.config.Address:
		return invalid("the destination is this station itself")
	}
	return nil
}

// apply gives a request its terms, unless the network cannot meet them (6.4.5).
func (e *Entity) apply(qos *QoS, confirmDelay time.Duration, r *transfer.Request) error {
	r.Level, r.Deadline = qos.Authentication.level(), phl.Never
	if delay := cmp.Or(confirmDelay, qos.ConfirmDelay); delay != Unlimited {
		r.Deadline = e.now.Add(delay)
	}
	if qos.Window.Length < e.config.MacroCycle {
		r.Window = transfer.Window(qos.Window)
	}
	if limit := qos.MaxResidualErrorRate; limit < 1 {
		if risk := e.net.Risk(r.To, r.Service.IsMultipoint(), len(r.Data)); risk > limit {
			return HighErrorRate.errorf("the residual error rate is %.2g; allowed: up to %.2g", risk, limit)
		}
	}
	return nil
}

// Cancel implements common.Provider.
func (e *Entity) Cancel(_ phl.Time, id common.RequestID) bool { return e.sender.Cancel(id) }

func (h host) Confirm(id common.RequestID, o transfer.Outcome, attempts int, sent phl.Time) {
	h.confirm = common.Confirm{
		ID: id, Result: common.Result{Status: Status(o.Status), Attempts: attempts, Sent: sent}, Reason: o.Reason, MaybeSent: o.MaybeSent,
	}
	h.user.Confirm(&h.confirm)
}
