package type1

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

// beside repeats a step, which takes time, for so many periods. No run may lag
// further than the first, on an idle link, by more than the jitter or its granularity.
func (p *plan) beside(periods int, step func(n int)) {
	b := p.at.bench
	b.Await(patience, "first run", func() bool { return p.sender.has(dl.BufferSent) })
	for n, end := 0, b.Net.Now().Add(time.Duration(periods)*p.Period); b.Net.Now() < end; n++ {
		step(n)
	}
	runs := p.ranOnTime()
	for n, run := range runs {
		late := run.at.Sub(runs[0].at) - time.Duration(n)*p.Period
		b.Check(late <= max(2*p.Jitter, tick), "run %d at %s is %v later than on an idle link", n, p.at.name, late)
	}
	p.cancel().succeeds()
}

// runToBefore runs the link until the next instant that is so long before a run.
func (p *plan) runToBefore(lead time.Duration) {
	net := p.at.bench.Net
	net.Run(p.Period - (net.Now().Sub(p.start)+lead)%p.Period)
}

// largest asks for the periodic sequence with the most spare time that the provider confirms.
func (s *station) largest(cycle time.Duration) *plan {
	q := periodic(s.beacon())
	q.Period, q.Spare = cycle, cycle
	p := s.plan(q)
	for ; p.wait() != nil && q.Spare > 0; p = s.plan(q) {
		q.Spare -= 2 * tick
	}
	return p.committed()
}

// gapRules are about the time between the runs of sequences.
var gapRules = []rule{
	{"schedule/small-fillers", "8.5.3", "With the least jitter, short buffers with a time of production, and short DLSDUs for another link, do not delay a run", func(b *bench) {
		data := func() []byte { return rig.Pattern(1 + b.Net.Rand().IntN(bufferSize)) }
		fill := func(owner, talker *station, to dl.Address) {
			publisher, from := talker.producer(), talker.basic()
			subscriber := owner.consumer(publisher.address)
			owner.punctual().beside(80, func(n int) {
				talker.do(Request{Service: Put, Store: publisher.store.id, Data: data(), Timely: true})
				if n%4 == 0 {
					owner.compel(subscriber.remote())
				} else {
					publisher.compel()
				}
				publisher.expect(dl.BufferSent)
				subscriber.expect(dl.BufferReceived)
			})
			owner.punctual().beside(60, func(n int) {
				from.unitdata(dl.Unitdata{To: to, RemoteConfirm: !to.Group && n%2 == 0, Data: data()}).succeeds()
			})
		}
		fill(b.near, b.third, group)
		p := b.extended()
		p.drift = 0
		b.third, b.near, b.far = p.add("third", 20, on(1)), p.add("near", 21, on(1)), p.add("far", 22, on(2))
		p.add("the bridge", 30, on(1, 2))
		b.Net.Run(routing)
		fill(b.third, b.near, p.whole(b.far.basic()))
	}},
	{"schedule/beside-joining", "8.5.3", "With the least jitter, no run is delayed by a station that joins, whenever it does", func(b *bench) {
		p := b.near.punctual()
		for _, s := range slices.Repeat(b.stations(), 3) {
			q := periodic(s.beacon())
			q.Period = 20 * p.Period
			b.Logf("the request has ended with %v", s.plan(q).wait())
		}
		p.beside(160, func(n int) {
			p.runToBefore(time.Duration(n) * 3 * tick)
			b.crowd(dl.Node(30 + n%100))[0].awaitJoining().node.Stop()
		})
	}},
	{"schedule/beside-repeats", "8.5.3", "With the least jitter, no run is delayed by a long exchange whose first request or reply is lost", func(b *bench) {
		for i, s := range []*station{b.near, b.third} {
			long := dl.StoreConfig{MaxSize: queueSize}
			question, answer := s.create(long), b.far.create(long)
			initiator := s.bind(dl.SAPConfig{Role: dl.Initiator, Send: question.usual(), Receive: s.create(long).usual()})
			responder := b.far.bind(dl.SAPConfig{Role: dl.UnconstrainedResponder, Send: answer.usual(), Receive: b.far.create(long).usual()})
			p := b.stations()[2*(1-i)].punctual()
			p.beside(80, func(n int) {
				for number, out := range []*store{question, answer} {
					b.NoError(out.tryPut(append(dlsdu(number), rig.Pattern(pick(b, 1, part, 3*part, queueSize-len(dlsdu(0))))...)), "DL-PUT")
				}
				if p.runToBefore(time.Duration(n) * 7 * tick); n%3 == 0 {
					b.far.miss(0, 1)
				} else {
					s.miss(1, 1)
				}
				initiator.exchange(responder.address)
				initiator.expect(dl.ExchangeIndication)
			})
		}
	}},
	{"schedule/least-gap", "7.5.1 8.5.2 8.5.3", "Beside the largest sequence that is confirmed, the longest unscheduled transfer of each kind and priority passes" + onSharing, func(b *bench) {
		for i, s := range []*station{b.near, b.third} {
			var all []transfer
			for _, limit := range priorityLimits {
				all = append(all, s.transfers(limit.priority, limit.octets)...)
			}
			owner := b.stations()[1+i]
			extra, p := owner.beacon(), owner.largest(period)
			for _, t := range all {
				s.compel(t.Action)
				for limit := b.Net.Now().Add(patience); !t.to.has(t.kind); b.Net.Run(period) {
					b.Check(b.Net.Now() < limit, "the sequence has left no time for a %v in %v", t.kind, patience)
					p.fill(extra)
					extra.drain(dl.BufferSent)
				}
			}
			p.ranOnTime()
			p.cancel().succeeds()
		}
	}},
	{"schedule/late-releases", "6.6.3 8.5.3", "Releases that wait long for the time that a sequence leaves all arrive, with their reason and data" + onEffort, func(b *bench) {
		var pairs [][2]*end
		for range 120 {
			caller, called := b.peers(dl.Unordered)
			pairs = append(pairs, [2]*end{caller, called})
		}
		extra, p := b.third.fullBeacon(), b.third.largest(2*period)
		for _, pair := range pairs {
			pair[0].disconnect(dl.NormalEnd, rig.Pattern(controlOctets))
		}
		for range 24 {
			p.fill(extra)
			b.Net.Run(p.Period)
			extra.drain(dl.BufferSent)
		}
		p.cancel().succeeds()
		for _, pair := range pairs {
			b.EqualOctets("the data", pair[1].releasedByUser(dl.NormalEnd).Data, rig.Pattern(controlOctets))
		}
	}},
}
