package type1

import (
	"cmp"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// Priority is the DLL priority (4.3.1). Zero takes the default.
type Priority uint8

// The priorities, lowest first, with the most octets in one frame.
const (
	TimeAvailable Priority = iota + 1 // 256
	Normal                            // 128
	Urgent                            // 64
)

// String names the priority.
func (p Priority) String() string {
	if p == 0 {
		return "default"
	}
	return p.wire().String()
}

func (p Priority) wire() frame.Priority { return frame.Priority(max(p, TimeAvailable) - 1) }

func fromWire(p frame.Priority) Priority { return Priority(p + 1) }

// Each common priority is served at one of the three.
var (
	wirePriorities   = [...]frame.Priority{common.Normal: frame.Normal, common.High: frame.Normal, common.Urgent: frame.Urgent}
	commonPriorities = [...]common.Priority{frame.Normal: common.Normal, frame.Urgent: common.Urgent}
)

// Class is the class of a DLCEP (6.3.2.1).
type Class = frame.Class

// The classes.
const (
	Peer       = frame.Peer
	Publisher  = frame.Publisher
	Subscriber = frame.Subscriber
)

// Delivery is the data delivery features of one direction (6.3.2.2).
type Delivery = frame.Delivery

// The features.
const (
	Unordered  = frame.Unordered  // may lose, duplicate and reorder
	Ordered    = frame.Ordered    // may lose; never goes backwards
	Disordered = frame.Disordered // exactly once, in any order, or a reset
	Classical  = frame.Classical  // exactly once and in order, or a reset
	NoData     = frame.NoData     // the direction is not used
)

// Authentication is the DLPDU-authentication of 4.3.3. It is no cryptography.
// Every frame has full addresses, so only Maximal has an effect: residual activity.
type Authentication = frame.Authentication

// The levels.
const (
	Ordinary = frame.Ordinary
	Source   = frame.Source
	Maximal  = frame.Maximal
)

// Policy is the DL-scheduling-policy (4.3.4). Zero takes the default.
type Policy uint8

// The policies.
const (
	Implicit Policy = iota + 1 // data goes as soon as possible
	Explicit                   // it waits to be compelled
)

// Unlimited is a confirm delay that never runs out. Zero takes the default,
// and any other is 1 ms to 60 s (4.3.2).
const Unlimited time.Duration = -1

// TimelinessClass is the rule by which buffered data is judged (4.3.5).
type TimelinessClass = frame.TimelinessClass

// The classes. W is the time of writing the buffer, R of reading it, and S of
// the latest synchronizing event.
const (
	NoTimeliness = frame.NoTimeliness // the data is never timely
	Residence    = frame.Residence    // R - W is within the window
	Update       = frame.Update       // W - S is within the window
	Synchronized = frame.Synchronized // W follows S, and R - S is within the window
	Transparent  = frame.Transparent  // the data is as timely as it came
)

// Timeliness is a DLCEP's criterion for a buffer (6.3.2.10).
type Timeliness struct {
	Class TimelinessClass
	// Window is up to 60 s, and its end is outside it.
	Window time.Duration
	// Synchronizer is the DLCEP whose sending or receiving of a buffer is the event S.
	Synchronizer CEPID
}

// Flow is one direction of a connection, as one end sees it.
type Flow struct {
	// Delivery defaults to Unordered, and to NoData from subscriber to publisher.
	Delivery Delivery
	// MaxSize is the most octets in a DLSDU. It defaults to those of one frame,
	// and is cut to sixteen frames and to the store's size.
	MaxSize int
	// Residual has the sender report its state every second, and the receiver
	// disconnect from one that has gone for ten seconds (6.3.2.6), not seventy.
	Residual bool
	// Store is a retentive buffer or a queue. With none, the data is in the primitives.
	Store StoreID
	// Timeliness needs a buffer.
	Timeliness Timeliness
}

// QoS is the quality of service of one end of a connection (6.3). In a request,
// a zero field takes the address's default, and Class is Peer. In a response it
// takes what matches the indication, except for the delays and the policy.
type QoS struct {
	Class          Class
	Priority       Priority
	Authentication Authentication
	// Policy is always Explicit for a sending buffer.
	Policy Policy
	// ControlDelay bounds a connect, a reset and a subscriber query, and
	// DataDelay, which is no longer, a data request.
	ControlDelay, DataDelay time.Duration
	Send, Receive           Flow
	// TimeOfProduction sends the time of each put along. It needs a sender's timeliness class.
	TimeOfProduction bool
}

func checkLevels(p Priority, a Authentication, policy Policy) error {
	switch {
	case p > Urgent:
		return invalid("priority is %d; allowed: 0 (default) to %d", p, Urgent)
	case a > Maximal:
		return invalid("authentication is %d; allowed: 0 (default) to %d", a, Maximal)
	case policy > Explicit:
		return invalid("policy is %d; allowed: 0 (default) to %d", policy, Explicit)
	}
	return nil
}

// checkDelays checks two confirm delays, of which the second may not be the longer (4.3.2).
func checkDelays(long, short time.Duration) error {
	for _, d := range [...]time.Duration{long, short} {
		if d > common.MaxConfirmDelay || d < time.Millisecond && d != 0 && d != Unlimited {
			return ParameterConstraint.errorf("a confirm delay is %v; allowed: 0 (default), Unlimited, or 1ms to %v", d, common.MaxConfirmDelay)
		}
	}
	if long > 0 && short > long {
		return ParameterConstraint.errorf("a confirm delay of %v exceeds the %v that bounds it (4.3.2)", short, long)
	}
	return nil
}

// defaults returns the address's defaults over management's (4.3).
func (s *sap) defaults() Defaults {
	own, m := &s.Defaults, &s.e.defaults
	return Defaults{
		cmp.Or(own.Priority, m.Priority), cmp.Or(own.Authentication, m.Authentication), cmp.Or(own.Policy, Implicit),
		cmp.Or(own.ControlDelay, m.ControlDelay), cmp.Or(own.DataDelay, m.DataDelay),
		cmp.Or(own.LocalDelay, m.LocalDelay), cmp.Or(own.RemoteDelay, m.RemoteDelay),
	}
}

func (q *QoS) check() error {
	if q.Class > Subscriber {
		return invalid("class is %d; allowed: 0 (default) to %d", q.Class, Subscriber)
	}
	return cmp.Or(checkLevels(q.Priority, q.Authentication, q.Policy), checkDelays(q.ControlDelay, q.DataDelay), q.Send.check(), q.Receive.check())
}

func (f *Flow) check() error {
	switch t := &f.Timeliness; {
	case f.Delivery > NoData:
		return invalid("delivery is %d; allowed: 0 (default) to %d", f.Delivery, NoData)
	case f.MaxSize < 0:
		return invalid("maximum size is %d; allowed: 0 (default) or more", f.MaxSize)
	case t.Class > Transparent:
		return invalid("timeliness class is %d; allowed: 0 to %d", t.Class, Transparent)
	case t.Class != NoTimeliness && t.Class != Transparent && (t.Window <= 0 || t.Window > time.Minute):
		return invalid("timeliness window is %v; allowed: above 0, up to 1m", t.Window)
	}
	return nil
}

// describe turns terms into a QoS, without what is known only at their end.
func describe(t *frame.Terms) QoS {
	flow := func(f frame.Flow) Flow {
		return Flow{Delivery: f.Delivery, MaxSize: int(f.MaxSize), Residual: f.Residual, Timeliness: Timeliness{Class: f.Timeliness}}
	}
	return QoS{
		Class: t.Class, Priority: fromWire(t.Priority), Authentication: t.Authentication, TimeOfProduction: t.Stamped,
		ControlDelay: cmp.Or(t.ControlDelay, Unlimited), DataDelay: cmp.Or(t.DataDelay, Unlimited), Send: flow(t.Send), Receive: flow(t.Receive),
	}
}
