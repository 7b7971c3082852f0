package phl

import (
	"math/rand/v2"
	"slices"
	"time"
)

// maxHeld bounds the events that [Faults] holds back. Any more are lost.
const maxHeld = 4096

// Faults damages what one station receives, on any medium. Chances are from 0
// to 1 and apply to each event. The fields may be changed while the entity is
// not running, from [Port.Do] for instance.
type Faults struct {
	// Seed decides every draw. Give each station its own.
	Seed uint64
	// Loss is the chance that an event is dropped.
	Loss float64
	// Duplicate is the chance that it is delivered a second time.
	Duplicate float64
	// Corrupt is the chance that one of its bits is inverted, unreported.
	Corrupt float64
	// Delay holds every event back, and Jitter by up to so much more, which
	// reorders them.
	Delay, Jitter time.Duration
}

// Layer is the [Layer] that injects the faults.
func (f *Faults) Layer(inner Entity, _ []Info) Entity {
	return &injector{faults: f, inner: inner, random: rand.New(rand.NewPCG(f.Seed, 0))}
}

type heldEvent struct {
	due Time
	Event
}

type injector struct {
	faults   *Faults
	inner    Entity
	deadline Time // of inner
	random   *rand.Rand
	held     []heldEvent // by due time
}

func (j *injector) chance(p float64) bool { return p > 0 && j.random.Float64() < p }

func (j *injector) Receive(now Time, ev *Event) Time {
	if ev.Kind != Received {
		j.deadline = j.inner.Receive(now, ev)
		return j.next()
	}
	if !j.chance(j.faults.Loss) {
		j.hold(now, ev)
		if j.chance(j.faults.Duplicate) {
			j.hold(now, ev)
		}
	}
	j.release(now)
	return j.next()
}

func (j *injector) hold(now Time, ev *Event) {
	if len(j.held) == maxHeld {
		return
	}
	delay := j.faults.Delay
	if j.faults.Jitter > 0 {
		delay += time.Duration(j.random.Int64N(int64(j.faults.Jitter)))
	}
	h := heldEvent{now.Add(delay), *ev}
	h.Start, h.End, h.Data = h.Start.Add(delay), h.End.Add(delay), slices.Clone(h.Data)
	if len(h.Data) > 0 && j.chance(j.faults.Corrupt) {
		h.Data[j.random.IntN(len(h.Data))] ^= 1 << j.random.IntN(8)
	}
	at := len(j.held)
	for at > 0 && j.held[at-1].due > h.due {
		at--
	}
	j.held = slices.Insert(j.held, at, h)
}

func (j *injector) release(now Time) {
	n := 0
	for ; n < len(j.held) && j.held[n].due <= now; n++ {
		j.deadline = j.inner.Receive(now, &j.held[n].Event)
	}
	j.held = slices.Delete(j.held, 0, n)
}

func (j *injector) next() Time {
	if len(j.held) > 0 {
		return min(j.deadline, j.held[0].due)
	}
	return j.deadline
}

func (j *injector) Advance(now Time) (*Frame, Time) {
	j.release(now)
	f, deadline := j.inner.Advance(now)
	j.deadline = deadline
	return f, j.next()
}
