// Package access decides in which random access slot a terminal node asks to
// join (5.3.3.1).
package access

import (
	"math/rand/v2"

	"github.com/fieldbus/fieldbus/type28/internal/clock"
)

const (
	// A node lets a random number of slots pass, below a window that doubles
	// with each request. The widest suits the 236 nodes that can contend.
	firstWindow  = 4
	widestWindow = 256

	// answerWait is how long an admission may take, and refusalWait how long a
	// refused node keeps quiet.
	answerWait  clock.Tick = 2
	refusalWait clock.Tick = 16
)

// Backoff is one attempt to join. The zero value is its beginning.
type Backoff struct {
	// Requests counts those made.
	Requests int

	window, skip int
	quietUntil   clock.Tick
}

// Waiting reports whether the latest request may still be answered.
func (b *Backoff) Waiting(now clock.Tick) bool { return now < b.quietUntil }

// Take is called for each slot in turn, and reports whether to ask in it.
func (b *Backoff) Take(now clock.Tick, random *rand.Rand) bool {
	if b.Waiting(now) {
		return false
	}
	if b.skip == 0 {
		b.window = min(max(2*b.window, firstWindow), widestWindow)
		b.skip = 1 + random.IntN(b.window)
	}
	if b.skip--; b.skip > 0 {
		return false
	}
	b.Requests++
	b.quietUntil = now + answerWait + 1
	return true
}

// Refused notes that the management node has said no.
func (b *Backoff) Refused(now clock.Tick) { b.quietUntil = now + refusalWait }
