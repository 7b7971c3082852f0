package conformance

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"time"
)

const (
	// maxEvidence bounds the lines that a case keeps, and maxFrame the octets of each.
	maxEvidence = 100
	maxFrame    = 512
)

// T is a case while it runs. The first verdict stands.
//
// A method that gives a verdict ends the calling goroutine, as testing.T's
// FailNow does, so call it from the case's own. [T.Errorf], [T.Record] and
// [T.Logf] may be called from anywhere.
type T struct {
	ctx    context.Context
	cancel context.CancelFunc
	// advisory turns a failure into a warning.
	advisory bool

	mu       sync.Mutex
	result   Result
	checks   int
	clock    func() time.Duration
	timed    int // how much evidence has been recorded by that clock
	cleanups []func()
}

// Context ends when the case has a verdict, or the run is interrupted.
func (t *T) Context() context.Context { return t.ctx }

// Cleanup has f called when the case ends. The last is called first.
func (t *T) Cleanup(f func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.cleanups = append(t.cleanups, f)
}

// SetClock gives [T.Logf] the time since the start of the case, such as a
// simulator's. Without it, that is the time of package time.
func (t *T) SetClock(clock func() time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.clock, t.timed = clock, 0
}

// Record adds evidence, unless the case has its verdict. It copies the frame. All
// since the last [T.SetClock] is kept in order of time.
func (t *T) Record(e Evidence) {
	t.mu.Lock()
	defer t.mu.Unlock()
	r := &t.result
	if r.Verdict != "" {
		return
	}
	if len(r.Evidence) == maxEvidence {
		r.Evidence = r.Evidence[1:]
		r.Omitted++
	}
	if len(e.Frame) > maxFrame {
		e.Note = fmt.Sprintf("(the first of %d octets) %s", len(e.Frame), e.Note)
	}
	e.Frame = slices.Clone(e.Frame[:min(len(e.Frame), maxFrame)])
	at := len(r.Evidence)
	for first := max(0, at-t.timed); at > first && r.Evidence[at-1].At > e.At; {
		at--
	}
	r.Evidence = slices.Insert(r.Evidence, at, e)
	t.timed++
}

// Logf records a note at the present time.
func (t *T) Logf(format string, args ...any) {
	t.mu.Lock()
	clock := t.clock
	t.mu.Unlock()
	t.Record(Evidence{At: clock(), Note: fmt.Sprintf(format, args...)})
}

// Check fails the case, with the reason given, unless ok. A case that returns
// without any check is inconclusive.
func (t *T) Check(ok bool, format string, args ...any) {
	if !ok {
		t.Failf(format, args...)
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.checks++
}

// NoError checks that an operation, which what names, succeeded.
func (t *T) NoError(err error, what string) { t.Check(err == nil, "%s: %v", what, err) }

// ErrorIs checks that an operation, which what names, failed with the target.
func (t *T) ErrorIs(err, target error, what string) {
	t.Check(err != nil, "%s succeeded; expected %q", what, target)
	t.Check(errors.Is(err, target), "%s gave %q; expected %q", what, err, target)
}

// Equal checks a value, which what names.
func Equal[V comparable](t *T, what string, got, want V) {
	t.Check(got == want, "%s is %v; expected %v", what, got, want)
}

// EqualOctets checks data, which what names.
func (t *T) EqualOctets(what string, got, want []byte) {
	if !slices.Equal(got, want) {
		t.Failf("%s is %s; expected %s", what, abridge(got), abridge(want))
	}
	t.Check(true, "")
}

func abridge(data []byte) string {
	const shown = 24
	if len(data) > shown {
		return fmt.Sprintf("[% X ...] (%d octets)", data[:shown], len(data))
	}
	return fmt.Sprintf("[% X]", data)
}

// Errorf fails the case and returns. It is for observers, and other goroutines.
func (t *T) Errorf(format string, args ...any) {
	t.decide(outcome{verdict: Fail}, fmt.Sprintf(format, args...))
}

// Failf ends the case with the verdict [Fail].
func (t *T) Failf(format string, args ...any) {
	t.end(outcome{verdict: Fail}, fmt.Sprintf(format, args...))
}

// Skipf ends the case with the verdict [Skip], as [NotApplicable].
func (t *T) Skipf(format string, args ...any) {
	t.end(outcome{verdict: Skip, omission: NotApplicable}, fmt.Sprintf(format, args...))
}

// Untestablef ends the case with the verdict [Skip], as [NotTestable].
func (t *T) Untestablef(format string, args ...any) {
	t.end(outcome{verdict: Skip, omission: NotTestable}, fmt.Sprintf(format, args...))
}

// Inconclusivef ends the case with the verdict [Inconclusive].
func (t *T) Inconclusivef(format string, args ...any) {
	t.end(outcome{verdict: Inconclusive}, fmt.Sprintf(format, args...))
}

// Abortf fails the case and gives up on the device: the suite's remaining cases
// are inconclusive. It is for a target that is silent, babbling or unplugged.
func (t *T) Abortf(format string, args ...any) {
	t.end(outcome{verdict: Fail, abort: true}, fmt.Sprintf(format, args...))
}

// outcome is a verdict, and what goes with it.
type outcome struct {
	verdict  Verdict
	omission Omission
	abort    bool
}

func (t *T) end(o outcome, reason string) {
	t.decide(o, reason)
	runtime.Goexit()
}

func (t *T) decide(o outcome, reason string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.result.Verdict != "" {
		return
	}
	if t.advisory && o == (outcome{verdict: Fail}) {
		o.verdict = Warn
	}
	if t.ctx.Err() != nil { // whatever went wrong since, the device is not to blame
		o, reason = outcome{verdict: Inconclusive}, interrupted
	}
	t.result.Verdict, t.result.Omission, t.result.Reason, t.result.aborted = o.verdict, o.omission, reason, o.abort
	t.cancel()
}
