package gateway

import (
	"context"
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway/internal/spool"
)

// item is a message or value on its way. Its data is shared and never changed.
type item struct {
	common.Indication
	// expires is when it turns stale. Zero is never.
	expires time.Time
	// marker says that it only tells that the source is stale. It is in no
	// account, and has data only if the source gave some that is untimely.
	marker bool
	// doubted says that it may have reached the target already.
	doubted bool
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

// queueKey identifies a queue across reloads and restarts.
type queueKey struct {
	kind          Kind
	route, target string
}

// queue holds one target's items and their account, and outlasts the lanes that
// serve it. One goroutine offers and one takes. The item that was taken stays
// in the account as queued until it is settled.
type queue struct {
	key queueKey
	// freed wakes an offerer that is pushing back.
	freed chan struct{}
	// Of the goroutine that takes, for a target that is told of stale data: the
	// latest message that it got, and whether that was such word.
	last      common.Message
	toldStale bool

	mu     sync.Mutex
	lane   *lane // the latest
	depth  int
	policy Policy
	// The items wait on disk if that is not nil, and otherwise in memory.
	memory ring
	disk   *spool.Queue
	record []byte
	// returned was taken by a lane that then stopped. It goes first.
	returned *item

	paused   bool // no lane may take items
	served   bool // a goroutine is taking items
	taken    bool
	spilling bool // items are accepted beyond the limit
	closed   bool
	blocked  bool // an offerer waits
	tally    tally
}

func newQueue(key queueKey) *queue {
	q := &queue{key: key, freed: make(chan struct{}, 1), paused: true}
	q.tally.messages = key.kind.listens()
	q.tally.Account = Account{Failed: Causes{}, Dropped: Causes{}}
	return q
}

// resume has a lane serve the queue.
func (q *queue) resume(l *lane) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.lane, q.depth, q.policy = l, l.route.Queue, l.route.WhenFull
	q.paused, q.served, q.spilling, q.closed = false, false, false, false
	q.serve()
}

// serve has the lane run, if there is work for it.
func (q *queue) serve() {
	if !q.served && !q.paused && !q.closed && q.waiting() {
		q.served = true
		q.lane.crew.assign(q.lane)
	}
}

func (q *queue) waiting() bool {
	return q.returned != nil || q.memory.length > 0 || q.disk != nil && q.disk.Len() > 0
}

func (q *queue) full() bool {
	if q.disk != nil {
		return q.disk.Full()
	}
	return q.memory.length >= q.depth
}

// wakeOfferer has an offerer that is pushing back look again.
func (q *queue) wakeOfferer() {
	if q.blocked {
		select {
		case q.freed <- struct{}{}:
		default:
		}
	}
}

// block waits, with the lock released, until there may be room or either channel is ready.
func (q *queue) block(done, also <-chan struct{}) {
	q.blocked = true
	q.mu.Unlock()
	select {
	case <-q.freed:
	case <-done:
	case <-also:
	}
	q.mu.Lock()
	q.blocked = false
}

func (q *queue) pushesBack() bool {
	return q.policy == PushBack && !q.closed && !q.spilling && q.full()
}

// awaitRoom pushes back until work ends, and fails if the context does first.
func (q *queue) awaitRoom(ctx, work context.Context) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.pushesBack() && work.Err() == nil {
		if ctx.Err() != nil {
			return errNoRoom
		}
		q.block(ctx.Done(), work.Done())
	}
	return nil
}

// offer enters an item in the account and, if the policy lets it, in the queue.
// It reports whether it did the second. Pushing back lasts until the context ends.
func (q *queue) offer(ctx context.Context, it *item) bool {
	q.mu.Lock()
	for q.pushesBack() && ctx.Err() == nil {
		q.block(ctx.Done(), nil)
	}
	var cause Cause
	var victim *item
	switch full := q.full() && (!q.spilling || q.policy != PushBack); {
	case q.closed, full && q.policy == PushBack:
		cause = Shutdown
	case full && q.policy == Refuse:
		cause = QueueFull
	case full:
		victim = q.supersede()
		fallthrough
	default:
		cause = q.push(ctx, it)
	}
	if q.tally.receive(it); cause != "" {
		q.turnAway(it, cause)
	}
	q.serve()
	l := q.lane
	q.mu.Unlock()
	if victim != nil {
		l.lost(victim, drop(Superseded))
	}
	if cause != "" {
		lost := *it // only now does it need to leave the stack
		l.lost(&lost, drop(cause))
	}
	return cause == ""
}

// reject accounts for an item that is not to be queued.
func (q *queue) reject(it item, cause Cause) {
	q.mu.Lock()
	q.tally.receive(&it)
	q.turnAway(&it, cause)
	l := q.lane
	q.mu.Unlock()
	l.lost(&it, drop(cause))
}

func (q *queue) turnAway(it *item, cause Cause) {
	if q.tally.settle(it, drop(cause)); q.disk != nil && cause != Filtered {
		q.disk.CountGivenUp()
	}
}

// push adds an item, or returns why it could not.
func (q *queue) push(ctx context.Context, it *item) Cause {
	if q.disk != nil {
		return q.write(ctx, it)
	}
	q.memory.push(it)
	return ""
}

// supersede drops what is oldest, and returns the last of that, if there was any.
func (q *queue) supersede() (found *item) {
	victim := &item{}
	if q.disk == nil {
		q.memory.pop(victim)
		q.tally.settle(victim, drop(Superseded))
		return victim
	}
	for q.disk.Full() && q.read(victim) {
		q.disk.Settle(1)
		q.tally.settle(victim, drop(Superseded))
		found = victim
	}
	return found
}

// take gives the oldest item. If there is none it reports false, and the next
// offer has the lane served again.
func (q *queue) take(into *item) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	switch q.taken = !q.paused; {
	case q.paused:
	case q.returned != nil:
		*into, q.returned = *q.returned, nil
	case q.memory.length > 0:
		q.memory.pop(into)
	default:
		q.taken = q.disk != nil && q.read(into)
	}
	q.served = q.taken
	q.wakeOfferer()
	return q.taken
}

// settle accounts for the item that was taken.
func (q *queue) settle(it *item, o outcome) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.taken = false
	q.tally.settle(it, o)
	switch {
	case q.disk == nil:
	case o.cause == "", o.cause == Filtered:
		q.disk.Settle(0)
	default:
		q.disk.Settle(1)
	}
}

// giveBack keeps the item that was taken for a later lane.
func (q *queue) giveBack(it item) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.returned, q.taken, q.served, q.paused = &it, false, false, true
}

// overtaken reports whether the item that was taken should yield to newer ones.
func (q *queue) overtaken() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.policy == KeepNewest && q.full()
}

// windDown prepares for the end of the lane. A queue that will be used again
// takes all that its source has acknowledged, however full it is.
func (q *queue) windDown(pause, reloading bool) (usedAgain bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.paused, q.spilling = q.paused || pause, reloading || q.disk != nil
	q.wakeOfferer()
	return q.spilling
}

// close has later items dropped.
func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.wakeOfferer()
}

func (q *queue) hasMore() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.waiting()
}

func (q *queue) countRepeat() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.tally.repeated++
}
