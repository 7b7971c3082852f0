package type1

import (
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

// tally keeps the numbers of a sender's DLSDUs that were confirmed.
type tally []int

func (t *tally) send(send func(int) *call, number int) {
	if send(number).wait() == nil {
		*t = append(*t, number)
	}
}

// relayingRules are about transfers that share a bridge, or an address, with others.
var relayingRules = []rule{
	{"bridge/seldom-publisher", "3.3.1 6.7.2", "Publishers that overfill a bridge shut out neither each other nor one that sends seldom" + onSharing, func(b *bench) {
		p := b.bottleneck(4)
		often := func(ends ...*end) {
			q := periodic(ends...)
			q.Period, q.Jitter = 20*tick, 8*tick
			ends[0].at.plan(q).succeeds()
		}
		var publishers, subscribers []*end
		for i := range 4 {
			publishers = append(publishers, b.near.producer())
			b.NoError(publishers[i].store.tryPut(rig.Pattern(bufferSize)), "DL-PUT")
			subscribers = append(subscribers, b.far.consumer(onLink(1, publishers[i].address)))
		}
		buffer := p.stations[len(p.stations)-1].buffer()
		buffer.put(1)
		listener := b.far.basic()
		own := buffer.at.basic().call(p.whole(listener), sendsFrom(buffer, dl.Unordered))
		listener.incoming().accept(dl.ConnectResponse{})
		often(publishers[:3]...)
		often(own.confirmed())
		b.settle()
		for range 3 {
			b.far.anywhere().drain(dl.BufferReceived)
			b.NoError(publishers[3].store.tryPut(rig.Pattern(bufferSize)), "DL-PUT")
			publishers[3].compel()
			b.Net.Run(bound)
			for i, subscriber := range subscribers {
				b.Check(subscriber.has(dl.BufferReceived), "nothing of publisher %d has come in %v", i, bound)
			}
		}
	}},
	{"bridge/full-among-others", "6.7.1 7.5.1 3.3.1", "What a full first bridge has confirmed arrives, whichever other senders come after it" + onRefusal, func(b *bench) {
		p := b.bottleneck(4)
		from, to := b.near.basic(), b.far.basic()
		first, atFirst := p.join(from, to, sends(dl.Ordered))
		second, atSecond := p.join(from, to, sends(dl.Ordered))
		publisher := b.near.publish(sends(dl.Ordered))
		b.far.subscribe(onLink(1, publisher.address), dl.QoS{}).confirmed()
		senders := []func(int) *call{first.send, func(n int) *call { return from.send(p.whole(to), n) }, second.send}
		var confirmed [3]tally
		for round := range 6 {
			usual := round % 2
			for _, n := range series(8*round, 6) {
				confirmed[usual].send(senders[usual], n)
			}
			confirmed[2].send(senders[2], 8*round+6)
			b.Logf("the publisher's request has ended with %v", publisher.send(round).wait())
			confirmed[usual].send(senders[usual], 8*round+7)
			b.Net.Run(2 * moment)
		}
		atFirst.receives(confirmed[0]...)
		to.gathered(confirmed[1]...)
		atSecond.receives(confirmed[2]...)

		b.bottleneck(4)
		member, addresses := b.far.member(), basics(b.near, b.near)
		var multicast tally
		for n := range 10 {
			multicast.send(func(n int) *call { return addresses[n/9].send(onLink(2, group), n) }, n)
		}
		b.settle()
		member.gathered(multicast...)
	}},
	{"bridge/beside-runs", "8.5.3 4.1.1", "With the least jitter, what a bridge relays does not delay a run, and is carried at each priority", func(b *bench) {
		p := b.extended()
		p.drift = 0
		b.third, b.far, b.near = p.add("third", 20, on(2)), p.add("far", 22, on(2)), p.add("near", 21, on(1))
		p.add("the bridge", 30, on(1, 2))
		b.Net.Run(routing)
		from, to := b.near.basic(), b.far.basic()
		b.third.punctual().beside(30, func(int) {
			for range 3 {
				from.backlog(p.whole(to), 1, 1+b.Net.Rand().IntN(queueSize))
			}
			to.several(3, dl.UnitdataIndication)
		})
		for n, limit := range priorityLimits {
			from.unitdata(dl.Unitdata{To: p.whole(to), Priority: limit.priority, Data: dlsdu(n)})
			to.next(dl.UnitdataIndication, n)
		}
	}},
	{"bridge/own-link-everywhere", "4.1.2 5.4.3 7.5.2", "An address with the station's own link is the local one in a binding, in an exchange and for a group", func(b *bench) {
		b.parallel()
		for n := range 4 {
			initiator := b.far.party(initiating, dl.BufferR, dl.BufferR)
			responder := b.third.party(dl.SAPConfig{Role: dl.ConstrainedResponder, Remote: onLink(dl.LinkNumber(n%2*2), initiator.address)}, dl.BufferR, dl.BufferR)
			responder.out.put(n)
			initiator.exchange(onLink(dl.LinkNumber(n/2*2), responder.address))
			initiator.exchanged(dl.Success)
			initiator.in.gives(n)
		}
		members := []*sap{b.far.member(), b.third.member()}
		b.far.basic().send(onLink(2, group), 1).succeeds()
		for _, member := range members {
			member.delivers(dl.UnitdataIndication, 1)
		}
	}},
	{"bridge/calls-abandoned", "6.6.4 4.1.1", "Calls to another link that are abandoned leave room for later ones", func(b *bench) {
		const room = 4
		p, _ := b.parallel()
		b.near.set(countObject, room)
		from, listener := b.near.basic(), b.far.basic()
		for n := range 2 * room {
			caller := from.call([]dl.Address{p.whole(listener), onLink(2, group)}[n%2], dl.QoS{})
			b.Net.Run(time.Duration(n+1) * 15 * tick)
			caller.disconnectIfLive()
			b.settle()
		}
		caller, called := p.join(from, b.far.basic(), bothWays(dl.Classical))
		converse(1, caller, called)
	}},
	{"bridge/no-answer", "7.5.2 4.1.2 6.5.2.2", "A publication is no reply to an exchange, and a namesake on another link is not the DLCEP that was called", func(b *bench) {
		b.parallel()
		publisher := b.far.publish(sends(dl.Ordered))
		b.near.subscribe(onLink(2, publisher.address), dl.QoS{}).confirmed()
		initiator := b.near.party(dl.SAPConfig{Role: dl.Initiator, IndicateNull: true, Defaults: dl.Defaults{RemoteDelay: quiet}}, dl.BufferR, dl.BufferR)
		publisher.stream(0, 20)
		initiator.exchange(onLink(2, publisher.address))
		b.Check(initiator.expect(dl.ExchangeIndication).Status != dl.Success, "an exchange with a DLCEP-address has succeeded")

		b.chain()
		vacant := b.far.vacant()
		caller := b.near.basic().connect(dl.ConnectRequest{DLCEP: b.near.vacant().Selector, To: onLink(3, vacant), ToDLCEP: true})
		b.Net.Run(period)
		b.third.basic().connect(dl.ConnectRequest{DLCEP: vacant.Selector, To: onLink(1, caller.address), ToDLCEP: true})
		caller.unconnected()
	}},
}
