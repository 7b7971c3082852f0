package type1

import (
	"errors"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	dl "github.com/fieldbus/fieldbus/type1"
)

// The standard leaves the names of objects, actions and events to the protocol.
// docs/conformance/type1.md says what the suite means by these.
const (
	addressObject  = "address"
	priorityObject = "default_priority"
	delayObject    = "control_delay_ms"
	sizeObject     = "max_dlsdu"
	countObject    = "max_objects"
	sentObject     = "frames_sent"

	// A provider need not have these.
	authenticationObject = "default_authentication"
	residualObject       = "default_residual"
	dataDelayObject      = "data_delay_ms"
	localDelayObject     = "local_delay_ms"
	remoteDelayObject    = "remote_delay_ms"

	resetAction   = "reset_connections"
	releaseAction = "release_connections"
	createAction  = "create_buffer"
	resignAction  = "resign"

	joinedEvent  common.EventName = "joined"
	removedEvent common.EventName = "node_removed"

	unknownName = "no_such_name"
)

func (s *station) trySet(name string, value common.Value) error {
	return s.attempt(Request{Service: ManagementSet, Name: name, Value: value})
}

func (s *station) set(name string, value common.Number) {
	s.do(Request{Service: ManagementSet, Name: name, Value: value})
}

// number issues a request whose result must be a number.
func (s *station) number(r Request) common.Number {
	value := s.do(r).Value
	n, ok := value.(common.Number)
	s.bench.Check(ok, "%s gave %v, which is no number", r.Name, value)
	return n
}

func (s *station) get(name string) common.Number {
	return s.number(Request{Service: ManagementGet, Name: name})
}

// setOptional is set for an object that a provider need not have.
func (s *station) setOptional(name string, value common.Value) {
	err := s.trySet(name, value)
	if errors.Is(err, common.ErrUnknown) {
		s.bench.Skipf("the provider has no object %s", name)
	}
	s.bench.NoError(err, "setting "+name)
	equal(s.bench, name, s.do(Request{Service: ManagementGet, Name: name}).Value, value)
}

var managementRules = []rule{
	{"management/set-get", "9.5 9.6", "A value that is set is read back, at that station alone", func(b *bench) {
		b.near.set(priorityObject, common.Number(dl.Normal))
		equal(b, "the value", b.near.get(priorityObject), common.Number(dl.Normal))
		equal(b, "another station's value", b.far.get(priorityObject), common.Number(dl.TimeAvailable))
	}},
	{"management/reads", "9.6 9.2", "A get reads the configuration, and statistics as they are now", func(b *bench) {
		equal(b, "the address", b.near.get(addressObject), common.Number(b.near.address))
		before := b.near.get(sentObject)
		b.near.basic().send(b.far.basic().address, 1).succeeds()
		b.Check(b.near.get(sentObject) > before, "%s is still %d after a transfer", sentObject, before)
	}},
	{"management/unknown", "9.5 9.6 9.7", "An unknown object or action fails as unknown", func(b *bench) {
		for _, service := range []Service{ManagementSet, ManagementGet, ManagementAct} {
			b.ErrorIs(b.near.attempt(Request{Service: service, Name: unknownName, Value: common.Number(1)}), common.ErrUnknown, string(service))
		}
	}},
	{"management/not-permitted", "9.5", "A value out of range or of another type is not permitted, and changes nothing", func(b *bench) {
		for _, value := range []common.Value{common.Number(time.Minute/tick + 1), common.Number(-2), common.Text("1")} {
			b.ErrorIs(b.near.trySet(delayObject, value), common.ErrInvalid, "setting "+value.String())
		}
		equal(b, "the value", b.near.get(delayObject), 0)
	}},
	{"management/default-priority", "4.3 4.3.1", "Management's default holds where neither the address nor the request has one", func(b *bench) {
		b.near.set(priorityObject, common.Number(dl.Urgent))
		to := b.far.basic()
		b.near.basic().send(to.address, 1)
		equal(b, "the priority", to.expect(dl.UnitdataIndication).Priority, dl.Urgent)
		b.near.bind(dl.SAPConfig{Defaults: dl.Defaults{Priority: dl.Normal}}).send(to.address, 2)
		equal(b, "the priority at an address with a default", to.expect(dl.UnitdataIndication).Priority, dl.Normal)
	}},
	{"management/default-delay", "4.3.2", "Management's confirm delay bounds a request, unless that asks for UNLIMITED", func(b *bench) {
		b.near.set(delayObject, common.Number(bound/tick))
		bounded, _ := b.offer(dl.QoS{})
		unbounded, _ := b.offer(dl.QoS{ControlDelay: dl.Unlimited})
		bounded.releasedByProvider(dl.ConnectTimedOut)
		unbounded.undisturbed()
	}},
	{"management/size-limit", "6.3.2.8", "Management's limit at either end cuts a peer DLC's size", func(b *bench) {
		for i, s := range []*station{b.near, b.far} {
			limit := 400 - 100*i
			s.set(sizeObject, common.Number(limit))
			caller, _ := b.connect(sized(500, 0), dl.QoS{})
			equal(b, "the size under "+s.name+"'s limit", caller.agreed.QoS.Send.MaxSize, limit)
		}
	}},
	{"management/count-limit", "5.4.1 5.4.3", "A create or bind beyond management's number fails as such, until one is given back", func(b *bench) {
		b.near.set(countObject, 1)
		buffer, address := b.near.buffer(), b.near.basic()
		b.refused(b.near.attempt(Request{Service: Create, Create: dl.StoreConfig{MaxSize: 1}}), "a second DL-CREATE", dl.NumberConstraint)
		b.near.cannotBind("a second address", dl.SAPConfig{}, dl.NumberConstraint)
		b.NoError(buffer.delete(), "DL-DELETE")
		address.unbind()
		b.near.buffer()
		b.near.basic()
	}},
	{"management/own-buffer", "5.4.2 9.7", "A buffer that management created can be used, and not deleted", func(b *bench) {
		id := b.near.number(Request{Service: ManagementAct, Name: createAction, Value: common.Number(bufferSize)})
		buffer := &store{at: b.near, id: dl.StoreID(id)}
		buffer.put(1)
		b.refused(buffer.delete(), "DL-DELETE", dl.ManagementControlled)
		buffer.gives(1)
	}},
	{"management/wrong-state", "9.7", "An action that the state does not permit fails as such", func(b *bench) {
		refusals := 0
		for _, s := range b.stations() {
			if err := s.attempt(Request{Service: ManagementAct, Name: resignAction}); err != nil {
				b.ErrorIs(err, common.ErrState, s.name+"'s "+resignAction)
				refusals++
			}
		}
		equal(b, "the number of stations that cannot resign", refusals, len(b.stations())-1)
	}},
	{"management/reset", "6.7.3 9.7", "The provider's reset is an indication, a response and a completion at both peers", func(b *bench) {
		caller, called := b.peers(dl.Ordered)
		b.near.do(Request{Service: ManagementAct, Name: resetAction})
		b.followProvidersReset(caller, called)
		caller.reaches(called)
	}},
	{"management/reset-publisher", "6.7.3", "The provider's reset at a publisher is that interaction with all the users", func(b *bench) {
		publisher, first, second := b.audience(dl.Ordered)
		b.near.do(Request{Service: ManagementAct, Name: resetAction})
		b.followProvidersReset(publisher, first, second)
		publisher.reaches(first, second)
	}},
	{"management/reset-meets-user", "6.7.3", "A user's reset that crosses the provider's is confirmed, and indicated only to the other user", func(b *bench) {
		caller, called := b.peers(dl.Classical)
		request := called.reset(nil)
		b.near.do(Request{Service: ManagementAct, Name: resetAction})
		caller.followsReset()
		request.succeeds()
		called.undisturbed()
		caller.reaches(called)
	}},
	{"management/release", "6.6.3 9.7", "The provider's release is indicated to both users, as local and as remote", func(b *bench) {
		caller, called := b.peers(dl.Unordered)
		b.near.do(Request{Service: ManagementAct, Name: releaseAction})
		equal(b, "the originator here", caller.releasedByProvider().Originator, dl.LocalProvider)
		equal(b, "the originator there", called.releasedByProvider().Originator, dl.RemoteProvider)
	}},
	{"management/release-meets-user", "6.6.3", "A user's release that crosses the provider's is indicated once, to the other user", func(b *bench) {
		caller, called := b.peers(dl.Unordered)
		called.disconnect(dl.NormalEnd, nil)
		b.near.do(Request{Service: ManagementAct, Name: releaseAction})
		caller.exactly(1, dl.DisconnectIndication)
		called.undisturbed()
	}},
	{"management/event", "9.8", "An event is indicated with its additional information", func(b *bench) {
		removed := func(e common.Event) bool { return e.Name == removedEvent && e.Detail == common.Number(b.far.address) }
		reported := func() bool {
			return slices.ContainsFunc(b.near.events, removed) || slices.ContainsFunc(b.third.events, removed)
		}
		b.Check(!reported(), "%s was indicated for a station that is running", removedEvent)
		b.far.node.Stop()
		b.Check(b.Net.RunUntil(patience, reported), "no station indicated %s for station %d", removedEvent, b.far.address)
	}},
	{"management/other-delays", "4.3.2 9.5", "Management's other confirm delays bound data, unitdata and listener queries, until they are UNLIMITED again", func(b *bench) {
		b.far.miss(1, always)
		to := b.far.basic()
		for _, c := range []struct {
			name    string
			request func() *call
			status  dl.Status
		}{
			{remoteDelayObject, func() *call { return b.near.submit(Request{Service: ListenerQuery, To: group}) }, dl.Timeout},
			{remoteDelayObject, func() *call { return b.near.basic().sendAcross(to.address, 1) }, dl.TimeoutAfterSending},
			{localDelayObject, func() *call { return b.near.deferring().send(to.address, 1) }, dl.TimeoutBeforeSending},
			{dataDelayObject, func() *call { return b.near.publish(dl.QoS{Policy: dl.Explicit}).send(1) }, dl.Timeout},
		} {
			b.near.setOptional(c.name, common.Number(time.Minute/tick))
			b.near.setOptional(c.name, common.Number(bound/tick))
			c.request().timesOut(c.status)
			if b.near.setOptional(c.name, common.Number(0)); c.status != dl.TimeoutAfterSending {
				c.request().stillOpen()
			}
		}
	}},
	{"management/other-defaults", "4.3.3 6.3.2.6", "Management can set the default authentication and residual activity", func(b *bench) {
		b.near.setOptional(authenticationObject, common.Number(dl.Source))
		b.near.setOptional(residualObject, common.Flag(true))
		caller, called := b.connect(dl.QoS{}, dl.QoS{})
		agreeOn(caller, called, "the authentication", authenticationOf, dl.Source)
		equal(b, "residual activity", called.agreed.QoS.Receive.Residual, true)
		_, called = b.offer(dl.QoS{Authentication: dl.Ordinary})
		equal(b, "the authentication that a request asks for", called.indication.Offer.Authentication, dl.Ordinary)
	}},
	{"management/subscriber-size", "6.3.2.8", "A subscriber is refused if its management permits less than the publisher's size, which the publisher's cuts", func(b *bench) {
		b.near.set(sizeObject, 400)
		b.far.set(sizeObject, 399)
		publisher := b.near.publish(sized(500, 0))
		equal(b, "the size", b.third.subscribe(publisher.address, sized(0, 500)).confirmed().agreed.QoS.Receive.MaxSize, 400)
		b.far.subscribe(publisher.address, sized(0, 500)).releasedByProvider(dl.NoQoSPermanent, dl.NoQoSTransient)
	}},
	{"management/multi-peer", "6.6.3 6.7.3", "The provider's reset or release at a subscriber concerns nobody else, and its release at a publisher everybody", func(b *bench) {
		publisher, first, second := b.audience(dl.Classical)
		caller, called := b.offer(dl.QoS{})
		b.far.do(Request{Service: ManagementAct, Name: resetAction})
		b.followProvidersReset(first)
		publisher.passes(1, first, second)
		b.third.do(Request{Service: ManagementAct, Name: releaseAction})
		second.releasedByProvider()
		publisher.passes(2, first)
		b.near.do(Request{Service: ManagementAct, Name: releaseAction})
		for _, e := range []*end{publisher, first, caller, called} {
			e.releasedByProvider()
		}
		b.nothingElse()
	}},
	{"management/store-size", "5.4.1", "A store as large as management's limit is created, and a larger one is refused only for that constraint", func(b *bench) {
		const limit = 400
		b.near.set(sizeObject, limit)
		for _, c := range []dl.StoreConfig{{MaxSize: limit}, {Queuing: dl.Queue, Depth: 1, MaxSize: limit}} {
			b.near.create(c)
			c.MaxSize++
			if err := b.near.attempt(Request{Service: Create, Create: c}); err != nil {
				b.refused(err, string(Create), dl.ParameterConstraint)
			}
		}
	}},
	{"management/priority-values", "4.3.1 9.5", "Management can make each priority the default, and no other value", func(b *bench) {
		from, to := b.near.basic(), b.far.basic()
		holds := func(want dl.Priority) {
			from.send(to.address, 1)
			equal(b, "the priority", to.expect(dl.UnitdataIndication).Priority, want)
		}
		for _, limit := range priorityLimits {
			b.near.set(priorityObject, common.Number(limit.priority))
			holds(limit.priority)
		}
		for _, value := range []common.Number{common.Number(dl.Urgent + 1), -1} {
			b.ErrorIs(b.near.trySet(priorityObject, value), common.ErrInvalid, "setting "+value.String())
			holds(dl.TimeAvailable)
		}
	}},
	{"management/authentication-values", "4.3.3 9.5", "Management can make each level of authentication the default, and no higher one", func(b *bench) {
		for _, level := range []dl.Authentication{dl.Maximal, dl.Source, dl.Ordinary} {
			b.near.setOptional(authenticationObject, common.Number(level))
			b.ErrorIs(b.near.trySet(authenticationObject, common.Number(dl.Maximal+1)), common.ErrInvalid, "setting a level above MAXIMAL")
			_, called := b.offer(dl.QoS{})
			equal(b, "the authentication", called.indication.Offer.Authentication, level)
		}
	}},
}
