package type1_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// halves returns two steps: one cuts a bridge and a station off a link together, and the other mends it.
func (p *plant) halves(link type1.LinkNumber, bridge, station *device) [2]func() {
	var medium interface {
		Cut(nodes ...*sim.Node)
		Mend(nodes ...*sim.Node)
	} = p.lines[type1.Place{Link: link, Path: 1}]
	if p.udp {
		medium = p.hubs[type1.Place{Link: link, Path: 1}]
	}
	return [2]func(){func() { medium.Cut(bridge.node, station.node) }, func() { medium.Mend() }}
}

func TestBothPartsOfALinkThatIsCutInTwoAreReached(t *testing.T) {
	for name, second := range map[string]type1.LinkNumber{"the ways part at the last link": 2, "they part at the first": 1} {
		t.Run(name, func(t *testing.T) {
			onBothMedia(t, func(_ *testing.T, p *plant) {
				a, b := p.chain()
				c := p.station(3, 6)
				steps := p.halves(3, p.bridge(18, second, 3), c)
				group := type1.Address{Node: 9, Group: true}
				b.bind(type1.SAPConfig{Address: group, Role: type1.Group})
				c.bind(type1.SAPConfig{Address: group, Role: type1.Group})
				p.settle(2)
				for _, step := range steps {
					step()
					p.run(6 * time.Second)
					for _, d := range []*device{b, c} {
						for _, pair := range [][2]*device{{a, d}, {d, a}, {p.devices[3], d}} {
							pair[0].post(pair[1].far(1), true, 1)
							pair[0].expectStatus(type1.UnitdataConfirm, type1.Success)
							pair[1].expect(type1.UnitdataIndication)
						}
					}
					for _, group.Link = range []type1.LinkNumber{3, type1.AllLinks} {
						a.post(group, false, 2)
						a.expectStatus(type1.UnitdataConfirm, type1.Success)
						b.expect(type1.UnitdataIndication)
						c.expect(type1.UnitdataIndication)
					}
					p.quiet()
				}
			})
		})
	}
}

func TestAGroupHearsNothingTwiceWhileItsLinkIsCutAndMended(t *testing.T) {
	onBothMedia(t, func(t *testing.T, p *plant) {
		a, b := p.chain()
		c := p.station(3, 6)
		steps := p.halves(3, p.bridge(18, 1, 3), c)
		var got [2]*[]byte
		for i, d := range []*device{b, c} {
			d.bind(type1.SAPConfig{Address: type1.Address{Node: 9, Group: true}, Role: type1.Group})
			got[i], _ = d.collect()
		}
		a.collect()
		p.settle(2)
		for i := range 200 {
			if i%50 == 0 {
				steps[i/50%2]()
			}
			a.post(type1.Address{Node: 9, Group: true, Link: 3}, false, byte(i))
			p.run(200 * time.Millisecond)
		}
		for _, numbers := range got {
			seen := map[byte]bool{}
			for _, n := range *numbers {
				require.False(t, seen[n], "%d came twice", n)
				seen[n] = true
			}
			assert.Greater(t, len(seen), 150)
		}
	})
}

// 6.7.1.2.5, 6.6.2.5 a.
func TestDataWithoutARouteFailsAsNoRoute(t *testing.T) {
	for _, delivery := range []type1.Delivery{type1.Unordered, type1.Ordered, type1.Disordered, type1.Classical} {
		t.Run(delivery.String(), func(t *testing.T) {
			onBothMedia(t, func(t *testing.T, p *plant) {
				a, b := p.chain()
				near, _ := connectFar(a, b, sends(delivery, 100))
				p.devices[3].node.Stop()
				p.run(4 * time.Second)
				a.send(near, 1)
				began := a.now()
				confirm := a.expectStatus(type1.DataConfirm, type1.NoRoute)
				assert.Less(t, confirm.Time.Sub(began), 7*time.Second)
				assert.False(t, confirm.MaybeSent)

				p.devices[3].powerOn()
				p.settle(2)
				a.send(near, 2)
				a.expectStatus(type1.DataConfirm, type1.Success)
				assert.Equal(t, []byte{2}, b.expect(type1.DataIndication).Data, "the connection has lasted")
			})
		})
	}
}

func TestReliableDataThatLosesItsRouteOnTheWayEndsTheConnection(t *testing.T) {
	onBothMedia(t, func(t *testing.T, p *plant) {
		a, b := p.chain()
		near, _ := connectFar(a, b, sends(type1.Classical, 100))
		p.devices[3].node.Stop()
		a.send(near, 1)
		began := a.now()
		assert.True(t, a.expectStatus(type1.DataConfirm, type1.NoRoute).MaybeSent)
		release := a.expectCause(type1.DisconnectIndication, type1.LocalProvider, type1.TransientFailure)
		assert.Equal(t, "no route to the link", release.Detail)
		assert.Less(t, release.Time.Sub(began), 10*time.Second)
	})
}

type confirmer struct {
	common.NoUser
	statuses []common.Status
}

func (c *confirmer) Confirm(o *common.Confirm) { c.statuses = append(c.statuses, o.Status) }

func TestAStreamAQueryAndACallToALinkWithoutARouteSaySo(t *testing.T) {
	p := newPlant(t, 1, false)
	a, _ := p.chain()
	nowhere, user := type1.Address{Node: 5, Link: 4}, &confirmer{}
	a.ok(a.ListenerQuery(a.now(), p.id(), nowhere, type1.Unlimited))
	a.expectStatus(type1.ListenerQueryConfirm, type1.NoRoute)
	a.call(type1.ConnectRequest{To: nowhere})
	assert.Equal(t, "no route to the link", a.expectCause(type1.DisconnectIndication, type1.LocalProvider, type1.UnreachableTransient).Detail)
	a.Attach(user)
	a.ok(a.Request(a.now(), p.id(), &common.Request{Service: common.Stream, Message: common.Message{To: common.Address{Node: 5, Via: "\x04"}, Data: []byte{1}}}))
	p.run(10 * time.Second)
	assert.Equal(t, []common.Status{type1.NoRoute}, user.statuses)
}

// Figures 43 and 65: these confirms await no word from the destination, but the first bridge answers at once.
func TestWhatTheFirstBridgeRefusesIsNotConfirmed(t *testing.T) {
	for _, size := range []int{0, 200, 600} { // unitdata, and Ordered data of one segment and of three
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			p, a, b, bridge := fastToSlow(t, 4)
			near, _ := connectFar(a, b, sends(type1.Ordered, 600))
			got, _ := b.collect()
			var confirmed []byte
			first := p.lastID + 1
			a.on = func(in *type1.Primitive) {
				if in.Status == type1.Success {
					confirmed = append(confirmed, byte(in.Request-first))
				} else {
					assert.Equal(t, type1.BridgeFull, in.Status)
				}
			}
			for i := range byte(20) {
				if size == 0 {
					a.post(b.far(1), false, pattern(i, 200)...)
				} else {
					a.send(near, pattern(i, size)...)
				}
			}
			p.run(10 * time.Second)
			require.NotZero(t, bridge.number("overflows"))
			require.NotEmpty(t, confirmed)
			assert.Equal(t, confirmed, *got)
		})
	}
}

// Figure 44: a publisher's confirm is local, so the subscriber is told (6.7.2.2.3, 6.7.3.1 b) or recovers.
func TestWhatAFullBridgeDropsOfAPublicationIsCountedAndToldOrRecovered(t *testing.T) {
	for count, reset := range map[int]bool{20: false, 60: true} { // within the window, and beyond
		p, a, b, bridge := fastToSlow(t, 4)
		publisher := a.publish(7, sends(type1.Classical, 200))
		b.subscribe(a.far(7), type1.QoS{Receive: type1.Flow{Delivery: type1.Classical}})
		a.collect()
		for i := range count {
			a.send(publisher, pattern(byte(i), 200)...)
			p.run(2 * time.Millisecond)
		}
		p.run(40 * time.Second)
		require.NotZero(t, bridge.number("overflows"))
		for i := range count {
			if reset && b.seen[0].Kind == type1.ResetIndication {
				reset = false
				break
			}
			require.Equal(t, byte(i), b.expect(type1.DataIndication).Data[0])
		}
		assert.False(t, reset, "no reset told of the loss")
	}

	p, a, b, _ := fastToSlow(t, 4)
	value := a.buffer(200)
	publisher := a.publish(7, type1.QoS{Send: type1.Flow{Store: value, Delivery: type1.Ordered}})
	b.subscribe(a.far(7), type1.QoS{Receive: type1.Flow{Store: b.buffer(200), Delivery: type1.Ordered}})
	for i := range byte(21) {
		if p.run(20 * time.Millisecond); i == 20 {
			p.run(3 * time.Second)
		}
		a.put(value, pattern(i, 200)...)
		a.compel(local(publisher))
	}
	p.run(time.Second)
	assert.True(t, slices.ContainsFunc(b.seen, func(in type1.Primitive) bool { return in.Inference == type1.Loss }))
}

func TestAFullBridgeDoesNotDropTheSameBufferInEveryPeriod(t *testing.T) {
	p, a, b, bridge := fastToSlow(t, 2)
	var copies []type1.StoreID
	var elements []type1.Action
	for at := range type1.Selector(6) {
		value := a.buffer(4)
		a.put(value, 1)
		elements, copies = append(elements, local(a.publish(10+at, type1.QoS{Send: type1.Flow{Store: value}}))), append(copies, b.buffer(4))
		b.subscribe(a.far(10+at), type1.QoS{Receive: type1.Flow{Store: copies[at], Delivery: type1.Ordered}})
	}
	a.schedule(type1.Sequence{Type: type1.Periodic, Period: 500 * time.Millisecond, Elements: elements})
	p.run(20 * time.Second)
	require.Greater(t, bridge.number("overflows"), 100)
	for _, copied := range copies {
		assert.Equal(t, []byte{1}, b.get(copied).Data)
	}
}

func TestABufferThatIsSentSeldomGetsThroughABridgeThatOthersKeepFull(t *testing.T) {
	for name, crowd := range map[string]struct {
		publishers type1.Selector
		residual   bool
	}{"with buffers": {6, false}, "with residual activity": {90, true}} {
		t.Run(name, func(t *testing.T) {
			p, a, b, bridge := fastToSlow(t, 4)
			value, copied := a.buffer(4), b.buffer(4)
			seldom := a.publish(7, type1.QoS{Send: type1.Flow{Store: value}})
			b.subscribe(a.far(7), type1.QoS{Receive: type1.Flow{Store: copied, Delivery: type1.Ordered}})
			var elements []type1.Action
			for at := range crowd.publishers {
				other := a.buffer(100)
				a.put(other, pattern(1, 100)...)
				elements = append(elements, local(a.publish(10+at, type1.QoS{Send: type1.Flow{Store: other, Residual: crowd.residual}})))
				b.subscribe(a.far(10+at), type1.QoS{Receive: type1.Flow{Store: b.buffer(100), Delivery: type1.Ordered}})
			}
			if !crowd.residual {
				a.schedule(type1.Sequence{Type: type1.Periodic, Period: 40 * time.Millisecond, Elements: elements})
			}
			a.ignoreAll()
			b.ignoreAll()
			for i := range byte(20) {
				a.put(value, i)
				a.compel(local(seldom))
				p.run(2030 * time.Millisecond)
				require.Equal(t, []byte{i}, b.get(copied).Data)
			}
			require.Greater(t, bridge.number("overflows"), 100)
		})
	}
}

func TestBuffersThatComeFasterThanTheyLeaveHoldNoRequestUp(t *testing.T) {
	for depth, buffers := range map[int]type1.Selector{64: 1, 4: 6} {
		p, a, b, _ := fastToSlow(t, depth)
		var elements []type1.Action
		for at := range buffers {
			value := a.buffer(200)
			a.put(value, pattern(1, 200)...)
			elements = append(elements, local(a.publish(10+at, type1.QoS{Send: type1.Flow{Store: value}})))
			b.subscribe(a.far(10+at), type1.QoS{Receive: type1.Flow{Store: b.buffer(200), Delivery: type1.Ordered}})
		}
		var confirms []type1.Status
		a.on = func(in *type1.Primitive) {
			if in.Kind == type1.UnitdataConfirm {
				confirms = append(confirms, in.Status)
			}
		}
		a.ok(a.Management().Set(a.now(), "retries", common.Number(0)))
		a.schedule(type1.Sequence{Type: type1.Periodic, Period: 40 * time.Millisecond, Elements: elements})
		p.run(10 * time.Second)
		for range 5 {
			a.post(b.far(1), true, 1)
			p.run(2 * time.Second)
		}
		assert.Equal(t, make([]type1.Status, 5), confirms, "a queue of %d", depth)
	}
}

func TestDLTimeFollowsOnePartOfItsSourcesLink(t *testing.T) {
	p := newPlant(t, 1, false)
	a, c, b := p.put(1, type1.Config{Address: 5}, 100), p.put(1, type1.Config{Address: 6}, -100), p.station(2, 5)
	p.bridge(16, 1, 2)
	cut := p.halves(1, p.bridge(17, 1, 2), c)[0]
	p.settle(1)
	cut()
	p.run(time.Minute)
	for range 50 {
		p.run(137 * time.Millisecond)
		want, _, _ := a.Time(a.now())
		got, quality, err := b.Time(b.now())
		require.NoError(t, err)
		require.Less(t, got.Sub(want).Abs(), min(quality.Granularity, 2*time.Millisecond))
	}
}

func TestASharedAddressIsFoundOnThePartThatHasItsHolder(t *testing.T) {
	p := newPlant(t, 1, false)
	a, b := p.station(1, 5), p.station(2, 5)
	p.station(2, 6)
	p.bridge(16, 1, 2)
	cut := p.halves(2, p.republisher(17, a.far(7), sharedAddress), b)[0]
	p.settle(1)
	a.produce()(1)
	p.run(5 * time.Second)
	cut()
	p.run(5 * time.Second)
	c := p.station(1, 6)
	p.settle(1)
	c.consume(sharedAddress).follows(1)
}

func TestNoAnswerToAProbeOvertakesDataThatWasConfirmed(t *testing.T) {
	p, a, b, _ := fastToSlow(t, 128)
	publisher := a.publish(7, sends(type1.Classical, 8))
	b.subscribe(a.far(7), type1.QoS{Receive: type1.Flow{Delivery: type1.Classical, Residual: true}})
	a.on = func(*type1.Primitive) {}
	for range 70 { // 7 s of the line's time, in which the subscriber asks after its publisher
		a.post(b.far(9), false, pattern(0, 256)...)
	}
	p.run(500 * time.Millisecond)
	a.send(publisher, 1)
	p.run(100 * time.Millisecond)
	a.ok(a.Disconnect(a.now(), publisher, type1.NormalEnd, nil))
	b.expect(type1.DataIndication)
	b.expect(type1.DisconnectIndication)
}

func TestAGroupOnBothPartsIsReachedAsSoonAsTheirBridgesAre(t *testing.T) {
	p := newPlant(t, 1, false)
	a, b, c := p.station(1, 5), p.station(2, 5), p.station(2, 6)
	p.bridge(16, 1, 2)
	p.halves(2, p.bridge(17, 1, 2), c)[0]()
	group, heard := type1.Address{Node: 9, Group: true}, map[type1.Node]bool{}
	a.lose = func(f *frame.Frame) bool {
		for range f.Routes() {
			heard[f.Source] = heard[f.Source] || f.Kind == frame.Beacon
		}
		return false
	}
	b.bind(type1.SAPConfig{Address: group, Role: type1.Group})
	c.bind(type1.SAPConfig{Address: group, Role: type1.Group})
	p.until("both bridges offer a route", func() bool { return heard[16] && heard[17] })
	group.Link = 2
	a.post(group, false, 1)
	b.expect(type1.UnitdataIndication)
	c.expect(type1.UnitdataIndication)
}
