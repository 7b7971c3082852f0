package common

import "slices"

// MaxQueueDepth is the greatest depth of a [Queue].
const MaxQueueDepth = 1 << 16

// Queue is a FIFO queue of indications with a fixed depth (5.4.1). It reuses
// its storage, so steady traffic allocates nothing. It is not safe for
// concurrent use.
type Queue struct {
	Attachments
	slots   []Indication
	head    int
	length  int
	depth   int
	maxSize int
}

// NewQueue returns a queue for depth DLSDUs of up to maxSize octets each. A
// queue of depth 0 is always full.
func NewQueue(depth, maxSize int) (*Queue, error) {
	if depth < 0 || depth > MaxQueueDepth {
		return nil, Errorf(ErrInvalid, "queue depth is %d; allowed: 0 to %d", depth, MaxQueueDepth)
	}
	if err := checkMaxSize(maxSize); err != nil {
		return nil, err
	}
	return &Queue{Attachments: Attachments{manyWriters: true}, depth: depth, maxSize: maxSize}, nil
}

// Len returns the number of DLSDUs that wait.
func (q *Queue) Len() int { return q.length }

// Free returns how many more fit.
func (q *Queue) Free() int { return q.depth - q.length }

// MaxSize returns the most octets in one DLSDU.
func (q *Queue) MaxSize() int { return q.maxSize }

// Put appends a copy of in. It fails with [ErrTooLong] or, when the queue is
// full, [ErrNoResources].
func (q *Queue) Put(in *Indication) error {
	switch {
	case len(in.Data) > q.maxSize:
		return ErrTooLong
	case q.length == q.depth:
		return ErrNoResources
	case q.length == len(q.slots):
		q.grow()
	}
	slot := &q.slots[q.index(q.length)]
	data := append(slot.Data[:0], in.Data...)
	*slot = *in
	slot.Data = data
	q.length++
	return nil
}

func (q *Queue) index(i int) int {
	if i += q.head; i >= len(q.slots) {
		i -= len(q.slots)
	}
	return i
}

func (q *Queue) grow() {
	more := make([]Indication, min(max(1, q.length), q.Free()))
	q.slots, q.head = slices.Concat(q.slots[q.head:], q.slots[:q.head], more), 0
}

// Peek returns the oldest indication, or nil. It is valid until the next Put.
func (q *Queue) Peek() *Indication {
	if q.length == 0 {
		return nil
	}
	return &q.slots[q.head]
}

// Get removes and returns the oldest indication, or nil. It is valid until the
// next Put.
func (q *Queue) Get() *Indication {
	in := q.Peek()
	if in != nil {
		q.head, q.length = q.index(1), q.length-1
	}
	return in
}

// Clear empties the queue.
func (q *Queue) Clear() { q.length = 0 }
