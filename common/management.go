package common

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/fieldbus/fieldbus/phl"
)

// Value is the value of a management object: a [Number], [Flag], [Text] or [List].
type Value interface {
	fmt.Stringer
	value()
}

// The kinds of value.
type (
	// Number is an integer, in the unit that its object documents.
	Number int64
	// Flag is a truth value.
	Flag bool
	// Text is a string.
	Text string
	// List is a list of numbers, such as the stations in a ring.
	List []int64
)

func (Number) value() {}
func (Flag) value()   {}
func (Text) value()   {}
func (List) value()   {}

func (n Number) String() string { return strconv.FormatInt(int64(n), 10) }
func (f Flag) String() string   { return strconv.FormatBool(bool(f)) }
func (t Text) String() string   { return string(t) }
func (l List) String() string   { return fmt.Sprint([]int64(l)) }

// EventName identifies a kind of event. Each type declares its own.
type EventName string

// The events that all types share.
const (
	LinkDown EventName = "link_down"
	LinkUp   EventName = "link_up"
)

// Event is the DLM-EVENT indication (9.8).
type Event struct {
	Name EventName
	Time phl.Time
	// Detail is nil unless the event's documentation names a value.
	Detail Value
}

// String gives the name and any detail.
func (e Event) String() string {
	if e.Detail == nil {
		return string(e.Name)
	}
	return fmt.Sprintf("%s (%v)", e.Name, e.Detail)
}

// Counter counts occurrences. It is wide enough never to wrap.
type Counter uint64

// Management is an entity's managed objects, counters and actions (clause 9).
// The entity declares them; a user gets, sets and acts by name. The zero value
// is empty. It is not safe for concurrent use.
type Management struct {
	objects  map[string]object
	counters map[string]*Counter
	actions  map[string]Action
}

type object struct {
	get func() Value
	set func(phl.Time, Value) error
}

// Action carries out a DLM-ACTION (9.7). Its qualifier and result may be nil.
type Action func(now phl.Time, qualifier Value) (Value, error)

// Declare adds an object of kind V. It is read-only if set is nil.
func Declare[V Value](m *Management, name string, get func() V, set func(now phl.Time, v V) error) {
	o := object{get: func() Value { return get() }}
	if set != nil {
		o.set = func(now phl.Time, value Value) error {
			v, ok := value.(V)
			if !ok {
				return Errorf(ErrInvalid, "%s takes a %T, not %T", name, v, value)
			}
			return set(now, v)
		}
	}
	put(&m.objects, name, o)
}

// DeclareCounter adds a counter. It is an object too, which can be set only to
// 0; that clears any counters that are compared with it as well.
func (m *Management) DeclareCounter(name string, c *Counter, compared ...*Counter) {
	put(&m.counters, name, c)
	Declare(m, name, func() Number { return Number(min(*c, math.MaxInt64)) }, func(_ phl.Time, n Number) error {
		if n != 0 {
			return Errorf(ErrInvalid, "%s is a counter and can be set only to 0", name)
		}
		*c = 0
		for _, other := range compared {
			*other = 0
		}
		return nil
	})
}

// DeclareAction adds an action.
func (m *Management) DeclareAction(name string, a Action) { put(&m.actions, name, a) }

func put[T object | *Counter | Action](m *map[string]T, name string, item T) {
	if *m == nil {
		*m = map[string]T{}
	}
	(*m)[name] = item
}

// Names returns the names of all objects, sorted.
func (m *Management) Names() []string { return slices.Sorted(maps.Keys(m.objects)) }

// Get is DLM-GET (9.6).
func (m *Management) Get(name string) (Value, error) {
	o, ok := m.objects[name]
	if !ok {
		return nil, m.unknown(name)
	}
	return o.get(), nil
}

// Set is DLM-SET (9.5). A value that is refused changes nothing.
func (m *Management) Set(now phl.Time, name string, v Value) error {
	o, ok := m.objects[name]
	switch {
	case !ok:
		return m.unknown(name)
	case o.set == nil:
		return Errorf(ErrInvalid, "%s is read-only", name)
	}
	return o.set(now, v)
}

func (m *Management) unknown(name string) error {
	return Errorf(ErrUnknown, "no object %q; there are %v", name, m.Names())
}

// Act is DLM-ACTION (9.7).
func (m *Management) Act(now phl.Time, name string, qualifier Value) (Value, error) {
	a, ok := m.actions[name]
	if !ok {
		return nil, Errorf(ErrUnknown, "no action %q; there are %v", name, slices.Sorted(maps.Keys(m.actions)))
	}
	return a(now, qualifier)
}

// Counters returns a copy of all counters.
func (m *Management) Counters() map[string]Counter {
	values := make(map[string]Counter, len(m.counters))
	for name, c := range m.counters {
		values[name] = *c
	}
	return values
}
