package gateway

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

// Gateway is a checked configuration, and once it runs, its stations and
// queues. All methods are safe for concurrent use.
type Gateway struct {
	links     []*link
	routes    []*route
	listeners []*listener
	crew      crew
	drain     time.Duration
	log       *slog.Logger

	started  atomic.Bool
	draining atomic.Bool
	// unready counts the stations and access points that have yet to be opened once.
	unready atomic.Int64
	ready   chan struct{}
}

// New checks a configuration, and opens nothing. The error joins a
// [ConfigError] for each mistake. The gateway keeps the configuration's maps
// and slices, which must not change afterwards.
func New(config Config) (*Gateway, error) {
	p, err := check(&config)
	if err != nil {
		return nil, err
	}
	g := &Gateway{
		drain: cmp.Or(config.Drain, defaultDrain),
		log:   cmp.Or(config.Logger, slog.New(slog.DiscardHandler)),
		ready: make(chan struct{}),
	}
	links := map[string]*link{}
	for _, e := range config.Endpoints {
		links[e.Name] = &link{
			name: e.Name, opener: e.At, can: *p.sites[e.Name].Capabilities(), paths: p.sites[e.Name].links,
			log: g.log.With("endpoint", e.Name), reopened: make(chan struct{}),
		}
		g.links = append(g.links, links[e.Name])
	}
	listeners := map[accessPoint]*listener{}
	for _, complete := range p.routes {
		r := g.newRoute(complete, links)
		if g.routes = append(g.routes, r); !r.Kind.listens() {
			continue
		}
		at := r.From.accessPoint()
		if listeners[at] == nil {
			listeners[at] = &listener{link: r.link, binding: r.binding(), first: r, bySender: map[common.Node]*route{}}
			g.listeners = append(g.listeners, listeners[at])
		}
		listeners[at].add(r)
	}
	return g, nil
}

func (g *Gateway) newRoute(complete Route, links map[string]*link) *route {
	r := &route{
		Route: complete, link: links[complete.From.Endpoint], log: g.log.With("route", complete.Name),
		lifetime: complete.MaxAge, failedPolls: Causes{},
	}
	switch r.Reply {
	case Wait:
		// A tenth of the time is kept for the way back.
		exchange, _ := r.link.can.Offer(common.Exchange)
		r.lifetime = min(r.lifetime, exchange.AnswerTime-exchange.AnswerTime/10)
	case Buffered:
		r.replies = &buffer{kind: Responder}
	}
	for i := range r.To {
		t := &r.To[i]
		l := &lane{
			route: r, target: t, link: links[t.Endpoint], crew: &g.crew,
			log: r.log.With("target", t.String()), logged: map[Cause]time.Time{},
		}
		if l.queue.init(l, r.Queue, r.WhenFull); t.Buffer != "" {
			answer, _ := l.link.can.Offer(t.Service)
			l.buffer = &buffer{kind: t.Buffer, marks: t.MarkStale, maxSize: slices.Min(answer.MaxSize[:])}
		}
		r.lanes = append(r.lanes, l)
	}
	return r
}

// Ready is closed once every endpoint has been opened and every access point bound.
func (g *Gateway) Ready() <-chan struct{} { return g.ready }

// step adds to what Ready waits for, and returns the function that says it is done.
func (g *Gateway) step() func() {
	g.unready.Add(1)
	return sync.OnceFunc(func() {
		if g.unready.Add(-1) == 0 {
			g.log.Info("ready", "endpoints", len(g.links), "routes", len(g.routes))
			close(g.ready)
		}
	})
}

// Run runs the routes until the context ends. It then stops taking messages,
// gives the queues the time in [Config.Drain] to empty, and closes the
// stations. [Gateway.Status] tells what was left. An endpoint that cannot be
// opened is no error: it is tried again. A gateway runs once.
func (g *Gateway) Run(ctx context.Context) error {
	if g.started.Swap(true) {
		return errors.New("gateway: it has run already; make another with New")
	}
	// Each stage outlasts the one before it: sources, then lanes, then stations.
	work, stopWork := context.WithCancel(context.WithoutCancel(ctx))
	open, closeStations := context.WithCancel(context.WithoutCancel(ctx))
	g.crew.work, g.crew.lanes = work, make(chan *lane)
	var sources, answering, stations sync.WaitGroup
	started := g.step()
	for _, l := range g.links {
		opened := g.step()
		stations.Go(func() { l.run(open, opened) })
	}
	for _, s := range g.listeners {
		bound := g.step()
		if s.first.Reply == Wait { // its access point must last for the replies
			answering.Go(func() { s.run(work, work, bound) })
		} else {
			sources.Go(func() { s.run(ctx, work, bound) })
		}
	}
	for _, r := range g.routes {
		if !r.Kind.listens() {
			bound, values := g.step(), make(chan item)
			sources.Go(func() { r.acquire(ctx, bound, values); close(values) })
			sources.Go(func() { r.distribute(work, values) })
		}
		for _, l := range r.lanes {
			if l.buffer != nil {
				bound := g.step()
				answering.Go(func() { l.serveBuffer(work, bound) })
			}
		}
	}
	started()

	<-ctx.Done()
	g.draining.Store(true)
	g.log.Info("draining", "limit", g.drain)
	limit := time.AfterFunc(g.drain, stopWork)
	defer limit.Stop()
	g.closeQueues(func(r *route) bool { return r.Reply == Wait })
	sources.Wait()
	g.closeQueues(func(*route) bool { return true })
	g.crew.finish()
	stopWork()
	answering.Wait()
	closeStations()
	stations.Wait()
	return nil
}

func (g *Gateway) closeQueues(of func(*route) bool) {
	for _, r := range g.routes {
		for _, l := range r.lanes {
			if of(r) {
				l.queue.close()
			}
		}
	}
}

// union returns the nodes of both lists, each once.
func union(a, b []common.Node) []common.Node {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
}
