package gateway

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/fieldbus/fieldbus/common"
)

// checkLoops refuses routes that feed each other in a circle. It sees only what
// passes between the gateway's own stations, and not what a transform does.
func (p *plan) checkLoops() {
	w := walk{plan: p, state: make([]visit, len(p.routes)), readers: map[string][]int{}}
	for i := range p.routes {
		network := p.sites[p.routes[i].From.Endpoint].network
		w.readers[network] = append(w.readers[network], i)
	}
	for i := range p.routes {
		if w.findsLoop(i) {
			return
		}
	}
}

type visit uint8

const (
	unvisited visit = iota
	onPath
	cleared
)

// walk is a depth-first search of the routes.
type walk struct {
	*plan
	readers map[string][]int // the routes whose source is on each network
	state   []visit
	path    []int
}

func (w *walk) findsLoop(i int) bool {
	if w.state[i] == cleared {
		return false
	}
	w.state[i], w.path = onPath, append(w.path, i)
	r := &w.routes[i].Route
	for j := range r.To {
		for _, next := range w.readers[w.sites[r.To[j].Endpoint].network] {
			if !w.feeds(r, &r.To[j], &w.routes[next].Route) {
				continue
			}
			if w.state[next] == onPath {
				w.routeScope(i, r).at(fmt.Sprint("to.", j)).failf("this target closes a loop, %s; change its address or access point", w.circle(next))
				return true
			}
			if w.findsLoop(next) {
				return true
			}
		}
	}
	w.state[i], w.path = cleared, w.path[:len(w.path)-1]
	return false
}

// circle names the routes on the path from one of them, and back to it.
func (w *walk) circle(from int) string {
	var names []string
	for _, i := range append(w.path[slices.Index(w.path, from):], from) {
		names = append(names, w.routes[i].Name)
	}
	return strings.Join(names, " -> ")
}

// feeds reports whether what a route gives a target can become the input of
// another route, whose source is on the target's network.
func (p *plan) feeds(r *Route, t *Target, next *Route) bool {
	sender, receiver, from := p.sites[t.Endpoint], p.sites[next.From.Endpoint], &next.From
	switch {
	case t.Place != nil:
		place, ok := t.Place.(interface{ Feeds(source Place) bool })
		return ok && place.Feeds(from.Place)
	case from.Place != nil:
		return false
	case sender == receiver: // a station does not hear itself, only the answer
		return next.Kind == Forward && p.listensAt(from, t.SAP) && p.asksForBuffer(t)
	case t.Buffer != "":
		return !next.Kind.listens() && from.Remote == common.Address{Node: sender.Node(), SAP: t.SAP}
	case !next.Kind.listens() || t.Remote.Via != "" || (next.Kind == Proxy) != (t.Service == common.Exchange):
		return false
	case len(from.Senders) > 0 && !slices.Contains(from.Senders, sender.Node()):
		return false
	}
	nodes := append(slices.Collect(maps.Values(t.Nodes)), t.Remote.Node)
	reached := slices.Contains(nodes, receiver.Node())
	if t.Remote.Group {
		everyone := receiver.Capabilities().Everyone
		reached = slices.ContainsFunc(nodes, func(group common.Node) bool {
			return everyone.Group && group == everyone.Node || slices.Contains(from.Groups, group)
		})
	}
	return reached && p.reachesSAP(r, t, from)
}

func (p *plan) reachesSAP(r *Route, t *Target, from *Source) bool {
	if t.KeepSAP && r.From.EverySAP {
		return true
	}
	saps := append(slices.Collect(maps.Values(t.SAPs)), t.Remote.SAP)
	if t.KeepSAP {
		saps[len(saps)-1] = r.From.SAP
	}
	return slices.ContainsFunc(saps, func(sap common.SAP) bool { return p.listensAt(from, sap) })
}

func (p *plan) listensAt(from *Source, sap common.SAP) bool {
	if from.EverySAP {
		return p.claims[accessPoint{endpoint: from.Endpoint, sap: sap}] == nil
	}
	return sap == from.SAP
}

// asksForBuffer reports whether a target is one of the gateway's own [OnRequest] buffers.
func (p *plan) asksForBuffer(t *Target) bool {
	for _, other := range p.sites {
		c := p.claims[accessPoint{endpoint: other.name, sap: t.Remote.SAP}]
		if c != nil && c.buffer == OnRequest && other.network == p.sites[t.Endpoint].network &&
			t.Buffer == "" && t.Remote == (common.Address{Node: other.Node(), SAP: t.Remote.SAP}) {
			return true
		}
	}
	return false
}
