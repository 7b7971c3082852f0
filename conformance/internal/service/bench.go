// Package service holds what the suites of standards without a protocol share:
// a simulation, requests that await their confirms, and numbered DLSDUs that can
// be followed through frames of any encoding.
package service

import (
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// Bench is a case that runs in virtual time.
type Bench struct {
	*conformance.T
	Net *sim.Network
}

// NewBench starts a case's simulation.
func NewBench(t *conformance.T) Bench {
	b := Bench{T: t, Net: sim.New(1)}
	t.SetClock(b.Elapsed)
	return b
}

// Elapsed returns the time since the start of the case.
func (b Bench) Elapsed() time.Duration { return b.Net.Now().Sub(0) }

// Notef records a primitive as evidence.
func (b Bench) Notef(source, format string, args ...any) {
	b.Record(conformance.Evidence{At: b.Elapsed(), Source: source, Note: fmt.Sprintf(format, args...)})
}

// Await runs the network until something, which what names, has happened.
func (b Bench) Await(limit time.Duration, what string, done func() bool) {
	b.Check(done() || b.Net.RunUntil(limit, done), "no %s within %v", what, limit)
}

// Between checks a time, which what names.
func (b Bench) Between(what string, got, least, most time.Duration) {
	b.Logf("%s: %v; allowed: %v to %v", what, got, least, most)
	b.Check(least <= got && got <= most, "%s is %v; allowed: %v to %v", what, got, least, most)
}

// Numbers checks a list of DLSDUs, which what names.
func (b Bench) Numbers(what string, got []int, want ...int) {
	b.Check(slices.Equal(got, want), "%s DLSDUs %v; expected %v", what, got, want)
}
