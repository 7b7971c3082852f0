package common

import (
	"context"
	"time"

	"github.com/fieldbus/fieldbus/internal/sealed"
)

// Station is the interface that every type offers to programs. All methods are
// safe for concurrent use. A service that the type lacks fails with
// errors.ErrUnsupported.
//
// A call that ends because of its context returns an [Error] that matches the
// context's error, and whose MaybeSent tells whether the DLSDU may have left.
//
// Only this module's stations implement the interface, and it may gain methods.
// To stand in for a station in a test, open a sim:// endpoint, or embed the interface.
type Station interface {
	sealed.Interface
	// Node returns the number at which others reach the station.
	Node() Node
	Capabilities() Capabilities

	// Request performs any service and waits for its confirm. The result may
	// hold a status and data even with an error.
	Request(ctx context.Context, r Request) (Result, error)
	// Send requests [Send], or [Multicast] if the address is a group's.
	Send(ctx context.Context, m Message) error
	// SendAcked requests [SendAcked].
	SendAcked(ctx context.Context, m Message) error
	// Exchange requests [Exchange] and returns the reply's data.
	Exchange(ctx context.Context, m Message) ([]byte, error)

	// Bind opens an access point.
	Bind(b Binding) (Endpoint, error)
	// Serve opens an access point and passes each indication to the handler, on
	// a goroutine of its own. If the type has exchanges, the role Basic is
	// taken for [Answerer].
	Serve(b Binding, h Handler) (Endpoint, error)
	// NetworkTime returns the time that the stations share. It fails with
	// [ErrState] while the station is not synchronised.
	NetworkTime() (time.Time, error)

	// Objects returns the names that Get takes. It and the next five methods are
	// DL-management (clause 9); each type's page in docs/ lists its names.
	Objects() ([]string, error)
	Get(name string) (Value, error)
	Set(name string, v Value) error
	Act(name string, qualifier Value) (Value, error)
	Counters() (map[string]Counter, error)
	// NextEvent waits for the oldest event not yet read. The latest 256 are
	// kept; the counter events_dropped counts any others.
	NextEvent(ctx context.Context) (Event, error)

	// Close takes the station off its medium. Blocked calls return [ErrClosed].
	Close() error
}

// Endpoint is a bound access point. All methods are safe for concurrent use.
type Endpoint interface {
	sealed.Interface
	// Receive waits for the oldest indication. The caller owns its data.
	Receive(ctx context.Context) (Indication, error)
	// Respond answers an indication that has a ticket.
	Respond(r Response) error
	// Put writes the buffer of a responder or publisher, or empties it if s
	// has no data. Set s.Timely, or the data counts as stale.
	Put(s Sample) error
	// Get reads the buffer, and fails with [ErrEmpty] if it holds nothing.
	Get() (Sample, error)
	// Next waits until the buffer has been written since Next last returned,
	// and reads it. Of several writes in between, it gives the last.
	Next(ctx context.Context) (Sample, error)
	// Close unbinds the access point. Blocked calls return [ErrClosed].
	Close() error
	// Drain is Close, and returns the indications that were never received:
	// their senders may have had an acknowledgement. It also serves after the
	// endpoint or its station has closed.
	Drain() []Indication
}

// Handler takes one indication. If that has a ticket, the handler's data is the
// reply, and an error refuses the exchange. The context ends when the endpoint
// closes. A handler may call its station.
type Handler func(ctx context.Context, in Indication) (reply []byte, err error)
