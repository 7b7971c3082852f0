package type1

import (
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/enum"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// Kind names an indication or a confirm.
type Kind uint8

// The primitives, each with the fields that it sets. Those about a DLCEP also
// set CEP and User, and a confirm with a Request also sets Status.
const (
	ConnectIndication      Kind = iota + 1 // SAP, Local, Remote, Offer, Data; User is that of the SAP
	ConnectConfirm                         // Remote, QoS, Offer, Data
	ConnectionEstablished                  // Remote, QoS, Offer
	DisconnectIndication                   // Originator, Reason, Unanswered, Data
	DataIndication                         // Data, or Store and StoreUser
	BufferSent                             // Store, StoreUser
	BufferReceived                         // Store, StoreUser, Inference
	ResetIndication                        // Originator, Reason, Data
	ResetCompleted                         // nothing more
	UnitdataIndication                     // SAP, User, Local, Remote, Priority; Data, or Store and StoreUser
	ExchangeIndication                     // SAP, User, Local, Remote, Status, SentPriority, Priority, Store, StoreUser
	CancelIndication                       // Schedule, User, Cancellation
	DataConfirm                            // Request
	ResetConfirm                           // Request, Data
	SubscriberQueryConfirm                 // Request
	InviteConfirm                          // Request
	UnitdataConfirm                        // Request
	ListenerQueryConfirm                   // Request
	ScheduleConfirm                        // Request, Schedule, User, Start, Jitter
	CancelConfirm                          // Request, Schedule, User
	SubsetConfirm                          // Request, Schedule, User
	// commonConfirm goes to the common.User.
	commonConfirm
)

var kindNames = [commonConfirm]string{
	"reserved", "DL-CONNECT indication", "DL-CONNECT confirm", "DL-CONNECTION-ESTABLISHED indication", "DL-DISCONNECT indication",
	"DL-DATA indication", "DL-BUFFER-SENT indication", "DL-BUFFER-RECEIVED indication", "DL-RESET indication",
	"DL-RESET-COMPLETED indication", "DL-UNITDATA indication", "DL-UNITDATA-EXCHANGE indication", "DL-CANCEL-SCHEDULE indication",
	"DL-DATA confirm", "DL-RESET confirm", "DL-SUBSCRIBER-QUERY confirm", "DL-CONNECT confirm of an invitation", "DL-UNITDATA confirm",
	"DL-LISTENER-QUERY confirm", "DL-SCHEDULE-SEQUENCE confirm", "DL-CANCEL-SCHEDULE confirm", "DL-SUBSET-SEQUENCE confirm",
}

// String gives the standard's name.
func (k Kind) String() string { return enum.Name(k, "reserved", kindNames[:]...) }

// Originator is who caused a release or a reset (6.6.2.4).
type Originator uint8

// The originators.
const (
	UnknownOriginator Originator = iota
	RemoteUser
	RemoteProvider
	LocalProvider
)

// String names the originator.
func (o Originator) String() string {
	return [...]string{"an unknown originator", "the remote user", "the remote provider", "the local provider"}[o%4]
}

// Reason is why a connection is released (6.6.2.5) or reset (6.7.3.2.4).
type Reason = frame.Reason

// A user's reasons to disconnect. Unspecified also serves for a reset.
const (
	Unspecified       = frame.Unspecified
	NormalEnd         = frame.NormalEnd
	AbnormalEnd       = frame.AbnormalEnd
	Unbound           = frame.Unbound
	RejectedQoS       = frame.RejectedQoS
	RejectedPermanent = frame.RejectedPermanent
	RejectedTransient = frame.RejectedTransient
)

// A user's reasons to reset.
const (
	UserTimeout       = frame.UserTimeout
	UserInconsistency = frame.UserInconsistency
)

// The provider's reasons to disconnect.
const (
	ProviderUnspecified  = frame.ProviderUnspecified
	PermanentFailure     = frame.PermanentFailure
	TransientFailure     = frame.TransientFailure
	TimedOut             = frame.TimedOut
	InvalidCalling       = frame.InvalidCalling
	AddressUnknown       = frame.AddressUnknown
	UnreachablePermanent = frame.UnreachablePermanent
	UnreachableTransient = frame.UnreachableTransient
	NoQoSPermanent       = frame.NoQoSPermanent
	NoQoSTransient       = frame.NoQoSTransient
	ConnectTimedOut      = frame.ConnectTimedOut
)

// The provider's reasons to reset.
const (
	ResetTimeout   = frame.ResetTimeout
	TooManyRetries = frame.TooManyRetries
	SequenceError  = frame.SequenceError
	Inconsistency  = frame.Inconsistency
)

// Inference is what the sequence numbers tell of a received buffer (6.7.2.2.3).
type Inference uint8

// The inferences.
const (
	NoInference Inference = iota
	Duplicate             // the sender's buffer has not been written since the copy before
	Loss                  // a content that was sent in between did not arrive
)

// Cancellation is why the provider cancelled a sequence (8.5.4.2.3).
type Cancellation uint8

// The reasons.
const (
	Preemption Cancellation = iota + 1
	LossOfSchedule
	// NothingLeft refines "reason unspecified": every DLCEP and address that the sequence names has gone.
	NothingLeft
)

// Primitive is an indication or a confirm. Its [Kind] says which fields are set.
type Primitive struct {
	Kind Kind
	// Time is when it was issued, on the station's own clock.
	Time    phl.Time
	Request common.RequestID
	Status  Status
	// MaybeSent is as in common.Error.
	MaybeSent bool
	// Detail, if not empty, tells more about a failure than its status or reason.
	Detail string

	SAP      SAPID
	CEP      CEPID
	Schedule ScheduleID
	// User is the user's name for the DLCEP, address or sequence.
	User UserID
	// Store is the queue or buffer that holds the data, and StoreUser the user's name for it.
	Store     StoreID
	StoreUser UserID

	// Local is the address that was called. Remote is the calling or responding
	// one, and is zero at a publisher.
	Local, Remote Address
	// Priority is that of the data received, and SentPriority of the data that an
	// exchange sent. Each is zero if there was none.
	Priority, SentPriority Priority
	// QoS is what holds at this end. Offer is what the other end asked for or
	// answered, seen from there: its Send is this end's Receive.
	QoS, Offer QoS

	Originator Originator
	Reason     Reason
	// Unanswered says that the user had not responded to the connect
	// indication, so that only CEP identifies the DLCEP (6.6.2.1).
	Unanswered   bool
	Inference    Inference
	Cancellation Cancellation
	// Start is the DL-time at which a sequence first runs, and Jitter how much
	// later than Start plus a multiple of the period a run may begin.
	Start  phl.Time
	Jitter time.Duration

	Data []byte
}

// primitive starts the next primitive, which the caller fills in and issues.
func (e *Entity) primitive(kind Kind) *Primitive {
	e.up = Primitive{Kind: kind, Time: e.link.Now}
	return &e.up
}

// arrival starts the next indication of a DLSDU, which the caller has delivered.
func (e *Entity) arrival(service common.Service, from, to Address, p frame.Priority, data []byte) *common.Indication {
	e.indication = common.Indication{Service: service, From: from.common(), To: to.common(), Priority: commonPriorities[p], Data: data, Received: e.link.Now}
	return &e.indication
}

// keep delivers a DLSDU to a store or, with none, to an implicit queue, which only
// a Station leaves it in. It notes in the primitive where it is, and reports whether there was room.
func (o *object) keep(p *Primitive, in *common.Indication, sink *store, implicit *common.DLSAP) bool {
	var err error
	switch in.Identifier, in.Tag = uint32(p.SAP)|uint32(p.CEP), uint64(o.user); {
	case sink == nil:
		if err = implicit.Deliver(common.NoUser{}, in); err == nil && o.face == nil {
			p.Data = implicit.Inbox.Get().Data
		}
	case sink.Queuing == Queue:
		if err = sink.Deliver(common.NoUser{}, in); err == nil {
			sink.arrived++
		}
	default:
		err = sink.write(in.Received, common.Sample{Data: in.Data}, &neverTimely, false)
	}
	if err != nil {
		o.e.link.Counts.Discarded++
	} else if sink != nil {
		sink.name(p)
	}
	return err == nil
}
