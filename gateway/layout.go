package gateway

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

// layout is what one configuration is made into.
type layout struct {
	links  []*link
	routes []*route
	groups []*group
}

// Reload changes to another configuration. One with a mistake changes nothing.
//
// Endpoints and routes that are deeply equal to what they were run on
// undisturbed, which one with a transform never is. A target keeps its queue
// and account while its route's name and kind and its own [Target.String] stay
// the same. One that goes gets [Config.Drain] to empty, unless it is absent; what
// is then left waits for its return. The logger stays, and the spool cannot change.
func (g *Gateway) Reload(config Config) error {
	p, err := check(&config)
	if err != nil {
		return err
	}
	g.changing.Lock()
	defer g.changing.Unlock()
	switch {
	case g.draining.Load():
		return errors.New("gateway: it is stopping")
	case config.Spool != g.config.Spool:
		return &ConfigError{Place: "spool", Problem: "the spool cannot change while the gateway runs; restart it"}
	}
	old, next := g.layout, g.arrange(&config, p)
	if err := g.provideDisks(next.routes, config.SpoolSize); err != nil {
		return err
	}
	running := g.open != nil
	if running {
		defer g.step()()
		heirs := map[*queue]bool{}
		for _, p := range next.groups {
			for l := range p.lanes {
				heirs[l.queue] = true
			}
		}
		stopAll(without(old.groups, next.groups), cmp.Or(config.Drain, defaultDrain), heirs)
		closeAll(without(old.links, next.links))
	}
	g.mu.Lock()
	g.config, g.layout = config, next
	g.mu.Unlock()
	if running {
		g.launch(without(next.links, old.links), without(next.groups, old.groups))
	}
	kept := len(next.routes) - len(without(next.routes, old.routes))
	g.log.Info("reloaded", "routes_kept", kept, "routes_stopped", len(old.routes)-kept, "routes_started", len(next.routes)-kept)
	return nil
}

// without returns those of all that are not among some.
func without[T any](all, some []*T) []*T {
	among := map[*T]bool{}
	for _, one := range some {
		among[one] = true
	}
	return slices.DeleteFunc(slices.Clone(all), func(one *T) bool { return among[one] })
}

// arrange lays out a configuration, with all that it can keep of the present layout.
func (g *Gateway) arrange(config *Config, p *plan) (next layout) {
	links := map[string]*link{}
	for _, l := range g.links {
		links[l.Name] = l
	}
	for _, e := range config.Endpoints {
		if l := links[e.Name]; l == nil || !reflect.DeepEqual(l.Endpoint, e) {
			links[e.Name] = newLink(e, p.sites[e.Name], g.log)
		}
		next.links = append(next.links, links[e.Name])
	}
	present := map[string]*route{}
	for _, r := range g.routes {
		present[r.Name] = r
	}
	next.routes = make([]*route, len(p.routes))
	for _, members := range p.groups() {
		var group group
		kept := present[p.routes[members[0]].Name]
		same := kept != nil && slices.EqualFunc(kept.group.routes, members, func(r *route, i int) bool { return r.is(p.routes[i], links) })
		for at, i := range members {
			if same {
				next.routes[i] = kept.group.routes[at]
			} else {
				next.routes[i] = g.newRoute(p.routes[i], &group, links)
			}
		}
		next.groups = append(next.groups, next.routes[members[0]].group)
	}
	return next
}

// groups returns the positions of the routes in each group.
func (p *plan) groups() (groups [][]int) {
	shared := map[accessPoint]int{}
	for i, r := range p.routes {
		if at, ok := shared[r.From.accessPoint()]; ok && r.Kind.listens() {
			groups[at] = append(groups[at], i)
			continue
		}
		if r.Kind.listens() && r.end == nil {
			shared[r.From.accessPoint()] = len(groups)
		}
		groups = append(groups, []int{i})
	}
	return groups
}

// is reports whether the route is the one planned, on the same endpoints.
func (r *route) is(p *plannedRoute, links map[string]*link) bool {
	return r.link == links[p.From.Endpoint] && reflect.DeepEqual(r.Route, p.Route) &&
		!slices.ContainsFunc(r.lanes, func(l *lane) bool { return l.link != links[l.target.Endpoint] })
}

func (g *Gateway) newRoute(p *plannedRoute, in *group, links map[string]*link) *route {
	r := &route{
		Route: p.Route, end: p.end, group: in, link: links[p.From.Endpoint], log: g.log.With("route", p.Name),
		lifetime: p.MaxAge, failedPolls: Causes{},
	}
	in.routes = append(in.routes, r)
	switch {
	case r.end != nil:
		r.end.inlet = &inlet{route: r, turn: make(chan struct{}, 1), shut: make(chan struct{})}
	case r.Reply == Wait:
		// A tenth of the time is kept for the way back.
		exchange, _ := r.link.can.Offer(common.Exchange)
		r.lifetime = min(r.lifetime, exchange.AnswerTime-exchange.AnswerTime/10)
	case r.Reply == Buffered:
		r.replies = &buffer{kind: Responder}
	}
	for i := range r.To {
		t := &r.To[i]
		g.addLane(r, t, t.Remote.Node, t.String(), links).outlet = p.outlets[i]
		for _, node := range slices.Compact(slices.Sorted(maps.Values(t.Nodes))) {
			if r.Kind == Forward && node != t.Remote.Node {
				g.addLane(r, t, node, fmt.Sprintf("%v, mapped to %d", t, node), links)
			}
		}
	}
	return r
}

func (g *Gateway) addLane(r *route, t *Target, node common.Node, name string, links map[string]*link) *lane {
	l := &lane{
		route: r, target: t, node: node, link: links[t.Endpoint], crew: &g.crew, started: time.Now(),
		queue: g.queueFor(queueKey{r.Kind, r.Name, name}), log: r.log.With("target", name),
	}
	if t.Buffer != "" {
		answer, _ := l.link.can.Offer(t.Service)
		l.buffer = &buffer{kind: t.Buffer, marks: t.MarkStale, maxSize: slices.Min(answer.MaxSize[:])}
	}
	r.lanes = append(r.lanes, l)
	return l
}
