package contract

import (
	"errors"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
)

var capabilityRules = []rule{
	{"services", "common", "A station offers exactly its type's services", func(b *bench) {
		var offered []common.Service
		for _, o := range b.can.Offers {
			offered = append(offered, o.Service)
		}
		slices.Sort(offered)
		conformance.Equal(b.T, "the type", b.can.Type, b.network.Type)
		b.Check(slices.Equal(offered, slices.Sorted(slices.Values(b.network.Services))), "the services are %v; expected %v", offered, b.network.Services)
	}},
	{"offers", "4.3.1", "Offers have names and usable sizes, and priorities ascend", func(b *bench) {
		for _, o := range b.can.Offers {
			b.Check(o.Name != "", "%v has no name", o.Service)
		}
		for _, o := range b.transfers() {
			b.Check(o.MinSize >= 0 && slices.Min(o.MaxSize[:]) >= max(o.MinSize, 1), "%s has sizes %d to %v", o.Name, o.MinSize, o.MaxSize)
		}
		b.Check(len(b.can.Priorities) > 0 && slices.IsSorted(b.can.Priorities), "the priorities are %v", b.can.Priorities)
	}},
	{"unsupported-request", "common", "A service that the type lacks is refused, never imitated", func(b *bench) {
		b.join()
		e := b.sink()
		for s := common.Send; s <= common.NetworkTime+1; s++ {
			if m := b.message(b.b, 1); !b.has(s) || s == common.NetworkTime {
				m.To.Group = s == common.Multicast
				b.refused(s, m, errors.ErrUnsupported)
			}
		}
		b.nothingMore(b.b, e)
	}},
	{"roles", "5.4.3", "A role can be bound exactly if the type has its service", func(b *bench) {
		for role := common.Responder; role <= common.Subscriber; role++ {
			binding, needs := common.Binding{Role: role}, common.Exchange
			if role >= common.Publisher {
				needs = common.Publish
			}
			if role == common.Subscriber {
				binding.Remote.Node = b.a.Node()
			}
			if b.has(needs) {
				b.NoError(b.bind(b.b, binding).Close(), "unbind")
				continue
			}
			_, err := b.b.Bind(binding)
			b.ErrorIs(err, errors.ErrUnsupported, "bind a "+role.String())
		}
	}},
	{"size-greatest", "4.3.1", "The greatest size of each service passes intact at each priority", func(b *bench) {
		b.join()
		e := b.sink()
		for _, o := range b.transfers() {
			for p, size := range o.MaxSize {
				m := b.message(b.b, 0)
				m.Priority, m.Data = common.Priority(p), pattern(byte(p), size)
				b.do(o.Service, m)
				b.expect(e, m.Data)
			}
		}
	}},
	{"size-greatest-named", "4.3.1", "The greatest size also passes between numbered access points", func(b *bench) {
		b.join()
		m := b.message(b.b, 0)
		m.From, m.To.SAP, m.Data = b.sap(3), b.sap(4), pattern(1, b.need(common.SendAcked).MaxSize[0])
		e := b.bind(b.b, common.Binding{SAP: m.To.SAP})
		b.do(common.SendAcked, m)
		b.expect(e, m.Data)
	}},
	{"size-least", "common", "The least size of each service passes, and one octet less is refused", func(b *bench) {
		b.join()
		e := b.sink()
		for _, o := range b.transfers() {
			m := b.message(b.b, 0)
			if o.MinSize > 0 {
				m.Data = pattern(1, o.MinSize-1)
				b.refused(o.Service, m, common.ErrInvalid)
			}
			m.Data = pattern(2, o.MinSize)
			b.do(o.Service, m)
			if o.MinSize > 0 || o.Service != common.Exchange { // an empty poll need not be indicated
				b.expect(e, m.Data)
			} else if in := b.beforeMarker(e); len(in) != 0 {
				b.Failf("an empty exchange was indicated with %d octets", len(in))
			}
		}
	}},
	{"size-too-long", "4.3.1", "Data that is too long is refused, and none of it is sent", func(b *bench) {
		b.join()
		e := b.sink()
		for _, o := range b.transfers() {
			m := b.message(b.b, 0)
			m.Data = pattern(1, common.MaxDLSDU+1)
			b.refused(o.Service, m, common.ErrTooLong)
		}
		b.nothingMore(b.b, e)
	}},
	{"size-never-cut", "4.3.1", "Data just above the greatest size arrives whole or is refused", func(b *bench) {
		b.join()
		e := b.sink()
		for _, o := range b.transfers() {
			for _, excess := range []int{1, 16} {
				m := b.message(b.b, 0)
				m.Data = pattern(1, o.MaxSize[0]+excess)
				if _, err := b.request(b.ctx, o.Service, m); err != nil {
					b.ErrorIs(err, common.ErrTooLong, o.Name)
				} else {
					b.expect(e, m.Data)
				}
			}
		}
		b.nothingMore(b.b, e)
	}},
}

// beforeMarker sends a marker, and returns the data of any one indication before it.
func (b *bench) beforeMarker(e common.Endpoint) []byte {
	b.do(common.SendAcked, b.message(b.b, marker))
	in := b.receive(e)
	if slices.Equal(in.Data, payload(marker)) {
		return nil
	}
	b.expect(e, payload(marker))
	return in.Data
}
