package type1

import (
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
	dl "github.com/fieldbus/fieldbus/type1"
)

const (
	period = 500 * time.Millisecond
	jitter = 5 * time.Millisecond
	// transferTime is how long after a sequence's start its first buffer may be
	// indicated as sent: some 100 octets on the line.
	transferTime = 25 * time.Millisecond
	// mostOfPeriod is link time that fits into a period once, and not twice.
	mostOfPeriod = period * 3 / 5
)

// source returns a DLCEP at near with a buffer to send.
func (b *bench) source() *end {
	sender, _ := b.mirror(dl.QoS{}, dl.Timeliness{})
	sender.store.put(1)
	return sender
}

func once(ends ...*end) (s dl.Sequence) {
	for _, e := range ends {
		s.Elements = append(s.Elements, e.local())
	}
	return s
}

func periodic(ends ...*end) dl.Sequence {
	s := once(ends...)
	s.Type, s.Period, s.Jitter = dl.Periodic, period, jitter+ends[0].at.bench.slack
	return s
}

// schedule asks near to schedule a sequence.
func (b *bench) schedule(s dl.Sequence) *call { return b.near.plan(s).call }

// scheduled waits until the sequence is committed to, and returns its identifier and its start in network time.
func (b *bench) scheduled(s dl.Sequence) (dl.ScheduleID, phl.Time) {
	p := b.near.plan(s).committed()
	return p.Schedule, p.start
}

func (b *bench) subset(id dl.ScheduleID, excluded dl.Subset) *call {
	return b.near.submit(Request{Service: Subset, Schedule: id, Excluded: excluded})
}

func (b *bench) cancel(id dl.ScheduleID) {
	b.near.submit(Request{Service: CancelSchedule, Schedule: id}).succeeds()
}

// sentIn lets a change take effect, and checks how often each end's buffer is
// sent in the next periods: in each of them if it is running, or never.
func (b *bench) sentIn(ends []*end, running ...bool) {
	const periods = 4
	b.Net.Run(period)
	for _, e := range ends {
		e.drain(dl.BufferSent)
	}
	b.Net.Run(periods * period)
	for i, e := range ends {
		want := 0
		if running[i] {
			want = periods
		}
		equal(b, fmt.Sprintf("the number of runs of element %d", i), len(e.drain(dl.BufferSent)), want)
	}
}

// keepsTime checks ten runs of a periodic sequence. The indication lags the
// start by an unknown but steady time, so the lags must also agree.
func (b *bench) keepsTime(sender *end, start phl.Time, beforeEach func()) {
	var lags []time.Duration
	for n := range 10 {
		beforeEach()
		lag := sender.expect(dl.BufferSent).at.Sub(start.Add(time.Duration(n) * period))
		b.Between(fmt.Sprintf("the lag of run %d", n), lag, -jitter, jitter+transferTime)
		lags = append(lags, lag)
	}
	b.Between("the spread of the lags", slices.Max(lags)-slices.Min(lags), 0, 2*jitter)
}

var scheduleRules = []rule{
	{"schedule/one-time", "8.5.3 8.4", "By default a sequence runs once, at the time that its confirm gives", func(b *bench) {
		sender := b.source()
		_, start := b.scheduled(once(sender))
		b.Between("the lag of the run", sender.expect(dl.BufferSent).at.Sub(start), 0, transferTime)
		sender.none(dl.BufferSent)
		b.onDatagrams()
		p := b.near.plan(onceAt(b.near.beacon(), period)).committed()
		b.settle()
		p.ranOnTime()
	}},
	{"schedule/window", "8.5.3", "A sequence runs between its earliest start and its latest end", func(b *bench) {
		const ahead = 3 * time.Second
		sender := b.source()
		s, asked := once(sender), b.Net.Now()
		s.Earliest = b.near.now().Add(ahead)
		s.Start, s.LatestEnd = s.Earliest, s.Earliest.Add(period)
		b.scheduled(s)
		b.Between("the time to the run", sender.expect(dl.BufferSent).at.Sub(asked), ahead, ahead+period)
	}},
	{"schedule/a-day-ahead", "8.5.3", "A start may be up to 26 hours ahead, and no more", func(b *bench) {
		s := once(b.source())
		s.Start = b.near.now().Add(26*time.Hour - time.Minute)
		s.Earliest = s.Start
		b.Between("the scheduled start, from the desired one", b.schedule(s).succeeds().Start.Sub(s.Start), 0, time.Minute)
		s.Start = s.Start.Add(2 * time.Minute)
		b.schedule(s).fails()
	}},
	{"schedule/in-order", "8.5.3", "The elements run in the order of the definition", func(b *bench) {
		first, second, third := b.source(), b.source(), b.source()
		b.scheduled(once(third, first, second))
		times := []phl.Time{third.expect(dl.BufferSent).at, first.expect(dl.BufferSent).at, second.expect(dl.BufferSent).at}
		b.Check(slices.IsSorted(times), "the elements ran at %v", times)
	}},
	{"schedule/every-action", "8.5.3 8.1", "A sequence can fetch a remote buffer, release unitdata and start an exchange", func(b *bench) {
		sender, receiver := b.far.buffer().mirrorAt(b.near, dl.QoS{}, dl.Timeliness{})
		from, to := b.near.deferring(), b.third.basic()
		initiator, responder := b.parties(dl.BufferR)
		sender.store.put(1)
		from.send(to.address, 2)
		responder.out.put(3)
		b.scheduled(dl.Sequence{Elements: []dl.Action{
			receiver.remote(), {Class: dl.LocalAddress, SAP: from.id}, initiator.exchangeWith(responder.address, dl.TimeAvailable),
		}})
		to.delivers(dl.UnitdataIndication, 2)
		receiver.store.gives(1)
		initiator.in.gives(3)
	}},
	{"schedule/periodic", "8.5.3", "Each periodic run starts within the jitter of the start plus a multiple of the period", func(b *bench) {
		sender := b.source()
		_, start := b.scheduled(periodic(sender))
		b.keepsTime(sender, start, func() {})
	}},
	{"schedule/under-load", "8.5.3", "Unscheduled traffic that saturates the link does not delay a periodic run", func(b *bench) {
		sender, sink := b.source(), b.third.basic()
		talkers := []*sap{b.near.basic(), b.far.basic()}
		_, start := b.scheduled(periodic(sender))
		b.keepsTime(sender, start, func() {
			// Eight full DLSDUs take more than a period.
			for n := range 8 {
				talkers[n%len(talkers)].unitdata(dl.Unitdata{To: sink.address, Data: rig.Pattern(queueSize)})
			}
		})
		b.Check(sink.has(dl.UnitdataIndication), "no unscheduled traffic was carried")
	}},
	{"schedule/repetitive", "8.5.3", "A repetitive sequence runs again and again, and leaves other stations their turn", func(b *bench) {
		sender, to := b.source(), b.third.basic()
		s := once(sender)
		s.Type = dl.Repetitive
		b.schedule(s).succeeds()
		for n := range 5 {
			sender.drain(dl.BufferSent)
			sender.expect(dl.BufferSent)
			b.far.basic().sendConfirmed(to.address, n).succeeds()
		}
	}},
	{"schedule/invalid", "8.5.3", "A sequence with no element, or with a DLCEP that is gone, is an invalid definition", func(b *bench) {
		gone := b.source()
		gone.disconnect(dl.NormalEnd, nil)
		b.schedule(once()).fails(dl.InvalidSequence)
		b.schedule(once(gone)).fails(dl.InvalidSequence)
	}},
	{"schedule/cycle-limits", "8.5.3", "The period is below 26 hours, and the jitter below the period", func(b *bench) {
		sender := b.source()
		long, loose := periodic(sender), periodic(sender)
		long.Period, loose.Jitter = 26*time.Hour, period
		b.schedule(long).fails()
		b.schedule(loose).fails()
		sender.none(dl.BufferSent)
	}},
	{"schedule/no-window", "8.5.3", "A window that is too short for the run is refused as such", func(b *bench) {
		sender := b.source()
		s := once(sender)
		s.Earliest = b.near.now().Add(period)
		s.Start, s.LatestEnd = s.Earliest, s.Earliest.Add(tick)
		b.schedule(s).fails(dl.CannotCommitStart)
		sender.none(dl.BufferSent)
	}},
	{"schedule/no-period", "8.5.3", "A period that is too short for the run is refused as such", func(b *bench) {
		s := periodic(b.source())
		s.Period, s.Jitter = 2*tick, tick
		b.schedule(s).fails(dl.CannotCommitPeriod)
	}},
	{"schedule/link-full", "8.5.3 8.5.4", "A sequence that does not fit beside another is refused, until that one is cancelled", func(b *bench) {
		ends := []*end{b.source(), b.source()}
		first, second := periodic(ends[0]), periodic(ends[1])
		first.Spare, second.Spare = mostOfPeriod, mostOfPeriod
		id, _ := b.scheduled(first)
		b.schedule(second).fails(dl.CannotCommitPeriod, dl.InsufficientResources)
		b.sentIn(ends, true, false)
		b.cancel(id)
		b.settle()
		b.scheduled(second)
	}},
	{"schedule/cancel", "8.5.4", "A cancelled sequence stops, without an indication, and others go on", func(b *bench) {
		ends := []*end{b.source(), b.source()}
		request := b.schedule(periodic(ends[0]))
		user := request.succeeds().User
		b.scheduled(periodic(ends[1]))
		b.sentIn(ends, true, true)
		b.cancel(request.Schedule)
		b.sentIn(ends, false, true)
		b.near.named(user).none(dl.CancelIndication)
	}},
	{"schedule/preempted", "8.5.4 8.5.3", "A sequence that gives way to a higher priority is cancelled with that reason", func(b *bench) {
		ends := []*end{b.source(), b.source()}
		low, high := periodic(ends[0]), periodic(ends[1])
		low.User, low.Spare, high.Spare, high.Priority = dl.UserID(b.name()), mostOfPeriod, mostOfPeriod, dl.Urgent
		b.near.submit(Request{Service: Schedule, Sequence: low}).succeeds()
		if err := b.schedule(high).wait(); err != nil {
			b.Skipf("the provider does not preempt: %v", err)
		}
		equal(b, "the reason", b.near.named(low.User).expect(dl.CancelIndication).Cancellation, dl.Preemption)
		b.sentIn(ends, false, true)
	}},
	{"schedule/outlives-a-station", "8.5.4", "When another station dies, a sequence goes on or its loss is indicated", func(b *bench) {
		sender := b.source()
		sequence := b.near.named(b.schedule(periodic(sender)).succeeds().User)
		b.third.node.Stop()
		if b.Net.Run(patience); sequence.has(dl.CancelIndication) {
			equal(b, "the reason", sequence.expect(dl.CancelIndication).Cancellation, dl.LossOfSchedule)
			return
		}
		b.sentIn([]*end{sender}, true)
	}},
	{"schedule/subset", "8.5.5", "The elements in the mask are left out, and a new mask replaces the old", func(b *bench) {
		ends := []*end{b.source(), b.source(), b.source()}
		s := periodic(ends...)
		s.Subsettable = true
		id, _ := b.scheduled(s)
		b.subset(id, 0b001).succeeds()
		b.sentIn(ends, false, true, true)
		b.subset(id, 0b110).succeeds()
		b.sentIn(ends, true, false, false)
	}},
	{"schedule/not-subsettable", "8.5.5", "A sequence is subset only if its definition allows it, and only while it exists", func(b *bench) {
		sender := b.source()
		id, _ := b.scheduled(periodic(sender))
		b.subset(id, 1).fails(dl.NotSubsettable)
		b.sentIn([]*end{sender}, true)
		b.cancel(id)
		b.subset(id, 1).fails(dl.SequenceNotDefined)
	}},
	{"schedule/appended", "8.5.2 8.5.3", "An appended compel runs once, in the sequence's next run, whatever the subset", func(b *bench) {
		regular, extra := b.source(), b.source()
		s := periodic(regular)
		s.Subsettable, s.Spare = true, 2*transferTime
		s.Earliest = b.near.now().Add(2 * period)
		s.Start = s.Earliest
		id, start := b.scheduled(s)
		b.subset(id, 1).succeeds()
		b.near.do(Request{Service: Compel, Action: extra.local(), Schedule: id})
		b.Between("the lag of the appended action", extra.expect(dl.BufferSent).at.Sub(start), -jitter, jitter+transferTime+s.Spare)
		extra.none(dl.BufferSent)
	}},
	{"schedule/no-spare", "8.5.2", "Nothing is appended to a sequence whose definition has no room for that", func(b *bench) {
		regular, extra := b.source(), b.source()
		id, _ := b.scheduled(periodic(regular))
		b.refused(b.near.attempt(Request{Service: Compel, Action: extra.local(), Schedule: id}), string(Compel))
		extra.none(dl.BufferSent)
	}},
	{"schedule/subset-midway", "8.5.5", "When an element of several DLPDUs is left out during its run, the next element still runs once", func(b *bench) {
		long, last := b.near.create(dl.StoreConfig{MaxSize: 3 * part}), b.near.beacon()
		b.NoError(long.tryPut(rig.Pattern(3*part)), "DL-PUT")
		middle, _ := b.connect(dl.QoS{Priority: dl.Urgent, Policy: dl.Explicit, Send: dl.Flow{Delivery: dl.Ordered, Store: long.id, MaxSize: 3 * part}}, dl.QoS{Priority: dl.Urgent})
		q := periodic(b.near.beacon(), middle, last)
		q.Subsettable = true
		p := b.near.plan(q).committed()
		for n := range 6 {
			p.sender.expect(dl.BufferSent)
			b.Net.Run(time.Duration(n) * 12 * tick)
			request := b.subset(p.Schedule, 0b010)
			b.Net.Run(2 * moment)
			equal(b, "the number of runs of the last element", len(last.drain(dl.BufferSent)), 1)
			succeed([]*call{request, b.subset(p.Schedule, 0)})
		}
	}},
}
