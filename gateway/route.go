package gateway

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// route is a Route at work, with its defaults filled in.
type route struct {
	Route
	link *link
	// end is the source, if that is on a side.
	end   *End
	group *group
	lanes []*lane
	log   *slog.Logger
	// lifetime is how long a message that it has received is worth sending.
	// Zero is for ever.
	lifetime time.Duration
	// replies is the buffer of a proxy that does not wait.
	replies *buffer

	throttle throttle

	mu       sync.Mutex
	problem  error // why the source cannot be bound or attached
	rejected uint64
	// The latest failure at the source.
	lastError   error
	lastErrorAt phl.Time
	// Of a poll or mirror.
	fresh       bool
	polls       uint64
	failedPolls Causes
}

// offer gives an item to each target that is to have it, and reports whether any
// took it or had no need of it.
func (r *route) offer(ctx context.Context, it *item) (taken bool) {
	sifts := r.OnChange || r.Every > 0
	for _, l := range r.lanes {
		switch {
		case !l.serves(it):
		case sifts && !l.keepsLatest() && !l.sieve.passes(&r.Route, it.Data):
			l.queue.reject(*it, Filtered)
			taken = true
		case l.queue.offer(ctx, it):
			taken = true
		}
	}
	return taken
}

func (r *route) setProblem(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.problem = err
}

func (r *route) reject(why error) {
	r.mu.Lock()
	r.rejected++
	r.lastError, r.lastErrorAt = why, phl.Now()
	r.mu.Unlock()
	if r.throttle.dueInLog(Refused) {
		r.log.Warn("message rejected", "error", why)
	}
}

// reply carries a target's reply back to a proxy's source.
func (r *route) reply(it *item, result *common.Result) outcome {
	data := result.Data
	if result.Stale {
		data = nil
	}
	if r.TransformReply != nil {
		var err error
		if data, err = r.TransformReply(data); err != nil {
			return outcome{cause: Transformer, err: err}
		}
	}
	var err error
	if r.replies != nil {
		// While the source is being reopened or has been drained, nobody can ask.
		if err = r.replies.write(data, time.Now().Add(r.MaxAge)); errors.Is(err, errNotOpen) || errors.Is(err, common.ErrClosed) {
			err = nil
		}
	} else if it.asker != nil {
		err = it.asker.Respond(common.Response{Ticket: it.Ticket, Data: data, Priority: result.Priority})
	}
	switch {
	case err == nil:
		return outcome{}
	case errors.Is(err, common.ErrTooLong):
		return failure(err)
	default:
		return outcome{cause: LateReply, err: err}
	}
}

// value returns the item for data of an age from the route's source.
func (r *route) value(data []byte, priority common.Priority, timely bool, age time.Duration) item {
	it := item{expires: time.Now(), marker: len(data) == 0 || !timely, Indication: common.Indication{
		Service: r.request().Service, From: r.From.Remote, To: common.Address{SAP: r.From.SAP},
		Priority: priority, Data: data, Received: phl.Now().Add(-age),
	}}
	if !it.marker {
		it.expires = it.expires.Add(r.MaxAge - age)
	}
	return it
}

// cycle makes the route's request every period until the context ends, and
// gives got each result. A poll that overruns delays the next.
func (r *route) cycle(ctx context.Context, got func(*common.Result)) {
	request := r.request()
	ticker := time.NewTicker(r.Period)
	defer ticker.Stop()
	for o := r.link.await(ctx); o != nil; o = r.link.await(ctx) {
		limited, cancel := context.WithTimeout(ctx, r.Timeout)
		result, err := o.request(limited, &request)
		if cancel(); err != nil && ctx.Err() != nil {
			return
		}
		if r.countPoll(err); err == nil {
			got(&result)
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
		}
	}
}

func (r *route) countPoll(err error) {
	r.mu.Lock()
	r.polls++
	first := false
	if err != nil {
		r.failedPolls[causeOf(err)]++
		r.lastError, r.lastErrorAt = err, phl.Now()
		first = r.fresh || r.polls == 1
	}
	r.mu.Unlock()
	if first {
		r.log.Warn("poll failed", "cause", causeOf(err), "error", err)
	}
}

// acquire sends the source's values to a channel until the context ends.
func (r *route) acquire(ctx context.Context, bound func(), values chan<- item) {
	if r.end != nil {
		r.end.inlet.values = values
		r.end.inlet.run(ctx, r.group.work, bound)
		return
	}
	if r.Kind == Poll {
		bound()
		r.cycle(ctx, func(result *common.Result) { values <- r.value(result.Data, result.Priority, !result.Stale, 0) })
		return
	}
	r.link.keepBound(ctx, r.binding(), bound, r.setProblem, func(o *opening, e common.Endpoint) {
		subscribed, end := context.WithCancel(ctx)
		var asking sync.WaitGroup
		defer asking.Wait()
		defer end()
		if r.Period > 0 {
			asking.Go(func() { r.cycle(subscribed, func(*common.Result) {}) })
		}
		for ctx.Err() == nil {
			sample, err := e.Next(ctx)
			if err != nil {
				return
			}
			o.trust()
			values <- r.value(sample.Data, r.From.Priority, sample.Timely, 0)
		}
	})
}

// distribute passes values to the lanes until the channel closes. When none has
// come in time it sends a marker, and at the end too: the gateway's last word
// is never "fresh".
func (r *route) distribute(ctx context.Context, values <-chan item) {
	silence := time.NewTimer(r.MaxAge)
	defer silence.Stop()
	for open, told := true, false; open; {
		var it item
		got := false
		select {
		case it, got = <-values:
			open = got
		case <-silence.C:
		}
		if !got {
			it = r.value(nil, r.From.Priority, false, 0)
		}
		if r.setFresh(!it.marker, open); !it.marker {
			silence.Reset(time.Until(it.expires))
			r.offer(ctx, &it)
			told = false
			continue
		}
		silence.Reset(r.MaxAge)
		for _, l := range r.lanes {
			// A target that missed a marker gets another; a buffer cannot miss one.
			if l.sieve.again.Store(true); l.tellsStale() && (!told || l.buffer == nil || len(it.Data) > 0) {
				l.queue.offer(ctx, &it)
			}
		}
		told = true
	}
}

// setFresh logs a change, unless it is the one at the end.
func (r *route) setFresh(fresh, running bool) {
	r.mu.Lock()
	changed := r.fresh != fresh
	r.fresh = fresh
	r.mu.Unlock()
	switch {
	case changed && fresh:
		r.log.Info("data is fresh")
	case changed && running:
		r.log.Warn("data is stale")
	}
}
