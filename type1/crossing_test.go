package type1_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type1/frame"
)

func TestTheEndsOfTheLongestChainReachEachOther(t *testing.T) {
	p := newPlant(t, 1, false)
	a, b := p.put(1, type1.Config{Address: 5}, 100), p.put(type1.MaxLink, type1.Config{Address: 5}, -100)
	for n := type1.LinkNumber(1); n < type1.MaxLink; n++ {
		p.bridge(type1.Node(16+n), n, n+1)
	}
	p.settle(int(type1.MaxLink) - 1)
	a.post(b.far(1), true, pattern(1, 256)...)
	assert.Equal(t, a.far(1), b.expect(type1.UnitdataIndication).Remote)
	a.expectStatus(type1.UnitdataConfirm, type1.Success)
	near, _ := connectFar(a, b, sends(type1.Classical, 1000))
	a.send(near, pattern(2, 1000)...)
	assert.Equal(t, pattern(2, 1000), b.expect(type1.DataIndication).Data)
	a.expectStatus(type1.DataConfirm, type1.Success)
	want, _, _ := a.Time(a.now())
	got, quality, err := b.Time(b.now())
	require.NoError(t, err)
	assert.Equal(t, int(type1.MaxLink), quality.Links)
	assert.Less(t, got.Sub(want).Abs(), quality.Granularity)
}

func TestSubscribersOfOneAddressOnTwoLinksSendToTheirPublisher(t *testing.T) {
	onBothMedia(t, func(t *testing.T, p *plant) {
		stations, _ := p.ring()
		a := stations[0]
		a.publish(7, type1.QoS{Receive: type1.Flow{Delivery: type1.Unordered, MaxSize: 8}})
		got, _ := a.collect()
		for i, d := range stations[1:] {
			d.send(d.subscribe(a.far(7), sends(type1.Unordered, 8)), byte(i))
			d.expectStatus(type1.DataConfirm, type1.Success)
		}
		p.run(3 * time.Second)
		assert.ElementsMatch(t, []byte{0, 1}, *got)
	})
}

func TestAPublisherInALoopOutlivesABridge(t *testing.T) {
	onBothMedia(t, func(t *testing.T, p *plant) {
		stations, bridges := p.ring()
		a := stations[0]
		publisher := a.publish(7, sends(type1.Classical, 300))
		var got [2]*[]byte
		for i, d := range stations[1:] {
			d.subscribe(a.far(7), type1.QoS{Receive: type1.Flow{Delivery: type1.Classical, MaxSize: 300}})
			got[i], _ = d.collect()
		}
		a.collect()
		for i := range 20 {
			if i == 10 {
				bridges[0].node.Stop()
			}
			a.send(publisher, pattern(byte(i), 300)...)
			p.run(time.Second)
		}
		p.run(20 * time.Second)
		assert.Equal(t, [][]byte{counting(20), counting(20)}, [][]byte{*got[0], *got[1]})
	})
}

func TestARelayedBufferKeepsItsTimelinessAndTimeOfProduction(t *testing.T) {
	p := newPlant(t, 1, false)
	a, b := p.put(3, type1.Config{Address: 5}, 100), p.put(1, type1.Config{Address: 5}, -100)
	p.bridge(16, 1, 2)
	p.bridge(17, 2, 3)
	p.settle(2)
	p.run(3 * time.Second)
	value, copied := a.buffer(4), b.buffer(4)
	publisher := a.publish(7, type1.QoS{TimeOfProduction: true, Send: type1.Flow{Store: value, Timeliness: type1.Timeliness{Class: type1.Residence, Window: time.Second}}})
	b.subscribe(a.far(7), type1.QoS{Receive: type1.Flow{Store: copied, Timeliness: type1.Timeliness{Class: type1.Transparent}}})
	a.on = func(*type1.Primitive) {}
	produced, quality, err := b.Time(b.now())
	require.NoError(t, err)
	require.Zero(t, quality.Links)
	a.put(value, 4, 2)
	a.compel(local(publisher))
	b.expect(type1.BufferReceived)
	item := b.get(copied)
	assert.True(t, item.RemoteTimely)
	assert.Less(t, item.Produced.Sub(produced).Abs(), 10*time.Millisecond)

	p.run(2 * time.Second)
	a.compel(local(publisher))
	b.expect(type1.BufferReceived)
	assert.False(t, b.get(copied).RemoteTimely)
}

func TestNamesakesOnOtherLinksAreToldApart(t *testing.T) {
	onBothMedia(t, func(t *testing.T, p *plant) {
		b := p.station(2, 6)
		stations, _ := p.ring()
		out := b.buffer(8)
		b.put(out, 4, 2)
		b.on = func(*type1.Primitive) {}
		for allowed, owner := range stations {
			at := type1.Selector(10 + allowed)
			b.bind(type1.SAPConfig{Address: b.at(at), Role: type1.ConstrainedResponder, Remote: owner.far(at), Send: type1.Stores{TimeAvailable: out}})
			for _, d := range stations {
				sap := d.bind(type1.SAPConfig{Address: d.at(at), Role: type1.Initiator, Receive: type1.Stores{TimeAvailable: d.buffer(8)}})
				d.compel(type1.Action{Class: type1.UnitdataExchange, SAP: sap, Remote: b.far(at)})
				want := type1.DifferentInitiator
				if d == owner {
					want = type1.Success
				}
				assert.Equal(t, want.String(), d.expect(type1.ExchangeIndication).Status.String(), "from link %d, for link %d", d.link, owner.link)
			}
		}

		b.on = nil
		var publishers, subscribers []type1.CEPID
		for _, d := range stations {
			publishers = append(publishers, d.publish(7, sends(type1.Ordered, 8)))
			subscribers = append(subscribers, b.subscribe(d.far(7), type1.QoS{}))
		}
		for i, d := range stations {
			d.send(publishers[i], byte(i))
			d.expectStatus(type1.DataConfirm, type1.Success)
			in := b.expect(type1.DataIndication)
			assert.Equal(t, subscribers[i], in.CEP)
			assert.Equal(t, []byte{byte(i)}, in.Data)
		}
		p.quiet()
	})
}

func TestAPublisherInvitesAGroupOnAllLinks(t *testing.T) {
	onBothMedia(t, func(t *testing.T, p *plant) {
		stations, _ := p.ring()
		a, group := stations[0], type1.Address{Node: 9, Group: true}
		for _, d := range stations[1:] {
			d.bind(type1.SAPConfig{Address: group, Role: type1.Group})
		}
		publisher := a.publish(7, type1.QoS{ControlDelay: 5 * time.Second})
		group.Link = type1.AllLinks
		a.ok(a.Invite(a.now(), p.id(), publisher, group, nil))
		a.expectStatus(type1.InviteConfirm, type1.Success)
		var ends []type1.CEPID
		for _, d := range stations[1:] {
			ends = append(ends, d.respond(type1.ConnectResponse{From: d.sap}))
			d.expect(type1.ConnectionEstablished)
		}
		p.run(2 * time.Second)
		a.send(publisher, 42)
		a.expectStatus(type1.DataConfirm, type1.Success)
		for i, d := range stations[1:] {
			assert.Equal(t, []byte{42}, d.expect(type1.DataIndication).Data)
			d.ok(d.Disconnect(d.now(), ends[i], type1.NormalEnd, nil))
		}
		a.ok(a.SubscriberQuery(a.now(), p.id(), publisher))
		a.expectStatus(type1.SubscriberQueryConfirm, type1.Timeout)
	})
}

func TestARestartedSenderIsNotTakenForARepetition(t *testing.T) {
	onBothMedia(t, func(t *testing.T, p *plant) {
		a, b := p.chain()
		got, _ := b.collect()
		for i := range 4 {
			a.post(b.far(1), true, byte(i))
			a.expectStatus(type1.UnitdataConfirm, type1.Success)
			a.node.Stop()
			a.powerOn()
			p.settle(2)
		}
		assert.Equal(t, counting(4), *got)
	})
}

func TestARequestBeforeRoutesAreKnownWaits(t *testing.T) {
	for _, confirmed := range []bool{true, false} {
		t.Run(fmt.Sprint(confirmed), func(t *testing.T) {
			onBothMedia(t, func(_ *testing.T, p *plant) {
				_, b := p.chain()
				c := p.station(1, 9)
				c.post(b.far(1), confirmed, 1)
				c.expectStatus(type1.UnitdataConfirm, type1.Success)
				b.expect(type1.UnitdataIndication)
			})
		})
	}
}

func TestANewStationsFirstMessageToAGroupReachesEveryLink(t *testing.T) {
	onBothMedia(t, func(t *testing.T, p *plant) {
		var got []*[]byte
		for link := range type1.LinkNumber(2) {
			member := p.station(2+link, 5)
			member.bind(type1.SAPConfig{Address: type1.Address{Node: 9, Group: true}, Role: type1.Group})
			messages, _ := member.collect()
			got = append(got, messages)
			p.bridge(16+type1.Node(link), 1, 2+link)
		}
		p.settle(2)
		for i := range byte(5) { // at several places between two beacons
			p.station(1, 30+type1.Node(i)).post(type1.Address{Node: 9, Group: true, Link: type1.AllLinks}, false, i)
			p.run(4200 * time.Millisecond)
		}
		assert.Equal(t, [][]byte{counting(5), counting(5)}, [][]byte{*got[0], *got[1]})
	})
}

func TestAnExchangeTellsOfABrokenRoute(t *testing.T) {
	onBothMedia(t, func(_ *testing.T, p *plant) {
		a, _ := p.chain()
		sap := a.bind(type1.SAPConfig{Address: a.at(2), Role: type1.Initiator, Receive: type1.Stores{TimeAvailable: a.buffer(8)}})
		a.compel(type1.Action{Class: type1.UnitdataExchange, SAP: sap, Remote: type1.Address{Node: 5, Selector: 2, Link: 9}})
		a.expectStatus(type1.ExchangeIndication, type1.NoRoute)
	})
}

func TestDLTimeStaysWithinItsGranularityWhileBridgesAndSchedulersFail(t *testing.T) {
	for victim := range 6 {
		t.Run(fmt.Sprint(victim), func(t *testing.T) {
			p := newPlant(t, 1, false)
			var others []*device
			source := p.put(3, type1.Config{Address: 1, TimeSource: type1.LockedUTC}, 100)
			for i, drift := range []sim.PPM{-100, 100} {
				others = append(others, p.put(3, bridgeTo(type1.Node(16+i), 2), drift), p.put(2, bridgeTo(type1.Node(20+i), 1), -drift))
			}
			others = append(others, p.put(2, type1.Config{Address: 1}, -100), p.put(1, type1.Config{Address: 1}, 99))
			far := p.put(1, type1.Config{Address: 9, BasicDevice: true}, -100)
			p.settle(2)
			p.run(5 * time.Second)
			last, _, _ := far.Time(far.now())
			for i := range 300 {
				switch i {
				case 10:
					others[victim].node.Stop()
				case 150:
					others[victim].powerOn()
				}
				p.run(100 * time.Millisecond)
				want, _, _ := source.Time(source.now())
				got, quality, err := far.Time(far.now())
				require.NoError(t, err)
				require.Equal(t, type1.LockedUTC, quality.Source, "step %d: %+v, off by %v", i, quality, got.Sub(want))
				require.Equal(t, 3, quality.Links)
				require.Less(t, got.Sub(want).Abs(), quality.Granularity, "step %d", i)
				require.Greater(t, got, last)
				last = got
			}
		})
	}
}

func TestASubscriberLearnsThatItsFarPublisherHasGone(t *testing.T) {
	onBothMedia(t, func(t *testing.T, p *plant) {
		a, b := p.chain()
		publisher := a.publish(7, type1.QoS{})
		b.subscribe(a.far(7), type1.QoS{})
		p.run(90 * time.Second)
		require.Empty(t, b.seen)
		a.ok(a.Disconnect(a.now(), publisher, type1.NormalEnd, []byte{9}))
		assert.Equal(t, []byte{9}, b.expectCause(type1.DisconnectIndication, type1.RemoteUser, type1.NormalEnd).Data)
	})
}

func TestAnAbsentFarStationHoldsUpNoOther(t *testing.T) {
	onBothMedia(t, func(t *testing.T, p *plant) {
		a, b := p.chain()
		a.post(type1.Address{Node: 5, Selector: 1, Link: 9}, true, 1)
		a.post(type1.Address{Node: 5, Selector: 1, Link: 9}, false, 1)
		a.post(type1.Address{Node: 77, Selector: 1, Link: 3}, true, 1)
		a.post(b.far(1), true, 2)
		start := b.now()
		assert.Less(t, b.expect(type1.UnitdataIndication).Time.Sub(start), time.Second)
	})
}

func TestASlotsRelaysDoNotStarveTheirStationsOtherFrames(t *testing.T) {
	p := newPlant(t, 1, false)
	p.station(1, 5)
	far, bridge := p.station(2, 5), p.bridge(16, 1, 2)
	busy := []*device{p.station(2, 30), p.station(2, 31), p.station(2, 32)}
	p.settle(1)
	publisher := bridge.publisher(7, 200)
	far.subscribe(bridge.far(7), type1.QoS{Receive: type1.Flow{Store: far.buffer(200)}})
	bridge.granted(every(250*time.Millisecond, local(publisher)))
	arrived := false
	far.on, bridge.on = func(in *type1.Primitive) { arrived = arrived || in.Kind == type1.UnitdataIndication }, func(*type1.Primitive) {}
	for _, d := range busy { // so a round of the far link is longer than the period
		d.flood(type1.Normal)
	}
	p.run(5 * time.Second)
	bridge.post(far.far(1), false, 1)
	p.run(time.Minute)
	assert.True(t, arrived)
}

func TestAPublishersOwnRequestsLeaveRoomForItsPublication(t *testing.T) {
	const depth = 2
	onBothMedia(t, func(t *testing.T, p *plant) {
		publisher, asker := p.put(1, type1.Config{Address: 5, QueueDepth: depth}, 0), p.station(2, 6)
		p.bridge(16, 1, 2)
		p.settle(1)
		publisher.commonPublisher(1)
		publisher.on = func(*type1.Primitive) {}
		publish := func(d *device, node common.Node, via common.Route) {
			message := common.Message{To: common.Address{Node: node, Via: via}}
			d.ok(d.Request(d.now(), p.id(), &common.Request{Service: common.Publish, Message: message}))
		}
		for range depth {
			publish(publisher, 77, "\x09") // these wait for a route
		}
		c := new(confirms)
		asker.Attach(c)
		publish(asker, 5, "\x01")
		p.run(3 * time.Second)
		assert.Equal(t, []common.Status{type1.Success}, c.statuses)
	})
}

func TestAnAddressOnTheSendersOwnLinkNeedsNoRelay(t *testing.T) {
	onBothMedia(t, func(t *testing.T, p *plant) {
		a, _ := p.chain()
		a.lose = func(f *frame.Frame) bool { return f.Kind == frame.Relay } // as a released station does
		c := p.station(1, 9)
		c.post(a.far(1), true, 1) // before it knows its link
		c.expectStatus(type1.UnitdataConfirm, type1.Success)
		assert.Equal(t, c.at(1), a.expect(type1.UnitdataIndication).Remote)

		near, _ := connectFar(c, a, sends(type1.Classical, 8))
		c.send(near, 2)
		c.expectStatus(type1.DataConfirm, type1.Success)
		assert.Equal(t, []byte{2}, a.expect(type1.DataIndication).Data)

		publisher := a.publish(7, sends(type1.Unordered, 8))
		c.subscribe(a.far(7), type1.QoS{})
		a.send(publisher, 3)
		a.expectStatus(type1.DataConfirm, type1.Success)
		assert.Equal(t, []byte{3}, c.expect(type1.DataIndication).Data)

		out := a.buffer(200)
		a.put(out, pattern(4, 200)...)
		a.bind(type1.SAPConfig{Address: a.at(2), Role: type1.ConstrainedResponder, Remote: c.far(2), Send: type1.Stores{TimeAvailable: out}})
		sap := c.bind(type1.SAPConfig{Address: c.at(2), Role: type1.Initiator, Receive: type1.Stores{TimeAvailable: c.buffer(200)}})
		c.granted(every(time.Second, type1.Action{Class: type1.UnitdataExchange, SAP: sap, Remote: a.far(2)}))
		c.expectStatus(type1.ExchangeIndication, type1.Success)
	})
}
