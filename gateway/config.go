package gateway

import (
	"cmp"
	"errors"
	"log/slog"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

// Config describes a gateway.
type Config struct {
	Endpoints []Endpoint
	Routes    []Route
	// Drain is how long the queues may take to empty at the end. Zero selects 5 s.
	Drain time.Duration
	// Spool is a directory in which the queues of routes that forward outlast the
	// process. Empty keeps them in memory.
	Spool string
	// SpoolSize is how many octets may wait there for each target, in place of
	// [Route.Queue]. Zero selects 256 MiB.
	SpoolSize int64
	// Logger is silent if nil.
	Logger *slog.Logger
}

// Endpoint is one of the gateway's stations, or a side.
type Endpoint struct {
	Name string
	// At opens the station; see fieldbus.At.
	At common.Opener
	// Side is given in place of At or, if it runs on a station, beside it. It
	// serves the ends that have a Place.
	Side Side
	// Network is the same for endpoints that reach each other, which is how
	// loops are found. Empty selects what the opener knows.
	Network string
}

// Route takes data from a source to its targets.
type Route struct {
	Name string
	Kind Kind
	From Source
	// To has one target for a proxy, and otherwise any number. Each has its
	// own queue.
	To []Target

	// Queue is how many messages may wait for each target, besides the one
	// being sent. Zero selects 64, or 1 for a poll or mirror.
	Queue int
	// WhenFull is by default [PushBack] to forward, [Refuse] for a proxy that
	// waits, and otherwise [KeepNewest].
	WhenFull Policy
	// Period is the time between polls. A mirror that has one asks the
	// publisher to publish so often; without, it only listens.
	Period time.Duration
	// MaxAge is how long data stays fresh after it has reached the gateway.
	// Zero selects three periods, or Timeout for a proxy. A route that forwards
	// only to stations may have none, and then its messages never go stale.
	MaxAge time.Duration
	// Timeout bounds a poll or a request to a station and, unless the route
	// forwards, the attempts to send one message. It is at most a minute; zero selects 5 s.
	Timeout time.Duration
	// Repeats is how often a request that timed out is sent again although it
	// may have arrived. With zero, the gateway never delivers a message twice.
	Repeats int

	// Values names parts of the data, for the status and for sides that show them.
	Values Fields
	// OnChange passes on only data that differs from the last that was: in its
	// Values if there are any. Every passes on one message in each such time or,
	// with OnChange, one at least. Targets that keep the latest data get it all.
	OnChange bool
	Every    time.Duration

	// Reply is how a proxy answers. Zero selects [Wait] if the source's type
	// has time for it, and otherwise [Buffered].
	Reply ReplyMode
	// TransformReply, if not nil, rewrites a proxy's reply. An error refuses it.
	TransformReply func(reply []byte) ([]byte, error)
}

// Source is where a route's data comes from.
type Source struct {
	Endpoint string
	// Place is where on a side. All that follows is for a station.
	Place Place

	// SAP is the gateway's own access point: the one to listen on, or to poll from.
	SAP common.SAP
	// EverySAP listens on all access points that no other route has, in place of SAP.
	EverySAP bool
	// Groups are joined by a route that forwards.
	Groups []common.Node
	// Senders limits the route to these stations. Routes with different senders
	// can share an access point; one without takes the rest.
	Senders []common.Node

	// Remote is the station to poll, or the publisher to mirror.
	Remote common.Address
	// Request and Priority are those of each poll.
	Request  []byte
	Priority common.Priority
}

// Target is where a route's data goes: to a station or group, or into a buffer
// of the gateway that others read.
type Target struct {
	Endpoint string
	// Place is where on a side. All that follows, but for Transform, is for a station.
	Place Place
	// SAP is the gateway's own access point: the one to send from, or the buffer's.
	SAP common.SAP
	// Buffer, if not zero, keeps the latest data at SAP, and there is no Remote.
	Buffer BufferKind
	// Remote is the destination.
	Remote common.Address
	// Service is by default Exchange for a proxy, Multicast to a group, Send for
	// the answers of an [OnRequest] buffer, and otherwise SendAcked. Only a
	// proxy keeps the reply of an exchange.
	Service common.Service

	// Nodes replaces Remote's station, by the station that sent the message. In a
	// forward route each station has a queue of its own, and all share the account.
	Nodes map[common.Node]common.Node
	// KeepSAP replaces Remote's access point by the one that the message came to.
	KeepSAP bool
	// SAPs replaces it by that access point too, and goes before KeepSAP.
	SAPs map[common.SAP]common.SAP
	// Priorities replaces a message's priority. Those that it lacks are kept.
	Priorities map[common.Priority]common.Priority

	// Probe is a request that does the target no harm. A forward route sends it
	// as an exchange, and any answer shows that the target is there. It is for one
	// that the type cannot ask by itself, such as a Type 4 node of simple class.
	Probe []byte

	// MarkStale begins every DLSDU with the octet [Fresh] or [Stale]. Without
	// it, stale data is withheld.
	MarkStale bool
	// Transform is optional.
	Transform Transform
}

// The first octet of the data for a target with MarkStale. It is the gateway's
// own convention, and no part of any standard.
const (
	Stale byte = 0 // the last known data follows, or else only what zeros the target's least size needs
	Fresh byte = 1
)

// Transform rewrites a message after its addresses and priority have been
// mapped. It owns out and its data, and must not change in. It is called once
// for each message, in order. An error fails the message; [ErrSkip] drops it.
type Transform func(in *common.Indication, out *common.Message) error

// ErrSkip is how a [Transform] filters a message out.
var ErrSkip = errors.New("skipped")

// Kind is what a route does.
type Kind string

// The kinds of route.
const (
	// Forward passes on each message that is sent to an access point.
	Forward Kind = "forward"
	// Proxy passes on each exchange, and carries the reply back.
	Proxy Kind = "proxy"
	// Poll makes an exchange every period, and passes on the reply.
	Poll Kind = "poll"
	// Mirror follows a publisher or a side's value, and passes on its data with its timeliness.
	Mirror Kind = "mirror"
)

// listens reports whether the route takes what others send to the gateway.
func (k Kind) listens() bool { return k == Forward || k == Proxy }

// Policy is what happens to a message that finds its queue full.
type Policy string

// The policies.
const (
	// PushBack waits for room. The source station's own queue then fills, and
	// it refuses or holds back its senders as its type does.
	PushBack Policy = "push-back"
	// Refuse drops the new message. An exchange that is waiting is refused.
	Refuse Policy = "refuse"
	// KeepNewest drops the oldest message.
	KeepNewest Policy = "keep-newest"
)

// ReplyMode is how a proxy answers.
type ReplyMode string

// The ways to answer.
const (
	// Wait keeps the requester waiting for the reply to its own request.
	Wait ReplyMode = "wait"
	// Buffered answers at once, with the reply to the latest request that the
	// target has answered, if that is still fresh.
	Buffered ReplyMode = "buffer"
)

// BufferKind is how other stations read a buffer of the gateway.
type BufferKind string

// The kinds of buffer.
const (
	// Responder is read by an exchange.
	Responder BufferKind = "responder"
	// Publisher goes to its subscribers when a station has it published.
	Publisher BufferKind = "publisher"
	// OnRequest is sent to whoever sends anything to its access point. It is
	// for a type without exchanges.
	OnRequest BufferKind = "on-request"
)

const (
	defaultDrain   = 5 * time.Second
	defaultTimeout = 5 * time.Second
	// freshPeriods lets a value outlast two missed polls.
	freshPeriods = 3
)

// complete fills in the defaults. The answer time is that of the source's exchanges.
func (r Route) complete(answerTime time.Duration) Route {
	r.Timeout = cmp.Or(r.Timeout, defaultTimeout)
	depth, policy := common.DefaultDepth, KeepNewest
	switch r.Kind {
	case Forward:
		policy = PushBack
	case Proxy:
		if answerTime > 0 {
			r.Reply = cmp.Or(r.Reply, Wait)
		}
		if r.Reply = cmp.Or(r.Reply, Buffered); r.Reply == Wait {
			policy = Refuse
		}
		r.MaxAge = cmp.Or(r.MaxAge, r.Timeout)
	default:
		depth, r.MaxAge = 1, cmp.Or(r.MaxAge, freshPeriods*r.Period)
	}
	r.Queue, r.WhenFull = cmp.Or(r.Queue, depth), cmp.Or(r.WhenFull, policy)
	targets := make([]Target, len(r.To))
	for i, t := range r.To {
		t.Service = cmp.Or(t.Service, t.usualService(r.Kind))
		targets[i] = t
	}
	r.To = targets
	return r
}

func (t *Target) usualService(kind Kind) common.Service {
	switch {
	case t.Place != nil:
		return 0
	case t.Buffer == OnRequest:
		return common.Send
	case t.Buffer != "":
		return 0
	case kind == Proxy:
		return common.Exchange
	case t.Remote.Group:
		return common.Multicast
	default:
		return common.SendAcked
	}
}

func (t *Target) mapsSAPs() bool { return t.KeepSAP || len(t.SAPs) > 0 }

// nodeFor returns the station that gets a sender's messages.
func (t *Target) nodeFor(sender common.Node) common.Node {
	if node, ok := t.Nodes[sender]; ok {
		return node
	}
	return t.Remote.Node
}

// address fills in the addresses and priority of the message for an indication.
func (t *Target) address(in *common.Indication, out *common.Message) {
	out.To, out.From, out.Priority = t.Remote, t.SAP, in.Priority
	out.To.Node = t.nodeFor(in.From.Node)
	if sap, ok := t.SAPs[in.To.SAP]; ok {
		out.To.SAP = sap
	} else if t.KeepSAP {
		out.To.SAP = in.To.SAP
	}
	if priority, ok := t.Priorities[in.Priority]; ok {
		out.Priority = priority
	}
}

// binding returns the access point that the route's source needs. A poll needs none.
func (r *Route) binding() common.Binding {
	b := common.Binding{SAP: r.From.SAP, EverySAP: r.From.EverySAP, Groups: r.From.Groups, Depth: max(r.Queue, common.DefaultDepth)}
	switch {
	case r.Kind == Mirror:
		return common.Binding{SAP: r.From.SAP, Role: common.Subscriber, Remote: r.From.Remote}
	case r.Reply == Wait:
		b.Role = common.Answerer
	case r.Reply == Buffered:
		b.Role, b.Timeliness = common.Responder, common.Timeliness{Class: common.Residence, Window: r.MaxAge}
	}
	return b
}

// binding returns the access point of a target's buffer. The station applies
// the age too, in case the gateway's own timer is late.
func (t *Target) binding(maxAge time.Duration) common.Binding {
	b := common.Binding{SAP: t.SAP}
	if t.Buffer == OnRequest {
		return b
	}
	if b.Role, b.DiscardIndications = common.Responder, true; t.Buffer == Publisher {
		b.Role = common.Publisher
	}
	if !t.MarkStale {
		b.Timeliness = common.Timeliness{Class: common.Residence, Window: maxAge}
	}
	return b
}

// request returns the cyclic request of a poll or mirror.
func (r *Route) request() common.Request {
	service := common.Exchange
	if r.Kind == Mirror {
		service = common.Publish
	}
	return common.Request{Service: service, Message: common.Message{
		To: r.From.Remote, From: r.From.SAP, Priority: r.From.Priority, Data: r.From.Request,
	}}
}
