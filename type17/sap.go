package type17

import (
	"cmp"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/status"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
)

const maxSAPs = 4096

// SAP returns access point n, 0 to 65,534. The zero common.SAP is the default
// access point, which is another.
func SAP(n uint16) common.SAP { return common.SAPNumber(n) }

// SAPConfig is the parameters of DL-BIND (5.7.2).
type SAPConfig struct {
	SAP    common.SAP
	UserID UserID
	// Sending and Receiving are two queues that are not bound.
	Sending, Receiving QueueID
	// Service is the one subtype that the access point sends and takes.
	Service Service
	// Groups are those that an access point for MUS or MSS joins, besides
	// [Everyone] and its own [Domain].
	Groups []common.Node
	QoS    QoS
}

// access is a bound access point. One that a common binding opened takes every
// service, has no created queues, and follows the station's defaults.
type access struct {
	*common.DLSAP
	since              phl.Time
	userID             UserID
	service            Service
	qos                QoS
	sending, receiving *queue
}

type sapList struct {
	bySAP map[common.SAP]*access
	every *access
}

// of returns the binding that has d, or nil.
func (l *sapList) of(d *common.DLSAP) *access {
	if d == nil {
		return nil
	}
	a := l.bySAP[d.SAP]
	if d.EverySAP {
		a = l.every
	}
	if a == nil || a.DLSAP != d {
		return nil
	}
	return a
}

// Bind implements common.Provider. The access point takes all five services.
func (e *Entity) Bind(now phl.Time, b common.Binding) (*common.DLSAP, error) {
	a, err := e.newAccess(now, b)
	if err != nil {
		return nil, err
	}
	if b.EverySAP {
		e.saps.every = a
	} else {
		e.saps.bySAP[b.SAP] = a
	}
	return a.DLSAP, nil
}

func (e *Entity) newAccess(now phl.Time, b common.Binding) (*access, error) {
	b.Groups = slices.Sorted(slices.Values(b.Groups))
	d, err := common.NewDLSAP(b, &e.capabilities, frame.MaxSize)
	if err != nil {
		return nil, err
	}
	for _, group := range b.Groups {
		if group < 1 || group > common.Node(frame.MaxGroup) && !e.always(group) {
			return nil, BadAddress.errorf("a group is %d; allowed: 1 to %d", group, frame.MaxGroup)
		}
	}
	switch _, ok := encodeSAP(b.SAP); {
	case !ok:
		return nil, BadAddress.errorf("the access point is %v; allowed: 0 to %d", b.SAP, frame.MaxSAP)
	case b.EverySAP && e.saps.every != nil, !b.EverySAP && e.saps.bySAP[b.SAP] != nil:
		return nil, status.ClassErrorf(BadAddress, common.ErrInUse, "the access point is bound already")
	case len(e.saps.bySAP) == maxSAPs:
		return nil, InsufficientResources.errorf("%d access points are bound, and no more can be", maxSAPs)
	}
	return &access{DLSAP: d, since: now}, nil
}

// always reports whether the station is in a group without joining.
func (e *Entity) always(group common.Node) bool {
	return group == Everyone || group == Domain(e.config.Address.Domain())
}

// BindSAP is DL-BIND (5.7). The result is the access point's DL-identifier, and
// its Inbox is the receiving queue.
func (e *Entity) BindSAP(now phl.Time, c SAPConfig) (*common.DLSAP, error) {
	a, err := e.newAccess(now, common.Binding{SAP: c.SAP, Groups: c.Groups})
	if err != nil {
		return nil, err
	}
	a.userID, a.service, a.qos = c.UserID, c.Service, c.QoS.or(e.config.QoS)
	a.sending, a.receiving = e.queues.byID[c.Sending], e.queues.byID[c.Receiving]
	switch {
	case a.sending == nil || a.receiving == nil || a.sending == a.receiving:
		err = BadQueueBinding.errorf("the queues are %d and %d; allowed: two that have been created", c.Sending, c.Receiving)
	case a.sending.bound() || a.receiving.bound():
		err = status.ClassErrorf(BadQueueBinding, common.ErrInUse, "queue %d or %d is bound to another access point", c.Sending, c.Receiving)
	case !c.Service.valid():
		err = QoSUnavailable.errorf("the service is %d; allowed: UUS, AUS, ASS, MUS, MSS", c.Service)
	case len(c.Groups) > 0 && !c.Service.multipoint():
		err = BadAddress.errorf("an access point for %v cannot join groups", c.Service)
	default:
		err = a.qos.validate(&e.config, QoSUnavailable)
	}
	if err == nil {
		err = cmp.Or(a.sending.Attach(common.Reader), a.receiving.Attach(common.Writer))
	}
	if err != nil {
		return nil, err
	}
	a.Inbox, e.saps.bySAP[c.SAP] = a.receiving.Queue, a
	return a.DLSAP, nil
}

// Unbind implements common.Provider, and is DL-UNBIND (5.8) for an access point
// from BindSAP too. Its unconfirmed requests end with [Unbound]. What a created
// receiving queue holds stays there.
func (e *Entity) Unbind(now phl.Time, d *common.DLSAP) {
	e.setTime(now)
	a := e.saps.of(d)
	switch {
	case a == nil:
		return
	case a.EverySAP:
		e.saps.every = nil
		return
	case a.sending != nil:
		a.sending.Detach(common.Reader)
		a.receiving.Detach(common.Writer)
	}
	delete(e.saps.bySAP, d.SAP)
	ssap, _ := encodeSAP(d.SAP)
	e.sender.Unbind(now, ssap)
}

// UserIDs returns the user's names of a bound access point and of its receiving
// queue, which belong to each of its indications (6.7.1, 6.7.3).
func (e *Entity) UserIDs(d *common.DLSAP) (sap, queue UserID) {
	if a := e.saps.of(d); a != nil && a.receiving != nil {
		return a.userID, a.receiving.UserID
	}
	return "", ""
}

func encodeSAP(sap common.SAP) (_ frame.SAP, ok bool) {
	n, numbered := sap.Number()
	if !numbered {
		return 0, true
	}
	return frame.SAP(n + 1), n <= frame.MaxSAP
}

func decodeSAP(sap frame.SAP) common.SAP {
	if n, ok := sap.Number(); ok {
		return SAP(n)
	}
	return common.SAP{}
}
