package type1_test

import (
	"encoding/binary"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/manchester"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type1/frame"
)

func TestUnitdataCrossesTwoBridgesAndIsConfirmedByItsDestination(t *testing.T) {
	onBothMedia(t, func(t *testing.T, p *plant) {
		a, b := p.chain()
		a.post(b.far(1), true, pattern(1, 256)...)
		in := b.expect(type1.UnitdataIndication)
		assert.Equal(t, a.far(1), in.Remote)
		assert.Equal(t, pattern(1, 256), in.Data)
		a.expectStatus(type1.UnitdataConfirm, type1.Success)
		for to, status := range map[type1.Address]type1.Status{
			b.far(9): type1.UnknownAddress, {Node: 6, Link: 3}: type1.NoAnswer, {Node: 5, Link: 4}: type1.NoRoute,
		} {
			a.post(to, true, 1)
			assert.Equal(t, status == type1.NoAnswer, a.expectStatus(type1.UnitdataConfirm, status).MaybeSent, to)
		}
		a.post(type1.Address{Node: 5, Link: 4}, false, 1)
		a.expectStatus(type1.UnitdataConfirm, type1.NoRoute)
		p.quiet()
	})
}

func TestEveryStationReachesEveryOtherByItsLinksNumber(t *testing.T) {
	onBothMedia(t, func(t *testing.T, p *plant) {
		p.chain()
		for _, from := range p.devices {
			for _, to := range p.devices {
				from.post(to.far(1), true, 1)
				caller := from.far(1)
				if from.link == to.link {
					caller = from.at(1)
				}
				assert.Equal(t, caller, to.expect(type1.UnitdataIndication).Remote)
				from.expectStatus(type1.UnitdataConfirm, type1.Success)
			}
		}
	})
}

func TestAnExchangeAndAListenerQueryCrossBridges(t *testing.T) {
	onBothMedia(t, func(t *testing.T, p *plant) {
		a, b := p.chain()
		in, out := a.buffer(8), b.buffer(8)
		b.put(out, 4, 2)
		initiator := a.bind(type1.SAPConfig{Address: a.at(2), Role: type1.Initiator, Receive: type1.Stores{TimeAvailable: in}})
		b.bind(type1.SAPConfig{Address: b.at(2), Role: type1.ConstrainedResponder, Remote: a.far(2), Send: type1.Stores{TimeAvailable: out}})
		exchange := type1.Action{Class: type1.UnitdataExchange, SAP: initiator, Remote: b.far(2)}
		a.compel(exchange)
		a.expectStatus(type1.ExchangeIndication, type1.Success)
		assert.Equal(t, []byte{4, 2}, a.get(in).Data)

		group := type1.Address{Node: 9, Group: true}
		b.bind(type1.SAPConfig{Address: group, Role: type1.Group})
		for link, status := range map[type1.LinkNumber]type1.Status{0: type1.Timeout, 2: type1.Timeout, 3: type1.Success, type1.AllLinks: type1.Success} {
			group.Link = link
			a.ok(a.ListenerQuery(a.now(), p.id(), group, 2*time.Second))
			a.expectStatus(type1.ListenerQueryConfirm, status)
		}

		b.put(out, 4, 3)
		a.schedule(type1.Sequence{Type: type1.Periodic, Period: time.Second, Elements: []type1.Action{exchange}})
		a.expectStatus(type1.ScheduleConfirm, type1.Success)
		a.expectStatus(type1.ExchangeIndication, type1.Success)
		assert.Equal(t, []byte{4, 3}, a.get(in).Data)
	})
}

// ring is three links, each joined to both others, and two of them twice.
func (p *plant) ring() (stations, bridges []*device) {
	stations = []*device{p.station(1, 5), p.station(2, 5), p.station(3, 5)}
	bridges = []*device{p.bridge(16, 1, 3), p.bridge(17, 1, 2), p.bridge(18, 2, 3), p.bridge(19, 2, 1)}
	p.settle(2)
	p.run(2 * time.Second)
	return stations, bridges
}

func TestInALoopOfBridgesAGroupHearsEachDLSDUOnce(t *testing.T) {
	onBothMedia(t, func(t *testing.T, p *plant) {
		stations, _ := p.ring()
		var got [3]*[]byte
		for i, d := range stations {
			d.bind(type1.SAPConfig{Address: type1.Address{Node: 9, Group: true}, Role: type1.Group})
			got[i], _ = d.collect()
		}
		relays := 0
		p.relays(func(_, _ *frame.Frame) { relays++ })
		for i, link := range []type1.LinkNumber{type1.AllLinks, 0, 2, 3} {
			stations[0].post(type1.Address{Node: 9, Group: true, Link: link}, false, byte(i))
		}
		p.run(10 * time.Second)
		assert.Equal(t, [][]byte{{0, 1}, {0, 2}, {0, 3}}, [][]byte{*got[0], *got[1], *got[2]})
		assert.Equal(t, 8, relays, "two for each of four ways over one bridge")
	})
}

func TestAnotherBridgeTakesOverFromOneThatFails(t *testing.T) {
	for name, fail := range map[string]func(*plant, *device){
		"off":           func(_ *plant, d *device) { d.node.Stop() },
		"far side cut":  func(p *plant, d *device) { p.cut(type1.Place{Link: 3, Path: 1}, d, true) },
		"near side cut": func(p *plant, d *device) { p.cut(type1.Place{Link: 1, Path: 1}, d, true) },
	} {
		t.Run(name, func(t *testing.T) {
			onBothMedia(t, func(t *testing.T, p *plant) {
				stations, bridges := p.ring()
				a, b := stations[0], stations[2]
				near, _ := connectFar(a, b, sends(type1.Classical, 600))
				got, _ := b.collect()
				_, confirms := a.collect()
				for i := range 30 {
					a.send(near, pattern(byte(i), 600)...)
					a.post(b.far(1), true, byte(100+i))
				}
				p.until("some have arrived", func() bool { return len(*got) > 10 })
				require.NotZero(t, bridges[0].number("forwarded"))
				fail(p, bridges[0])
				p.run(time.Minute)
				assert.Equal(t, map[type1.Status]int{type1.Success: 60}, confirms)
				var data, unitdata []byte
				for _, n := range *got {
					if n < 100 {
						data = append(data, n)
					} else {
						unitdata = append(unitdata, n-100)
					}
				}
				assert.Equal(t, counting(30), data)
				assert.Equal(t, counting(30), unitdata)
			})
		})
	}
}

func TestABrokenRouteIsReportedToTheSender(t *testing.T) {
	onBothMedia(t, func(t *testing.T, p *plant) {
		a, b := p.chain()
		connectFar(a, b, type1.QoS{Receive: type1.Flow{Residual: true}})
		p.devices[3].node.Stop()
		a.post(b.far(1), true, 1)
		a.expectStatus(type1.UnitdataConfirm, type1.NoRoute)
		a.expectCause(type1.DisconnectIndication, type1.LocalProvider, type1.TimedOut)
		a.call(type1.ConnectRequest{To: b.far(1)})
		a.expectCause(type1.DisconnectIndication, type1.LocalProvider, type1.UnreachableTransient)
		assert.Empty(t, a.list("reachable_links"), "link 2 has only the bridge left")
	})
}

// fastToSlow is a bridge from UDP to a line, with short queues.
func fastToSlow(t *testing.T, depth int) (p *plant, a, b, bridge *device) {
	p = newPlant(t, 1, true)
	a = p.station(1, 5)
	fast := p.medium(type1.Place{Link: 1, Path: 1}, 16)
	p.udp = false
	b = p.station(2, 5)
	config := bridgeTo(16, 2)
	config.Link, config.Bridge.Ports[0].QueueDepth = 1, depth
	bridge = &device{rig: p.rig, config: config, node: p.net.Node(fast, p.medium(type1.Place{Link: 2, Path: 1}, 16))}
	bridge.powerOn()
	p.settle(1)
	return p, a, b, bridge
}

func TestAFullBridgeIsReportedToTheSender(t *testing.T) {
	p, a, b, bridge := fastToSlow(t, 4)
	got, _ := b.collect()
	_, confirms := a.collect()
	flooder := p.station(2, 6) // it only lengthens the round
	flooder.collect()
	for range 30 {
		flooder.post(type1.Address{Node: 9, Group: true}, false, pattern(0, 256)...)
	}
	a.ok(a.Management().Set(a.now(), "retries", common.Number(0)))
	for range 20 {
		a.post(b.far(1), false, pattern(1, 256)...)
	}
	a.post(b.far(1), true, 2)
	p.run(20 * time.Second)
	assert.Equal(t, map[type1.Status]int{type1.Success: len(*got), type1.BridgeFull: 21 - len(*got)}, confirms)
	assert.NotContains(t, *got, byte(2))
	assert.Equal(t, 21, len(*got)+bridge.number("overflows"))
}

func TestABridgeForwardsByPriority(t *testing.T) {
	p, a, b, _ := fastToSlow(t, 0)
	got, _ := b.collect()
	a.collect()
	for range 20 {
		a.post(b.far(1), false, pattern(0, 256)...)
	}
	p.until("the first has arrived", func() bool { return len(*got) > 0 })
	a.ok(a.Unitdata(a.now(), p.id(), a.sap, &type1.Unitdata{To: b.far(1), Priority: type1.Urgent, Data: []byte{1}}))
	p.run(10 * time.Second)
	require.Len(t, *got, 21)
	assert.Contains(t, (*got)[:3], byte(1))
}

func TestAPeerThatCallsAGroupOnAllLinksGetsTheMembersData(t *testing.T) {
	p := newPlant(t, 1, false)
	a, b := p.chain()
	b.bind(type1.SAPConfig{Address: type1.Address{Node: 9, Group: true}, Role: type1.Group})
	a.call(type1.ConnectRequest{To: type1.Address{Node: 9, Group: true, Link: type1.AllLinks}})
	far := b.respond(type1.ConnectResponse{From: b.sap})
	assert.Equal(t, b.far(1), a.expect(type1.ConnectConfirm).Remote)
	b.expect(type1.ConnectionEstablished)
	b.send(far, 7)
	assert.Equal(t, []byte{7}, a.expect(type1.DataIndication).Data)
}

func TestNoReleaseOrResetOvertakesDataThatWasConfirmed(t *testing.T) {
	for _, class := range []type1.Class{type1.Peer, type1.Publisher} {
		for _, end := range []type1.Kind{type1.DisconnectIndication, type1.ResetIndication} {
			p, a, b, _ := fastToSlow(t, 0)
			near, _ := connectFar(a, b, type1.QoS{Class: class})
			for i := range 10 {
				a.send(near, pattern(byte(i), 100)...)
				a.expectStatus(type1.DataConfirm, type1.Success)
			}
			if end == type1.ResetIndication {
				a.ok(a.Reset(a.now(), p.id(), near, type1.Unspecified, nil))
			} else {
				a.ok(a.Disconnect(a.now(), near, type1.NormalEnd, nil))
			}
			for range 10 {
				b.expect(type1.DataIndication)
			}
			b.expect(end)
		}
	}
}

func TestTheLastAttemptOutwaitsABacklogInTheBridge(t *testing.T) {
	p, a, b, _ := fastToSlow(t, 0)
	b.collect()
	_, confirms := a.collect()
	a.ok(a.Management().Set(a.now(), "retries", common.Number(0)))
	for range 50 { // 5 s of the line's time
		a.post(b.far(1), false, pattern(1, 256)...)
	}
	a.post(b.far(1), true, 2)
	p.run(10 * time.Second)
	assert.Equal(t, map[type1.Status]int{type1.Success: 51}, confirms)
}

func TestConnectionsOfEveryDeliveryCrossBridges(t *testing.T) {
	for _, delivery := range []type1.Delivery{type1.Unordered, type1.Ordered, type1.Disordered, type1.Classical} {
		for _, class := range []type1.Class{type1.Peer, type1.Publisher} {
			t.Run(fmt.Sprint(class, " ", delivery), func(t *testing.T) {
				onBothMedia(t, func(t *testing.T, p *plant) {
					a, b := p.chain()
					qos := sends(delivery, 300)
					qos.Class = class
					near, far := connectFar(a, b, qos)
					got, _ := b.collect()
					_, confirms := a.collect()
					for i := range 20 {
						a.send(near, pattern(byte(i), 300)...)
					}
					p.until("all are there", func() bool { return len(*got) == 20 && confirms[type1.Success] == 20 })
					assert.Equal(t, counting(20), *got)
					assert.Zero(t, a.number("repeated"), "the timers allow for the way")

					a.on, b.on = nil, nil
					a.ok(a.Reset(a.now(), p.id(), near, type1.Unspecified, nil))
					b.expect(type1.ResetIndication)
					b.ok(b.ResetResponse(b.now(), far, nil))
					b.expect(type1.ResetCompleted)
					a.expectStatus(type1.ResetConfirm, type1.Success)
					a.ok(a.Disconnect(a.now(), near, type1.NormalEnd, nil))
					b.expectCause(type1.DisconnectIndication, type1.RemoteUser, type1.NormalEnd)
				})
			})
		}
	}
}

func TestASubscriberOnAnotherLinkIsFoundAndCompels(t *testing.T) {
	onBothMedia(t, func(t *testing.T, p *plant) {
		a, b := p.chain()
		value, copied := a.buffer(4), b.buffer(4)
		publisher := a.publish(7, type1.QoS{Send: type1.Flow{Store: value}})
		subscriber := b.subscribe(a.far(7), type1.QoS{Receive: type1.Flow{Store: copied}})
		a.ok(a.SubscriberQuery(a.now(), p.id(), publisher))
		a.expectStatus(type1.SubscriberQueryConfirm, type1.Success)
		a.put(value, 4, 2)
		b.schedule(type1.Sequence{Type: type1.Periodic, Period: time.Second, Elements: []type1.Action{{Class: type1.RemoteDLCEP, CEP: subscriber}}})
		b.expectStatus(type1.ScheduleConfirm, type1.Success)
		b.expect(type1.BufferReceived)
		assert.Equal(t, []byte{4, 2}, b.get(copied).Data)
	})
}

// 5.4.6.2.6.3, note 2.
func TestABridgeRepublishesAtTheLinksOwnPeriodWithTheTimeOfProduction(t *testing.T) {
	p := newPlant(t, 1, false)
	a, b := p.put(1, type1.Config{Address: 5}, 50), p.put(2, type1.Config{Address: 5}, -50)
	config := bridgeTo(16, 2)
	config.Bridge.Republish = []type1.Republication{{From: a.far(7), Link: 2, At: 8, Period: 700 * time.Millisecond}}
	bridge := p.put(1, config, 0)
	p.settle(1)
	value, copied, transparent := a.buffer(4), b.buffer(4), type1.Timeliness{Class: type1.Transparent}
	publisher := a.publish(7, type1.QoS{TimeOfProduction: true, Send: type1.Flow{Store: value, Timeliness: transparent}})
	a.on = func(*type1.Primitive) {}
	a.schedule(type1.Sequence{Type: type1.Periodic, Period: 300 * time.Millisecond, Elements: []type1.Action{local(publisher)}})
	b.subscribe(bridge.at(8), type1.QoS{Receive: type1.Flow{Store: copied, Timeliness: transparent}})
	var arrivals []phl.Time
	b.on = func(in *type1.Primitive) { arrivals = append(arrivals, in.Time) }

	produced, _, err := a.Time(a.now())
	require.NoError(t, err)
	a.put(value, 4, 2)
	p.run(5 * time.Second)
	require.Greater(t, len(arrivals), 3)
	for i := range arrivals[1:] {
		assert.InDelta(t, 700*time.Millisecond, arrivals[i+1].Sub(arrivals[i]), float64(time.Millisecond))
	}
	assert.Equal(t, type1.Item{Data: []byte{4, 2}, LocalTimely: true, RemoteTimely: true, Produced: produced, HasProduced: true}, b.get(copied))

	a.ok(a.Put(a.now(), value, []byte{3}, false))
	p.run(2 * time.Second)
	assert.Equal(t, type1.Item{Data: []byte{3}, LocalTimely: true}, b.get(copied))

	a.put(value, 5)
	p.run(2 * time.Second)
	require.True(t, b.get(copied).RemoteTimely)
	a.node.Stop()
	p.run(12 * time.Second)
	assert.Equal(t, type1.Item{Data: []byte{5}, LocalTimely: true}, b.get(copied), "the publisher is lost")
	assert.Equal(t, []common.Value{common.List{2, 8}}, bridge.details(type1.RepublishFailed))
	assert.Empty(t, bridge.seen)
}

// 8.5.1.2.1. Neighbours' clocks drift in opposite directions, and each link's starts an hour later.
func TestDLTimeThreeLinksAwayIsWithinItsGranularity(t *testing.T) {
	p := newPlant(t, 1, false)
	source := p.put(3, type1.Config{Address: 1, TimeSource: type1.LockedUTC}, 100)
	p.put(3, bridgeTo(17, 2), -100)
	p.put(2, bridgeTo(16, 1), 100)
	far := p.put(1, type1.Config{Address: 1}, -100)
	p.settle(2)
	p.run(3 * time.Second)
	var worst time.Duration
	for range 2000 {
		p.run(137 * time.Millisecond)
		want, _, _ := source.Time(source.now())
		got, quality, err := far.Time(far.now())
		require.NoError(t, err)
		require.Equal(t, type1.TimeQuality{Source: type1.LockedUTC, Granularity: 10 * time.Millisecond, Links: 3}, quality)
		worst = max(worst, got.Sub(want).Abs())
	}
	t.Logf("the greatest difference is %v", worst)
	assert.Less(t, worst, 10*time.Millisecond)

	// A sequence's times are DL-times, though its link's schedule is two hours behind.
	now, _, _ := far.Time(far.now())
	far.schedule(type1.Sequence{Spare: time.Millisecond, Start: now.Add(time.Second)})
	assert.InDelta(t, time.Second, far.expectStatus(type1.ScheduleConfirm, type1.Success).Start.Sub(now), float64(time.Millisecond))

	p.devices[1].node.Stop()
	p.run(5 * time.Second)
	_, quality, _ := far.Time(far.now())
	assert.Equal(t, type1.ProviderTime, quality.Source, "the source is out of reach")
}

func TestDLTimeThatHasCrossedUDPHasNoGranularity(t *testing.T) {
	_, _, b, _ := fastToSlow(t, 0)
	_, quality, err := b.Time(b.now())
	require.NoError(t, err)
	assert.Equal(t, type1.TimeQuality{Links: 2}, quality)
}

func TestBridgesThatNumberALinkDifferentlySaySo(t *testing.T) {
	p := newPlant(t, 1, false)
	first := p.bridge(16, 1, 2)
	p.lines[type1.Place{Link: 4, Path: 1}] = p.lines[type1.Place{Link: 2, Path: 1}]
	second := p.bridge(17, 4, 3)
	p.run(5 * time.Second)
	assert.Equal(t, []common.Value{common.List{2, 17}}, first.details(type1.LinkConflict))
	assert.Equal(t, []common.Value{common.Number(16)}, second.details(type1.LinkConflict))
}

func TestASteadyForwardAllocatesNothing(t *testing.T) {
	p := newPlant(t, 1, false)
	a, b := p.chain()
	confirms, u := 0, type1.Unitdata{To: b.far(1), RemoteConfirm: true, Data: pattern(0, 256)}
	b.on = func(*type1.Primitive) {}
	a.on = func(p *type1.Primitive) {
		if p.Status == type1.Success {
			confirms++
		}
	}
	transfers := func() {
		for range 10 {
			_ = a.Unitdata(a.now(), 1, a.sap, &u)
			p.run(time.Second)
		}
	}
	transfers()
	assert.Zero(t, testing.AllocsPerRun(1, transfers))
	assert.Equal(t, 30, confirms)
}

func TestABridgeThatCannotWorkIsRefused(t *testing.T) {
	for query, want := range map[string]string{
		"sim://x?bridge=2":                                                            "link",
		"sim://x?link=32":                                                             "1 to 31",
		"sim://x?link=1&bridge=":                                                      "bridge",
		"sim://x?link=1&bridge=2,1":                                                   "on link 1 twice",
		"sim://x?link=1&bridge=2,40":                                                  "link is 40",
		"sim://x?link=1&bridge=two":                                                   `"two"`,
		"sim://x?link=1&bridge=2@127.0.0.1:1":                                         "only its number",
		"sim://x?link=1&bridge=2&republish=1.5.7":                                     "LINK.STATION.SELECTOR",
		"sim://x?link=1&bridge=2&republish=1.5.7:3.7@1s":                              "link 3, which the bridge is not on",
		"sim://x?link=1&bridge=2&republish=0.5.7:2.7@1s":                              "with its link",
		"sim://x?link=1&bridge=2&republish=1.5.7:2.7@0s":                              "period",
		"sim://x?link=1&bridge=2&republish=2.16.8:2.8@1s":                             "its own output",
		"sim://x?link=1&bridge=2&republish=1.16.7:2.7@1s,2.16.8:1.9@1s,1.16.9:2.8@1s": "its own output",
		"udp://127.0.0.9:47311?link=1&bridge=2@127.0.0.10:47311":                      "one interface",
		"udp://127.0.0.9:47311?second_path=127.0.0.10:47311":                          "one interface",
		"sim://x?link=1&bridge=2&republish=2.40.8:2.40.8@1s":                          "its own output",
		"sim://x?link=1&bridge=2&republish=1.5.7:2.16.8@1s":                           "is the bridge's own",
		"sim://x?link=1&bridge=2&republish=1.5.7:2.0.8@1s":                            "shared STATION",
		"sim://x?link=1&bridge=2&republish=1.5.7:2.256.8@1s":                          "shared STATION",
		"sim://x?link=1&bridge=2&republish=1.5.7:2.40.8@1s,1.5.8:2.40.9@1s":           "each needs its own",
		"sim://x?link=1&bridge=2&republish=2.40.9:2.40.8@1s":                          "is the publisher's station",
		"sim://x?link=1&republish=1.5.7:1.8@1s":                                       "parameter bridge is missing",
		"udp://127.0.0.2:41001?second_path=41002":                                     "second_path",
		"udp://127.0.0.2:41001?link=1&bridge=3":                                       "address on link 3 in parameter bridge",
		"sim://x?paths=3":                                                             "1 to 2",
		"udp://127.0.0.2:41001?link=1&bridge=2":                                       "IP:PORT",
		"udp://127.0.0.2:41001?second_path=127.0.0.2:41001":                           "twice",
		"udp://127.0.0.2:41001?link=1&bridge=2@127.0.0.2:41002/":                      "IP:PORT",
	} {
		_, err := type1.ParseURL("type1+" + query + "&address=16")
		assert.ErrorContains(t, err, want, query)
	}
	_, err := type1.ParseURL("type1+sim://x?address=16&link=1&bridge=2,3&republish=2.16.8:3.8@1s,1.5.7:2.8@1s")
	assert.NoError(t, err, "a chain that begins at another station")
	line := sim.New(1)
	_, err = type1.NewEntity(line.Node(line.Line(sim.LineConfig{Framing: phl.Manchester})).Links()[0], type1.Config{Address: 1, Paths: 2})
	assert.ErrorContains(t, err, "need 2 media")
}

// FuzzBridge gives a working bridge a frame, with a sound check sequence, as the content of relays and on its own.
func FuzzBridge(f *testing.F) {
	for _, octets := range []string{"2A 01 05 10 00000003 0001 0001 CAFE", "2C 00 05 10 00000003 0E", "39 00 05 00 0000000100000000 03 02 00000002 01 01 000002BC 01 00000002 01F4 05 01 20", "3A 18 05 00 0008 00000007 03 00000004 28 00000008", "3B 00 05 00 02280008 01100008"} {
		f.Add(testenv.Hex(f, octets), uint8(1), uint32(1<<2), uint32(1<<1))
	}
	f.Fuzz(func(t *testing.T, body []byte, from uint8, targets, crossed uint32) {
		p := newPlant(t, 1, false)
		a, b, bridge := p.station(1, 5), p.station(2, 5), p.bridge(16, 1, 2)
		p.settle(1)
		content := binary.BigEndian.AppendUint16(slices.Clone(body), manchester.CRC(body))
		bridge.Receive(bridge.now(), &phl.Event{Frame: phl.Frame{Data: content}})
		for i, flags := range []frame.Flags{frame.Ask, frame.Ask | frame.Final} {
			relay := frame.Frame{Kind: frame.Relay, Flags: flags, Source: 6, Destination: 16, Serial: uint32(i), Data: content}
			relay.Way = frame.Way{FromLink: frame.LinkNumber(from), Targets: frame.LinkSet(targets), Crossed: frame.LinkSet(crossed)}
			if octets, err := relay.Append(nil); err == nil {
				bridge.Receive(bridge.now(), &phl.Event{Frame: phl.Frame{Data: octets}})
			}
		}
		p.run(3 * time.Second)
		a.ok(a.ListenerQuery(a.now(), p.id(), b.far(1), 0))
		p.until("the bridge still works", func() bool {
			return slices.ContainsFunc(a.seen, func(in type1.Primitive) bool {
				return in.Kind == type1.ListenerQueryConfirm && in.Status == type1.Success
			})
		})
	})
}
