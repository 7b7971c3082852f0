package gateway

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

// item is a message or value on its way. Its data is shared and never changed.
type item struct {
	common.Indication
	// expires is when it turns stale. Zero is never.
	expires time.Time
	// notice says that it has no data: it tells that the source has gone stale.
	notice bool
	// asker is where an exchange waits for its reply, if one does.
	asker common.Endpoint
}

func (it *item) fresh() bool { return it.expires.IsZero() || time.Now().Before(it.expires) }

// refuse ends the exchange that waits for the item, if one does.
func (it *item) refuse() {
	if it.asker != nil {
		// This fails only if the requester has given up already.
		_ = it.asker.Respond(common.Response{Ticket: it.Ticket, Refuse: true})
	}
}

// queue holds one target's items and their account. One goroutine offers and
// one takes. The item that was taken stays in the account as queued until it
// is settled.
type queue struct {
	depth  int
	policy Policy
	lane   *lane
	// freed wakes an offerer that is pushing back.
	freed chan struct{}

	mu           sync.Mutex
	slots        []item
	head, length int
	served       bool // a goroutine is taking items
	taken        bool
	closed       bool
	account      Account
}

func (q *queue) init(l *lane, depth int, policy Policy) {
	q.lane, q.depth, q.policy, q.freed = l, depth, policy, make(chan struct{}, 1)
	q.account = Account{Failed: Causes{}, Dropped: Causes{}}
}

// wakeOfferer has an offerer that is pushing back look again.
func (q *queue) wakeOfferer() {
	if q.length == q.depth {
		select {
		case q.freed <- struct{}{}:
		default:
		}
	}
}

// offer enters an item in the account and, if the policy lets it, in the queue.
// Pushing back lasts until the context ends.
func (q *queue) offer(ctx context.Context, it *item) {
	q.mu.Lock()
	for q.length == q.depth && q.policy == PushBack && !q.closed && ctx.Err() == nil {
		q.mu.Unlock()
		select {
		case <-q.freed:
		case <-ctx.Done():
		}
		q.mu.Lock()
	}
	var victim item
	var cause Cause
	switch full := q.length == q.depth; {
	case q.closed, full && q.policy == PushBack:
		victim, cause = *it, Shutdown
	case full && q.policy == Refuse:
		victim, cause = *it, QueueFull
	case full:
		victim, cause = q.pop(), Superseded
		q.push(it)
	default:
		q.push(it)
	}
	if q.account.Received++; cause != "" {
		q.account.enter(drop(cause))
	}
	if q.length > 0 && !q.served {
		q.served = true
		q.lane.crew.assign(q.lane)
	}
	q.mu.Unlock()
	if cause != "" {
		lost := victim // only now does it need to leave the stack
		q.lane.lost(&lost, drop(cause))
	}
}

// reject accounts for an item that is not to be queued.
func (q *queue) reject(it item, cause Cause) {
	q.mu.Lock()
	q.account.Received++
	q.account.enter(drop(cause))
	q.mu.Unlock()
	q.lane.lost(&it, drop(cause))
}

func (q *queue) push(it *item) {
	if q.length == len(q.slots) {
		more := make([]item, min(max(1, q.length), q.depth-q.length))
		q.slots, q.head = slices.Concat(q.slots[q.head:], q.slots[:q.head], more), 0
	}
	q.slots[(q.head+q.length)%len(q.slots)] = *it
	q.length++
}

func (q *queue) pop() item {
	it := q.slots[q.head]
	q.slots[q.head] = item{}
	q.head, q.length = (q.head+1)%len(q.slots), q.length-1
	return it
}

// take gives the oldest item. If there is none it reports false, and the next
// offer has the lane served again.
func (q *queue) take(into *item) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.served = q.length > 0; q.served {
		q.wakeOfferer()
		*into, q.taken = q.pop(), true
	}
	return q.served
}

// settle accounts for the item that was taken.
func (q *queue) settle(o outcome) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.taken = false
	q.account.enter(o)
}

// overtaken reports whether the item that was taken should yield to newer ones.
func (q *queue) overtaken() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.policy == KeepNewest && q.length == q.depth
}

// close has later items dropped.
func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.wakeOfferer()
}

func (q *queue) snapshot() Account {
	q.mu.Lock()
	defer q.mu.Unlock()
	a := q.account
	a.Failed, a.Dropped, a.Queued = maps.Clone(a.Failed), maps.Clone(a.Dropped), uint64(q.length)
	if q.taken {
		a.Queued++
	}
	return a
}
