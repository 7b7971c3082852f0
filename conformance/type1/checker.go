package type1

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	dl "github.com/fieldbus/fieldbus/type1"
)

// state is that of a DLCEP in Figure 15. The figure's arrows are lost, and are
// inferred from its labels and from the prose.
type state uint8

const (
	idle state = iota
	outgoingPending
	incomingPending
	completionPending
	transferReady
	ownResetPending
	otherResetPending
	resetCompletionPending
)

func (s state) String() string {
	return fmt.Sprintf("state %d (%s)", s+1, [...]string{
		"idle", "outgoing connection pending", "incoming connection pending", "connection completion pending",
		"data transfer ready", "user's reset pending", "other reset pending", "reset completion pending",
	}[s])
}

// arrows are the transitions that one primitive makes.
type arrows map[state]state

func stay(states ...state) arrows {
	a := arrows{}
	for _, s := range states {
		a[s] = s
	}
	return a
}

var requestArrows = map[Service]arrows{
	Connect:         {idle: outgoingPending},
	ConnectResponse: {incomingPending: completionPending},
	Data:            stay(transferReady),
	SubscriberQuery: stay(transferReady),
	Reset:           {transferReady: ownResetPending},
	ResetResponse:   {otherResetPending: resetCompletionPending},
}

var primitiveArrows = map[dl.Kind]arrows{
	dl.ConnectIndication:     {idle: incomingPending},
	dl.ConnectConfirm:        {outgoingPending: transferReady},
	dl.ConnectionEstablished: {completionPending: transferReady},
	dl.DataIndication:        stay(transferReady),
	dl.BufferSent:            stay(transferReady),
	dl.BufferReceived:        stay(transferReady),
	// 6.7.1.3 has data confirmed after the user's own reset request.
	dl.DataConfirm: stay(transferReady, ownResetPending),
	// 6.2.3.5 ties a query to nothing but establishment and release.
	dl.SubscriberQueryConfirm: stay(transferReady, ownResetPending, otherResetPending, resetCompletionPending),
	dl.ResetConfirm:           {ownResetPending: transferReady},
	dl.ResetIndication:        {transferReady: otherResetPending},
	dl.ResetCompleted:         {resetCompletionPending: transferReady},
	dl.DisconnectIndication: {
		outgoingPending: idle, incomingPending: idle, completionPending: idle, transferReady: idle,
		ownResetPending: idle, otherResetPending: idle, resetCompletionPending: idle,
	},
}

// confirms names the service that each confirm with a request's ID ends.
var confirms = map[dl.Kind]Service{
	dl.DataConfirm: Data, dl.ResetConfirm: Reset, dl.SubscriberQueryConfirm: SubscriberQuery, dl.InviteConfirm: Invite,
	dl.UnitdataConfirm: Unitdata, dl.ListenerQueryConfirm: ListenerQuery,
	dl.ScheduleConfirm: Schedule, dl.CancelConfirm: CancelSchedule, dl.SubsetConfirm: Subset,
}

// confirmedBefore lists the services that may not be outstanding at a primitive (6.7.1.3, 6.7.3.3).
var confirmedBefore = map[dl.Kind][]Service{
	dl.ResetIndication: {Data}, dl.ResetConfirm: {Data}, dl.DisconnectIndication: {Data, Reset},
}

// userReasons are those of 6.6.2.5 b and 6.7.3.2.4 b, and providerReasons those of a.
var (
	userReasons = map[dl.Kind][]dl.Reason{
		dl.DisconnectIndication: {
			dl.Unspecified, dl.NormalEnd, dl.AbnormalEnd, dl.Unbound, dl.RejectedQoS, dl.RejectedPermanent, dl.RejectedTransient,
		},
		dl.ResetIndication: {dl.Unspecified, dl.UserTimeout, dl.UserInconsistency},
	}
	providerReasons = map[dl.Kind][]dl.Reason{
		dl.DisconnectIndication: {
			dl.ProviderUnspecified, dl.PermanentFailure, dl.TransientFailure, dl.TimedOut, dl.InvalidCalling, dl.AddressUnknown,
			dl.UnreachablePermanent, dl.UnreachableTransient, dl.NoQoSPermanent, dl.NoQoSTransient, dl.ConnectTimedOut,
		},
		dl.ResetIndication: {dl.ProviderUnspecified, dl.ResetTimeout, dl.TooManyRetries, dl.SequenceError, dl.Inconsistency},
	}
)

// checker judges the sequence of primitives at one provider. Each method
// returns the rule that the provider broke, if any.
type checker struct {
	states map[dl.CEPID]state
	users  map[dl.CEPID]dl.UserID
	open   map[common.RequestID]outstanding
}

// outstanding is a request that awaits its confirm.
type outstanding struct {
	service Service
	cep     dl.CEPID
	// misplaced says that the state did not allow it, so that it must fail.
	misplaced bool
	// cycle is the type of a sequence.
	cycle dl.ScheduleType
}

func newChecker() *checker {
	return &checker{states: map[dl.CEPID]state{}, users: map[dl.CEPID]dl.UserID{}, open: map[common.RequestID]outstanding{}}
}

// request takes a request or response that the provider has not refused.
func (c *checker) request(r *Request, out *Output) error {
	cep := r.CEP
	if r.Service == Connect {
		cep = out.CEP
	}
	from := c.states[cep]
	diagram, drawn := requestArrows[r.Service]
	to, allowed := diagram[from]
	if r.ID != 0 {
		c.open[r.ID] = outstanding{r.Service, cep, drawn && !allowed, r.Sequence.Type}
	}
	switch {
	case r.Service == Disconnect, allowed && r.Response.Merge != 0:
		c.states[cep] = idle
	case allowed:
		c.states[cep] = to
		if user := cmp.Or(r.Connect.User, r.Response.User); user != 0 {
			c.users[cep] = user
		}
	case drawn && r.ID == 0:
		return fmt.Errorf("%s was accepted at DLCEP %d in %v, which Figure 15 does not allow", r.Service, cep, from)
	}
	return nil
}

// primitive takes an indication or a confirm.
func (c *checker) primitive(p *dl.Primitive) error {
	if p.Kind == 0 {
		return errors.New("a primitive has no kind")
	}
	if service, isConfirm := confirms[p.Kind]; isConfirm {
		request, found := c.open[p.Request]
		delete(c.open, p.Request)
		switch {
		case !found || request.service != service:
			return fmt.Errorf("%v for request %d, which is no outstanding %s", p.Kind, p.Request, service)
		case request.misplaced && p.Status == dl.Success:
			return fmt.Errorf("%s succeeded at DLCEP %d in a state of Figure 15 that does not allow it", service, request.cep)
		case request.misplaced:
			return nil
		case service == Schedule:
			return decided(p, request.cycle)
		case requestArrows[service] != nil && p.CEP != request.cep:
			return fmt.Errorf("%v at DLCEP %d for a request at DLCEP %d", p.Kind, p.CEP, request.cep)
		}
	}
	diagram, drawn := primitiveArrows[p.Kind]
	if !drawn {
		return nil
	}
	from := c.states[p.CEP]
	to, allowed := diagram[from]
	if !allowed {
		return fmt.Errorf("%v at DLCEP %d in %v, which Figure 15 does not allow", p.Kind, p.CEP, from)
	}
	c.states[p.CEP] = to
	return errors.Join(c.identified(p, from), c.inOrder(p), explained(p), noLateRejection(p, from))
}

// identified checks the name by which a primitive refers to its DLCEP (6.5.2.1.1, 6.6.2.1).
func (c *checker) identified(p *dl.Primitive, from state) error {
	switch named := from != idle && from != incomingPending; {
	case p.Kind == dl.DisconnectIndication && p.Unanswered == named:
		return fmt.Errorf("%v in %v has the wrong type of identifier (6.6.2.1)", p.Kind, from)
	case named && p.User != c.users[p.CEP]:
		return fmt.Errorf("%v has the user's identifier %d; expected %d (6.5.2.1.1)", p.Kind, p.User, c.users[p.CEP])
	}
	return nil
}

func (c *checker) inOrder(p *dl.Primitive) error {
	for _, id := range slices.Sorted(maps.Keys(c.open)) {
		if r := c.open[id]; r.cep == p.CEP && !r.misplaced && slices.Contains(confirmedBefore[p.Kind], r.service) {
			return fmt.Errorf("%v came before the confirm of %s %d (6.7.1.3, 6.7.3.3)", p.Kind, r.service, id)
		}
	}
	return nil
}

// explained checks that the reason of a release or a reset is one of its originator's.
func explained(p *dl.Primitive) error {
	reasons, has := providerReasons[p.Kind]
	switch p.Originator {
	case dl.RemoteUser:
		reasons = userReasons[p.Kind]
	case dl.UnknownOriginator:
		reasons = []dl.Reason{dl.Unspecified}
	case dl.LocalProvider, dl.RemoteProvider:
	default:
		reasons = nil
	}
	if has && !slices.Contains(reasons, p.Reason) {
		return fmt.Errorf("%v has the reason %q, which is none of the originator %q (6.6.2.5, 6.7.3.2.4)", p.Kind, p.Reason, p.Originator)
	}
	return nil
}

// rejections are the reasons 4) to 10) of 6.6.2.5 a.
var rejections = []dl.Reason{
	dl.InvalidCalling, dl.AddressUnknown, dl.UnreachablePermanent, dl.UnreachableTransient, dl.NoQoSPermanent, dl.NoQoSTransient, dl.ConnectTimedOut,
}

// noLateRejection checks that a provider does not reject what it has established. A remote one may not have.
func noLateRejection(p *dl.Primitive, from state) error {
	if p.Kind == dl.DisconnectIndication && p.Originator == dl.LocalProvider && from >= transferReady && slices.Contains(rejections, p.Reason) {
		return fmt.Errorf("%v in %v has the reason %q, which is that of a rejection (6.6.2.5)", p.Kind, from, p.Reason)
	}
	return nil
}

// verdicts are the statuses of 8.5.3.2.8. Those from dl.InvalidParameter on are refinements, which it permits.
var verdicts = []dl.Status{
	dl.Success, dl.InvalidSequence, dl.InsufficientResources, dl.CannotCommitStart, dl.CannotCommitPeriod, dl.ParameterConstraint, dl.NumberConstraint,
}

// decided checks the confirm of a request to schedule a sequence.
func decided(p *dl.Primitive, cycle dl.ScheduleType) error {
	switch {
	case p.Status < dl.InvalidParameter && !slices.Contains(verdicts, p.Status), p.Status == dl.CannotCommitPeriod && cycle != dl.Periodic:
		return fmt.Errorf("%v has the status %q, which cannot be true of its sequence (8.5.3.2.8)", p.Kind, p.Status.String())
	case p.Start != 0 && (p.Status != dl.Success || cycle == dl.Repetitive):
		return fmt.Errorf("%v has a starting time, though its sequence is refused or repetitive (8.5.3.2.9)", p.Kind)
	}
	return nil
}
