package gateway

import (
	"context"
	"sync"
	"time"
)

// group is what starts and stops together: one route, or all that share an access point.
type group struct {
	routes []*route
	// Work outlasts intake, so that the lanes can empty after the sources have stopped.
	intake, work         context.Context
	stopIntake, stopWork context.CancelFunc
	// busy counts the lanes that are being served.
	sources, answering, busy sync.WaitGroup
}

// start runs the routes. It calls step for each thing that Ready is to wait for.
func (p *group) start(ctx context.Context, step func() func()) {
	p.intake, p.stopIntake = context.WithCancel(ctx)
	p.work, p.stopWork = context.WithCancel(ctx)
	for l := range p.lanes {
		l.running, l.halt = context.WithCancel(p.work)
		switch l.queue.resume(l); {
		case l.buffer != nil:
			bound := step()
			p.answering.Go(func() { l.serveBuffer(p.work, bound) })
		case l.outlet != nil:
			attached := step()
			p.answering.Go(func() { l.serveOutlet(p.work, attached) })
		}
	}
	switch r, bound := p.routes[0], step(); {
	case !r.Kind.listens():
		values := make(chan item)
		p.sources.Go(func() { r.acquire(p.intake, bound, values); close(values) })
		p.sources.Go(func() { r.distribute(p.work, values) })
	case r.end != nil:
		p.sources.Go(func() { r.end.inlet.run(p.intake, p.work, bound) })
	case r.Reply == Wait: // its access point must last for the replies
		p.answering.Go(func() { newListener(p.routes).run(p.work, p.work, bound) })
	default:
		p.sources.Go(func() { newListener(p.routes).run(p.intake, p.work, bound) })
	}
}

func (p *group) lanes(yield func(*lane) bool) {
	for _, r := range p.routes {
		for _, l := range r.lanes {
			if !yield(l) {
				return
			}
		}
	}
}

// stop ends the sources and gives the lanes a time to empty. At a reload, heirs
// has the queues that new lanes will serve: those are left as they are.
func (p *group) stop(drain time.Duration, heirs map[*queue]bool) {
	limit := time.AfterFunc(drain, p.stopWork)
	defer limit.Stop()
	for l := range p.lanes {
		handOver := heirs[l.queue] && l.route.Kind != Proxy
		if usedAgain := l.queue.windDown(handOver, heirs != nil); handOver {
			l.halt()
		} else if usedAgain { // a request that the limit cut short would be in doubt
			defer time.AfterFunc(drain-min(drain/2, time.Second), l.halt).Stop()
			l.removed.Store(heirs != nil)
			l.haltIfInVain()
		}
		if l.route.Reply == Wait {
			l.queue.close()
		}
	}
	p.stopIntake()
	p.sources.Wait()
	for l := range p.lanes {
		l.queue.close()
	}
	p.busy.Wait()
	p.stopWork()
	p.answering.Wait()
}

// stopAll stops groups side by side.
func stopAll(groups []*group, drain time.Duration, heirs map[*queue]bool) {
	var stopping sync.WaitGroup
	for _, p := range groups {
		stopping.Go(func() { p.stop(drain, heirs) })
	}
	stopping.Wait()
}
