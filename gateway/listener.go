package gateway

import (
	"context"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

// listener takes what is sent to one access point, for the routes that share it.
type listener struct {
	link    *link
	binding common.Binding
	// first is the route that the file or program named first. All are of its kind.
	first    *route
	bySender map[common.Node]*route
	others   *route
}

func newListener(routes []*route) *listener {
	s := &listener{link: routes[0].link, binding: routes[0].binding(), first: routes[0], bySender: map[common.Node]*route{}}
	for _, r := range routes {
		b := r.binding()
		s.binding.Depth = max(s.binding.Depth, b.Depth)
		s.binding.Groups = slices.Compact(slices.Sorted(slices.Values(slices.Concat(s.binding.Groups, b.Groups))))
		if len(r.From.Senders) == 0 {
			s.others = r
		}
		for _, sender := range r.From.Senders {
			s.bySender[sender] = r
		}
	}
	return s
}

// run listens until intake ends, and then passes on what the station had
// already taken. Pushing back lasts until work ends.
func (s *listener) run(intake, work context.Context, bound func()) {
	s.link.keepBound(intake, s.binding, bound, s.first.setProblem, func(o *opening, e common.Endpoint) {
		if replies := s.first.replies; replies != nil {
			replies.attach(e)
			defer replies.attach(nil)
		}
		var it item
		for intake.Err() == nil {
			in, err := e.Receive(intake)
			if err != nil {
				break
			}
			o.trust()
			it = item{Indication: in}
			s.dispatch(work, e, &it)
		}
		for _, in := range e.Drain() {
			it = item{Indication: in}
			s.dispatch(work, e, &it)
		}
	})
}

func (s *listener) dispatch(ctx context.Context, e common.Endpoint, it *item) {
	if it.Ticket != 0 {
		it.asker = e
	}
	r, ok := s.bySender[it.From.Node]
	if !ok {
		r = s.others
	}
	if r == nil {
		s.link.unrouted.Add(1)
		it.refuse()
		return
	}
	if r.Kind == Proxy && it.Service != common.Exchange {
		r.lanes[0].queue.reject(*it, WrongService)
		return
	}
	if r.lifetime > 0 {
		it.expires = time.Now().Add(r.lifetime - it.Age())
	}
	r.offer(ctx, it)
}
