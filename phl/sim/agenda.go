package sim

import "github.com/fieldbus/fieldbus/phl"

// agenda is a binary heap of calls, earliest first and in order of arrival.
// container/heap would allocate for every call.
type agenda struct {
	calls  []call
	pushed uint64
}

type call struct {
	at    phl.Time
	order uint64
	run   func()
}

func (c *call) before(o *call) bool { return c.at < o.at || c.at == o.at && c.order < o.order }

func (a *agenda) next() phl.Time {
	if len(a.calls) == 0 {
		return phl.Never
	}
	return a.calls[0].at
}

func (a *agenda) push(at phl.Time, run func()) {
	a.pushed++
	a.calls = append(a.calls, call{at, a.pushed, run})
	h := a.calls
	for i := len(h) - 1; i > 0 && h[i].before(&h[(i-1)/2]); i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
}

func (a *agenda) pop() func() {
	run, last := a.calls[0].run, len(a.calls)-1
	a.calls[0], a.calls[last] = a.calls[last], call{}
	a.calls = a.calls[:last]
	h := a.calls
	for i, child := 0, 1; child < last; i, child = child, 2*child+1 {
		if child+1 < last && h[child+1].before(&h[child]) {
			child++
		}
		if !h[child].before(&h[i]) {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	return run
}
