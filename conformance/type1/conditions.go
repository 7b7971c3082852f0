package type1

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
	dl "github.com/fieldbus/fieldbus/type1"
)

// horizon is how far ahead a sequence may start (8.5.3.2.5).
const horizon = 26 * time.Hour

// conditions are a sequence's earliest start, desired start and latest end, from the present. Zero is the default.
type conditions struct{ earliest, desired, end time.Duration }

// planUnder asks for a sequence under starting conditions, and returns the DL-time that they count from.
func (s *station) planUnder(q dl.Sequence, c conditions) (p *plan, now phl.Time) {
	now = s.now()
	at := func(ahead time.Duration) phl.Time {
		if ahead == 0 {
			return 0
		}
		return now.Add(ahead)
	}
	q.Earliest, q.Start, q.LatestEnd = at(c.earliest), at(c.desired), at(c.end)
	return s.plan(q), now
}

// keepsOrRefuses checks that a sequence is refused, or starts within its conditions and runs then.
func (p *plan) keepsOrRefuses(asked phl.Time) {
	b := p.at.bench
	if p.wait() != nil {
		return
	}
	p.startsInWindow()
	b.Between("the time from the request to the start", p.confirm.Start.Sub(asked), -tick, horizon)
	b.Net.Run(2 * quiet)
	if p.ranOnTime(); p.Type == dl.Periodic {
		p.cancel().succeeds()
	}
}

// conditionRules are about the starting conditions of sequences.
var conditionRules = []rule{
	{"schedule/any-conditions", "8.5.3", "Beside another sequence, a desired start is kept, one beyond 26 hours is refused, and conditions that conflict are refused or kept", func(b *bench) {
		const early, late = 700 * tick, 1200 * tick
		other := b.far.plan(periodic(b.far.beacon())).committed()
		for _, define := range []func(...*end) dl.Sequence{once, periodic} {
			ask := func(c conditions) (*plan, phl.Time) {
				q := define(b.near.beacon())
				other.sender.drain(dl.BufferSent)
				other.sender.several(2, dl.BufferSent)
				return b.near.planUnder(q, c)
			}
			p, now := ask(conditions{desired: late})
			b.Between("the start, from the desired one", p.succeeds().Start.Sub(p.Start), 0, transferTime)
			p.keepsOrRefuses(now)
			for _, c := range []conditions{{late, 0, 0}, {late, early, 0}, {0, late, early}, {late, 0, early}, {0, -moment, 0}, {-period, -moment, 0}} {
				p, now = ask(c)
				p.keepsOrRefuses(now)
			}
			for _, c := range []conditions{{desired: horizon + time.Minute}, {earliest: horizon + time.Minute}} {
				p, _ = ask(c)
				p.fails()
			}
		}
	}},
	{"schedule/utmost-conditions", "8.5.3", "A latest end exactly 26 hours ahead is taken, a jitter of a day gets a confirm, and no sequence runs before its earliest start (inferred: a condition that a provider accepts binds it)", func(b *bench) {
		sender := b.third.beacon()
		for wait := 3 * tick; wait <= 6*tick; wait += tick {
			q := once(sender)
			q.LatestEnd = b.third.now().Add(wait + horizon)
			b.Net.Run(wait)
			b.third.plan(q).succeeds()
		}
		p, _ := b.near.planUnder(repetitive(b.near.beacon()), conditions{earliest: time.Hour, desired: time.Hour})
		b.Logf("the request has ended with %v", p.wait())
		p.sender.none(dl.BufferSent)
		q := periodic(b.near.beacon())
		q.Period, q.Jitter = 25*time.Hour, 24*time.Hour
		b.Logf("the request has ended with %v", b.schedule(q).wait())
	}},
}
