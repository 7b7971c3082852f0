package common

import (
	"time"

	"github.com/fieldbus/fieldbus/internal/sealed"
	"github.com/fieldbus/fieldbus/phl"
)

// Message is a DLSDU to send, with its addresses and quality of service.
type Message struct {
	To Address
	// From is the local access point.
	From     SAP
	Priority Priority
	// ConfirmDelay bounds the time from request to confirm (4.3.2). Zero is
	// unlimited. A transfer that has begun may finish first.
	ConfirmDelay time.Duration
	// Data is copied; the caller keeps it.
	Data []byte
}

// Deadline returns when the confirm delay of a message requested now runs out.
func (m *Message) Deadline(now phl.Time) phl.Time {
	if m.ConfirmDelay == 0 {
		return phl.Never
	}
	return now.Add(m.ConfirmDelay)
}

// RequestID ties a confirm to its request. The user chooses it: not zero, and
// not that of another request still unconfirmed.
type RequestID uint64

// Request is the request primitive.
type Request struct {
	Service Service
	Message
}

// Result is what a request brought about.
type Result struct {
	// Status is the type's own. It may be nil only with an error.
	Status Status
	// Data is the reply of an exchange, empty if the responder had none.
	Data []byte
	// Priority is that of the reply.
	Priority Priority
	// Stale says that the responder marked the reply as untimely.
	Stale bool
	// Attempts counts the transmissions of the request.
	Attempts int
	// Sent is when the last of them ended, on the station's clock, if the type records it.
	Sent phl.Time
}

// Confirm is the confirm primitive. The request failed if its status has a class.
type Confirm struct {
	ID RequestID
	Result
	// Reason, if not empty, tells more about a failure than its status does.
	Reason string
	// Class, if not nil, is the class of a failure whose status has several causes.
	Class error
	// MaybeSent is as in [Error].
	MaybeSent bool
}

// Ticket ties a response to its indication. Zero is none.
type Ticket uint64

// Indication is the indication primitive: a DLSDU that has arrived.
type Indication struct {
	Service  Service
	From, To Address
	Priority Priority
	Data     []byte
	// Received is the time of arrival on the station's clock.
	Received phl.Time
	// Delay is, for a clock service, how long before Received the instant lay
	// that the data describes.
	Delay time.Duration
	// Ticket is set if the remote station is waiting for a [Response].
	Ticket Ticket
	// Status is the type's own account of the transfer, if it gives one.
	Status Status
	// Reference is that of the buffered reply that went back, if one did.
	Reference Reference
	// Identifier is the provider's name for the place of arrival, where one queue
	// serves several (5.4.6.2.3).
	Identifier uint32
	// Tag holds further parameters of the type's own indication. Its package reads them.
	Tag uint64
}

// Age returns the time since an indication from a [Station] arrived, which
// includes its wait in the receive queue.
func (in *Indication) Age() time.Duration { return max(0, phl.Now().Sub(in.Received)) }

// Response is the response primitive: the user's reply to an exchange.
type Response struct {
	Ticket   Ticket
	Data     []byte
	Priority Priority
	// Refuse answers with the type's negative status in place of data.
	Refuse bool
}

// User is the DLS-user: it takes the primitives that a [Provider] issues.
//
// The provider calls it in the middle of its work. It must not block or call
// the provider, though it may use the queues and buffers of its access points.
// Arguments are valid only during the call.
type User interface {
	// Confirm ends a request.
	Confirm(*Confirm)
	// Indicate says that the access point's Inbox has gained an indication or,
	// for a subscriber, that its Buffer has been written. It is also called
	// when the provider has unbound the access point by itself.
	Indicate(*DLSAP)
	// Event reports a management event.
	Event(Event)
}

// NoUser is a [User] that ignores every primitive. Embed it to take only some.
type NoUser struct{}

// Confirm does nothing.
func (NoUser) Confirm(*Confirm) {}

// Indicate does nothing.
func (NoUser) Indicate(*DLSAP) {}

// Event does nothing.
func (NoUser) Event(Event) {}

// Provider is a type's entity, seen through the common services. It has no
// goroutine or lock. After calling one of its methods, have the entity advanced:
// [phl.Port.Do] does, and so does Wake on a simulated node.
type Provider interface {
	sealed.Interface
	phl.Entity
	// Attach sets the user. It is called once, before anything else.
	Attach(User)
	// Node returns the number at which others reach the station.
	Node() Node
	Capabilities() *Capabilities
	// Request either refuses at once with an error and sends nothing, or
	// leads to exactly one confirm, which is issued later and never from
	// within Request.
	Request(now phl.Time, id RequestID, r *Request) error
	// Cancel withdraws a request if none of it has been sent, and reports
	// whether it did. A withdrawn request gets no confirm; any other still does.
	Cancel(now phl.Time, id RequestID) (withdrawn bool)
	// Respond answers an indication. It fails with [ErrTimeout] if the remote
	// station is no longer waiting.
	Respond(now phl.Time, r *Response) error
	// Bind opens an access point (5.4.3), and Unbind closes it (5.4.4).
	Bind(now phl.Time, b Binding) (*DLSAP, error)
	Unbind(now phl.Time, d *DLSAP)
	// NetworkTime returns the shared time at the local instant now. It fails
	// with [ErrState] while the station is not synchronised.
	NetworkTime(now phl.Time) (phl.Time, error)
	Management() *Management
}
