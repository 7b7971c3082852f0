// Package memo lets the entities of one simulation decode a frame once between
// them. A memo holds only what each would have made of the event it is given.
package memo

import "github.com/fieldbus/fieldbus/phl"

// Memo is what an entity made of an event. The zero value is ready.
type Memo struct {
	offered, held *phl.Event
	value         any
}

// Offer says that ev is about to be given to several entities in turn, and will
// not change meanwhile. Offer(nil) says that they all have had it.
func (m *Memo) Offer(ev *phl.Event) { m.offered, m.held = ev, nil }

// Holds reports whether the value was made of this event.
func (m *Memo) Holds(ev *phl.Event) bool { return m.held == ev }

// Made says that the value has just been made of ev.
func (m *Memo) Made(ev *phl.Event) {
	if m.held = nil; ev == m.offered {
		m.held = ev
	}
}

// Value returns the memo's value. All its users must name the same type.
func Value[T any](m *Memo) *T {
	if m.value == nil {
		m.value = new(T)
	}
	value, _ := m.value.(*T)
	return value
}

// User is embedded in an entity that can use a memo.
type User struct {
	entity phl.Entity
	use    func(*Memo)
}

// UserOf returns the User for an entity, which is given its memo through use.
func UserOf(entity phl.Entity, use func(*Memo)) User { return User{entity, use} }

func (u *User) user() *User { return u }

// Share gives the memo to an entity that is a [User] itself. One that is wrapped
// in another, or lies under layers, may be given altered events, and gets its own.
func (m *Memo) Share(e phl.Entity, layered bool) {
	embeds, ok := e.(interface{ user() *User })
	if !ok {
		return
	}
	if u := embeds.user(); u.entity == e && !layered {
		u.use(m)
	} else {
		u.use(new(Memo))
	}
}
