package type1

import (
	"bytes"
	"errors"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	dl "github.com/fieldbus/fieldbus/type1"
)

// maxUnread bounds the primitives and the events that a provider may heap on its user.
const maxUnread = 10_000

// station is one provider with its user.
type station struct {
	bench    *bench
	name     string
	address  dl.Node
	node     *sim.Node
	provider Provider
	checker  *checker

	// unread holds the primitives that no case has taken yet, oldest first.
	unread []seen
	events []common.Event
	// calling says that a request is under way, and during holds what came meanwhile.
	calling bool
	during  []dl.Primitive

	// So many more frames that contain missed arrive damaged.
	missed []byte
	misses int
}

// seen is a primitive with its network time.
type seen struct {
	dl.Primitive
	at phl.Time
}

func (b *bench) newStation(name string, setup Setup, node *sim.Node) *station {
	s := &station{bench: b, name: name, address: setup.Address, node: node, checker: newChecker()}
	link := node.Links()[0]
	if link.Framing == phl.Datagram {
		setup.Group = linkGroup
	}
	var err error
	s.provider, err = b.implementation(link, setup, s.take, s.takeEvent)
	rig.Supported(b.T, err, "making the provider")
	node.Start(receiver{b.Guard(s.provider, nil), s})
	return s
}

// receiver damages the frames that a station is to miss.
type receiver struct {
	phl.Entity
	station *station
}

func (r receiver) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if s := r.station; s.misses > 0 && ev.Kind == phl.Received && bytes.Contains(ev.Data, s.missed) {
		s.misses--
		s.bench.Logf("%s: the frame with %q arrives damaged", s.name, s.missed)
		damaged := *ev
		damaged.Fault, damaged.Data = phl.CodeViolation, make([]byte, len(ev.Data))
		ev = &damaged
	}
	return r.Entity.Receive(now, ev)
}

// always is more often than any provider repeats a frame.
const always = 1 << 30

// miss damages the next frames that carry a DLSDU. It needs no knowledge of their format.
func (s *station) miss(number, times int) { s.missed, s.misses = dlsdu(number), times }

func (s *station) joined() bool {
	return slices.ContainsFunc(s.events, func(e common.Event) bool { return e.Name == joinedEvent })
}

func (s *station) takeEvent(e common.Event) {
	s.bench.Logf("%s: DLM-EVENT indication %v", s.name, e)
	if len(s.events) < maxUnread {
		s.events = append(s.events, e)
	}
}

func (s *station) take(p dl.Primitive) {
	p.Data = slices.Clone(p.Data)
	switch {
	case len(s.unread)+len(s.during) >= maxUnread:
		s.bench.Errorf("%s has issued %d primitives that no request explains", s.name, maxUnread)
	case s.calling:
		s.during = append(s.during, p)
	default:
		s.bench.Logf("%s: %s", s.name, describePrimitive(&p))
		s.judge(s.checker.primitive(&p))
		s.unread = append(s.unread, seen{p, s.bench.Net.Now()})
	}
}

func (s *station) judge(breach error) {
	if breach != nil {
		s.bench.Errorf("checker, at %s: %v", s.name, breach)
	}
}

// try issues a request or response. Of the primitives that come within the call,
// the confirms of earlier requests that lead them count as coming before it.
func (s *station) try(r Request) (Output, error) {
	s.calling = true
	out, err := s.provider.Request(s.node.Now(), r)
	out.Item.Data = slices.Clone(out.Item.Data)
	during := s.during
	s.calling, s.during = false, nil
	for ; len(during) > 0 && during[0].Request != 0 && during[0].Request != r.ID; during = during[1:] {
		s.take(during[0])
	}
	s.bench.Logf("%s: %s", s.name, describeRequest(&r, &out, err))
	if err == nil {
		s.judge(s.checker.request(&r, &out))
	} else if errors.Is(err, errors.ErrUnsupported) {
		rig.Supported(s.bench.T, err, string(r.Service))
	}
	for _, p := range during {
		s.take(p)
	}
	s.node.Wake()
	return out, err
}

// attempt is try for a request whose output is of no interest.
func (s *station) attempt(r Request) error {
	_, err := s.try(r)
	return err
}

// do issues a request that must be accepted.
func (s *station) do(r Request) Output {
	out, err := s.try(r)
	rig.Supported(s.bench.T, err, s.name+"'s "+string(r.Service))
	return out
}

// place is where primitives occur: a DLCEP, an address, a sequence or a request.
type place struct {
	at      *station
	concern func(*dl.Primitive) bool
}

// named returns the place that has a user's identifier.
func (s *station) named(user dl.UserID) place {
	return place{s, func(p *dl.Primitive) bool { return p.User == user }}
}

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
