package type1

import dl "github.com/fieldbus/fieldbus/type1"

func (e *end) query() *call { return e.at.submit(Request{Service: SubscriberQuery, CEP: e.id}) }

var queryRules = []rule{
	{"query/subscriber", "6.7.4", "A subscriber query succeeds if there is one, whose user does not notice", func(b *bench) {
		publisher, first, _ := b.audience(dl.Unordered)
		publisher.query().succeeds()
		first.none(dl.DataIndication, dl.ResetIndication, dl.DisconnectIndication)
	}},
	{"query/no-subscriber", "6.7.4 4.3.2", "Once the last subscriber has left, a query times out and the DLCEP stays", func(b *bench) {
		publisher := b.near.publish(dl.QoS{ControlDelay: bound})
		b.far.subscribe(publisher.address, dl.QoS{}).confirmed().disconnect(dl.NormalEnd, nil)
		publisher.query().timesOut(dl.Timeout)
		publisher.undisturbed()
	}},
	{"query/other-publisher", "6.7.4", "The subscribers of another publisher, on the same node or with the same selector, do not answer a query", func(b *bench) {
		publisher := b.near.publish(dl.QoS{ControlDelay: bound})
		neighbour := b.near.publish(dl.QoS{})
		namesake := b.third.basic().connect(dl.ConnectRequest{DLCEP: publisher.address.Selector, QoS: dl.QoS{Class: dl.Publisher}}).confirmed()
		for _, other := range []*end{neighbour, namesake} {
			b.far.subscribe(other.address, dl.QoS{}).confirmed()
			other.query().succeeds()
			publisher.query().timesOut(dl.Timeout)
		}
	}},
	{"query/publisher-only", "6.7.4", "Neither a peer nor a subscriber can query subscribers", func(b *bench) {
		peer, _ := b.peers(dl.Unordered)
		_, subscriber, _ := b.audience(dl.Unordered)
		peer.query().fails()
		subscriber.query().fails()
	}},
	{"query/listener", "7.5.3", "A listener query finds a bound address, and a group with a member", func(b *bench) {
		for _, a := range []*sap{b.far.basic(), b.third.member()} {
			b.near.submit(Request{Service: ListenerQuery, To: a.address, Delay: bound}).succeeds()
			a.none(dl.UnitdataIndication)
		}
	}},
	{"query/no-listener", "7.5.3 4.3.2", "Without a listener the query times out, whatever other addresses and groups are bound", func(b *bench) {
		another := group
		another.Selector++
		b.far.bind(dl.SAPConfig{Address: another, Role: dl.Group})
		b.far.basic()
		b.far.member().unbind()
		for _, to := range []dl.Address{b.far.vacant(), group} {
			b.near.submit(Request{Service: ListenerQuery, To: to, Delay: bound}).timesOut(dl.Timeout)
		}
	}},
	{"query/each-its-own", "7.5.3 6.7.4", "Queries at one time, from two stations, each get their own result", func(b *bench) {
		b.far.member()
		var found, vain []*call
		for _, s := range []*station{b.near, b.third} {
			publisher, lonely := s.publish(dl.QoS{ControlDelay: longDelay}), s.publish(dl.QoS{ControlDelay: bound})
			b.far.subscribe(publisher.address, dl.QoS{}).confirmed()
			listener := b.far.basic()
			lonely.invite(listener.address, nil)
			listener.incoming()
			vain = append(vain, lonely.query(), s.submit(Request{Service: ListenerQuery, To: b.far.vacant(), Delay: bound}))
			found = append(found, publisher.query())
			for _, a := range b.far.otherRoles() {
				found = append(found, s.submit(Request{Service: ListenerQuery, To: a.address, Delay: longDelay}))
			}
		}
		succeed(found)
		for _, request := range vain {
			request.timesOut(dl.Timeout)
		}
	}},
	{"query/during-reset", "6.7.4 6.4.2", "A query fails during a reset, and works again after it", func(b *bench) {
		publisher, first, _ := b.audience(dl.Ordered)
		request := publisher.reset(nil)
		publisher.query().fails()
		request.succeeds()
		first.followsReset()
		publisher.query().succeeds()
	}},
	{"query/several", "7.5.3", "Several queries for one group at one instant each find its member" + onSharing, func(b *bench) {
		b.far.member()
		var queries []*call
		for range 8 {
			queries = append(queries, b.near.submit(Request{Service: ListenerQuery, To: group, Delay: bound}))
		}
		succeed(queries)
	}},
}
