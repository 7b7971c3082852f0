package type1

import (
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

	harm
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
		s.checkData(&p)
		s.unread = append(s.unread, seen{p, s.bench.Net.Now()})
	}
}

// checkData fails the case if a primitive has data that no user has given, or lacks its DLSDU.
func (s *station) checkData(p *dl.Primitive) {
	needed := (p.Kind == dl.DataIndication || p.Kind == dl.UnitdataIndication) && p.Store == 0 && p.StoreUser == 0
	if len(p.Data) == 0 && needed || len(p.Data) > 0 && !s.bench.given[string(p.Data)] {
		s.bench.Errorf("%v at %s has the data %q, which nobody sent", p.Kind, s.name, p.Data[:min(len(p.Data), shownOctets)])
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
	s.bench.given[string(slices.Concat(r.Data, r.Connect.Data, r.Response.Data, r.Unitdata.Data))] = true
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
