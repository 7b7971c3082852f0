// Package window remembers which of the latest numbers have been seen.
package window

import (
	"cmp"
	"slices"
)

// Size is how far below the highest number a window is sure to reach.
const Size = 63 * 64

// Verdict is what a window knows of a number.
type Verdict uint8

// The verdicts.
const (
	Fresh  Verdict = iota
	Seen           // marked before
	TooOld         // nothing is known of it
)

// word has a bit for each of the 64 numbers from 64 times its index.
type word struct{ index, bits uint64 }

// Window is a sliding set of numbers. In the zero Window all are fresh. It keeps
// only the words that have a mark, since most peers send a node little.
type Window struct {
	floor, top uint64
	words      []word // in order
}

// From returns a window in which the numbers below floor are too old.
func From(floor uint64) Window { return Window{floor: floor, top: floor} }

func (w *Window) find(n uint64) (i int, found bool) {
	if last := len(w.words) - 1; last >= 0 && w.words[last].index == n/64 {
		return last, true
	}
	return slices.BinarySearchFunc(w.words, n/64, func(w word, index uint64) int { return cmp.Compare(w.index, index) })
}

// Check returns the verdict on n.
func (w *Window) Check(n uint64) Verdict {
	switch {
	case n > w.top:
		return Fresh
	case n < w.floor || w.top-n > Size:
		return TooOld
	}
	if i, found := w.find(n); found && w.words[i].bits>>(n%64)&1 != 0 {
		return Seen
	}
	return Fresh
}

// Mark records a number that is fresh.
func (w *Window) Mark(n uint64) {
	w.top = max(w.top, n)
	i, found := w.find(n)
	if !found {
		old, _ := w.find(w.top - min(w.top, Size))
		i -= old
		w.words = slices.Insert(slices.Delete(w.words, 0, old), i, word{index: n / 64})
	}
	w.words[i].bits |= 1 << (n % 64)
}
