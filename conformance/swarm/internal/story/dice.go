package story

import (
	"math"
	"math/rand/v2"
	"time"
)

// Dice is the randomness of one seed.
type Dice struct{ *rand.Rand }

// NewDice returns the dice of a seed.
func NewDice(seed uint64) Dice { return Dice{rand.New(rand.NewPCG(seed, seed*0x9e3779b97f4a7c15))} }

// OneIn is true once in n times.
func (d Dice) OneIn(n int) bool { return d.IntN(n) == 0 }

// Scale returns a number from least to most. Each order of magnitude is as likely as any other.
func (d Dice) Scale(least, most float64) float64 {
	return least * math.Pow(max(most, least)/least, d.Float64())
}

// Number is Scale for whole numbers.
func (d Dice) Number(least, most int) int { return int(d.Scale(float64(least), float64(most+1))) }

// Time is Scale for times, which it cuts to three digits.
func (d Dice) Time(least, most time.Duration) time.Duration {
	return short(time.Duration(d.Scale(float64(max(least, 1)), float64(most))))
}

// Crowd returns the size of a network: mostly small, and now and then up to most.
func (d Dice) Crowd(most int) int {
	switch {
	case d.OneIn(250):
		return d.Number(min(12, most), most)
	case d.OneIn(16):
		return min(6+d.IntN(6), most)
	}
	return 2 + d.IntN(4)
}

// Pick returns one of the choices.
func Pick[T any](d Dice, choices ...T) T { return choices[d.IntN(len(choices))] }

// short cuts a time to three digits, so that stories are easy to read.
func short(t time.Duration) time.Duration {
	unit := time.Duration(1)
	for t/unit >= 1000 {
		unit *= 10
	}
	return t.Truncate(unit)
}
