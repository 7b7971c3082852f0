package spool

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"sync"
)

// Queue is one queue of a spool. Its records are read in order, and each is
// settled before the next is read.
type Queue struct {
	dir     string
	changed chan<- struct{}

	mu       sync.Mutex
	limit    int64
	head     head
	headFile *os.File
	// segments begins with the one that is being read, and ends with the one
	// that writer, if there is one, appends to.
	segments       []*segment
	writer, reader *os.File
	cursor         uint64 // the number of the next record to read
	unread         []byte // of the first segment, up to loaded
	loaded         int64
	size           int64 // of all segments
	scratch        []byte

	// Work for the next flush: segments that have grown, and those to remove.
	dirty        bool
	grown, spent []*segment
	damaged      []string
	// The latest failure of each kind, until the same succeeds.
	appendFault, readFault, headFault, flushFault error
}

// State is what there is to tell of a queue.
type State struct {
	// Name is empty if it has been lost.
	Name, Dir string
	// GivenUp counts the records that were ever settled without being delivered.
	GivenUp uint64
	// Damaged lists the files that have been found damaged, and are still there.
	Damaged []string
	// Fault is why the disk cannot be used at present.
	Fault error
}

// State returns the queue's state.
func (q *Queue) State() State {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.damaged = slices.DeleteFunc(q.damaged, func(path string) bool {
		_, err := os.Lstat(path)
		return errors.Is(err, fs.ErrNotExist)
	})
	s := State{Name: q.head.name, Dir: q.dir, GivenUp: q.head.givenUp, Damaged: slices.Clone(q.damaged)}
	for _, fault := range [...]error{q.flushFault, q.headFault, q.readFault, q.appendFault} {
		if fault != nil {
			s.Fault = fault
		}
	}
	return s
}

// SetLimit says how many octets may wait.
func (q *Queue) SetLimit(limit int64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.limit = limit
}

func (q *Queue) setName(name string) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.head.name = name
}

// Len counts the records that have not been read.
func (q *Queue) Len() uint64 {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.head.end - q.cursor
}

// Full reports whether what has not been read has reached the limit.
func (q *Queue) Full() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.head.end > q.cursor && q.size-q.loaded+int64(len(q.unread)) >= q.limit
}

// Append adds a record, even beyond the limit. After an error it has added nothing.
func (q *Queue) Append(payload []byte) error {
	if len(payload) > maxPayload {
		return fmt.Errorf("a record has %d octets; allowed: up to %d", len(payload), maxPayload)
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.appendFault = q.append(payload); q.appendFault != nil && q.head.next == q.head.end {
		for len(q.segments) > 0 { // they may be what fills the disk
			q.leaveSegment()
		}
	}
	q.touch()
	return q.appendFault
}

func (q *Queue) append(payload []byte) error {
	// Small segments keep what has been read, but not yet removed, small too.
	const parts = 16
	if q.writer != nil && q.segments[len(q.segments)-1].size >= min(q.limit/parts, maxSegment) {
		closeFile(&q.writer)
	}
	if q.writer == nil {
		s := &segment{first: q.head.end}
		f, err := os.OpenFile(s.path(q.dir), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
		if err != nil {
			return err
		}
		q.writer, q.segments = f, append(q.segments, s)
	}
	s := q.segments[len(q.segments)-1]
	q.scratch = appendRecord(q.scratch[:0], q.head.end, payload)
	if _, err := q.writer.WriteAt(q.scratch, s.size); err != nil {
		return errors.Join(err, q.writer.Truncate(s.size))
	}
	q.head.end++
	s.size += int64(len(q.scratch))
	q.size += int64(len(q.scratch))
	if len(q.grown) == 0 || q.grown[len(q.grown)-1] != s {
		q.grown = append(q.grown, s)
	}
	return nil
}

// Entry is the result of a read.
type Entry struct {
	// Payload is nil if there was no sound record. It is never overwritten.
	Payload []byte
	// Lost counts the records before it that were damaged or missing.
	Lost uint64
	// Doubted says that an earlier process was sending it when it ended.
	Doubted bool
}

// Read returns the next record. After an error it can be tried again.
func (q *Queue) Read() (Entry, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	r, err := q.find()
	if q.readFault = err; err != nil {
		return Entry{}, err
	}
	e := Entry{Payload: r.payload, Lost: r.number - q.cursor, Doubted: q.head.sending && r.number == q.head.next}
	if q.cursor = r.number; e.Lost > 0 {
		q.settle(e.Lost)
	}
	if r.payload != nil {
		q.cursor++
	}
	return e, nil
}

// find returns the first sound record from the cursor, or one with the number of the end.
func (q *Queue) find() (record, error) {
	for q.cursor < q.head.end && len(q.segments) > 0 {
		s := q.segments[0]
		if len(q.unread) == 0 {
			if q.loaded >= s.size {
				q.leaveSegment()
			} else if err := q.loadRest(s); err != nil {
				return record{}, err
			}
			continue
		}
		r, rest, found, damaged := s.cut(q.unread)
		if q.unread = rest; damaged {
			q.setAside(s)
		}
		if found && r.number >= q.cursor && r.number < q.head.end {
			return r, nil
		}
	}
	return record{number: q.head.end}, nil
}

func (q *Queue) loadRest(s *segment) (err error) {
	if q.reader == nil {
		if q.reader, err = os.Open(s.path(q.dir)); errors.Is(err, fs.ErrNotExist) {
			q.loaded = s.size
			return nil
		} else if err != nil {
			return err
		}
	}
	rest := make([]byte, s.size-q.loaded)
	n, err := q.reader.ReadAt(rest, q.loaded)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if n < len(rest) {
		q.setAside(s)
	}
	q.unread, q.loaded = rest[:n], s.size
	return nil
}

func (q *Queue) leaveSegment() {
	s := q.segments[0]
	if closeFile(&q.reader); len(q.segments) == 1 {
		closeFile(&q.writer)
	}
	q.segments, q.size, q.unread, q.loaded = q.segments[1:], q.size-s.size, nil, 0
	if !s.damaged && s.size > 0 { // the next may take an empty one's name
		q.spent = append(q.spent, s)
	}
}

// setAside renames a damaged segment. What is sound in it is still read.
func (q *Queue) setAside(s *segment) {
	if s.damaged {
		return
	}
	if closeFile(&q.reader); s == q.segments[len(q.segments)-1] {
		closeFile(&q.writer)
	}
	sound := s.path(q.dir)
	s.damaged = true
	if err := os.Rename(sound, s.path(q.dir)); err != nil {
		q.damaged = append(q.damaged, sound)
		return
	}
	q.damaged = append(q.damaged, s.path(q.dir))
}

// SetSending records whether the record that was read may have reached its target.
func (q *Queue) SetSending(sending bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.head.sending != sending {
		q.head.sending = sending
		q.writeHead()
	}
}

// Settle ends all records that have been read, of which so many were not delivered.
func (q *Queue) Settle(givenUp uint64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.settle(givenUp)
}

func (q *Queue) settle(givenUp uint64) {
	q.head.next, q.head.sending = q.cursor, false
	q.head.givenUp += givenUp
	q.writeHead()
}

// CountGivenUp counts a record that was never added.
func (q *Queue) CountGivenUp() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.head.givenUp++
	q.writeHead()
}

func (q *Queue) writeHead() {
	q.scratch = q.head.append(q.scratch[:0])
	_, q.headFault = q.headFile.WriteAt(q.scratch, 0)
	q.touch()
}

// touch asks for a flush.
func (q *Queue) touch() {
	if !q.dirty {
		q.dirty = true
		select {
		case q.changed <- struct{}{}:
		default:
		}
	}
}

// flush brings the records to the disk, then the head, and only then removes
// the segments that the head has left behind.
func (q *Queue) flush() error {
	q.mu.Lock()
	if !q.dirty {
		q.mu.Unlock()
		return nil
	}
	var grown []string
	for _, s := range q.grown {
		grown = append(grown, s.path(q.dir))
	}
	spent := q.spent
	q.grown, q.spent = nil, nil
	q.mu.Unlock()

	var failures []error
	for _, path := range grown {
		failures = append(failures, flushFile(path))
	}
	if len(grown) > 0 {
		flushDirectory(q.dir)
	}
	q.mu.Lock()
	q.writeHead()
	q.dirty = false
	if len(q.grown)+len(q.spent) > 0 {
		q.touch()
	}
	q.mu.Unlock()
	failures = append(failures, q.headFile.Sync())
	for _, s := range spent {
		if err := os.Remove(s.path(q.dir)); !errors.Is(err, fs.ErrNotExist) {
			failures = append(failures, err)
		}
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	q.flushFault = errors.Join(failures...)
	return q.flushFault
}

func flushFile(path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// closeFile closes one that may be nil. A failed write shows when it is flushed.
func closeFile(f **os.File) {
	if *f != nil {
		_ = (*f).Close()
		*f = nil
	}
}

func (q *Queue) close() error {
	closeFile(&q.reader)
	closeFile(&q.writer)
	if q.headFile == nil {
		return nil
	}
	return q.headFile.Close()
}
