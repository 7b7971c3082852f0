package type17

import (
	"errors"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17"
)

// Own is the [Implementation] of this module's stations. Their default access
// point, which has no number, takes the place of number 65,533.
func Own(connect Connect, setup Setup, user User) (Provider, error) {
	config := type17.Config{
		Address: type17.At(setup.Domain, setup.Station), Side: type17.Side(setup.Side), MacroCycle: setup.MacroCycle, Seed: setup.Seed,
		QoS: type17.QoS{Authentication: type17.Authentication(setup.Level)},
	}
	if setup.DrawSeed {
		config.Seed = 0
	}
	if setup.TimeMaster {
		config.TimeRole = type17.TimeMaster
	}
	if setup.Key != nil {
		key, err := type17.NewKey(setup.Key)
		if err != nil {
			return nil, err
		}
		config.Keys = []type17.Key{key}
	}
	entity, err := type17.NewEntity(connect(config.Groups), config)
	if err != nil {
		return nil, err
	}
	entity.Attach(ownUser{user: user})
	return &own{Entity: entity, user: user, domain: setup.Domain, points: map[SAPID]*common.DLSAP{}}, nil
}

type own struct {
	*type17.Entity
	user   User
	domain uint8
	points map[SAPID]*common.DLSAP
}

var (
	ownServices = map[Service]type17.Service{UUS: type17.UUS, AUS: type17.AUS, ASS: type17.ASS, MUS: type17.MUS, MSS: type17.MSS}
	ownStatuses = map[type17.Status]Status{
		type17.Success: Success, type17.QueueFull: QueueFull, type17.NoData: NoData, type17.QoSUnavailable: QoSUnavailable,
		type17.InvalidCaller: InvalidCaller, type17.Unbound: Unbound, type17.ResponderLimit: ResponderLimit,
		type17.ResponderFault: ResponderFault, type17.HighErrorRate: HighErrorRate, type17.TimeoutBefore: TimeoutBefore,
		type17.TimeoutAfter: TimeoutAfter, type17.SequenceError: SequenceError, type17.Unspecified: Unspecified,
		type17.InsufficientResources: InsufficientResources, type17.BadParameter: BadParameter, type17.TooManyRequests: TooManyRequests,
		type17.ResourceInUse: ResourceInUse, type17.BadAddress: BadAddress, type17.BadQueueBinding: BadQueueBinding,
	}
	ownEvents = map[common.EventName]Event{
		common.LinkDown: LinkDown, common.LinkUp: LinkUp, type17.SequenceGap: LossDetected, type17.SequenceBroken: GivenUp,
	}
	ownActions = map[Action]string{Reset: "reset", SwitchOver: "switch_over", Locate: "locate"}
	// An object's own value is the suite's, times scale, plus offset.
	ownObjects = map[Object]struct {
		name          string
		scale, offset int64
	}{
		DefaultConfirmDelay: {"confirm_delay", time.Millisecond.Microseconds(), 0},
		DefaultPriority:     {"priority", 1, -int64(TimeAvailable)},
		Retransmissions:     {"retries", 1, 0},
		defaultWindowStart:  {"window_start", 1, 0},
		defaultWindowLength: {"window_length", 1, 0},
		heartbeat:           {"heartbeat", 1, 0},
		credit:              {"window", 1, 0},
		Delivered:           {"delivered", 1, 0},
	}
)

const ownDefaultSAP = 65533

func ownSAP(number uint16) common.SAP {
	if number == ownDefaultSAP {
		return common.SAP{}
	}
	return type17.SAP(number)
}

// ownStatus gives an error without a status as its text, which no case expects.
func ownStatus(err error) Status {
	if err == nil {
		return Success
	}
	if s, ok := errors.AsType[type17.Status](err); ok {
		return ownStatuses[s]
	}
	return Status(err.Error())
}

// ownManagementStatus follows docs/type17.md, where the statuses of clause 7 are classes.
func ownManagementStatus(err error) Status {
	switch {
	case errors.Is(err, common.ErrUnknown):
		return Unknown
	case errors.Is(err, common.ErrInvalid), errors.Is(err, common.ErrState):
		return NotPermitted
	case errors.Is(err, common.ErrTimeout):
		return Incomplete
	}
	return ownStatus(err)
}

func (o *own) Create(q Queue) (QueueID, Status) {
	id, err := o.Entity.Create(type17.QueueConfig{UserID: type17.UserID(q.UserID), MaxSize: q.MaxSize, Depth: q.Depth})
	return QueueID(id), ownStatus(err)
}

func (o *own) Delete(q QueueID) Status { return ownStatus(o.Entity.Delete(type17.QueueID(q))) }

func (o *own) Bind(now phl.Time, b Binding) (SAPID, Status) {
	config := type17.SAPConfig{
		SAP: ownSAP(b.SAP), UserID: type17.UserID(b.UserID), Service: ownServices[b.Service],
		Sending: type17.QueueID(b.Sending), Receiving: type17.QueueID(b.Receiving),
		QoS: type17.QoS{
			Priority: type17.Priority(b.QoS.Priority), ConfirmDelay: b.QoS.ConfirmDelay, Authentication: type17.Authentication(b.QoS.Level),
			MaxResidualErrorRate: b.QoS.MaxResidualErrorRate, Window: type17.Window{Start: b.QoS.WindowStart, Length: b.QoS.WindowLength},
		},
	}
	if b.Group != 0 {
		config.Groups = []common.Node{common.Node(b.Group)}
	}
	d, err := o.BindSAP(now, config)
	if err != nil {
		return 0, ownStatus(err)
	}
	id := SAPID(len(o.points) + 1)
	o.points[id] = d
	return id, Success
}

func (o *own) Unbind(now phl.Time, sap SAPID) Status {
	o.Entity.Unbind(now, o.points[sap])
	return Success
}

func (o *own) Unitdata(now phl.Time, id common.RequestID, from SAPID, to Address, data []byte) {
	called := common.Address{Node: common.Node(type17.At(to.Domain, to.Station)), SAP: ownSAP(to.SAP)}
	if to.Group != 0 {
		called.Node, called.Group = common.Node(to.Group), true
	}
	if err := o.Entity.Unitdata(now, id, o.points[from], called, data); err != nil {
		o.user.Confirm(id, ownStatus(err))
	}
}

func (o *own) Take(sap SAPID) (Indication, bool) {
	d := o.points[sap]
	in := d.Inbox.Get()
	if in == nil {
		return Indication{}, false
	}
	point, queue := o.UserIDs(d)
	calling := Address{Domain: uint8(in.From.Node >> 8), Station: uint8(in.From.Node)}
	if calling.SAP, _ = in.From.SAP.Number(); in.From.SAP.IsDefault() {
		calling.SAP = ownDefaultSAP
	}
	return Indication{SAPUserID: string(point), QueueUserID: string(queue), Calling: calling, Data: slices.Clone(in.Data)}, true
}

func (o *own) Set(now phl.Time, object Object, value int64) Status {
	m := ownObjects[object]
	return ownManagementStatus(o.Management().Set(now, m.name, common.Number(value*m.scale+m.offset)))
}

func (o *own) Get(object Object) (int64, Status) {
	m := ownObjects[object]
	value, err := o.Management().Get(m.name)
	if n, ok := value.(common.Number); ok {
		return (int64(n) - m.offset) / m.scale, Success
	}
	return 0, ownManagementStatus(err)
}

func (o *own) Act(now phl.Time, a Action, station uint8) Status {
	var qualifier common.Value
	if a == Locate {
		qualifier = common.Number(type17.At(o.domain, station))
	}
	_, err := o.Management().Act(now, ownActions[a], qualifier)
	return ownManagementStatus(err)
}

type ownUser struct {
	common.NoUser
	user User
}

func (u ownUser) Confirm(c *common.Confirm) { u.user.Confirm(c.ID, ownStatus(c.Status)) }

func (u ownUser) Event(e common.Event) {
	if event, ok := ownEvents[e.Name]; ok {
		u.user.Event(event)
	}
}
