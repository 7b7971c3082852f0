package type1

import (
	"errors"
	"time"

	dl "github.com/fieldbus/fieldbus/type1"
)

// least bisects, to within a step, for the least value up to a limit with which a sequence is taken. It leaves none in force.
func (s *station) least(limit, step time.Duration, define func(time.Duration) dl.Sequence) time.Duration {
	refused, taken := time.Duration(0), limit
	for taken-refused > step {
		value := ((refused + taken) / 2).Truncate(step)
		p := s.plan(define(value))
		if p.wait() != nil {
			refused = value
			continue
		}
		taken = value
		p.cancel().succeeds()
	}
	return taken
}

// outcome is how a request has ended, and whether that took any time.
type outcome struct {
	refused, atOnce bool
	status          dl.Status
}

// askEvery asks for a sequence with a period, and leaves none in force.
func (e *end) askEvery(cycle time.Duration) outcome {
	q := periodic(e)
	q.Period, q.Jitter = cycle, 0
	p := e.at.plan(q)
	err := p.wait()
	o := outcome{refused: err != nil, atOnce: e.at.bench.Net.Now() == p.issued}
	if !errors.As(err, &o.status) && !o.refused {
		p.cancel().succeeds()
	}
	return o
}

// askAtEdges bisects the periods between two, down to the microsecond, wherever the outcome changes.
func (e *end) askAtEdges(low, high time.Duration, atLow, atHigh outcome) {
	if atLow == atHigh || high-low <= time.Microsecond {
		return
	}
	middle := ((low + high) / 2).Truncate(time.Microsecond)
	atMiddle := e.askEvery(middle)
	e.askAtEdges(low, middle, atLow, atMiddle)
	e.askAtEdges(middle, high, atMiddle, atHigh)
}

// edgeRules are about sequences that only just fit, or only just do not.
var edgeRules = []rule{
	{"schedule/every-period-answered", "8.5.3", "A request is confirmed whatever its period, also at the microsecond where the answer changes", func(b *bench) {
		b.onBothMedia(func() {
			sender := b.near.beacon()
			sender.askAtEdges(time.Microsecond, period, sender.askEvery(time.Microsecond), sender.askEvery(period))
		})
	}},
}
