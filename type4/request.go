package type4

import (
	"math"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
	"github.com/fieldbus/fieldbus/type4/internal/dle"
)

// Service is one of the two kinds of request (4.1.2.1).
type Service uint8

// The services.
const (
	Confirmed   Service = iota // the remote user responds
	Unconfirmed                // nobody does
)

// String names the service.
func (s Service) String() string {
	if s == Confirmed {
		return "Confirmed"
	}
	return "Unconfirmed"
}

// The Instructions of the common services. Any but the first is taken for an exchange.
const (
	sendInstruction     frame.ControlStatus = 1
	exchangeInstruction frame.ControlStatus = 2
)

// responsePriority lets a response pass the requests that wait.
const responsePriority = math.MaxUint8

// Request is the parameters of a whole request. The source route is made for it.
type Request struct {
	// Link selects one of a router's links.
	Link phl.Link
	// To is the Destination DL-route: an address and a port for each gateway,
	// the node, and optionally an access point. On IP a net precedes each
	// address. A node of simple class takes no access point.
	To frame.Route
	// Control needs an Instruction above 0 in a confirmed request, or its
	// Acknowledge could not be told from a response (4.2.3.2).
	Control frame.ControlStatus
	Info    frame.Info
	// Priority is the place in the queue: 255 goes first.
	Priority uint8
	// RetryTime is how long the node may answer Wait, up to 30 s. Zero selects V(DMRT).
	RetryTime time.Duration
	// ConfirmDelay bounds the whole request. Zero is unlimited.
	ConfirmDelay time.Duration
	// Data has at most 63 octets. A confirmed request or a broadcast has at least 3.
	Data []byte
}

// Response is the remote user's answer to a confirmed request.
type Response struct {
	Control frame.ControlStatus
	Info    frame.Info
	Data    []byte
}

// Submit is common.Provider's Request for the standard's own services. A
// confirmed request is confirmed by its response, whenever that comes.
func (e *Entity) Submit(now phl.Time, id common.RequestID, service Service, r *Request) error {
	e.now = now
	l, err := e.link(r.Link)
	switch {
	case err != nil:
		return err
	case service > Unconfirmed:
		return invalid("service is %d; allowed: Confirmed, Unconfirmed", service)
	case service == Confirmed && r.Control.Instruction() == 0:
		return invalid("Instruction is 0; allowed in a confirmed request: 1 to 7 (4.2.3.2)")
	case r.ConfirmDelay < 0 || r.ConfirmDelay > common.MaxConfirmDelay:
		return invalid("confirm delay is %v; allowed: 0 (unlimited) to %v", r.ConfirmDelay, common.MaxConfirmDelay)
	}
	if err := checkRetryTime(r.RetryTime); err != nil {
		return err
	}
	return l.submit(id, ownRequest, service, r, defaultSAP)
}

// Response returns the response that the user's Confirm is being called for. It
// is zero if none came, and valid only during that call.
func (e *Entity) Response() Response { return e.response }

// Request implements common.Provider.
func (e *Entity) Request(now phl.Time, id common.RequestID, r *common.Request) error {
	e.now = now
	if err := e.capabilities.Check(r); err != nil {
		return err
	}
	l, to, err := e.routeTo(&r.To)
	if err != nil {
		return err
	}
	remote, err := sapElement(r.To.SAP)
	if err != nil {
		return err
	}
	local, err := sapElement(r.From)
	if err != nil {
		return err
	}
	// Without an access point the last hop has a Simple route, which either
	// class takes. That cannot say "unconfirmed", or name the sender's.
	if remote != defaultSAP || local != defaultSAP || r.Service == common.Send {
		to = to.Append(remote)
	}
	service, control := Unconfirmed, sendInstruction
	switch r.Service {
	case common.SendAcked:
		service = Confirmed
	case common.Exchange:
		service, control = Confirmed, exchangeInstruction
	}
	priority := uint8(r.Priority) * (math.MaxUint8 / uint8(common.Urgent))
	return l.submit(id, commonRequest, service, &Request{To: to, Control: control, Priority: priority, ConfirmDelay: r.ConfirmDelay, Data: r.Data}, local)
}

// submit gives a request its source route, and queues it.
func (l *link) submit(id common.RequestID, owner dle.Owner, service Service, r *Request, sap Address) error {
	q := dle.Request{Destination: r.To, Control: r.Control, Info: r.Info, Priority: r.Priority, RetryTime: r.RetryTime, Owner: owner}
	switch broadcast := r.To.Contains(frame.Broadcast); {
	case broadcast && service == Confirmed:
		return invalid("the route %v holds the broadcast address %d, which is never confirmed", r.To, frame.Broadcast)
	case service == Confirmed || r.To.Last() == frame.Broadcast || r.To.At(r.To.Len()-2) == frame.Broadcast:
		q.Source = l.taggedSource(r.To, sap)
	default:
		q.Unasked = true
		if q.Source = frame.RouteOf(sap, frame.NoConfirm); r.To.Len() == 1 && !l.onIP() {
			q.Destination = r.To.Append(defaultSAP)
		}
	}
	now := l.entity.now
	return l.dle.Queue(now, id, (&common.Message{ConfirmDelay: r.ConfirmDelay}).Deadline(now), &q, r.Data)
}

// Cancel implements common.Provider.
func (e *Entity) Cancel(_ phl.Time, id common.RequestID) bool {
	return id != 0 && slices.ContainsFunc(e.links, func(l *link) bool { return l.dle.Cancel(id) })
}

// conclude confirms one of the node's own requests.
func (e *Entity) conclude(c *call, status Status, response Response) {
	if status == OK {
		status = reported(response.Control, response.Data)
	}
	if status == OK && c.Owner == commonRequest && response.Control.Status() != 0 {
		status = Refused // by a user whose codes are not known here
	}
	// The refusal of one copy does not show that another was refused too.
	turnedAway := c.attempts == 1 && (c.once && (status == NoSAP || status == Busy) || status == NoRoute)
	e.response = response
	e.confirm = common.Confirm{
		ID: c.id, Result: common.Result{Status: status, Data: response.Data, Attempts: c.attempts, Sent: c.sent},
		MaybeSent: status != OK && c.attempts > 0 && !turnedAway,
	}
	e.user.Confirm(&e.confirm)
	e.response = Response{}
}
