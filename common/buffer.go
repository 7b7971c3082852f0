package common

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// MaxDLSDU is the greatest size that a queue or buffer can be made for.
const MaxDLSDU = 1<<16 - 1

func checkMaxSize(n int) error {
	if n < 0 || n > MaxDLSDU {
		return Errorf(ErrInvalid, "maximum DLSDU size is %d; allowed: 0 to %d", n, MaxDLSDU)
	}
	return nil
}

// Retention says what reading does to a buffer (5.4.1.2.2).
type Retention uint8

// The two kinds of buffer.
const (
	Retentive    Retention = iota // BUFFER-R: reading changes nothing
	NonRetentive                  // BUFFER-NR: reading empties it
)

// Reference is a user's own label for one content of a buffer.
type Reference uint32

// Sample is the content of a buffer.
type Sample struct {
	Data []byte
	// Timely says that the data met every criterion on its way here (4.3.5).
	Timely bool
	// Produced is when the data was first put into a buffer, if that is known.
	Produced phl.Time
	// Written is when it entered this buffer. The buffer sets it.
	Written   phl.Time
	Reference Reference
}

// Buffer holds the latest DLSDU (5.4.1). It is not safe for concurrent use.
type Buffer struct {
	Attachments
	sample    Sample
	full      bool
	retention Retention
	maxSize   int
	writes    uint64
}

// NewBuffer returns an empty buffer for up to maxSize octets.
func NewBuffer(retention Retention, maxSize int) (*Buffer, error) {
	if retention > NonRetentive {
		return nil, Errorf(ErrInvalid, "retention is %d; allowed: Retentive, NonRetentive", retention)
	}
	if err := checkMaxSize(maxSize); err != nil {
		return nil, err
	}
	return &Buffer{Attachments: Attachments{manyReaders: retention == Retentive}, retention: retention, maxSize: maxSize}, nil
}

// Retention returns the kind of buffer.
func (b *Buffer) Retention() Retention { return b.retention }

// MaxSize returns the most octets that it holds.
func (b *Buffer) MaxSize() int { return b.maxSize }

// Writes counts the calls of Put that succeeded, so a reader can tell new data from old.
func (b *Buffer) Writes() uint64 { return b.writes }

// Put overwrites the buffer with a copy of s, or empties it if s has no data
// (5.4.5). Data that is too long changes nothing.
func (b *Buffer) Put(now phl.Time, s Sample) error {
	if len(s.Data) > b.maxSize {
		return Errorf(ErrTooLong, "data has %d octets; the buffer holds %d", len(s.Data), b.maxSize)
	}
	s.Data, s.Written = append(b.sample.Data[:0], s.Data...), now
	b.sample, b.full = s, len(s.Data) > 0
	b.writes++
	return nil
}

// Peek returns the content without reading it, or false if there is none. The
// data is valid until the next Put.
func (b *Buffer) Peek() (Sample, bool) {
	if !b.full {
		return Sample{}, false
	}
	return b.sample, true
}

// Get is Peek, and empties a non-retentive buffer (5.4.6).
func (b *Buffer) Get() (Sample, bool) {
	s, ok := b.Peek()
	b.full = ok && b.retention == Retentive
	return s, ok
}

// Clear empties the buffer.
func (b *Buffer) Clear() { b.full = false }

// TimelinessClass is a rule by which buffered data is judged (4.3.5).
type TimelinessClass uint8

// The classes. W is the time of writing, R of reading, and S of the latest
// synchronising event.
const (
	Transparent  TimelinessClass = iota // the data is as timely as it came
	Residence                           // R - W is within the window
	Update                              // W - S is within the window
	Synchronized                        // W follows S, and R - S is within the window
	NoTimeliness                        // the data is never timely
)

// Timeliness is a class with its window. The zero value changes nothing.
type Timeliness struct {
	Class  TimelinessClass
	Window time.Duration
}

// Validate refuses an unknown class, and a window that its class cannot use.
func (t Timeliness) Validate() error {
	switch {
	case t.Class > NoTimeliness:
		return Errorf(ErrInvalid, "timeliness class is %d; allowed: 0 to %d", t.Class, NoTimeliness)
	case t.Class != Transparent && t.Class != NoTimeliness && t.Window <= 0:
		return Errorf(ErrInvalid, "timeliness window is %v; it must be positive", t.Window)
	}
	return nil
}

// Holds applies equations 1 to 3. Give [phl.Never] for a synchronising event
// that has not occurred. The window's end is outside it.
func (t Timeliness) Holds(synchronised, written, read phl.Time) bool {
	within := func(from, to phl.Time) bool { return from <= to && to.Sub(from) < t.Window }
	switch t.Class {
	case Transparent:
		return true
	case Residence:
		return within(written, read)
	case Update:
		return within(synchronised, written)
	case Synchronized:
		return synchronised <= written && written <= read && within(synchronised, read)
	default:
		return false
	}
}
