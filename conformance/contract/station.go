package contract

import (
	"context"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

var stationRules = []rule{
	{"objects", "9.6", "Every management object that is listed can be read", func(b *bench) {
		names, err := b.a.Objects()
		b.NoError(err, "list the objects")
		b.Check(len(names) > 0, "there are no objects")
		for _, name := range names {
			value, err := b.a.Get(name)
			b.NoError(err, "get "+name)
			b.Check(value != nil, "%s has no value", name)
		}
	}},
	{"unknown-names", "9.7", "Get, Set and Act refuse an unknown name", func(b *bench) {
		const name = "no_such_name"
		_, err := b.a.Get(name)
		b.ErrorIs(err, common.ErrUnknown, "get")
		b.ErrorIs(b.a.Set(name, common.Number(1)), common.ErrUnknown, "set")
		_, err = b.a.Act(name, nil)
		b.ErrorIs(err, common.ErrUnknown, "act")
	}},
	{"counters", "9.5", "Counters count traffic, are objects, and can be set only to 0", func(b *bench) {
		before, err := b.a.Counters()
		b.NoError(err, "read the counters")
		b.join()
		after, err := b.a.Counters()
		b.NoError(err, "read the counters")
		names, err := b.a.Objects()
		b.NoError(err, "list the objects")
		grew := false
		for _, name := range names {
			if count, ok := after[name]; ok {
				grew = grew || count > before[name]
				b.ErrorIs(b.a.Set(name, common.Number(7)), common.ErrInvalid, "set "+name+" to 7")
				b.NoError(b.a.Set(name, common.Number(0)), "clear "+name)
			}
		}
		for name := range after {
			b.Check(slices.Contains(names, name), "the counter %s is not an object", name)
		}
		b.Check(grew, "no counter grew with traffic")
	}},
	{"events", "9.8", "Events have names, and waiting for one ends with the context", func(b *bench) {
		b.join()
		ctx, cancel := context.WithTimeout(b.ctx, poll)
		defer cancel()
		event, err := b.a.NextEvent(ctx)
		for ; err == nil; event, err = b.a.NextEvent(ctx) {
			b.Check(event.Name != "", "an event has no name")
			b.Logf("event: %v", event)
		}
		b.ErrorIs(err, context.DeadlineExceeded, "wait for an event")
	}},
	{"close-endpoint", "5.4.4", "Closing an endpoint releases its blocked calls, and may be repeated", func(b *bench) {
		e := b.sink()
		wait := b.start(func() error { _, err := e.Receive(b.ctx); return err })
		time.Sleep(poll)
		b.NoError(e.Close(), "unbind")
		b.ErrorIs(wait(), common.ErrClosed, "a blocked receive")
		_, err := e.Get()
		b.ErrorIs(err, common.ErrClosed, "get")
		b.NoError(e.Close(), "unbind again")
	}},
	{"close-releases", "common", "Closing a station releases its blocked calls", func(b *bench) {
		e := b.bind(b.a, common.Binding{})
		receive := b.start(func() error { _, err := e.Receive(b.ctx); return err })
		event := b.start(func() (err error) {
			for err == nil {
				_, err = b.a.NextEvent(b.ctx)
			}
			return err
		})
		send := b.start(func() error {
			return b.a.SendAcked(b.ctx, common.Message{To: common.Address{Node: b.network.Absent}, Data: payload(1)})
		})
		time.Sleep(time.Microsecond)
		b.NoError(b.a.Close(), "close")
		b.ErrorIs(receive(), common.ErrClosed, "a blocked receive")
		b.ErrorIs(event(), common.ErrClosed, "a blocked wait for an event")
		b.failed(send()) // it may have failed by itself already
	}},
	{"closed", "common", "A closed station refuses every call, and may be closed again", func(b *bench) {
		m, node := b.message(b.b, 1), b.a.Node()
		b.NoError(b.a.Close(), "close")
		b.refused(common.SendAcked, m, common.ErrClosed)
		_, err := b.a.Bind(common.Binding{})
		b.ErrorIs(err, common.ErrClosed, "bind")
		_, err = b.a.Counters()
		b.ErrorIs(err, common.ErrClosed, "read the counters")
		b.Check(b.a.Node() == node, "the station's number changed")
		b.NoError(b.a.Close(), "close again")
	}},
	{"peer-closes", "common", "A station that has closed no longer acknowledges, and the others carry on", func(b *bench) {
		b.join()
		b.bind(b.c, common.Binding{})
		m := b.message(b.c, 1)
		b.NoError(b.c.Close(), "close")
		_, err := b.request(b.ctx, common.SendAcked, m)
		b.failed(err)
		b.nothingMore(b.b, b.sink())
	}},
}
