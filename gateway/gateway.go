package gateway

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/fieldbus/fieldbus/gateway/internal/spool"
)

// Gateway is a checked configuration, and once it runs, its stations and
// queues. All methods are safe for concurrent use.
type Gateway struct {
	log  *slog.Logger
	crew crew
	// aborted ends all work at once.
	aborted context.Context
	abort   context.CancelFunc

	// changing is held while the gateway starts, reloads or stops.
	changing sync.Mutex
	config   Config
	spool    *spool.Spool
	// open and work are what endpoints and routes run in, and nil before Run.
	open, work context.Context

	// mu lets Status read what a change writes.
	mu sync.Mutex
	layout
	queues map[queueKey]*queue
	order  []*queue

	draining atomic.Bool
	// unready counts the stations and access points that have yet to be opened once.
	unready atomic.Int64
	ready   chan struct{}
	isReady sync.Once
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
		config: config, log: cmp.Or(config.Logger, slog.New(slog.DiscardHandler)),
		queues: map[queueKey]*queue{}, ready: make(chan struct{}),
	}
	g.aborted, g.abort = context.WithCancel(context.Background())
	g.layout = g.arrange(&config, p)
	return g, nil
}

// queueFor returns the queue of a target, which it makes if there has been none.
func (g *Gateway) queueFor(key queueKey) *queue {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.queues[key] == nil {
		g.queues[key] = newQueue(key)
		g.order = append(g.order, g.queues[key])
	}
	return g.queues[key]
}

func (g *Gateway) allQueues() []*queue {
	g.mu.Lock()
	defer g.mu.Unlock()
	return slices.Clone(g.order)
}

// Ready is closed once every endpoint has been opened and every access point bound.
func (g *Gateway) Ready() <-chan struct{} { return g.ready }

// step adds to what Ready waits for, and returns the function that says it is done.
func (g *Gateway) step() func() {
	g.unready.Add(1)
	return sync.OnceFunc(func() {
		if g.unready.Add(-1) == 0 && !g.draining.Load() {
			g.isReady.Do(func() {
				now := g.current()
				g.log.Info("ready", "endpoints", len(now.links), "routes", len(now.routes))
				close(g.ready)
			})
		}
	})
}

func (g *Gateway) current() layout {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.layout
}

// Run runs the routes until the context ends. It then stops taking messages,
// gives the queues the time in [Config.Drain] to empty, and closes the
// stations. [Gateway.Status] tells what was left. An endpoint that cannot be
// opened is no error: it is tried again. A spool that cannot be opened is one.
// A gateway runs once.
func (g *Gateway) Run(ctx context.Context) error {
	work, stopWork := context.WithCancel(context.WithoutCancel(ctx))
	defer stopWork()
	defer context.AfterFunc(g.aborted, stopWork)()
	if err := g.start(context.WithoutCancel(ctx), work); err != nil {
		return err
	}
	select {
	case <-ctx.Done():
	case <-work.Done():
	}
	g.draining.Store(true)
	g.changing.Lock()
	defer g.changing.Unlock()
	drain := cmp.Or(g.config.Drain, defaultDrain)
	g.log.Info("draining", "limit", drain)
	stopAll(g.groups, drain, nil)
	g.crew.finish()
	closeAll(g.links)
	if g.spool != nil {
		return g.spool.Close()
	}
	return nil
}

// Abort has Run end without waiting for the queues to empty. The accounts and
// the spool stay exact.
func (g *Gateway) Abort() { g.abort() }

func (g *Gateway) start(open, work context.Context) error {
	g.changing.Lock()
	defer g.changing.Unlock()
	if g.open != nil {
		return errors.New("gateway: it has run already; make another with New")
	}
	g.open, g.work, g.crew.lanes = open, work, make(chan *lane)
	if err := g.openSpool(); err != nil {
		g.draining.Store(true)
		return err
	}
	defer g.step()()
	g.launch(g.links, g.groups)
	return nil
}

func (g *Gateway) launch(links []*link, groups []*group) {
	for _, l := range links {
		l.start(g.open, g.step())
	}
	for _, p := range groups {
		p.start(g.work, g.step)
	}
}
