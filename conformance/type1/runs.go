package type1

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

// compelling is a periodic sequence of one action at a DLCEP.
func compelling(e *end, action func(*end) dl.Action) *plan {
	q := periodic(e)
	q.Elements[0] = action(e)
	return e.at.plan(q).committed()
}

// fromEitherEnd has the two ways to schedule a sender's data.
var fromEitherEnd = []func(sender, receiver *end) *plan{
	func(sender, _ *end) *plan { return compelling(sender, (*end).local) },
	func(_, receiver *end) *plan { return compelling(receiver, (*end).remote) },
}

// endsInOrder checks that a request is confirmed, and that only its success is followed by a cancellation, with a true reason.
// It reports whether the sequence was confirmed and has no cancellation.
func (p *plan) endsInOrder() (stays bool) {
	b := p.at.bench
	b.Net.Run(2 * quiet)
	confirm, cancellation := p.index(p.kind), p.owner().index(dl.CancelIndication)
	b.Check(cancellation < 0 || confirm < cancellation && (confirm >= 0 || p.confirm.Kind != 0), "a cancellation is indicated before the confirm")
	failure := p.wait()
	for i, c := range p.owner().drain(dl.CancelIndication) {
		b.Check(i == 0 && failure == nil, "a cancellation is indicated for a sequence that was not in force")
		b.Check(c.Cancellation == dl.LossOfSchedule || c.Cancellation == dl.NothingLeft, "the reason of the cancellation is %v", c.Cancellation)
	}
	return failure == nil && cancellation < 0
}

// runRules are about what the runs of a sequence do, and how they end.
var runRules = []rule{
	{"schedule/empty-buffer", "6.7.2 8.5.3 8.5.2", "No compel or run, from either end, sends a buffer that is empty, and no loss is inferred afterwards", func(b *bench) {
		for _, schedule := range fromEitherEnd {
			for _, d := range []dl.Delivery{dl.Unordered, dl.Ordered} {
				buffer := b.near.buffer()
				if d == dl.Unordered {
					buffer.put(1)
					b.NoError(buffer.tryPut(nil), "DL-PUT")
				}
				sender, receiver := buffer.mirrorAt(b.far, sends(d), dl.Timeliness{})
				b.near.mayCompel(sender.local())
				b.far.mayCompel(receiver.remote())
				p := schedule(sender, receiver)
				sender.none(dl.BufferSent)
				buffer.put(2)
				equal(b, "the inference", receiver.expect(dl.BufferReceived).Inference, dl.NoInference)
				b.sentIn([]*end{sender}, true)
				p.cancel().succeeds()
			}
		}
	}},
	{"schedule/held-back", "6.7.1 6.2.2 8.5.3", "Scheduled CLASSICAL data waits at a full queue, whichever end compels it", func(b *bench) {
		var receivers []*end
		var sent [][]int
		for _, schedule := range fromEitherEnd {
			sender, receiver := b.intoQueue(dl.QoS{Policy: dl.Explicit, Send: dl.Flow{Delivery: dl.Classical}}, 1)
			_, numbers := sender.stream(0, 40)
			receivers, sent = append(receivers, receiver), append(sent, numbers)
			schedule(sender, receiver)
		}
		b.Net.Run(45 * period)
		for i, receiver := range receivers {
			receiver.takes(sent[i]...)
		}
		b.nothingElse()
	}},
	{"schedule/many-compels", "8.5.2 8.5.3", "Each of a subscriber's many compels in one run brings one DLSDU of a CLASSICAL publisher in that run", func(b *bench) {
		publisher, subscriber := b.broadcast(dl.QoS{Policy: dl.Explicit, Send: dl.Flow{Delivery: dl.Classical, MaxSize: len(dlsdu(1))}}, receiving(dl.Classical))
		_, numbers := publisher.stream(0, 41)
		numbers, last := numbers[:len(numbers)-1], b.far.beacon()
		p := b.far.plan(dl.Sequence{Elements: append(slices.Repeat([]dl.Action{subscriber.remote()}, len(numbers)), last.local())})
		if err := p.wait(); err != nil {
			b.Skipf("the provider takes no sequence of %d elements: %v", len(p.Elements), err)
		}
		last.expect(dl.BufferSent)
		b.Numbers("the run brought the", b.numbers(subscriber.drain(dl.DataIndication)), numbers...)
		subscriber.receives()
	}},
	{"schedule/compel-meets-reset", "6.4.2 6.7.2", "A remote compel sends nothing from a DLCEP whose reset the other end has yet to hear of", func(b *bench) {
		sender, receiver := b.mirror(dl.QoS{}, dl.Timeliness{})
		sender.store.put(1)
		compelling(receiver, (*end).remote)
		sender.expect(dl.BufferSent)
		b.far.miss(9, always)
		request := sender.reset(dlsdu(9))
		sender.none(dl.BufferSent)
		clear(b.far.misses)
		if receiver.either(dl.DisconnectIndication, dl.ResetIndication) == dl.ResetIndication {
			receiver.followsReset()
			request.succeeds()
			b.sentIn([]*end{sender}, true)
		}
	}},
	{"schedule/nothing-left", "8.4 8.5.4", "A sequence whose only DLCEP is released, at any time, is confirmed once, and cancelled only after a success", func(b *bench) {
		for n, after := range []time.Duration{0, 0, 0, 0, 10 * tick, 20 * tick, quiet, quiet, quiet} {
			sender := b.stations()[n%3].beacon()
			q := periodic(sender)
			if n%4 == 3 {
				q = onceAt(sender, 2*quiet)
			}
			p := sender.at.plan(q)
			b.Net.Run(after)
			sender.disconnect(dl.NormalEnd, nil)
			p.endsInOrder()
		}
	}},
	{"schedule/run-cut-short", "8.5.3 8.5.4", "One-time sequences whose runs meet a cut leave room for later ones" + onUpkeep, func(b *bench) {
		const room = 3
		first, second := b.near.beacon(), b.near.beacon()
		_, receiver := b.far.buffer().mirrorAt(b.near, dl.QoS{}, dl.Timeliness{})
		b.near.set(countObject, room)
		for _, lead := range []time.Duration{-2 * tick, 6 * tick, 14 * tick} {
			for range room + 1 {
				q := onceAt(first, period)
				q.Elements = append(q.Elements, receiver.remote(), second.local())
				p := b.near.plan(q).committed()
				b.runTo(p.start.Add(lead))
				b.near.cutOff(moment)
				p.endsInOrder()
			}
		}
	}},
	{"schedule/scheduler-changes", "8.5.3 8.5.4", "A sequence that is asked for while stations come and go runs at its confirmed times, or its loss is indicated", func(b *bench) {
		for n := range 6 {
			b.onLine(0)
			owner := b.crowd(30)[0].awaitJoining()
			b.settle()
			q := periodic(owner.beacon())
			q.Period = 3 * period
			p := owner.plan(q)
			// Far hears third's answer, which the owner may miss, and near does. So near may give another, which far misses.
			owner.lose(n/2, always)
			b.near.lose(0, always)
			b.Net.Run(moment)
			b.cable.Cut(b.third.node)
			owner.lose(0, 0)
			b.near.lose(0, 0)
			b.far.lose(0, always)
			if p.wait() != nil {
				continue
			}
			b.Net.Run(moment)
			b.near.node.Stop()
			if b.far.lose(0, 0); n%2 == 1 {
				b.cable.Mend()
			}
			b.Net.Run(2 * quiet)
			p.survives()
		}
	}},
	{"schedule/beside-replies", "8.5.3", "Every element of a full sequence runs in each period beside CLASSICAL data, even if replies are too long for their store", func(b *bench) {
		for _, room := range []int{queueSize, 1} {
			b.onLine(0)
			first, last, neighbour := b.near.beacon(), b.near.beacon(), b.far.beacon()
			answer := b.far.create(dl.StoreConfig{MaxSize: queueSize})
			b.NoError(answer.tryPut(rig.Pattern(queueSize)), "DL-PUT")
			initiator := b.near.bind(dl.SAPConfig{Role: dl.Initiator, Receive: b.near.create(dl.StoreConfig{MaxSize: room}).usual()})
			exchange := initiator.exchangeWith(b.far.bind(dl.SAPConfig{Role: dl.UnconstrainedResponder, Send: answer.usual()}).address, dl.TimeAvailable)
			peer, fetching := b.far.basic().connectTo(b.near.basic(), dl.QoS{Policy: dl.Explicit, Send: dl.Flow{Delivery: dl.Classical}}, dl.QoS{})
			flood(20, peer.data)
			q, next := periodic(first, last), periodic(neighbour)
			q.Elements = slices.Insert(q.Elements, 1, exchange, fetching.remote(), exchange, fetching.remote(), exchange)
			q.Period, q.Jitter, q.Start = 2*period, 0, b.near.now().Add(quiet)
			next.Period, next.Jitter, next.Start, next.Earliest, q.Earliest = q.Period, 0, q.Start, q.Start, q.Start
			plans := []*plan{b.near.plan(q).committed(), b.far.plan(next).committed()}
			for _, s := range []*station{b.near, b.third} {
				talker, _ := s.basic().connectTo(b.far.basic(), sends(dl.Classical), dl.QoS{})
				for n := range 60 {
					talker.data(rig.Pattern(1 + n*37%queueSize))
				}
			}
			const runs = 8
			b.runTo(plans[0].start.Add(runs*q.Period - transferTime))
			plans[0].ranOnTime()
			plans[1].ranOnTime()
			got := [...]int{len(initiator.drain(dl.ExchangeIndication)), len(fetching.drain(dl.DataIndication)), len(last.drain(dl.BufferSent))}
			equal(b, "the numbers of exchanges, fetched DLSDUs and last elements", got, [...]int{3 * runs, 2 * runs, runs})
		}
	}},
	{"schedule/time-changes", "8.5.3 8.5.1", "A sequence that is asked for just as stations with another DL-time meet runs within its window, or is refused or cancelled", func(b *bench) {
		for n := range 8 {
			b.onLine(0)
			scheduler := b.switchOn("the island's scheduler", Setup{Address: 30}, time.Duration(n%2)*2*time.Hour, 0)
			owner := b.switchOn("the owner", Setup{Address: 31}, time.Duration(n%2)*2*time.Hour, 0)
			b.cable.Cut(scheduler.node, owner.node)
			sender := owner.awaitJoining().beacon()
			b.settle()
			scheduler.node.Stop()
			b.cable.Mend()
			owner.lose(n/2%2*3, n/4*6)
			var plans []*plan
			for range 10 {
				q := onceAt(sender, 2*quiet)
				q.LatestEnd = q.Start.Add(period)
				plans = append(plans, owner.plan(q))
				b.Net.Run(3 * moment)
			}
			b.Net.Run(3 * quiet)
			runs, due := sender.drain(dl.BufferSent), 0
			for _, p := range slices.DeleteFunc(slices.Clone(plans), func(p *plan) bool { return p.wait() != nil }) {
				if p.startsInWindow(); p.LatestEnd < owner.now() && !p.owner().has(dl.CancelIndication) {
					due++
				}
			}
			b.Check(len(runs) >= due, "of %d sequences that were due, %d have run", due, len(runs))
			for _, run := range runs {
				at := owner.now().Add(run.at.Sub(b.Net.Now()))
				inWindow := func(p *plan) bool { return at >= p.Earliest.Add(-tick) && at <= p.LatestEnd.Add(transferTime) }
				b.Check(slices.ContainsFunc(plans, inWindow), "a run has come outside every window")
			}
		}
	}},
	{"schedule/reply-too-long", "7.5.2 8.5.3", "A scheduled exchange whose reply does not fit is a resource limitation at the initiator", func(b *bench) {
		for _, octets := range []int{9, 20, queueSize} {
			answer, in := b.far.create(dl.StoreConfig{MaxSize: octets}), b.near.create(dl.StoreConfig{MaxSize: 8})
			b.NoError(answer.tryPut(rig.Pattern(octets)), "DL-PUT")
			initiator := b.near.bind(dl.SAPConfig{Role: dl.Initiator, Receive: in.usual()})
			exchange := initiator.exchangeWith(b.far.bind(dl.SAPConfig{Role: dl.UnconstrainedResponder, Send: answer.usual()}).address, dl.TimeAvailable)
			p := b.near.plan(dl.Sequence{Elements: []dl.Action{exchange}, Type: dl.Periodic, Period: period, Jitter: jitter}).committed()
			for range 2 {
				initiator.exchanged(dl.InitiatorLimitation)
			}
			in.isEmpty(dl.EmptyBuffer)
			p.cancel().succeeds()
		}
	}},
	{"bridge/scheduled-fetch", "8.5.3 4.1.1", "Sequences that are confirmed compel a publisher, and exchange with a responder, across bridges in each period", func(b *bench) {
		const runs = 4
		p, _ := b.chain()
		publisher := b.near.producer()
		subscriber := b.far.consumer(onLink(1, publisher.address))
		initiator, responder := b.far.party(initiating, dl.BufferR, dl.BufferR), b.near.party(responding, dl.BufferR, dl.BufferR)
		publisher.store.put(1)
		responder.out.put(2)
		for _, t := range []transfer{
			{subscriber.remote(), subscriber.place, dl.BufferReceived},
			{initiator.exchangeWith(p.whole(responder.sap), dl.TimeAvailable), initiator.place, dl.ExchangeIndication},
		} {
			sequence := b.far.planOrSkip(dl.Sequence{Elements: []dl.Action{t.Action}, Type: dl.Periodic, Period: 2 * period, Jitter: jitter})
			b.runTo(sequence.start.Add(runs*sequence.Period - tick))
			equal(b, "the number of transfers", len(t.to.drain(t.kind)), runs)
		}
		subscriber.store.gives(1)
		initiator.in.gives(2)
	}},
	{"schedule/true-start", "8.5.3", "Whichever frames are lost, the runs of a sequence keep to the start that its confirm gives" + onEffort, func(b *bench) {
		sender := b.near.beacon()
		for _, burst := range []int{1, 2, 4} {
			for n := range 24 {
				s := []*station{b.near, b.third}[n%2]
				s.lose(n/2, burst)
				p := b.near.plan(periodic(sender)).committed()
				b.Net.Run(moment)
				s.lose(0, 0)
				if b.Net.Run(period); p.survives() {
					p.cancel().succeeds()
				}
			}
		}
	}},
	{"bridge/neighbour-fetches", "8.5.2 8.5.3 6.2.3", "What a subscriber's sequence compels from a publisher on its own link reaches the subscribers on other links too", func(b *bench) {
		p, _ := b.chain()
		publisher := b.near.producer()
		neighbour, remote := p.add("a neighbour", 22, on(1)).consumer(publisher.address), b.far.consumer(onLink(1, publisher.address))
		compelling(neighbour, (*end).remote)
		for n := range 5 {
			publisher.store.put(n)
			b.Net.Run(2 * period)
			neighbour.store.gives(n)
			remote.store.gives(n)
		}
	}},
	{"schedule/timeout-meanwhile", "7.5.2 4.3.2 8.5.3", "A scheduled exchange succeeds, whenever another request of its station times out", func(b *bench) {
		initiator, responder := b.parties(dl.BufferR)
		from := b.near.deferring()
		initiator.out.put(1)
		p := b.near.plan(dl.Sequence{Elements: []dl.Action{initiator.exchangeWith(responder.address, dl.TimeAvailable)}, Type: dl.Periodic, Period: period, Jitter: jitter}).committed()
		for n := range 30 {
			responder.out.put(n)
			p.runToBefore(moment)
			initiator.drain(dl.ExchangeIndication)
			request := from.unitdata(dl.Unitdata{To: group, ConfirmDelay: moment + time.Duration(n)*tick, Data: dlsdu(1)})
			initiator.exchanged(dl.Success)
			initiator.in.gives(n)
			request.fails(dl.TimeoutBeforeSending)
		}
	}},
}
