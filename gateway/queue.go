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
	// lost is told of each item that the queue drops, with no lock held.
	lost func(*item, outcome)
	// filled and freed wake the taker and the offerer.
	filled, freed chan struct{}

	mu           sync.Mutex
	slots        []item
	head, length int
	taken        bool
	closed       bool
	account      Account
}

func newQueue(depth int, policy Policy, lost func(*item, outcome)) *queue {
	return &queue{
		depth: depth, policy: policy, lost: lost,
		filled: make(chan struct{}, 1), freed: make(chan struct{}, 1),
		account: Account{Failed: Causes{}, Dropped: Causes{}},
	}
}

func wake(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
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
	q.mu.Unlock()
	wake(q.filled)
	if cause != "" {
		lost := victim // only now does it need to leave the stack
		q.lost(&lost, drop(cause))
	}
}

// reject accounts for an item that is not to be queued.
func (q *queue) reject(it item, cause Cause) {
	q.mu.Lock()
	q.account.Received++
	q.account.enter(drop(cause))
	q.mu.Unlock()
	q.lost(&it, drop(cause))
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

// take waits for the oldest item. It reports false once the queue is closed and empty.
func (q *queue) take(into *item) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.length == 0 {
		if q.closed {
			return false
		}
		q.mu.Unlock()
		<-q.filled
		q.mu.Lock()
	}
	*into, q.taken = q.pop(), true
	wake(q.freed)
	return true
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

// close lets the taker finish. Later items are dropped.
func (q *queue) close() {
	q.mu.Lock()
	q.closed = true
	q.mu.Unlock()
	wake(q.filled)
	wake(q.freed)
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
