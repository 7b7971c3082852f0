// Package window remembers which of the latest numbers have been seen.
package window

const (
	words = 64
	// Size is how far below the highest number a window is sure to reach.
	Size = (words - 1) * 64
)

// Verdict is what a window knows of a number.
type Verdict uint8

// The verdicts.
const (
	Fresh  Verdict = iota
	Seen           // marked before
	TooOld         // nothing is known of it
)

// Window is a sliding set of numbers. In the zero Window all are fresh.
type Window struct {
	floor, top uint64
	bits       [words]uint64
}

// From returns a window in which the numbers below floor are too old.
func From(floor uint64) Window { return Window{floor: floor, top: floor} }

// Check returns the verdict on n.
func (w *Window) Check(n uint64) Verdict {
	switch {
	case n > w.top:
		return Fresh
	case n < w.floor || w.top-n > Size:
		return TooOld
	case w.bits[n/64%words]>>(n%64)&1 != 0:
		return Seen
	}
	return Fresh
}

// Mark records a number that is fresh.
func (w *Window) Mark(n uint64) {
	if n > w.top {
		for i := range min(n/64-w.top/64, words) {
			w.bits[(w.top/64+1+i)%words] = 0
		}
		w.top = n
	}
	w.bits[n/64%words] |= 1 << (n % 64)
}
