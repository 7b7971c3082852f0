package gateway

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

// Side is an endpoint that is not a fieldbus station: a broker, a server, a
// protocol above a station. It only describes one, and does not change. [Gateway.Reload] keeps
// a side open if the new one is deeply equal to it.
type Side interface {
	// Check refuses an end that the side cannot serve, by itself or beside the
	// earlier ones. It opens nothing, and may be called several times.
	Check(end *End, earlier []*End) (Terms, error)
	// Open connects or listens. The context bounds only that.
	Open(ctx context.Context, host Host) (Session, error)
}

// Host is what the gateway gives a session.
type Host struct {
	Log *slog.Logger
	// Fail says that the session has broken. It is then closed, and another is
	// opened after a pause.
	Fail func(error)
	// Station is the endpoint's, if it has one as well. It outlasts the session.
	Station common.Station
}

// Session is an open side. Calls for one end never overlap, but those for
// different ends do. Every end is detached before Close.
//
// A session that has the method Devices() []DeviceStatus shows them in [Status].
type Session interface {
	// Attach begins to serve an end. If it fails, it is called again after a pause.
	Attach(ctx context.Context, end *End) error
	// Detach ends that. A source first hands over all that it has accepted,
	// unless the context ends.
	Detach(ctx context.Context, end *End)
	// Deliver gives a target one message, and must not keep it or change its data.
	// After common.ErrDisconnected, ErrTimeout or ErrNoResources the message is
	// held and tried again, unless a common.Error says that it may have been
	// sent. [ErrSkip] drops it, and any other error fails it.
	Deliver(ctx context.Context, end *End, m *Message) error
	Close() error
}

// Place is where on a side a source or target is: a topic, some registers. Each
// side has its own types. The text tells a route's targets apart, and names
// their queues in a spool.
//
// A target's place may have the method Feeds(source Place) bool, which says
// that what is delivered there comes back at a source. Loops are found by it.
type Place interface{ fmt.Stringer }

// Terms is what a side tells of an end that it can serve.
type Terms struct {
	// Size is the number of octets in the data, if the side knows it.
	Size int
	// Period is that of a mirror which names none, if the source can sample.
	Period time.Duration
	// Values are those of a route from the source, if it names none.
	Values Fields
	// Holds says that a target keeps the latest data until it expires, as
	// registers and outputs do. Its route needs a MaxAge. It gets every value
	// whatever OnChange and Every say, and its queue is never spooled.
	Holds bool
	// AtLeastOnce has a message that is in doubt repeated, whatever Repeats says.
	AtLeastOnce bool
}

// End is a route's source or target on a side. The side must not change it.
type End struct {
	Place Place
	// Source is false for a target.
	Source bool
	// Route has its defaults filled in.
	Route *Route
	// Size is that of the route's data, if any of its sides knows it.
	Size int

	inlet *inlet
}

// Take gives the route a message from an attached source, and keeps its data. A
// route that pushes back makes it wait. After an error no target will get the
// message, so the sender may be told to try again.
//
// To a mirror, a message without data says that the value has turned stale.
func (e *End) Take(ctx context.Context, m Message) error { return e.inlet.take(ctx, &m) }

// Reject counts and logs something that came to a source and is not to be taken.
func (e *End) Reject(why error) { e.inlet.route.reject(why) }

// Message is data on its way from or to a side.
type Message struct {
	// Time is when it reached the gateway, and its age counts from then. A
	// source may leave it zero, for now.
	Time time.Time
	// Data is, for a stale value, the last that was known. There may be none.
	Data []byte
	// Stale says that the data must not be acted on.
	Stale bool
	// Expires is, for a target, when the data turns stale. Zero is never.
	Expires time.Time
	// More tells a target that another message is waiting behind this one.
	More bool
}

// DeviceStatus is the state of something that a side looks after, such as a DP slave.
type DeviceStatus struct {
	Name string `json:"name"`
	// Up says that it does its work.
	Up bool `json:"up"`
	// State is in words.
	State string `json:"state"`
}
