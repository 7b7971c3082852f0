// Package mutant is what the code under a mutation test calls at each place
// where a fault can be switched on. Only conformance/mutation compiles it in.
package mutant

import (
	"cmp"
	"os"
	"strconv"
)

// ID numbers the mutants of one build, from 1.
type ID int

// Variable is the environment variable that holds the ID of the mutant to switch on.
const Variable = "FIELDBUS_MUTANT"

// Cases run one after the other, so these need no lock.
var (
	// active is read before any package under test builds its tables.
	active, _ = strconv.Atoi(os.Getenv(Variable))
	// Differed counts, while no mutant is on, how often each would have changed a value.
	Differed = map[ID]int{}
	// Steps counts the places passed.
	Steps int
	// Budget is the number of steps at which a mutant has run away.
	Budget int
)

// Step is called at each mutant and in each loop, so that a case ends that would not.
func Step() {
	if Steps++; Budget > 0 && Steps >= Budget {
		panic("the mutant runs without end")
	}
}

func choose[T comparable](id ID, sound, faulty T) T {
	Step()
	switch {
	case active == int(id):
		return faulty
	case active == 0 && sound != faulty:
		Differed[id]++
	}
	return sound
}

type integer interface {
	~int | ~int8 | ~int16 | ~int32 | ~int64 | ~uint | ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~uintptr
}

// Runs is false where the mutant leaves a statement out.
func Runs(id ID) bool { return choose(id, true, false) }

// Never is the condition, or false.
func Never[T ~bool](id ID, condition T) T { return choose(id, condition, false) }

// Always is the condition, or true.
func Always[T ~bool](id ID, condition T) T { return choose(id, condition, true) }

// Flip is the value, or its opposite.
func Flip(id ID, value bool) bool { return choose(id, value, !value) }

// Less is a < b, or a <= b.
func Less[T cmp.Ordered](id ID, a, b T) bool { return choose(id, a < b, a <= b) }

// AtMost is a <= b, or a < b.
func AtMost[T cmp.Ordered](id ID, a, b T) bool { return choose(id, a <= b, a < b) }

// Greater is a > b, or a >= b.
func Greater[T cmp.Ordered](id ID, a, b T) bool { return Less(id, b, a) }

// AtLeast is a >= b, or a > b.
func AtLeast[T cmp.Ordered](id ID, a, b T) bool { return AtMost(id, b, a) }

// Plus is a + b, or a - b.
func Plus[T integer](id ID, a, b T) T { return choose(id, a+b, a-b) }

// Minus is a - b, or a + b.
func Minus[T integer](id ID, a, b T) T { return choose(id, a-b, a+b) }

// Or is a | b, or a alone.
func Or[T integer](id ID, a, b T) T { return choose(id, a|b, a) }

// And is a & b, or a alone.
func And[T integer](id ID, a, b T) T { return choose(id, a&b, a) }

// Next is a constant, such as a state or a status, or the one after it.
func Next[T integer](id ID, constant T) T { return choose(id, constant, constant+1) }
