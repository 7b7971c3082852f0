package gateway

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

// route is a Route at work, with its defaults filled in.
type route struct {
	Route
	link  *link
	lanes []*lane
	log   *slog.Logger
	// lifetime is how long a message that it has received is worth sending.
	// Zero is for ever.
	lifetime time.Duration
	// replies is the buffer of a proxy that does not wait.
	replies *buffer

	// Of a poll or mirror.
	mu          sync.Mutex
	fresh       bool
	polls       uint64
	failedPolls Causes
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

// value returns the item for data that has just come from the route's remote station.
func (r *route) value(data []byte, priority common.Priority, timely bool) item {
	it := item{expires: time.Now(), notice: len(data) == 0, Indication: common.Indication{
		Service: r.request().Service, From: r.From.Remote, To: common.Address{SAP: r.From.SAP}, Priority: priority, Data: data,
	}}
	if timely && !it.notice {
		it.expires = it.expires.Add(r.MaxAge)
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
		first = r.fresh || r.polls == 1
	}
	r.mu.Unlock()
	if first {
		r.log.Warn("poll failed", "cause", causeOf(err), "error", err)
	}
}

// acquire sends the source's values to a channel until the context ends.
func (r *route) acquire(ctx context.Context, bound func(), values chan<- item) {
	if r.Kind == Poll {
		bound()
		r.cycle(ctx, func(result *common.Result) { values <- r.value(result.Data, result.Priority, !result.Stale) })
		return
	}
	r.link.keepBound(ctx, r.binding(), bound, func(o *opening, e common.Endpoint) {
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
			values <- r.value(sample.Data, r.From.Priority, sample.Timely)
		}
	})
}

// distribute passes values to the lanes until the channel closes. When none has
// come in time it sends a notice, and at the end too: the gateway's last word
// is never "fresh".
func (r *route) distribute(ctx context.Context, values <-chan item) {
	silence := time.NewTimer(r.MaxAge)
	defer silence.Stop()
	for open := true; open; {
		it := r.value(nil, r.From.Priority, false)
		select {
		case value, ok := <-values:
			if open = ok; ok {
				it = value
			}
		case <-silence.C:
		}
		fresh := it.fresh()
		if fresh {
			silence.Reset(time.Until(it.expires))
		} else {
			silence.Reset(r.MaxAge)
		}
		changed := r.setFresh(fresh, open)
		for _, l := range r.lanes {
			// A station that missed a notice gets another; a buffer needs only one.
			if !it.notice || l.buffer == nil && l.target.MarkStale || l.buffer != nil && changed {
				l.queue.offer(ctx, &it)
			}
		}
	}
}

// setFresh reports whether that is a change. One at the end is not logged.
func (r *route) setFresh(fresh, running bool) bool {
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
	return changed
}
