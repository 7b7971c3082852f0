// Package rig connects a scripted tester to the device that it tests: through a
// simulated medium, or through a port. It knows no protocol.
package rig

import (
	"errors"
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
)

// Burst is one transmission. Its times count from the start of the case.
type Burst struct {
	phl.Frame
	From, To phl.BitTimes
	// Fault is what the tester's port reported with it.
	Fault phl.Fault
}

// transmitter is the tester's entity: it sends what it is given, and the
// tester watches the medium itself.
type transmitter struct {
	phl.Listener
	next *phl.Frame
}

func (t *transmitter) Advance(phl.Time) (send *phl.Frame, deadline phl.Time) {
	send, t.next = t.next, nil
	return send, phl.Never
}

// Supported skips the case if the device lacks an operation, which what names,
// and fails it on any other error. It does not count as a check.
func Supported(t *conformance.T, err error, what string) {
	switch {
	case errors.Is(err, errors.ErrUnsupported):
		t.Skipf("%s: %v", what, err)
	case err != nil:
		t.Failf("%s: %v", what, err)
	}
}

// Between checks a time, which what names.
func Between(t *conformance.T, what string, got, least, most phl.BitTimes) {
	t.Logf("%s: %d bit times; allowed: %d to %d", what, got, least, most)
	t.Check(least <= got && got <= most, "%s is %d bit times; allowed: %d to %d", what, got, least, most)
}

// Pattern returns n octets that differ from their neighbours.
func Pattern(n int) []byte {
	data := make([]byte, n)
	for i := range data {
		data[i] = byte(7*i + 1)
	}
	return data
}

// LowestFree returns the first address from one on that is not taken.
func LowestFree[A ~uint8](from A, taken ...A) A {
	for slices.Contains(taken, from) {
		from++
	}
	return from
}
