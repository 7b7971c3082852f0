package type1

import (
	"bytes"
	"fmt"
	"slices"

	dl "github.com/fieldbus/fieldbus/type1"
)

// place is where primitives occur: a DLCEP, an address, a sequence or a request.
type place struct {
	at      *station
	concern func(*dl.Primitive) bool
}

// named returns the place that has a user's identifier.
func (s *station) named(user dl.UserID) place {
	return place{s, func(p *dl.Primitive) bool { return p.User == user }}
}

// anywhere returns the place of all the station's primitives.
func (s *station) anywhere() place { return place{s, func(*dl.Primitive) bool { return true }} }

func (p place) index(kind dl.Kind) int {
	for i := range p.at.unread {
		if u := &p.at.unread[i]; u.Kind == kind && p.concern(&u.Primitive) {
			return i
		}
	}
	return -1
}

// has reports whether a primitive of the kind is unread.
func (p place) has(kind dl.Kind) bool { return p.index(kind) >= 0 }

// expect waits for the oldest unread primitive of a kind, and takes it.
func (p place) expect(kind dl.Kind) seen {
	s := p.at
	came := p.has(kind) || s.bench.Net.RunUntil(patience, func() bool { return p.has(kind) })
	s.bench.Check(came, "%s got no %v within %v", s.name, kind, patience)
	i := p.index(kind)
	found := s.unread[i]
	s.unread = slices.Delete(s.unread, i, i+1)
	return found
}

// several is expect for the n oldest.
func (p place) several(n int, kind dl.Kind) (all []seen) {
	for range n {
		all = append(all, p.expect(kind))
	}
	return all
}

// next waits for the oldest unread primitive of a kind, and checks its DLSDU.
func (p place) next(kind dl.Kind, number int) seen {
	found := p.expect(kind)
	p.at.bench.Check(bytes.Equal(found.Data, dlsdu(number)), "%v at %s has the data %q; expected %q", kind, p.at.name, found.Data, dlsdu(number))
	return found
}

// either waits for a primitive of one of the kinds, and returns the first kind that is unread.
func (p place) either(kinds ...dl.Kind) dl.Kind {
	p.at.bench.Await(patience, fmt.Sprintf("%v at %s", kinds, p.at.name), func() bool { return slices.ContainsFunc(kinds, p.has) })
	return kinds[slices.IndexFunc(kinds, p.has)]
}

// drain takes all primitives of a kind that have come so far.
func (p place) drain(kind dl.Kind) (all []seen) {
	for p.has(kind) {
		all = append(all, p.expect(kind))
	}
	return all
}

// exactly lets the link settle, and takes the n primitives of a kind that there must be.
func (p place) exactly(n int, kind dl.Kind) []seen {
	p.at.bench.settle()
	all := p.drain(kind)
	p.at.bench.Check(len(all) == n, "%s got %d of %v; expected %d", p.at.name, len(all), kind, n)
	return all
}

// none lets the link settle, and checks that no primitive of the kinds is unread.
func (p place) none(kinds ...dl.Kind) {
	p.at.bench.settle()
	for _, kind := range kinds {
		p.at.bench.Check(!p.has(kind), "%s got a %v; expected none", p.at.name, kind)
	}
}

// delivers checks that exactly these DLSDUs arrive in primitives of a kind, in this order.
func (p place) delivers(kind dl.Kind, want ...int) {
	b := p.at.bench
	all := p.several(len(want), kind)
	b.settle()
	got := b.numbers(append(all, p.drain(kind)...))
	b.Numbers(p.at.name+" got the", got, want...)
}
