package contract

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
)

func deliversOnce(s common.Service) func(*bench) {
	return func(b *bench) {
		b.need(s)
		b.join()
		e := b.sink()
		result := b.do(s, b.message(b.b, 1))
		b.Check(result.Status != nil && result.Status.Class() == nil, "a success has the status %v", result.Status)
		in := b.expect(e, payload(1))
		conformance.Equal(b.T, "the indication's service", in.Service, s)
		conformance.Equal(b.T, "the indication's source", in.From.Node, b.a.Node())
		conformance.Equal(b.T, "the indication's destination", in.To, common.Address{Node: b.b.Node()})
		b.nothingMore(b.b, e)
	}
}

var deliveryRules = []rule{
	{"send", "common", "Send delivers once, with both addresses", deliversOnce(common.Send)},
	{"send-acked", "common", "SendAcked delivers once, with both addresses", deliversOnce(common.SendAcked)},
	{"exchange", "common", "Exchange delivers once, with both addresses", deliversOnce(common.Exchange)},
	{"stream", "common", "Stream connects by itself and delivers once, with both addresses", deliversOnce(common.Stream)},
	{"before-joining", "common", "A request made before the station has joined waits, and succeeds", func(b *bench) {
		e := b.bind(b.b, common.Binding{})
		b.do(common.SendAcked, b.message(b.b, 1))
		b.expect(e, payload(1))
	}},
	{"answer-source", "common", "An indication's source is an address that can be sent to", func(b *bench) {
		b.join()
		near, far := b.bind(b.a, common.Binding{}), b.bind(b.b, common.Binding{})
		b.do(common.SendAcked, b.message(b.b, 1))
		b.NoError(b.b.SendAcked(b.ctx, common.Message{To: b.expect(far, payload(1)).From, Data: payload(2)}), "send back")
		conformance.Equal(b.T, "the source", b.expect(near, payload(2)).From.Node, b.b.Node())
	}},
	{"only-addressee", "common", "No station but the one addressed gets the DLSDU", func(b *bench) {
		b.join()
		e, other := b.sink(), b.bind(b.c, common.Binding{EverySAP: true})
		for _, o := range b.transfers() {
			b.do(o.Service, b.message(b.b, 1))
			b.expect(e, payload(1))
		}
		b.nothingMore(b.c, other)
	}},
	{"access-points", "5.4.3", "Access points 1 to 32 and the default one are all distinct", func(b *bench) {
		b.join()
		saps := []common.SAP{{}, b.sap(1)}
		for n := uint16(2); n <= 32; n++ {
			saps = append(saps, common.SAPNumber(n))
		}
		var endpoints []common.Endpoint
		for _, sap := range saps {
			endpoints = append(endpoints, b.bind(b.b, common.Binding{SAP: sap}))
		}
		for i, sap := range saps {
			m := b.message(b.b, byte(i))
			m.To.SAP = sap
			b.do(common.SendAcked, m)
		}
		for i, e := range endpoints {
			conformance.Equal(b.T, "the access point", b.expect(e, payload(byte(i))).To.SAP, saps[i])
		}
	}},
	{"source-sap", "5.4.3", "A request may come from an access point that is not bound, and names it", func(b *bench) {
		b.join()
		m := b.message(b.b, 1)
		m.From, m.To.SAP = b.sap(7), b.sap(9)
		e := b.bind(b.b, common.Binding{SAP: m.To.SAP})
		b.do(common.SendAcked, m)
		conformance.Equal(b.T, "the source access point", b.expect(e, m.Data).From.SAP, m.From)
	}},
	{"every-sap", "5.4.3", "A binding for every access point takes the default one's DLSDUs", func(b *bench) {
		b.join()
		e := b.bind(b.b, common.Binding{EverySAP: true})
		b.do(common.SendAcked, b.message(b.b, 1))
		b.expect(e, payload(1))
	}},
	{"every-sap-yields", "5.4.3", "A binding for every access point takes only those without their own", func(b *bench) {
		b.join()
		every, own := b.bind(b.b, common.Binding{EverySAP: true}), b.bind(b.b, common.Binding{SAP: b.sap(5)})
		m := b.message(b.b, 1)
		m.To.SAP = b.sap(5)
		b.do(common.SendAcked, m)
		b.expect(own, m.Data)
		m.To.SAP, m.Data = b.sap(6), payload(2)
		b.do(common.SendAcked, m)
		conformance.Equal(b.T, "the access point", b.expect(every, m.Data).To.SAP, m.To.SAP)
	}},
	{"data-is-copied", "common", "Queued DLSDUs keep their order, and share no memory with the caller or each other", func(b *bench) {
		b.join()
		e, m := b.bind(b.b, common.Binding{Depth: 4}), b.message(b.b, 0)
		var got []common.Indication
		for i := range byte(12) {
			copy(m.Data, payload(i))
			b.do(common.SendAcked, m)
			if i%3 == 2 {
				got = append(got, b.receive(e), b.receive(e), b.receive(e))
			}
		}
		for i, in := range got {
			b.EqualOctets("the data of an earlier indication", in.Data, payload(byte(i)))
		}
	}},
	{"concurrent", "common", "Concurrent requests are each confirmed, and delivered once", func(b *bench) {
		b.join()
		e := b.bind(b.b, common.Binding{})
		var waits []func() error
		var want []byte
		for i := range byte(8) {
			waits, want = append(waits, b.start(func() error { return b.a.SendAcked(b.ctx, b.message(b.b, i)) })), append(want, i)
		}
		for _, wait := range waits {
			b.NoError(wait(), "a concurrent send")
		}
		b.EqualOctets("the set of DLSDUs", slices.Sorted(slices.Values(b.drain(b.b, common.SAP{}, e))), want)
	}},
}
