package type1_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type1/frame"
)

const republishEvery = 400 * time.Millisecond

// republisher is a bridge between links 1 and 2 with one republication.
func (p *plant) republisher(address type1.Node, from, at type1.Address) *device {
	config := bridgeTo(address, 2)
	config.Bridge.Republish = []type1.Republication{{From: from, Link: at.Link, Shared: at.Node, At: at.Selector, Period: republishEvery}}
	return p.put(1, config, 0)
}

// produce has a station publish a buffer at selector 7, and returns what sends a new content.
func (d *device) produce() func(content byte) {
	value := d.buffer(4)
	publisher := d.publish(7, type1.QoS{Send: type1.Flow{Store: value, Delivery: type1.Ordered, Timeliness: type1.Timeliness{Class: type1.Transparent}}})
	d.on = func(*type1.Primitive) {}
	d.schedule(type1.Sequence{Type: type1.Periodic, Period: republishEvery, Elements: []type1.Action{local(publisher)}})
	return func(content byte) { d.put(value, content) }
}

// consumer is a subscriber that takes nothing but buffers.
type consumer struct {
	*device
	buffer   type1.StoreID
	arrivals []phl.Time
}

func (d *device) consume(from type1.Address) *consumer {
	c := &consumer{device: d, buffer: d.buffer(4)}
	d.subscribe(from, type1.QoS{Receive: type1.Flow{Store: c.buffer, Delivery: type1.Ordered, Residual: true, Timeliness: type1.Timeliness{Class: type1.Transparent}}})
	d.on = func(in *type1.Primitive) {
		assert.Equal(d.rig, type1.BufferReceived.String(), in.Kind.String(), in.Detail)
		c.arrivals = append(c.arrivals, in.Time)
	}
	return c
}

// follows checks that a content comes, timely and once in each period.
func (c *consumer) follows(content byte) {
	c.rig.Helper()
	c.arrivals = nil
	c.rig.run(10 * republishEvery)
	assert.InDelta(c.rig, 10, len(c.arrivals), 1)
	assert.Equal(c.rig, type1.Item{Data: []byte{content}, LocalTimely: true, RemoteTimely: true}, c.get(c.buffer))
}

var sharedAddress = type1.Address{Node: 40, Selector: 8, Link: 2}

func TestASpareBridgeTakesOverARepublicationUnseenByItsSubscribers(t *testing.T) {
	side := func(link type1.LinkNumber) func(*plant, *device, bool) {
		return func(p *plant, d *device, failed bool) { p.cut(type1.Place{Link: link, Path: 1}, d, failed) }
	}
	for name, fail := range map[string]func(*plant, *device, bool){
		"off": func(_ *plant, d *device, failed bool) {
			if d.node.Stop(); !failed {
				d.powerOn()
			}
		},
		"cut from the publisher": side(1), "cut from the subscribers": side(2),
	} {
		t.Run(name, func(t *testing.T) {
			onBothMedia(t, func(t *testing.T, p *plant) {
				a, b, c := p.station(1, 5), p.station(2, 5), p.station(3, 5)
				bridges := []*device{p.republisher(16, a.far(7), sharedAddress), p.republisher(17, a.far(7), sharedAddress)}
				p.bridge(18, 2, 3)
				p.settle(2)
				produce := a.produce()
				produce(1)
				near, far := b.consume(sharedAddress), c.consume(sharedAddress)
				near.follows(1)
				for i := range byte(3) { // there, back and there again
					fail(p, bridges[i%2], true)
					produce(2 + i)
					p.run(3 * time.Second)
					near.follows(2 + i)
					far.follows(2 + i)
					fail(p, bridges[i%2], false)
					p.run(10 * time.Second)
					near.follows(2 + i)
				}
				assert.Equal(t, 1, b.number("reservations"), "only one bridge has a slot")
			})
		})
	}
}

func TestTwoHoldersOfASharedAddressBecomeOneWhenTheirLinkIsMended(t *testing.T) {
	onBothMedia(t, func(_ *testing.T, p *plant) {
		a, b, c := p.station(1, 5), p.station(2, 5), p.station(2, 6)
		p.republisher(16, a.far(7), sharedAddress)
		spare := p.republisher(17, a.far(7), sharedAddress)
		p.settle(1)
		produce := a.produce()
		produce(1)
		consumers := []*consumer{b.consume(sharedAddress), c.consume(sharedAddress)}
		for i, mend := range p.halves(2, spare, c) {
			mend()
			p.run(8 * time.Second)
			produce(byte(2 + i))
			for _, c := range consumers {
				c.follows(byte(2 + i))
			}
		}
	})
}

func TestASharedAddressHasNothingButItsBuffer(t *testing.T) {
	p := newPlant(t, 1, false)
	a, b := p.station(1, 5), p.station(2, 5)
	config := bridgeTo(16, 1)
	config.Bridge.Republish = []type1.Republication{{From: a.far(7), Link: 2, Shared: 40, At: 8, Period: republishEvery}}
	bridge := p.put(2, config, 0)
	p.settle(1)
	a.produce()(1)
	bridge.consume(sharedAddress).follows(1)
	b.post(type1.Address{Node: 40, Selector: 1}, true, 1)
	b.expectStatus(type1.UnitdataConfirm, type1.UnknownAddress)

	bridge.on = nil
	p.station(2, 40)
	p.run(5 * time.Second)
	assert.Equal(t, []common.Value{common.List{2, 8}}, bridge.details(type1.RepublishFailed), "a station has the address")
}

func TestARepublicationCycleAcrossTwoBridgesIsReported(t *testing.T) {
	onBothMedia(t, func(t *testing.T, p *plant) {
		p.station(1, 5)
		first := p.republisher(16, type1.Address{Link: 1, Node: 17, Selector: 9}, type1.Address{Link: 2, Selector: 8})
		second := p.republisher(17, type1.Address{Link: 2, Node: 16, Selector: 8}, type1.Address{Link: 1, Selector: 9})
		config := bridgeTo(18, 3)
		config.Bridge.Republish = []type1.Republication{{From: type1.Address{Link: 1, Node: 17, Selector: 9}, Link: 3, At: 1, Period: time.Second}}
		behind := p.put(2, config, 0)
		traces := 0
		p.watch(func(_ phl.Time, f *frame.Frame) {
			if f.Kind == frame.Trace {
				traces++
			}
		})
		p.run(time.Minute)
		assert.Equal(t, []common.Value{common.List{2, 8}}, first.details(type1.RepublishCycle))
		assert.Equal(t, []common.Value{common.List{1, 9}}, second.details(type1.RepublishCycle))
		assert.Empty(t, behind.details(type1.RepublishCycle), "it only takes from the cycle")
		assert.Less(t, traces, 100, "no trace circles")
	})
}

func TestASpareThatIsFedFromItsOwnSharedAddressDoesNotTakeOver(t *testing.T) {
	p := newPlant(t, 1, false)
	a, b := p.station(1, 5), p.station(2, 5)
	first := p.republisher(16, a.far(7), sharedAddress)
	back := p.republisher(17, sharedAddress, type1.Address{Link: 1, Selector: 9})
	spare := p.republisher(18, back.far(9), sharedAddress)
	p.settle(1)
	a.produce()(1)
	c := b.consume(sharedAddress)
	p.run(15 * time.Second)
	c.follows(1)
	require.Len(t, spare.details(type1.RepublishCycle), 1)
	assert.Empty(t, append(first.details(type1.RepublishCycle), back.details(type1.RepublishCycle)...))

	first.node.Stop()
	c.on = nil
	c.expectCause(type1.DisconnectIndication, type1.LocalProvider, type1.TimedOut) // and no old content as timely
}

func TestABridgesTracesLeaveItsOwnRequestsATurn(t *testing.T) {
	p := newPlant(t, 1, false)
	far := p.station(3, 5)
	p.station(1, 5)
	p.bridge(17, 2, 3)
	bridge := p.republisher(16, far.far(7), type1.Address{Link: 1, Selector: 8})
	var busy []*device
	for address := range type1.Node(40) {
		busy = append(busy, p.station(2, 20+address))
	}
	p.settle(2)
	for _, d := range busy {
		d.flood(type1.Urgent) // so a round of the link between is longer than from one trace to the next
	}
	got, _ := far.collect()
	p.run(20 * time.Second)
	bridge.post(far.far(1), false, 1)
	p.run(time.Minute)
	assert.Equal(t, []byte{1}, *got)
}

func TestARepublicationWhosePublisherIsNeverFoundIsReported(t *testing.T) {
	p := newPlant(t, 1, false)
	a, b := p.station(1, 5), p.station(2, 5)
	must(a.Bind(a.now(), common.Binding{SAP: common.SAPNumber(9), Role: common.Publisher}))
	bridges := map[string]*device{
		"no station":         p.republisher(16, type1.Address{Link: 1, Node: 6, Selector: 7}, type1.Address{Link: 2, Selector: 8}),
		"no link":            p.republisher(17, type1.Address{Link: 3, Node: 5, Selector: 7}, type1.Address{Link: 2, Selector: 8}),
		"a common publisher": p.republisher(18, a.far(9), type1.Address{Link: 2, Selector: 8}),
		"no publisher yet":   p.republisher(19, a.far(7), sharedAddress),
	}
	prompt := p.republisher(20, b.far(7), type1.Address{Link: 1, Selector: 8})
	p.run(5 * time.Second)
	b.produce()(2)
	p.run(time.Minute)
	for name, bridge := range bridges {
		assert.Equal(t, []common.Value{common.List{2, 8}}, bridge.details(type1.RepublishFailed), name)
	}
	assert.Empty(t, prompt.details(type1.RepublishFailed))
	a.produce()(1)
	p.station(2, 6).consume(sharedAddress).follows(1)
}

func TestASubscriberWaitsForARepublicationOfABridgeThatAnswersAtEverySelector(t *testing.T) {
	p := newPlant(t, 1, false)
	a, b := p.station(2, 5), p.station(1, 5)
	bridge := p.republisher(16, a.far(7), type1.Address{Link: 1, Selector: 8})
	must(bridge.Bind(bridge.now(), common.Binding{EverySAP: true, Role: common.Answerer}))
	p.settle(1)
	b.call(type1.ConnectRequest{To: bridge.at(8), ToDLCEP: true, QoS: type1.QoS{Class: type1.Subscriber, Receive: type1.Flow{Store: b.buffer(4)}}})
	p.run(3 * time.Second)
	require.Empty(t, b.seen)
	a.produce()(1)
	b.expect(type1.ConnectConfirm)
}
