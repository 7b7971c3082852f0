// Package reassembly joins segments into DLSDUs in bounded memory, and
// recognises messages that it has seen.
package reassembly

import (
	"slices"

	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
)

const (
	// patience is how long an incomplete DLSDU is kept without a new segment.
	patience clock.Tick = 256
	// memory is how long a lane's latest message is remembered: long past any
	// retry, and long before frame numbers wrap.
	memory clock.Tick = 1 << 24
	// maxGaps bounds the separate runs of one DLSDU.
	maxGaps = 64
	// leastCharge is what a buffer counts for at least, which bounds their number.
	leastCharge = 1024
)

// Verdict is what a segment turned out to be.
type Verdict uint8

// The verdicts.
const (
	Stale    Verdict = iota // of a message that its sender has finished with
	Partial                 // its DLSDU is still incomplete
	Complete                // it completed its DLSDU: deliver that, and set the lane's Status
	Repeated                // of a message that has a Status
	NoRoom                  // its DLSDU would exceed the limit: set the lane's Status
)

// Lane is the latest message that a sender has put on one of its lanes.
type Lane struct {
	// Status is how the message ended, or zero if it has not.
	Status frame.Code

	from    frame.NodeID
	born    ofdm.FrameNumber
	id      frame.MessageID
	used    bool
	touched clock.Tick
	buffer  *buffer
}

// Have returns the octets that have arrived without a gap.
func (l *Lane) Have() uint16 {
	if l.buffer == nil || len(l.buffer.runs) == 0 || l.buffer.runs[0].from > 0 {
		return 0
	}
	return uint16(l.buffer.runs[0].to)
}

// Gathered returns the octets that have arrived, with or without gaps.
func (l *Lane) Gathered() (octets int) {
	if l.buffer != nil {
		for _, r := range l.buffer.runs {
			octets += r.to - r.from
		}
	}
	return octets
}

type run struct{ from, to int }

type buffer struct {
	data []byte
	runs []run // in order, and apart
	lane *Lane // nil if it is spare
}

// Table holds the lanes of all senders.
type Table struct {
	limit, held int
	lanes       [frame.MaxNode + 1][]*Lane
	buffers     []*buffer
}

// New returns a table whose buffers, in use and spare, hold at most limit octets.
func New(limit int) *Table { return &Table{limit: limit} }

// Held returns the octets that its buffers hold.
func (t *Table) Held() int { return t.held }

// Reset forgets all messages.
func (t *Table) Reset() { *t = Table{limit: t.limit} }

// Take takes a segment. With Complete it returns the DLSDU, which is valid
// until the next call.
func (t *Table) Take(now clock.Tick, from frame.NodeID, s *frame.Segment) (Verdict, *Lane, []byte) {
	l := t.lane(from, s.Lane)
	switch known := l.used && now-l.touched < memory; {
	case known && (s.Born.Before(l.born) || s.Born == l.born && int32(s.ID-l.id) < 0):
		return Stale, l, nil
	case !known || s.Born != l.born || s.ID != l.id:
		l.release()
		*l = Lane{from: from, born: s.Born, id: s.ID, used: true}
	}
	l.touched = now
	switch {
	case l.Status != 0:
		return Repeated, l, nil
	case len(s.Data) == int(s.Total):
		l.release()
		return Complete, l, s.Data
	case l.buffer == nil && !t.provide(l, int(s.Total)):
		return NoRoom, l, nil
	case len(l.buffer.data) != int(s.Total):
		return Stale, l, nil
	}
	b := l.buffer
	if b.add(s); l.Have() < s.Total {
		return Partial, l, nil
	}
	l.release()
	return Complete, l, b.data
}

func (t *Table) lane(from frame.NodeID, number uint8) *Lane {
	for len(t.lanes[from]) <= int(number) {
		t.lanes[from] = append(t.lanes[from], &Lane{})
	}
	return t.lanes[from][number]
}

func (l *Lane) release() {
	if l.buffer != nil {
		l.buffer.lane, l.buffer = nil, nil
	}
}

// provide gives a lane a spare buffer, or a new one in place of the spare ones.
func (t *Table) provide(l *Lane, size int) bool {
	charge := max(size, leastCharge)
	i := slices.IndexFunc(t.buffers, func(b *buffer) bool { return b.lane == nil && cap(b.data) >= size && cap(b.data) <= 2*charge })
	if i < 0 {
		t.buffers = slices.DeleteFunc(t.buffers, func(b *buffer) bool {
			drop := b.lane == nil && t.held+charge > t.limit
			if drop {
				t.held -= cap(b.data)
			}
			return drop
		})
		if t.held+charge > t.limit {
			return false
		}
		i, t.buffers, t.held = len(t.buffers), append(t.buffers, &buffer{data: make([]byte, charge)}), t.held+charge
	}
	b := t.buffers[i]
	b.data, b.runs, b.lane, l.buffer = b.data[:size], b.runs[:0], l, b
	return true
}

func (b *buffer) add(s *frame.Segment) {
	r := run{int(s.Offset), int(s.Offset) + len(s.Data)}
	copy(b.data[r.from:], s.Data)
	first := 0
	for first < len(b.runs) && b.runs[first].to < r.from {
		first++
	}
	last := first
	for ; last < len(b.runs) && b.runs[last].from <= r.to; last++ {
		r = run{min(r.from, b.runs[last].from), max(r.to, b.runs[last].to)}
	}
	b.runs = slices.Replace(b.runs, first, last, r)
	b.runs = b.runs[:min(len(b.runs), maxGaps)]
}

// Expire gives up the DLSDUs that have waited too long, and counts them. This
// frame does not count against the senders that it gives no chance to go on.
func (t *Table) Expire(now clock.Tick, excused frame.NodeSet) (expired int) {
	for _, b := range t.buffers {
		if b.lane != nil && excused.Has(b.lane.from) {
			b.lane.touched++
		} else if b.lane != nil && now-b.lane.touched > patience {
			b.lane.release()
			expired++
		}
	}
	return expired
}
