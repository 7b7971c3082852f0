package conformance

import (
	"cmp"
	"context"
	"fmt"
	"reflect"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"time"
)

const (
	interrupted = "the run was interrupted"
	// grace is how long a case that has its verdict gets to clean up.
	grace = 5 * time.Second
)

// Run runs the suites in order, and returns a result for every case. It shows
// each to progress, if that is not nil, in order and as soon as it is known.
// When ctx ends, the cases that remain are inconclusive.
func Run(ctx context.Context, progress func(Result), suites ...Suite) *Report {
	report := &Report{Started: time.Now(), Version: version()}
	for _, s := range suites {
		section := Section{Name: s.Name, Target: s.Target}
		s.run(ctx, func(r Result) {
			section.Results = append(section.Results, r)
			if progress != nil {
				progress(r)
			}
		})
		report.Sections = append(report.Sections, section)
	}
	return report
}

// version is this module's, whether it is the program or one of its dependencies.
func version() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range append(info.Deps, &info.Main) {
			if m.Path+"/conformance" == reflect.TypeFor[Report]().PkgPath() && m.Version != "" {
				return m.Version
			}
		}
	}
	return "(devel)"
}

func (s Suite) run(ctx context.Context, report func(Result)) {
	var running []chan Result
	var notRun string
	collect := func() {
		r := <-running[0]
		running = running[1:]
		if r.aborted && notRun == "" {
			notRun = fmt.Sprintf("not run: the device was given up in %s", r.ID)
		}
		report(r)
	}
	for _, c := range s.Cases {
		if len(running) >= max(s.Parallel, 1) {
			collect()
		}
		if reason := notRun; reason != "" {
			c.Run = func(t *T) { t.Inconclusivef("%s", reason) }
		}
		result := make(chan Result, 1)
		running = append(running, result)
		go func() { result <- s.RunCase(ctx, c) }()
	}
	for len(running) > 0 {
		collect()
	}
}

// RunCase runs one case, on a goroutine of its own. If the device hangs, that
// goroutine is left behind.
func (s Suite) RunCase(ctx context.Context, c Case) Result {
	began := time.Now()
	t := &T{
		result:   Result{Suite: s.Name, ID: c.ID, Clause: c.Clause, Title: c.Title},
		advisory: c.Advisory,
		clock:    func() time.Duration { return time.Since(began) },
	}
	t.ctx, t.cancel = context.WithCancel(ctx)
	defer t.cancel()
	done := make(chan struct{})
	go func() {
		defer close(done)
		t.run(c.Run)
	}()
	limit := cmp.Or(s.Timeout, time.Minute)
	select {
	case <-done:
	case <-t.ctx.Done():
	case <-time.After(limit):
		t.Errorf("hung: no verdict after %v", limit)
	}
	select {
	case <-done:
	case <-time.After(min(limit, grace)):
	}
	t.decide(outcome{verdict: Inconclusive}, "the case ended without a verdict")
	t.mu.Lock()
	defer t.mu.Unlock()
	t.result.Elapsed = time.Since(began)
	return t.result
}

// run passes a case only after its cleanups, which may make the last checks.
func (t *T) run(body func(*T)) {
	if t.ctx.Err() != nil {
		return
	}
	returned := false
	defer func() {
		t.mu.Lock()
		checks := t.checks
		t.mu.Unlock()
		switch {
		case returned && checks > 0:
			t.decide(outcome{verdict: Pass}, "")
		case returned:
			t.decide(outcome{verdict: Inconclusive}, "the case made no check")
		}
	}()
	defer t.cleanUp()
	defer t.recoverPanic()
	body(t)
	returned = true
}

func (t *T) cleanUp() {
	t.mu.Lock()
	cleanups := slices.Clone(t.cleanups)
	t.mu.Unlock()
	for _, f := range cleanups {
		defer func() { // deferred, so that each runs even if another gives a verdict
			defer t.recoverPanic()
			f()
		}()
	}
}

// recoverPanic turns a panic into a verdict. It must be deferred.
func (t *T) recoverPanic() {
	if cause := recover(); cause != nil {
		t.Errorf("panic in %s: %v", panicSite(), cause)
	}
}

// panicSite names the innermost function outside the runtime, below the one that recovers.
func panicSite() string {
	var stack [32]uintptr
	frames := runtime.CallersFrames(stack[:runtime.Callers(3, stack[:])])
	for {
		f, more := frames.Next()
		if !more || !strings.HasPrefix(f.Function, "runtime.") && !strings.HasPrefix(f.Function, "internal/runtime") {
			return fmt.Sprintf("%s, line %d", f.Function, f.Line)
		}
	}
}
