package type1

import (
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

// party is an initiator or responder with a sending and a receiving store at the default priority.
type party struct {
	*sap
	out, in *store
}

func (s *station) party(c dl.SAPConfig, out, in dl.Queuing) party {
	p := party{out: s.store(out), in: s.store(in)}
	c.Send, c.Receive = p.out.usual(), p.in.usual()
	p.sap = s.bind(c)
	return p
}

var (
	initiating = dl.SAPConfig{Role: dl.Initiator}
	responding = dl.SAPConfig{Role: dl.UnconstrainedResponder}
)

// parties returns an initiator at near and a responder at far, with sending buffers of a policy.
func (b *bench) parties(out dl.Queuing) (initiator, responder party) {
	return b.near.party(initiating, out, dl.BufferR), b.far.party(responding, out, dl.BufferR)
}

func (a *sap) exchangeWith(responder dl.Address, least dl.Priority) dl.Action {
	return dl.Action{Class: dl.UnitdataExchange, SAP: a.id, Remote: responder, Priority: least}
}

func (a *sap) exchange(responder dl.Address) {
	a.at.compel(a.exchangeWith(responder, dl.TimeAvailable))
}

// exchanged waits for the indication of an exchange, and checks its status.
func (a *sap) exchanged(status dl.Status) seen {
	p := a.expect(dl.ExchangeIndication)
	equal(a.at.bench, "the status at "+a.at.name, p.Status, status)
	return p
}

// atEachPriority binds an address with a non-retentive sending buffer for each
// priority, highest first, and one receiving queue for all.
func (s *station) atEachPriority(c dl.SAPConfig) (a *sap, out []*store, in *store) {
	out, in = []*store{s.store(dl.BufferNR), s.store(dl.BufferNR), s.store(dl.BufferNR)}, s.store(dl.Queue)
	c.Send = dl.Stores{Urgent: out[0].id, Normal: out[1].id, TimeAvailable: out[2].id}
	c.Receive = dl.Stores{Urgent: in.id, Normal: in.id, TimeAvailable: in.id}
	return s.bind(c), out, in
}

var exchangeRules = []rule{
	{"exchange/both-ways", "7.5.2 7.2.2 8.5.2", "An exchange swaps two buffers, and each indication names the other address and its own store", func(b *bench) {
		initiator, responder := b.parties(dl.BufferR)
		initiator.out.put(1)
		responder.out.put(2)
		initiator.exchange(responder.address)
		for n, pair := range [][2]party{{responder, initiator}, {initiator, responder}} {
			p := pair[0].exchanged(dl.Success)
			equal(b, "the remote address", p.Remote, pair[1].address)
			pair[0].in.announced(p)
			pair[0].in.gives(n + 1)
		}
	}},
	{"exchange/one-way", "7.5.2", "With data in one direction only, both users get an indication that tells which", func(b *bench) {
		initiator, responder := b.parties(dl.BufferNR)
		for n, pair := range [][2]party{{initiator, responder}, {responder, initiator}} {
			pair[0].out.put(n)
			initiator.exchange(responder.address)
			sent, got := pair[0].expect(dl.ExchangeIndication), pair[1].expect(dl.ExchangeIndication)
			equal(b, "the sender's priorities", [2]dl.Priority{sent.SentPriority, sent.Priority}, [2]dl.Priority{dl.TimeAvailable, 0})
			equal(b, "the receiver's priorities", [2]dl.Priority{got.SentPriority, got.Priority}, [2]dl.Priority{0, dl.TimeAvailable})
			pair[1].in.gives(n)
		}
	}},
	{"exchange/highest-first", "7.5.2 7.2.2", "Each end sends its highest buffer that is not empty", func(b *bench) {
		initiator, questions, answered := b.near.atEachPriority(initiating)
		responder, answers, asked := b.far.atEachPriority(responding)
		for n := range priorityLimits {
			questions[n].put(n)
			answers[n].put(10 + n)
		}
		for n, limit := range priorityLimits {
			initiator.exchange(responder.address)
			p := initiator.exchanged(dl.Success)
			equal(b, "the priorities", [2]dl.Priority{p.SentPriority, p.Priority}, [2]dl.Priority{limit.priority, limit.priority})
			asked.gives(n)
			answered.gives(10 + n)
		}
	}},
	{"exchange/least-priority", "7.5.2 8.5.2", "Neither end sends a buffer below the transaction's priority", func(b *bench) {
		initiator, questions, answered := b.near.atEachPriority(dl.SAPConfig{Role: dl.Initiator, IndicateNull: true})
		responder, answers, asked := b.far.atEachPriority(responding)
		questions[2].put(1)
		answers[2].put(2)
		b.near.compel(initiator.exchangeWith(responder.address, dl.Normal))
		p := initiator.exchanged(dl.Success)
		equal(b, "the priorities", [2]dl.Priority{p.SentPriority, p.Priority}, [2]dl.Priority{})
		asked.isEmpty(dl.EmptyQueue)
		answered.isEmpty(dl.EmptyQueue)
	}},
	{"exchange/null", "5.4.3 7.5.2", "An exchange without data is indicated only at an end that asked for that", func(b *bench) {
		for here := range 2 {
			initiator := b.near.bind(dl.SAPConfig{Role: dl.Initiator, IndicateNull: here == 1})
			responder := b.far.bind(dl.SAPConfig{Role: dl.UnconstrainedResponder, IndicateNull: here == 0})
			initiator.exchange(responder.address)
			initiator.exactly(here, dl.ExchangeIndication)
			responder.exactly(1-here, dl.ExchangeIndication)
		}
	}},
	{"exchange/retentive", "7.5.2 5.4.1", "A retentive buffer is sent at every exchange, and a non-retentive one once", func(b *bench) {
		for _, policy := range []struct {
			queuing dl.Queuing
			copies  int
		}{{dl.BufferR, 2}, {dl.BufferNR, 1}} {
			initiator, responder := b.parties(policy.queuing)
			initiator.out.put(1)
			responder.out.put(2)
			for range 2 {
				initiator.exchange(responder.address)
				b.settle()
			}
			responder.exactly(policy.copies, dl.ExchangeIndication)
		}
	}},
	{"exchange/put-at-indication", "7.5.2", "What a responder puts as soon as it has its indication goes in the next exchange, not in that one", func(b *bench) {
		initiator, responder := b.parties(dl.BufferNR)
		responder.out.put(0)
		for n := range 3 {
			initiator.exchange(responder.address)
			responder.expect(dl.ExchangeIndication)
			responder.out.put(n + 1)
			initiator.expect(dl.ExchangeIndication)
			initiator.in.gives(n)
		}
	}},
	{"exchange/kept-on-failure", "7.5.2", "The initiator's non-retentive buffer is emptied only by a success", func(b *bench) {
		initiator, responder := b.parties(dl.BufferNR)
		initiator.out.put(1)
		initiator.exchange(b.far.basic().address)
		initiator.exchanged(dl.IncompatibleCalledRole)
		initiator.exchange(responder.address)
		responder.expect(dl.ExchangeIndication)
		responder.in.gives(1)
	}},
	{"exchange/constrained", "7.5.2 5.4.3", "A constrained responder serves its initiator; another gets an error, and causes no indication", func(b *bench) {
		right, wrong := b.near.party(initiating, dl.BufferR, dl.BufferR), b.near.party(initiating, dl.BufferR, dl.BufferR)
		responder := b.far.party(dl.SAPConfig{Role: dl.ConstrainedResponder, Remote: right.address, IndicateNull: true}, dl.BufferR, dl.BufferR)
		responder.out.put(1)
		wrong.exchange(responder.address)
		wrong.exchanged(dl.DifferentInitiator)
		wrong.in.isEmpty(dl.EmptyBuffer)
		responder.none(dl.ExchangeIndication)
		right.exchange(responder.address)
		right.exchanged(dl.Success)
		right.in.gives(1)
	}},
	{"exchange/wrong-role", "7.5.2 5.4.3", "A BASIC address or an initiator does not respond, and the initiator learns why", func(b *bench) {
		initiator, _ := b.parties(dl.BufferR)
		initiator.out.put(1)
		for _, other := range []*sap{b.far.basic(), b.far.party(initiating, dl.BufferR, dl.BufferR).sap} {
			initiator.exchange(other.address)
			initiator.exchanged(dl.IncompatibleCalledRole)
			other.none(dl.ExchangeIndication, dl.UnitdataIndication)
		}
	}},
	{"exchange/responder-full", "7.2.2 7.5.2", "A responder that cannot store the data returns an error in place of its own", func(b *bench) {
		initiator := b.near.party(initiating, dl.BufferR, dl.BufferNR)
		answer := b.far.buffer()
		responder := b.far.bind(dl.SAPConfig{Role: dl.UnconstrainedResponder, Send: answer.usual(), Receive: b.far.queue(1).usual()})
		initiator.out.put(1)
		answer.put(2)
		for _, status := range []dl.Status{dl.Success, dl.ResponderLimitation} {
			initiator.exchange(responder.address)
			initiator.exchanged(status)
			responder.exchanged(status)
			equal(b, "the arrival of the responder's data", initiator.in.tryGet() == nil, status == dl.Success)
		}
	}},
	{"exchange/reply-lost", "7.5.2 5.4.3", "An initiator with no receiving binding is told that the reply was lost", func(b *bench) {
		initiator, responder := b.near.bind(initiating), b.far.party(responding, dl.BufferR, dl.BufferR)
		responder.out.put(1)
		initiator.exchange(responder.address)
		initiator.exchanged(dl.InitiatorLimitation)
	}},
	{"exchange/timeout", "7.5.2 4.3.2", "An exchange without a reply times out within the address's confirm delay", func(b *bench) {
		initiator := b.near.bind(dl.SAPConfig{Role: dl.Initiator, Defaults: dl.Defaults{RemoteDelay: bound}})
		responder, start := b.far.bind(responding), b.Net.Now()
		b.far.node.Stop()
		initiator.exchange(responder.address)
		b.Between("the time to the indication", initiator.exchanged(dl.TimeoutAfterSending).at.Sub(start), 0, bound+tick)
	}},
	{"exchange/never-timely", "5.4.6", "A buffer that an exchange wrote is not locally timely", func(b *bench) {
		initiator, responder := b.parties(dl.BufferR)
		initiator.out.put(1)
		initiator.exchange(responder.address)
		responder.expect(dl.ExchangeIndication)
		equal(b, "local timeliness", responder.in.gives(1).LocalTimely, false)
	}},
	{"exchange/no-room", "7.5.2 7.2.2", "Data that its store is too small for, or that has no store of its priority, is a resource limitation at that end", func(b *bench) {
		for _, priority := range []dl.Priority{dl.TimeAvailable, dl.Urgent} {
			for i, status := range []dl.Status{dl.InitiatorLimitation, dl.ResponderLimitation} {
				var ends []*sap
				var sinks []*store
				for j, c := range []dl.SAPConfig{initiating, responding} {
					s := b.stations()[j]
					out, in := s.create(dl.StoreConfig{MaxSize: part}), s.buffer()
					if in.put(1); j != i {
						b.NoError(out.tryPut(rig.Pattern(bufferSize+1-int(priority)/2)), "DL-PUT")
					}
					c.Send, c.Receive = atPriority(priority, out.id), in.usual()
					ends, sinks = append(ends, s.bind(c)), append(sinks, in)
				}
				ends[0].exchange(ends[1].address)
				ends[0].exchanged(status)
				sinks[i].gives(1)
			}
		}
	}},
	{"exchange/own-priority", "7.5.2 4.3.1", "Each DLSDU goes to the store of its own priority, and none exceeds that priority's size", func(b *bench) {
		for _, octets := range []int{part, part + 1} {
			out, answer := b.near.buffer(), b.far.create(dl.StoreConfig{MaxSize: 2 * part})
			urgent, usual := b.near.queue(1), b.near.queue(1)
			initiator := b.near.bind(dl.SAPConfig{Role: dl.Initiator, Send: out.usual(), Receive: dl.Stores{Urgent: urgent.id, TimeAvailable: usual.id}})
			responder := b.far.bind(dl.SAPConfig{Role: dl.UnconstrainedResponder, Send: dl.Stores{Urgent: answer.id}, Receive: b.far.buffer().usual()})
			out.put(1)
			b.Logf("the put has ended with %v", answer.tryPut(rig.Pattern(octets)))
			initiator.exchange(responder.address)
			if p := initiator.expect(dl.ExchangeIndication); octets == part {
				equal(b, "the priorities", [2]dl.Priority{p.SentPriority, p.Priority}, [2]dl.Priority{dl.TimeAvailable, dl.Urgent})
				urgent.announced(p)
				item := b.near.do(Request{Service: Get, Store: urgent.id}).Item
				b.Check(item.Remote == responder.address && item.Priority == dl.Urgent && item.User == initiator.user, "the get tells another origin")
			}
			urgent.isEmpty(dl.EmptyQueue)
			usual.isEmpty(dl.EmptyQueue)
		}
	}},
	{"exchange/fails", "7.5.2 5.4.4", "An exchange with nobody fails and keeps its data, and one whose address is unbound is not begun", func(b *bench) {
		initiator := b.near.party(dl.SAPConfig{Role: dl.Initiator, Defaults: dl.Defaults{RemoteDelay: bound}}, dl.BufferNR, dl.BufferR)
		responder := b.far.party(responding, dl.BufferR, dl.BufferNR)
		initiator.out.put(1)
		for _, to := range []dl.Address{b.far.vacant(), nowhere} {
			initiator.exchange(to)
			status := initiator.expect(dl.ExchangeIndication).Status
			b.Check(status != dl.Success && status != dl.ResponderLimitation && status != dl.InitiatorLimitation, "an exchange with nobody has ended with %v", status)
		}
		initiator.exchange(responder.address)
		responder.exchanged(dl.Success)
		responder.in.gives(1)
		initiator.exchanged(dl.Success)
		initiator.out.put(2)
		initiator.exchange(responder.address)
		initiator.unbind()
		if responder.none(dl.ExchangeIndication); initiator.has(dl.ExchangeIndication) {
			initiator.exchanged(dl.TerminatedByUnbind)
		}
	}},
	{"exchange/timeout-before", "7.5.2 4.3.2", "An exchange that times out behind a cut keeps its data, and is not made later", func(b *bench) {
		initiator := b.near.party(dl.SAPConfig{Role: dl.Initiator, Defaults: dl.Defaults{RemoteDelay: tick}}, dl.BufferNR, dl.BufferR)
		responder, start := b.far.party(responding, dl.BufferR, dl.BufferR), b.Net.Now()
		initiator.out.put(1)
		initiator.exchange(responder.address)
		b.near.cutOff(transferTime)
		p := initiator.expect(dl.ExchangeIndication)
		b.refused(p.Status, "the exchange", dl.TimeoutBeforeSending, dl.TimeoutAfterSending)
		b.Between("the time to the indication", p.at.Sub(start), 0, 2*tick)
		b.Check(p.Priority == 0 && (p.SentPriority == 0 || p.Status == dl.TimeoutAfterSending), "the indication tells of data that did not travel")
		responder.none(dl.ExchangeIndication)
		initiator.unbind()
		initiator.out.gives(1)
	}},
	{"exchange/above-priority", "4.3.1 7.5.2", "At either end, a buffer that exceeds its priority's size is not sent at that priority, and the exchange ends", func(b *bench) {
		for i := range 4 {
			limit := priorityLimits[i/2]
			var ends []*sap
			var sinks []*store
			for j, c := range []dl.SAPConfig{initiating, responding} {
				s := b.stations()[j]
				long, fitting, in := s.create(dl.StoreConfig{MaxSize: queueSize}), s.buffer(), s.store(dl.Queue)
				c.IndicateNull, c.Send, c.Receive = true, atPriority(limit.priority, long.id), dl.Stores{Urgent: in.id, Normal: in.id, TimeAvailable: in.id}
				c.Send.TimeAvailable = fitting.id
				a, err := s.tryBind(c)
				if err != nil {
					return
				}
				if fitting.put(1); j == i%2 {
					b.Logf("the put has ended with %v", long.tryPut(rig.Pattern(limit.octets+1)))
				}
				ends, sinks = append(ends, a), append(sinks, in)
			}
			if b.near.attempt(Request{Service: Compel, Action: ends[0].exchangeWith(ends[1].address, dl.TimeAvailable)}) == nil {
				p := ends[0].expect(dl.ExchangeIndication)
				b.Check(p.Status != dl.Success || p.Priority != limit.priority && p.SentPriority != limit.priority, "the exchange is said to have had %v data", limit.priority)
			}
			for _, in := range sinks {
				out, err := in.at.try(Request{Service: Get, Store: in.id})
				b.Check(err != nil || len(out.Item.Data) <= limit.octets, "%d octets have arrived", len(out.Item.Data))
			}
		}
	}},
}
