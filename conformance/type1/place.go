package type1

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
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
	var all []seen
	for range want {
		all = append(all, p.expect(kind))
	}
	b.settle()
	got := b.numbers(append(all, p.drain(kind)...))
	b.Check(slices.Equal(got, want), "%s got the DLSDUs %v; expected %v", p.at.name, got, want)
}

// call is a request that has a confirm.
type call struct {
	place
	Output
	service Service
	kind    dl.Kind
	issued  phl.Time
	// refusal is set if the request failed at once. Otherwise wait sets confirm.
	refusal error
	confirm seen
}

func (s *station) submit(r Request) *call {
	r.ID = common.RequestID(s.bench.name())
	c := &call{place: place{s, func(p *dl.Primitive) bool { return p.Request == r.ID }}, service: r.Service, issued: s.bench.Net.Now()}
	for kind, service := range confirms {
		if service == r.Service {
			c.kind = kind
		}
	}
	c.Output, c.refusal = s.try(r)
	return c
}

// wait returns the request's failure, from the call or from its confirm.
func (c *call) wait() error {
	if c.refusal != nil {
		return c.refusal
	}
	if c.confirm.Kind == 0 {
		c.confirm = c.expect(c.kind)
	}
	if c.confirm.Status != dl.Success {
		return c.confirm.Status
	}
	return nil
}

func (c *call) succeeds() seen {
	c.at.bench.NoError(c.wait(), string(c.service))
	return c.confirm
}

func (c *call) fails(statuses ...dl.Status) {
	c.at.bench.refused(c.wait(), string(c.service), statuses...)
}

// failsAtOnce checks that no time passes before the failure.
func (c *call) failsAtOnce(status dl.Status) {
	c.fails(status)
	equal(c.at.bench, "the time to the failure", c.at.bench.Net.Now().Sub(c.issued), 0)
}

// timesOut checks that the request fails as its confirm delay, bound, runs out.
func (c *call) timesOut(status dl.Status) {
	c.fails(status)
	c.at.bench.Between("the time to the confirm", c.confirm.at.Sub(c.issued), bound-tick, bound+tick)
}

// stillOpen checks that the request is neither refused nor confirmed, once the link has settled.
func (c *call) stillOpen() {
	c.at.bench.NoError(c.refusal, string(c.service))
	c.none(c.kind)
}
