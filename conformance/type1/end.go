package type1

import (
	"errors"
	"slices"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

// end is a DLCEP.
type end struct {
	place
	id dl.CEPID
	// sap is its calling or called address, and address its DLCEP-address, if it has one.
	sap     *sap
	address dl.Address
	// indication is the DL-CONNECT indication at a called end.
	indication seen
	// agreed is the primitive that ended establishment.
	agreed seen
	// store is the buffer or queue that the case has bound.
	store *store
}

func (a *sap) newEnd(id dl.CEPID) *end {
	return &end{place: place{a.at, func(p *dl.Primitive) bool { return p.CEP == id }}, id: id, sap: a}
}

func sends(d dl.Delivery) dl.QoS { return dl.QoS{Send: dl.Flow{Delivery: d}} }

func receiving(d dl.Delivery) dl.QoS { return dl.QoS{Receive: dl.Flow{Delivery: d}} }

func bothWays(d dl.Delivery) dl.QoS {
	return dl.QoS{Send: dl.Flow{Delivery: d}, Receive: dl.Flow{Delivery: d}}
}

func (a *sap) connect(r dl.ConnectRequest) *end {
	r.User, r.From = dl.UserID(a.at.bench.name()), a.id
	e := a.newEnd(a.at.do(Request{Service: Connect, Connect: r}).CEP)
	e.address = dl.Address{Node: a.at.address, Selector: r.DLCEP}
	return e
}

func (a *sap) call(to dl.Address, q dl.QoS) *end { return a.connect(dl.ConnectRequest{To: to, QoS: q}) }

// incoming waits for a DL-CONNECT indication.
func (a *sap) incoming() *end {
	p := a.expect(dl.ConnectIndication)
	e := a.newEnd(p.CEP)
	e.indication = p
	return e
}

func (e *end) tryRespond(r dl.ConnectResponse) error {
	r.User = dl.UserID(e.at.bench.name())
	return e.at.attempt(Request{Service: ConnectResponse, CEP: e.id, Response: r})
}

func (e *end) respond(r dl.ConnectResponse) {
	rig.Supported(e.at.bench.T, e.tryRespond(r), string(ConnectResponse))
}

func (e *end) confirmed() *end {
	e.agreed = e.expect(dl.ConnectConfirm)
	return e
}

// accept responds, and waits for the connection.
func (e *end) accept(r dl.ConnectResponse) *end {
	e.respond(r)
	e.agreed = e.expect(dl.ConnectionEstablished)
	return e
}

// offer has near call far, up to the indication.
func (b *bench) offer(q dl.QoS) (caller, called *end) {
	listener := b.far.basic()
	return b.near.basic().call(listener.address, q), listener.incoming()
}

// connect establishes a DLC from near to far.
func (b *bench) connect(request, response dl.QoS) (caller, called *end) {
	listener := b.far.basic()
	return b.near.basic().connectTo(listener, request, response)
}

func (a *sap) connectTo(listener *sap, request, response dl.QoS) (caller, called *end) {
	caller = a.call(listener.address, request)
	called = listener.incoming().accept(dl.ConnectResponse{QoS: response})
	return caller.confirmed(), called
}

// peers is connect with a response that asks for nothing.
func (b *bench) peers(d dl.Delivery) (caller, called *end) { return b.connect(sends(d), dl.QoS{}) }

// intoQueue is connect with a receiving queue at far.
func (b *bench) intoQueue(request dl.QoS, depth int) (sender, receiver *end) {
	queue := b.far.queue(depth)
	sender, receiver = b.connect(request, dl.QoS{Receive: dl.Flow{Store: queue.id}})
	receiver.store = queue
	return sender, receiver
}

// negotiate goes through establishment, and reports whether it succeeded. If
// not, the provider must have rejected it for its QoS.
func (b *bench) negotiate(request, response dl.QoS) (agreed dl.QoS, ok bool) {
	listener := b.far.basic()
	caller := b.near.basic().call(listener.address, request)
	if b.settle(); !caller.has(dl.DisconnectIndication) {
		listener.incoming().respond(dl.ConnectResponse{QoS: response})
	}
	if b.settle(); caller.has(dl.ConnectConfirm) {
		return caller.confirmed().agreed.QoS, true
	}
	caller.releasedByProvider(dl.NoQoSPermanent, dl.NoQoSTransient)
	return dl.QoS{}, false
}

// rejects checks that the provider rejects a DLC, which what names.
func (b *bench) rejects(what string, request, response dl.QoS) {
	_, ok := b.negotiate(request, response)
	b.Check(!ok, "a DLC with %s was established", what)
}

// publish starts a publisher at a DLCEP-address.
func (s *station) publish(q dl.QoS) *end {
	publisher, _ := s.publishAt(q)
	return publisher
}

// publishAt also returns that address.
func (s *station) publishAt(q dl.QoS) (*end, dl.Address) {
	from, at := s.basic(), s.vacant()
	q.Class = dl.Publisher
	return from.connect(dl.ConnectRequest{DLCEP: at.Selector, QoS: q}).confirmed(), at
}

// subscribe asks to join the publisher at a DLCEP-address.
func (s *station) subscribe(publisher dl.Address, q dl.QoS) *end {
	q.Class = dl.Subscriber
	return s.atDLCEP(publisher, q)
}

// audience has near publish to far and third.
func (b *bench) audience(d dl.Delivery) (publisher, first, second *end) {
	publisher = b.near.publish(sends(d))
	q := receiving(d)
	return publisher, b.far.subscribe(publisher.address, q).confirmed(), b.third.subscribe(publisher.address, q).confirmed()
}

func (e *end) data(data []byte) *call {
	return e.at.submit(Request{Service: Data, CEP: e.id, Data: data})
}

func (e *end) send(number int) *call { return e.data(dlsdu(number)) }

func (e *end) sendAll(numbers ...int) (calls []*call) {
	for _, n := range numbers {
		calls = append(calls, e.send(n))
	}
	return calls
}

// stream asks to send so many DLSDUs, and returns the requests that found room, with their numbers.
func (e *end) stream(first, count int) (calls []*call, numbers []int) {
	for _, n := range series(first, count) {
		if c := e.send(n); !errors.Is(c.refusal, dl.QueueFull) {
			calls, numbers = append(calls, c), append(numbers, n)
		}
	}
	return calls, numbers
}

// passes checks that a DLSDU is the next to get to each of the other ends.
func (e *end) passes(number int, others ...*end) {
	e.send(number).succeeds()
	for _, other := range others {
		other.next(dl.DataIndication, number)
	}
}

func (e *end) receives(numbers ...int) { e.delivers(dl.DataIndication, numbers...) }

// takes checks that these DLSDUs are the next to come through the end's queue.
func (e *end) takes(numbers ...int) {
	for _, n := range numbers {
		e.expect(dl.DataIndication)
		e.store.gives(n)
	}
}

// reaches checks that a DLSDU gets to each of the other ends, and nothing else does.
func (e *end) reaches(others ...*end) {
	const number = 999
	e.send(number).succeeds()
	for _, other := range others {
		other.receives(number)
	}
}

func (e *end) disconnect(reason dl.Reason, data []byte) {
	e.at.do(Request{Service: Disconnect, CEP: e.id, Reason: reason, Data: data})
}

func (e *end) releasedByUser(reason dl.Reason) seen {
	p := e.expect(dl.DisconnectIndication)
	equal(e.at.bench, "the originator", p.Originator, dl.RemoteUser)
	equal(e.at.bench, "the reason", p.Reason, reason)
	return p
}

// releases disconnects, and checks that each of the other ends is told the reason.
func (e *end) releases(reason dl.Reason, others ...*end) {
	e.disconnect(reason, nil)
	for _, other := range others {
		other.releasedByUser(reason)
	}
}

// releasedByProvider waits for a release with one of the reasons, or with any if none is given.
func (e *end) releasedByProvider(reasons ...dl.Reason) seen {
	p := e.byProvider(dl.DisconnectIndication)
	e.at.bench.Check(len(reasons) == 0 || slices.Contains(reasons, p.Reason), "the reason is %q; expected one of %v", p.Reason, reasons)
	return p
}

func (e *end) byProvider(kind dl.Kind) seen {
	p := e.expect(kind)
	e.at.bench.Check(p.Originator == dl.LocalProvider || p.Originator == dl.RemoteProvider,
		"the originator of %v is %q; expected a provider", kind, p.Originator)
	return p
}

func (e *end) reset(data []byte) *call {
	return e.at.submit(Request{Service: Reset, CEP: e.id, Reason: dl.UserInconsistency, Data: data})
}

func (e *end) answerReset(data []byte) {
	e.at.do(Request{Service: ResetResponse, CEP: e.id, Data: data})
}

// followsReset goes through interaction b of 6.7.3.3, and returns the indication.
func (e *end) followsReset() seen {
	p := e.expect(dl.ResetIndication)
	e.answerReset(nil)
	e.expect(dl.ResetCompleted)
	return p
}

// resets takes two peers through a reset that this end asks for.
func (e *end) resets(peer *end) {
	request := e.reset(nil)
	peer.followsReset()
	request.succeeds()
}

// resetsAudience is resets for a publisher, whose confirm does not wait for its subscribers.
func (e *end) resetsAudience(subscribers ...*end) {
	e.reset(nil).succeeds()
	for _, s := range subscribers {
		s.followsReset()
	}
}

// undisturbed checks that the end has had neither a reset nor a release.
func (e *end) undisturbed() { e.none(dl.ResetIndication, dl.DisconnectIndication) }

// interrupted reports whether the end has an unread reset or release.
func (e *end) interrupted() bool { return e.has(dl.ResetIndication) || e.has(dl.DisconnectIndication) }

func (e *end) local() dl.Action  { return dl.Action{Class: dl.LocalDLCEP, CEP: e.id} }
func (e *end) remote() dl.Action { return dl.Action{Class: dl.RemoteDLCEP, CEP: e.id} }
func (e *end) compel()           { e.at.compel(e.local()) }

// cannotCall checks that a request, which what describes, is refused or rejected by a provider.
func (a *sap) cannotCall(what string, r dl.ConnectRequest) {
	a.at.bench.Logf("a call with %s", what)
	r.User, r.From = dl.UserID(a.at.bench.name()), a.id
	if out, err := a.at.try(Request{Service: Connect, Connect: r}); err == nil {
		a.newEnd(out.CEP).releasedByProvider()
	}
}

// disconnectIfLive releases the DLCEP, unless the provider has.
func (e *end) disconnectIfLive() {
	if !e.has(dl.DisconnectIndication) {
		e.disconnect(dl.NormalEnd, nil)
	}
}
