package type1

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
	dl "github.com/fieldbus/fieldbus/type1"
)

// plan is a request to schedule a sequence.
type plan struct {
	*call
	dl.Sequence
	// sender is the DLCEP of the first element, whose DL-BUFFER-SENT marks the runs.
	sender place
	// start is the scheduled starting time, in network time.
	start phl.Time
}

func (s *station) plan(q dl.Sequence) *plan {
	q.User = dl.UserID(s.bench.name())
	first := func(p *dl.Primitive) bool { return len(q.Elements) > 0 && p.CEP == q.Elements[0].CEP }
	return &plan{call: s.submit(Request{Service: Schedule, Sequence: q}), Sequence: q, sender: place{s, first}}
}

// beacon returns a publisher with a buffer to send.
func (s *station) beacon() *end {
	buffer := s.buffer()
	buffer.put(1)
	e := s.publish(sendsFrom(buffer, dl.Unordered))
	e.store = buffer
	return e
}

// committed waits for the request's success.
func (p *plan) committed() *plan {
	start := p.succeeds().Start
	p.start = p.at.bench.Net.Now().Add(start.Sub(p.at.now()))
	return p
}

func (p *plan) cancel() *call {
	return p.at.submit(Request{Service: CancelSchedule, Schedule: p.Schedule})
}

// owner is where the provider's cancellation is indicated.
func (p *plan) owner() place { return p.at.named(p.User) }

// checkLag checks the time from a run's nominal start to its mark.
func (p *plan) checkLag(lag time.Duration) {
	allowed := max(p.Jitter, tick)
	p.at.bench.Between("the lag of a run at "+p.at.name, lag, -allowed, allowed+transferTime)
}

// ranOnTime checks that each run so far has come once and within the jitter, and returns their marks.
func (p *plan) ranOnTime() []seen {
	b, runs := p.at.bench, p.sender.drain(dl.BufferSent)
	var lags []time.Duration
	for n, run := range runs {
		lags = append(lags, run.at.Sub(p.start.Add(time.Duration(n)*p.Period)))
		p.checkLag(lags[n])
	}
	if len(runs) > 0 {
		b.Between("the spread of the lags", slices.Max(lags)-slices.Min(lags), 0, 2*max(p.Jitter, tick))
		first := p.confirm.Start.Add(lags[0])
		b.Check(first >= p.Earliest.Add(-tick), "the first run came %v before its earliest start", p.Earliest.Sub(first))
		b.Check(p.LatestEnd == 0 || first <= p.LatestEnd.Add(tick), "the first run came %v after its latest end", first.Sub(p.LatestEnd))
	}
	if p.Type == dl.OneTime {
		equal(b, "the number of runs of a one-time sequence", len(runs), 1)
	} else {
		overdue := b.Net.Now().Sub(p.start.Add(time.Duration(len(runs))*p.Period + p.Jitter + transferTime))
		b.Check(overdue < 0, "run %d at %s is %v overdue", len(runs), p.at.name, overdue)
	}
	return runs
}

// lost reports whether the provider has cancelled the sequence, and checks that its reason is the loss of the schedule.
func (p *plan) lost() bool {
	if !p.owner().has(dl.CancelIndication) {
		return false
	}
	equal(p.at.bench, "the reason", p.owner().expect(dl.CancelIndication).Cancellation, dl.LossOfSchedule)
	return true
}

// survives checks that a periodic sequence goes on in its phase, and reports so, or that its loss was indicated.
func (p *plan) survives() bool {
	b := p.at.bench
	p.sender.drain(dl.BufferSent)
	if p.lost() {
		p.sender.none(dl.BufferSent)
		return false
	}
	last := p.sender.expect(dl.BufferSent).at
	for range 2 {
		at := p.sender.expect(dl.BufferSent).at
		b.Between("the time between two runs", at.Sub(last), p.Period-2*p.Jitter, p.Period+2*p.Jitter)
		since := p.at.now().Sub(p.confirm.Start)
		p.checkLag(since - since.Round(p.Period))
		last = at
	}
	return true
}

// bulky is a periodic sequence beside which no second such fits.
func bulky(e *end, priority dl.Priority) dl.Sequence {
	s := periodic(e)
	s.Spare, s.Priority = mostOfPeriod, priority
	return s
}

// inherit asks for a bulky sequence until the link time of one whose station has gone can be had.
func (s *station) inherit() *plan {
	b, q := s.bench, bulky(s.beacon(), dl.TimeAvailable)
	for limit := b.Net.Now().Add(ages); ; b.settle() {
		if p := s.plan(q); p.wait() == nil {
			return p.committed()
		}
		b.Check(b.Net.Now() < limit, "the link time is still taken after %v", ages)
	}
}

// onceAt is a one-time sequence that is to start after a time.
func onceAt(e *end, ahead time.Duration) dl.Sequence {
	s := once(e)
	s.Start = e.at.now().Add(ahead)
	s.Earliest = s.Start
	return s
}

// fill appends the compels of a DLCEP to a sequence until one is refused, and returns their number.
func (p *plan) fill(e *end) (count int) {
	const most = 100
	for count < most && p.at.attempt(Request{Service: Compel, Action: e.local(), Schedule: p.Schedule}) == nil {
		count++
	}
	return count
}

// periodicEverywhere commits each station to a periodic sequence of a beacon.
func (b *bench) periodicEverywhere() (plans []*plan) {
	for _, s := range b.stations() {
		plans = append(plans, s.plan(periodic(s.beacon())).committed())
	}
	return plans
}

// fullBeacon is a beacon whose buffer is full.
func (s *station) fullBeacon() *end {
	e := s.beacon()
	s.bench.NoError(e.store.tryPut(rig.Pattern(bufferSize)), "DL-PUT")
	return e
}

// periodicFrom is a periodic sequence that is to start at a DL-time.
func periodicFrom(e *end, start phl.Time, cycle time.Duration) dl.Sequence {
	s := periodic(e)
	s.Start, s.Earliest, s.Period = start, start, cycle
	return s
}

// kept checks that no run has come twice or outside its jitter, and that none is missing unless the sequence was cancelled.
func (p *plan) kept() { p.keptFrom(0) }

// neverAmiss is kept, but any run may be missing.
func (p *plan) neverAmiss() { p.keptFrom(p.at.bench.Net.Now()) }

// keptFrom is kept, but excuses the runs that were due before an instant.
func (p *plan) keptFrom(from phl.Time) {
	b, ran := p.at.bench, map[time.Duration]bool{}
	cancellations := p.owner().drain(dl.CancelIndication)
	b.Check(len(cancellations) <= 1, "a sequence at %s was cancelled %d times", p.at.name, len(cancellations))
	for _, run := range p.sender.drain(dl.BufferSent) {
		var due time.Duration
		if p.Type == dl.Periodic {
			due = max(0, run.at.Sub(p.start).Round(p.Period))
		}
		p.checkLag(run.at.Sub(p.start) - due)
		b.Check(!ran[due], "the run at %s that was due %v after the start has come twice", p.at.name, due)
		b.Check(len(cancellations) == 0 || run.at <= cancellations[0].at.Add(transferTime), "a sequence at %s has run after its cancellation", p.at.name)
		ran[due] = true
	}
	for due := time.Duration(0); len(cancellations) == 0 && p.start.Add(due+p.Jitter+transferTime) < b.Net.Now(); due += p.Period {
		b.Check(ran[due] || p.start.Add(due) < from, "the run at %s that was due %v after the start is missing, with no indication", p.at.name, due)
		if p.Type != dl.Periodic {
			return
		}
	}
}
