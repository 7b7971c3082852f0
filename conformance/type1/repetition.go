package type1

import (
	"slices"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

func repetitive(ends ...*end) dl.Sequence {
	s := once(ends...)
	s.Type = dl.Repetitive
	return s
}

// repeat has the station of the ends run them repetitively. It skips the case if a long sequence is refused.
func repeat(ends ...*end) *plan {
	const long = 16
	p := ends[0].at.plan(repetitive(ends...))
	if err := p.wait(); err != nil && len(ends) >= long {
		p.at.bench.Skipf("the provider takes no sequence of %d elements: %v", len(ends), err)
	}
	p.succeeds()
	return p
}

// equitable checks that repetitive sequences run about equally often while something happens, and afterwards.
func (b *bench) equitable(plans []*plan, meanwhile func()) {
	const leeway = 2
	var runs []int
	for _, p := range plans {
		p.sender.drain(dl.BufferSent)
	}
	meanwhile()
	b.settle()
	for _, p := range plans {
		runs = append(runs, len(p.sender.drain(dl.BufferSent)))
	}
	b.Check(slices.Min(runs) > 1 && slices.Max(runs)-slices.Min(runs) <= leeway, "the sequences have run %v times", runs)
}

// repetitionRules are about REPETITIVE sequences.
var repetitionRules = []rule{
	{"schedule/equitable", "8.5.3", "Repetitive sequences run equally often, whatever their length and their stations' backlog (inferred: each runs once in each major cycle)", func(b *bench) {
		var plans []*plan
		for i, s := range b.stations() {
			var ends []*end
			for range i + 1 {
				ends = append(ends, s.beacon())
			}
			plans = append(plans, repeat(ends...))
		}
		b.equitable(plans, func() {})
		b.onLine(0)
		b.equitable([]*plan{repeat(b.near.beacon()), repeat(b.far.beacon()), repeat(b.third.beacon())}, func() {
			succeed(b.near.basic().backlog(b.far.basic().address, 60, len(dlsdu(0))))
		})
	}},
	{"schedule/sent-is-received", "8.5.3 6.7.2", "On a sound link, each buffer that a repetitive or periodic run is said to have sent arrives", func(b *bench) {
		for _, define := range []func(...*end) dl.Sequence{repetitive, periodic} {
			sender, receiver := b.mirror(dl.QoS{}, dl.Timeliness{})
			sender.store.put(1)
			q := define(sender)
			if q.Type == dl.Periodic {
				q.Spare = moment
			}
			p := b.near.plan(q)
			p.succeeds()
			b.settle()
			p.cancel().succeeds()
			b.Net.Run(period)
			sent := len(sender.drain(dl.BufferSent))
			b.Check(sent > 1, "the sequence has run %d times", sent)
			equal(b, "the number of buffers that arrived", len(receiver.drain(dl.BufferReceived)), sent)
		}
	}},
	{"schedule/repetitive-alone", "8.5.3 8.5.4", "A station that is alone repeats a sequence, and can cancel it", func(b *bench) {
		b.laySwitch()
		p := repeat(b.crowd(20)[0].awaitJoining().beacon())
		b.Net.Run(transferTime)
		p.sender.several(2, dl.BufferSent)
		p.cancel().succeeds()
	}},
	{"schedule/repetitive-beside-backlog", "8.5.3 4.3.4", "A station's unitdata, its DLCs and its repetitive sequences, however long, do not hold each other up" + onSharing, func(b *bench) {
		caller, called := b.peers(dl.Classical)
		from, to, p := b.near.basic(), b.far.basic(), repeat(b.near.beacon())
		from.backlog(to.address, 40, 20)
		last := from.backlog(to.address, 30, queueSize)[29]
		b.Net.Run(moment)
		p.sender.drain(dl.BufferSent)
		p.sender.several(2, dl.BufferSent)
		caller.passes(1, called)
		caller.resets(called)
		b.Check(!last.has(last.kind), "the unitdata went before the runs or the DLC")
		last.succeeds()
		p.cancel().succeeds()
		repeat(slices.Repeat([]*end{b.near.beacon()}, 40)...)
		succeed(from.backlog(to.address, 1, queueSize))

		b.onLine(0)
		sender, receiver := b.mirror(dl.QoS{}, dl.Timeliness{})
		b.NoError(sender.store.tryPut(rig.Pattern(bufferSize)), "DL-PUT")
		from, to = b.near.basic(), b.far.basic()
		repeat(slices.Repeat([]*end{sender}, 60)...)
		b.Net.Run(moment)
		last = from.backlog(to.address, 20, queueSize)[19]
		to.several(2, dl.UnitdataIndication)
		receiver.drain(dl.BufferReceived)
		receiver.several(2, dl.BufferReceived)
		b.Check(!last.has(last.kind), "the unitdata went before the sequence")
	}},
}
