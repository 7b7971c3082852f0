package gateway

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

// ConfigError is one mistake in a [Config].
type ConfigError struct {
	// Place is the path of the setting, with the keys of a gateway file and
	// positions from 0: "route.2.to.0.service".
	Place string
	// Subject is the endpoint or route: `route "level"`. It may be empty.
	Subject string
	// Problem says what is wrong, and how to mend it.
	Problem string
}

// Error gives the subject and the problem.
func (e *ConfigError) Error() string {
	if e.Subject == "" {
		return e.Problem
	}
	return e.Subject + ": " + e.Problem
}

// Unwrap returns the class, common.ErrInvalid.
func (*ConfigError) Unwrap() error { return common.ErrInvalid }

// plan is a configuration that is being checked.
type plan struct {
	// sites has nil for an endpoint that has a mistake of its own.
	sites    map[string]*site
	routes   []*plannedRoute
	claims   map[accessPoint]*claim
	mistakes []error
}

// plannedRoute is a route with its defaults, and with its ends that are on sides.
type plannedRoute struct {
	Route
	size    int // of the data, if a side knows it
	end     *End
	outlets []*outlet // by target
}

const needsMaxAge = `the gateway cannot tell when the data is stale; add max_age, such as max_age = "1s"`

// scope is the part of a configuration that a mistake is in.
type scope struct {
	*plan
	place, subject string
}

func (s scope) at(key string) scope { return scope{s.plan, s.place + "." + key, s.subject} }

func (s scope) failf(format string, args ...any) {
	s.mistakes = append(s.mistakes, &ConfigError{s.place, s.subject, fmt.Sprintf(format, args...)})
}

func (p *plan) routeScope(i int, r *Route) scope {
	return scope{p, fmt.Sprint("route.", i), fmt.Sprintf("route %q", r.Name)}
}

func check(c *Config) (*plan, error) {
	p := &plan{sites: map[string]*site{}, claims: map[accessPoint]*claim{}}
	if c.Drain < 0 {
		scope{p, "drain", ""}.failf("drain is %v; it cannot be negative", c.Drain)
	}
	if c.SpoolSize != 0 && (c.Spool == "" || c.SpoolSize < minSpoolSize) {
		scope{p, "spool_size", ""}.failf("spool_size is %d octets; it needs a spool, and %d or more", c.SpoolSize, minSpoolSize)
	}
	if len(c.Routes) == 0 {
		scope{p, "route", ""}.failf("there is no route; add one")
	}
	for i := range c.Endpoints {
		e := &c.Endpoints[i]
		scope{p, fmt.Sprint("endpoint.", i), fmt.Sprintf("endpoint %q", e.Name)}.checkEndpoint(e)
	}
	names := map[string]bool{}
	for i := range c.Routes {
		r := &c.Routes[i]
		s := p.routeScope(i, r)
		if r.Name == "" || names[r.Name] {
			s.at("name").failf("the name is missing or taken; give each route its own")
		}
		names[r.Name] = true
		s.checkRoute(r)
	}
	if len(p.mistakes) == 0 {
		p.checkLoops()
	}
	return p, errors.Join(p.mistakes...)
}

func (s scope) checkEndpoint(e *Endpoint) {
	if _, taken := s.sites[e.Name]; taken || e.Name == "" {
		s.at("name").failf("the name is missing or taken; give each endpoint its own")
		return
	}
	switch s.sites[e.Name] = nil; {
	case e.At == nil && e.Side != nil:
		s.sites[e.Name] = &site{side: e.Side, name: e.Name, network: "side " + cmp.Or(e.Network, e.Name)}
		return
	case e.At == nil:
		s.at("url").failf("there is nothing to open; give it a URL")
		return
	}
	preview, err := e.At.Preview()
	if err != nil {
		s.at("url").failf("%v", err)
		return
	}
	preview.Entity.Attach(common.NoUser{})
	here := &site{Provider: preview.Entity, name: e.Name, network: cmp.Or(e.Network, preview.Network), links: preview.Links, side: e.Side}
	for _, other := range s.sites {
		if other != nil && other.Provider != nil && other.network == here.network && other.Node() == here.Node() {
			s.at("url").failf("endpoint %q has address %d on the same network; change one, or name their networks", other.name, here.Node())
			return
		}
	}
	s.sites[e.Name] = here
}

// site returns the endpoint of that name, or nil if it cannot be used.
func (s scope) site(name string) *site {
	found, ok := s.sites[name]
	if !ok {
		s.at("endpoint").failf("there is no endpoint %q; add it, or use one of: %s", name, strings.Join(slices.Sorted(maps.Keys(s.sites)), ", "))
	}
	return found
}

// oneOf refuses a word that is neither empty nor allowed.
func oneOf[T ~string](s scope, key string, word T, allowed ...T) bool {
	if word == "" || slices.Contains(allowed, word) {
		return true
	}
	s.at(key).failf("%s is %q; allowed: %s", key, word, strings.ReplaceAll(strings.Trim(fmt.Sprint(allowed), "[]"), " ", ", "))
	return false
}

// setting is a key, and whether it is given.
type setting struct {
	key   string
	given bool
}

// unused refuses settings that would have no effect.
func (s scope) unused(where string, settings ...setting) {
	for _, unused := range settings {
		if unused.given {
			s.at(unused.key).failf("%s has no meaning %s; remove it", unused.key, where)
		}
	}
}

func (s scope) checkRoute(given *Route) {
	known := len(s.mistakes)
	s.checkSettings(given)
	source := s.at("from").site(given.From.Endpoint)
	if source == nil || len(s.mistakes) > known {
		return
	}
	var exchange common.Offer
	r := &plannedRoute{Route: *given, outlets: make([]*outlet, len(given.To))}
	if !source.sideServes(r.From.Place) {
		exchange, _ = source.Capabilities().Offer(common.Exchange)
	} else {
		r.adopt(sourceTerms(given, source))
	}
	r.Route = r.complete(exchange.AnswerTime)
	r.size = s.dataSize(&r.Route, source)
	s.routes = append(s.routes, r)
	if source.sideServes(r.From.Place) {
		s.at("from").checkSideSource(r, source)
	}
	if s.checkValues(r); len(s.mistakes) > known {
		return
	}
	switch {
	case r.Kind == Poll && r.Period == 0:
		s.failf(`a poll needs a period; add one, such as period = "100ms"`)
	case r.MaxAge == 0 && (r.Kind == Mirror || slices.ContainsFunc(r.To, func(t Target) bool { return t.Buffer != "" })):
		s.failf("%s", needsMaxAge)
	case r.MaxAge > 0 && r.MaxAge <= r.Period:
		s.at("max_age").failf("max_age is %v, so the data would be stale before each poll; make it longer than the period", r.MaxAge)
	case r.Reply == Wait && exchange.Service != 0 && exchange.AnswerTime == 0:
		s.at("reply").failf(`%s is answered at once on Type %d, so a proxy cannot wait; use reply = "buffer"`, exchange.Name, source.Capabilities().Type)
	default:
		s.at("from").checkSource(r, source)
		for i := range r.To {
			s.at(fmt.Sprint("to.", i)).checkTarget(r, i)
		}
	}
}

// checkSettings checks what does not depend on an endpoint.
func (s scope) checkSettings(r *Route) {
	if !oneOf(s, "kind", cmp.Or(r.Kind, "(missing)"), Forward, Proxy, Poll, Mirror) {
		return
	}
	oneOf(s, "when_full", r.WhenFull, PushBack, Refuse, KeepNewest)
	oneOf(s, "reply", r.Reply, Wait, Buffered)
	const maxRepeats, minPeriod = 100, 100 * time.Microsecond
	switch {
	case r.Queue < 0 || r.Queue > common.MaxQueueDepth:
		s.at("queue").failf("queue is %d; allowed: 1 to %d", r.Queue, common.MaxQueueDepth)
	case r.Repeats < 0 || r.Repeats > maxRepeats:
		s.at("repeats").failf("repeats is %d; allowed: 0 to %d", r.Repeats, maxRepeats)
	case r.Period != 0 && r.Period < minPeriod:
		s.at("period").failf("period is %v; allowed: %v or more", r.Period, minPeriod)
	case r.Every < 0:
		s.at("every").failf("every is %v; it cannot be negative", r.Every)
	case r.MaxAge < 0:
		s.at("max_age").failf("max_age is %v; it cannot be negative", r.MaxAge)
	case r.Timeout < 0 || r.Timeout > common.MaxConfirmDelay:
		s.at("timeout").failf("timeout is %v; allowed: up to %v", r.Timeout, common.MaxConfirmDelay)
	case len(r.To) == 0:
		s.failf("there is no target; add one")
	case r.Kind == Proxy && len(r.To) > 1:
		s.at("to.1").failf("a proxy carries one reply back, so it has one target; remove the others")
	}
	where, from := fmt.Sprintf("in a %s route", r.Kind), &r.From
	s.unused(where, setting{"reply", r.Kind != Proxy && (r.Reply != "" || r.TransformReply != nil)},
		setting{"period", r.Kind.listens() && r.Period != 0}, setting{"on_change", r.Kind == Proxy && r.OnChange}, setting{"every", r.Kind == Proxy && r.Every != 0})
	if r.Kind.listens() {
		s.at("from").unused(where, setting{"address", from.Remote != common.Address{}}, setting{"request", len(from.Request) > 0},
			setting{"priority", from.Priority != 0}, setting{"groups", r.Kind == Proxy && len(from.Groups) > 0})
	} else {
		s.at("from").unused(where, setting{"every_sap", from.EverySAP}, setting{"groups", len(from.Groups) > 0},
			setting{"senders", len(from.Senders) > 0})
	}
	s.at("from").unused("with every_sap", setting{"sap", from.EverySAP && !from.SAP.IsDefault()})
}

func (s scope) checkSource(planned *plannedRoute, source *site) {
	r := &planned.Route
	if planned.end != nil {
		return
	}
	if r.From.Place != nil {
		s.failf("endpoint %q is a station, and has no %v", source.name, r.From.Place)
		return
	}
	switch r.Kind {
	case Proxy:
		if !s.needs(source, common.Exchange, "use a forward route each way") {
			return
		}
	case Poll:
		if !s.needs(source, common.Exchange, "have the station send its data to a forward route") {
			return
		}
	case Mirror:
		if !s.needs(source, common.Publish, "use a poll or a forward route") {
			return
		}
		s.tryBinding(source, r.binding())
	}
	if r.Kind.listens() {
		s.claimToListen(r, source)
	} else if r.Period > 0 {
		s.tryRequest(source, r.request())
	}
}

func (s scope) checkTarget(planned *plannedRoute, i int) {
	r, t := &planned.Route, &planned.To[i]
	target := s.site(t.Endpoint)
	if target == nil || !oneOf(s, "buffer", t.Buffer, Responder, Publisher, OnRequest) {
		return
	}
	if slices.ContainsFunc(r.To[:i], func(other Target) bool { return other.String() == t.String() }) {
		s.failf("the route has this target already; remove one")
		return
	}
	if target.sideServes(t.Place) {
		s.checkSideTarget(planned, i, target)
		return
	}
	if t.Place != nil {
		s.failf("endpoint %q is a station, and has no %v", target.name, t.Place)
		return
	}
	if r.Kind == Proxy {
		s.unused("in a proxy route", setting{"buffer", t.Buffer != ""}, setting{"mark_stale", t.MarkStale},
			setting{"service", t.Buffer == "" && t.Service != common.Exchange})
	}
	s.unused("without max_age", setting{"mark_stale", t.MarkStale && r.MaxAge == 0})
	s.unused("unless a forward route sends to a station that acknowledges", setting{"probe",
		len(t.Probe) > 0 && (r.Kind != Forward || t.Buffer != "" || t.Service == common.Send || t.Service == common.Multicast)})
	s.unused(fmt.Sprintf("in a %s route", r.Kind), setting{"addresses", !r.Kind.listens() && len(t.Nodes) > 0},
		setting{"saps", !r.Kind.listens() && len(t.SAPs) > 0}, setting{"keep_sap", !r.Kind.listens() && t.KeepSAP})
	switch {
	case t.Service == common.Publish || t.Service == common.NetworkTime:
		s.at("service").failf("%v carries no data to a target; use one of: %s", t.Service, target.transfers())
	case t.Buffer != "":
		s.checkBuffer(r, t, target)
	case r.Kind == Proxy && !s.needs(target, common.Exchange, "use a forward route each way"):
	case s.at("service").needs(target, t.Service, "use one of: "+target.transfers()):
		s.checkDestinations(t, target)
	}
}

func (s scope) checkBuffer(r *Route, t *Target, target *site) {
	s.unused("for a buffer", setting{"address", t.Remote != common.Address{}}, setting{"addresses", len(t.Nodes) > 0},
		setting{"saps", len(t.SAPs) > 0}, setting{"keep_sap", t.KeepSAP}, setting{"priorities", len(t.Priorities) > 0},
		setting{"service", t.Buffer != OnRequest && t.Service != 0})
	const instead = `use buffer = "on-request", or send to a station`
	switch {
	case t.Buffer == Responder && !s.at("buffer").needs(target, common.Exchange, instead):
	case t.Buffer == Publisher && !s.at("buffer").needs(target, common.Publish, instead):
	case t.Buffer == OnRequest && t.Service == common.Multicast:
		s.at("service").failf("an answer goes to one station; use send or send-acked")
	case t.Buffer == OnRequest && !s.at("service").needs(target, t.Service, "use one of: "+target.transfers()):
	case t.Buffer == OnRequest && !s.canRequest(target, t.Service):
	default:
		s.claimForBuffer(r, t, target)
	}
}

// checkDestinations tries each address and priority that the target can map to.
func (s scope) checkDestinations(t *Target, target *site) {
	offer, _ := target.Capabilities().Offer(t.Service)
	usual := common.Request{Service: t.Service, Message: common.Message{To: t.Remote, From: t.SAP, Data: make([]byte, offer.MinSize)}}
	if !s.tryRequest(target, usual) {
		return
	}
	if at := s.at("probe"); len(t.Probe) > 0 && at.needs(target, common.Exchange, "remove probe") {
		at.tryRequest(target, probeBefore(&usual, t.Probe))
	}
	for _, node := range slices.Sorted(maps.Values(t.Nodes)) {
		r := usual
		r.To.Node = node
		s.at("addresses").tryRequest(target, r)
	}
	for _, sap := range t.SAPs {
		r := usual
		r.To.SAP = sap
		s.at("saps").tryRequest(target, r)
	}
	for _, priority := range slices.Sorted(maps.Values(t.Priorities)) {
		r := usual
		r.Priority = priority
		s.at("priorities").tryRequest(target, r)
	}
}
