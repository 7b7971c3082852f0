package gateway

import (
	"errors"
	"slices"
	"strings"

	"github.com/fieldbus/fieldbus/common"
)

// site is an endpoint as the checks see it: an entity on no medium, so that the
// type itself judges each address and binding.
type site struct {
	common.Provider
	name, network string
	links         int
	// side may be there beside the entity, or in place of it.
	side Side
	ends []*End
}

// sideServes reports whether an end with a place, or with nil, is for the side to serve.
func (s *site) sideServes(p Place) bool { return s.side != nil && (p != nil || s.Provider == nil) }

// transfers lists the services that carry data from the site.
func (s *site) transfers() string {
	var names []string
	for _, offer := range s.Capabilities().Offers {
		if offer.Service != common.Publish && offer.Service != common.NetworkTime {
			names = append(names, offer.Service.String())
		}
	}
	return strings.Join(names, ", ")
}

// needs refuses a service that the site's type lacks.
func (s scope) needs(at *site, service common.Service, remedy string) bool {
	_, ok := at.Capabilities().Offer(service)
	if !ok {
		s.failf("endpoint %q is of Type %d, which has no %v service; %s", at.name, at.Capabilities().Type, service, remedy)
	}
	return ok
}

// canRequest refuses a service that the site only takes part in.
func (s scope) canRequest(at *site, service common.Service) bool {
	offer, _ := at.Capabilities().Offer(service)
	if offer.Passive {
		s.failf("endpoint %q cannot request %s, only answer; give it an active role in its URL, or use a responder buffer", at.name, offer.Name)
	}
	return !offer.Passive
}

// permanent reports whether an entity's refusal would stand on a working link too.
func permanent(err error) bool {
	return slices.ContainsFunc([]error{common.ErrInvalid, common.ErrTooLong, common.ErrInUse, errors.ErrUnsupported},
		func(class error) bool { return errors.Is(err, class) })
}

// tryRequest refuses a request that the station would refuse at once.
func (s scope) tryRequest(at *site, r common.Request) bool {
	if !s.canRequest(at, r.Service) {
		return false
	}
	if !r.To.Group && r.To.Via == "" && r.To.Node == at.Node() {
		s.at("address").failf("%v is endpoint %q itself, which makes a loop; give the address of another station", r.To, at.name)
		return false
	}
	const id = 1
	err := at.Request(0, id, &r)
	if err == nil {
		at.Cancel(0, id)
	} else if permanent(err) {
		s.failf("endpoint %q refuses %v to %v: %v", at.name, r.Service, r.To, err)
		return false
	}
	return true
}

// tryBinding refuses a binding that the station would refuse. It stays bound,
// so that the type sees all of them together.
func (s scope) tryBinding(at *site, b common.Binding) *common.DLSAP {
	d, err := at.Bind(0, b)
	if err != nil {
		s.at("sap").failf("endpoint %q cannot bind its %v as a %v: %v", at.name, b.SAP, b.Role, err)
	}
	return d
}

// accessPoint identifies one of the gateway's access points.
type accessPoint struct {
	endpoint string
	sap      common.SAP
	every    bool
}

func (s *Source) accessPoint() accessPoint { return accessPoint{s.Endpoint, s.SAP, s.EverySAP} }

// claim is the use of an access point: by a buffer, or by routes that listen.
type claim struct {
	first  *Route
	buffer BufferKind
	dlsap  *common.DLSAP
	// senders has the name of the route that takes each, and others of that for the rest.
	senders map[common.Node]string
	others  string
}

func (s scope) claimForBuffer(r *Route, t *Target, at *site) {
	point := accessPoint{endpoint: t.Endpoint, sap: t.SAP}
	if c := s.claims[point]; c != nil {
		s.at("sap").failf("route %q uses this access point already; choose another sap", c.first.Name)
		return
	}
	s.claims[point] = &claim{first: r, buffer: t.Buffer, dlsap: s.tryBinding(at, t.binding(r.MaxAge))}
}

func (s scope) claimToListen(r *Route, at *site) {
	c := s.claims[r.From.accessPoint()]
	switch {
	case c == nil:
		c = &claim{first: r, senders: map[common.Node]string{}}
		s.claims[r.From.accessPoint()] = c
	case c.buffer != "" || c.first.Kind != r.Kind || c.first.Reply != r.Reply || r.Reply == Buffered:
		s.at("sap").failf("route %q uses this access point already; choose another sap", c.first.Name)
		return
	case len(r.From.Senders) == 0 && c.others != "":
		s.failf("route %q takes these messages already; add this route's targets to it", c.others)
		return
	case c.first.WhenFull == PushBack || r.WhenFull == PushBack:
		s.failf("route %q shares this access point, and pushing back would hold up both; "+
			"give both another when_full, or map the senders in one route", c.first.Name)
		return
	case c.dlsap != nil:
		at.Unbind(0, c.dlsap)
	}
	if c.dlsap = s.tryBinding(at, r.binding()); len(r.From.Senders) == 0 {
		c.others = r.Name
	}
	for _, sender := range r.From.Senders {
		if other, taken := c.senders[sender]; taken {
			s.at("senders").failf("route %q takes station %d already; add this route's targets to it", other, sender)
		}
		c.senders[sender] = r.Name
	}
}
