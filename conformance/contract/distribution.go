package contract

import (
	"errors"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
)

// publication binds a publisher on the second station and its subscriber on the
// third, and returns the request that has it publish.
func (b *bench) publication() (publisher, subscriber common.Endpoint, m common.Message) {
	offer := b.need(common.Publish)
	b.join()
	sap := b.sap(5)
	m = common.Message{To: common.Address{Node: b.b.Node(), SAP: sap}, From: sap, Data: pattern(0, offer.MinSize)}
	publisher = b.bind(b.b, common.Binding{SAP: sap, Role: common.Publisher, DiscardIndications: true})
	return publisher, b.bind(b.c, common.Binding{SAP: sap, Role: common.Subscriber, Remote: m.To}), m
}

var distributionRules = []rule{
	{"everyone", "common", "A send to everyone reaches each other station once", func(b *bench) {
		b.need(common.Multicast)
		if !b.can.Everyone.Group {
			b.Skipf("Type %d has no group of all stations", b.can.Type)
		}
		b.join()
		first, second := b.bind(b.b, common.Binding{}), b.bind(b.c, common.Binding{})
		b.NoError(b.a.Send(b.ctx, common.Message{To: b.can.Everyone, Data: payload(1)}), "send to everyone")
		for _, e := range []common.Endpoint{first, second} {
			in := b.expect(e, payload(1))
			conformance.Equal(b.T, "the indication's service", in.Service, common.Multicast)
			b.Check(in.To.Group, "the indication's destination is %v, not a group", in.To)
		}
		b.nothingMore(b.b, first)
		b.nothingMore(b.c, second)
	}},
	{"group", "5.4.3", "A send to a group reaches its members only", func(b *bench) {
		if b.need(common.Multicast); b.network.Group == 0 {
			b.Skipf("Type %d has no groups to join", b.can.Type)
		}
		b.join()
		member, other := b.bind(b.b, common.Binding{Groups: []common.Node{b.network.Group}}), b.bind(b.c, common.Binding{})
		group := common.Address{Node: b.network.Group, Group: true}
		b.do(common.Multicast, common.Message{To: group, Data: payload(1)})
		conformance.Equal(b.T, "the indication's destination", b.expect(member, payload(1)).To, group)
		b.nothingMore(b.c, other)
	}},
	{"multicast-needs-group", "common", "Multicast to one station's address is refused", func(b *bench) {
		b.need(common.Multicast)
		b.refused(common.Multicast, b.message(b.b, 1), common.ErrInvalid)
	}},
	{"publish", "common", "Each publication writes the publisher's latest data to the subscriber's buffer", func(b *bench) {
		publisher, subscriber, m := b.publication()
		for i := range byte(3) {
			b.put(publisher, payload(i))
			b.do(common.Publish, m)
			sample, err := subscriber.Next(b.ctx)
			b.NoError(err, "wait for the publication")
			b.EqualOctets("the subscriber's copy", sample.Data, payload(i))
			b.Check(sample.Timely, "timely data arrived untimely")
		}
	}},
	{"subscriber-buffer", "5.4.6", "A subscriber's buffer is empty until a publication, retains it, and cannot be written", func(b *bench) {
		publisher, subscriber, m := b.publication()
		_, err := subscriber.Get()
		b.ErrorIs(err, common.ErrEmpty, "get")
		b.ErrorIs(subscriber.Put(common.Sample{Data: payload(1)}), common.ErrState, "put")
		b.put(publisher, payload(2))
		b.do(common.Publish, m)
		_, err = subscriber.Next(b.ctx)
		b.NoError(err, "wait for the publication")
		sample, err := subscriber.Get()
		b.NoError(err, "get")
		b.EqualOctets("the subscriber's copy", sample.Data, payload(2))
	}},
	{"stream-order", "common", "A stream delivers every DLSDU once and in order", func(b *bench) {
		b.need(common.Stream)
		b.join()
		e := b.bind(b.b, common.Binding{})
		const count = 24
		for i := range byte(count) {
			b.do(common.Stream, b.message(b.b, i))
		}
		for i := range byte(count) {
			b.expect(e, payload(i))
		}
		b.nothingMore(b.b, e)
	}},
	{"network-time", "common", "Network time runs and is shared, or else is unsupported", func(b *bench) {
		if !b.has(common.NetworkTime) {
			_, err := b.a.NetworkTime()
			b.ErrorIs(err, errors.ErrUnsupported, "network time")
			return
		}
		const tolerance = 10 * time.Millisecond
		b.networkTime(b.b)
		before, other := b.networkTime(b.a), b.networkTime(b.b)
		time.Sleep(poll)
		after := b.networkTime(b.a)
		b.Check(after.After(before), "network time went from %v to %v", before, after)
		b.Check(other.Sub(before) > -tolerance && other.Sub(after) < tolerance, "one station read %v between another's %v and %v", other, before, after)
	}},
}

// networkTime waits until the station is synchronised.
func (b *bench) networkTime(s common.Station) (now time.Time) {
	b.eventually("network time", func() (err error) {
		if now, err = s.NetworkTime(); err != nil {
			b.ErrorIs(err, common.ErrState, "network time before synchronisation")
		}
		return err
	})
	b.Logf("station %d reads %v", s.Node(), now.UTC())
	return now
}
