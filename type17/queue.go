package type17

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/status"
	"github.com/fieldbus/fieldbus/type17/frame"
	"github.com/fieldbus/fieldbus/type17/internal/transfer"
)

const (
	maxQueues = 4096
	// maxQueueOctets bounds what all created queues could hold together.
	maxQueueOctets = 256 << 20
)

// UserID is a DLS-user-identifier: the user's own name for a queue or an access point.
type UserID string

// QueueID is a queue's DL-identifier. It is never zero, and never used again.
type QueueID uint64

// QueueConfig is the parameters of DL-CREATE (5.5.2).
type QueueConfig struct {
	UserID UserID
	// MaxSize is the most octets in a DLSDU, from 1 to what one datagram holds.
	MaxSize int
	// Depth is the most DLSDUs, from 1 to 65,536.
	Depth int
}

// queue is a created queue. What it holds for sending waits in the sender,
// against its quota, so that one slow destination does not hold up the others.
type queue struct {
	*common.Queue
	QueueConfig
	quota transfer.Quota
}

func (q *queue) bound() bool { return q.Attached(common.Reader) || q.Attached(common.Writer) }

func (c *QueueConfig) octets() int { return c.MaxSize * c.Depth }

type queueList struct {
	byID   map[QueueID]*queue
	lastID QueueID
	octets int
}

func (e *Entity) maxSize() int { return e.config.MaxDatagram - frame.MaxOverhead }

// Create is DL-CREATE (5.5): it makes an empty queue.
func (e *Entity) Create(c QueueConfig) (QueueID, error) {
	list := &e.queues
	switch {
	case c.MaxSize < 1 || c.MaxSize > e.maxSize():
		return 0, invalid("maximum DLSDU size is %d; allowed: 1 to %d", c.MaxSize, e.maxSize())
	case c.Depth < 1 || c.Depth > common.MaxQueueDepth:
		return 0, invalid("queue depth is %d; allowed: 1 to %d", c.Depth, common.MaxQueueDepth)
	case len(list.byID) == maxQueues:
		return 0, TooManyRequests.errorf("there are %d queues, and no more are allowed", maxQueues)
	case list.octets+c.octets() > maxQueueOctets:
		return 0, InsufficientResources.errorf("the queue needs %d octets, and %d are left", c.octets(), maxQueueOctets-list.octets)
	}
	fifo, err := common.NewQueue(c.Depth, c.MaxSize)
	if err != nil {
		return 0, err
	}
	list.lastID++
	list.octets += c.octets()
	list.byID[list.lastID] = &queue{Queue: fifo, QueueConfig: c, quota: transfer.Quota{Depth: c.Depth}}
	return list.lastID, nil
}

// Delete is DL-DELETE (5.6): it releases a queue that is not bound, with all in it.
func (e *Entity) Delete(id QueueID) error {
	q := e.queues.byID[id]
	switch {
	case q == nil:
		return status.ClassErrorf(Unspecified, common.ErrInvalid, "there is no queue %d", id)
	case q.bound():
		return ResourceInUse.errorf("queue %d is bound to an access point", id)
	}
	e.queues.octets -= q.octets()
	delete(e.queues.byID, id)
	return nil
}
