package frame

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// The causes of an [Error].
var (
	ErrTruncated = errors.New("the frame is cut short")
	ErrCheck     = errors.New("the frame check sequence is wrong")
	ErrVersion   = errors.New("unknown version")
	ErrKind      = errors.New("unknown kind")
	ErrField     = errors.New("a field is out of range")
	ErrTooLong   = errors.New("too much data")
)

// Error says why octets are not a frame, or why a frame cannot be encoded. If a
// field is at fault, the offset is that of the first octet after the header.
type Error = phl.DecodeError

func failf(cause error, offset int, format string, args ...any) error {
	return &Error{Offset: offset, Cause: cause, Reason: cause.Error() + ": " + fmt.Sprintf(format, args...)}
}

const (
	// MaxPeriod bounds a reservation's period (8.5.3).
	MaxPeriod = 26 * time.Hour
	// MaxSpan is the longest span, length or jitter.
	MaxSpan = math.MaxUint32 * time.Microsecond
	// MaxTime is the latest DL-time, in the year 2116. It keeps sums from overflowing.
	MaxTime phl.Time = 1 << 62
)

func (f *Frame) validate() error {
	l := &layouts[f.Kind]
	limit := l.maxData
	if limit == byPriority {
		limit = f.Priority.Limit()
	}
	switch {
	case f.Priority > Urgent:
		return failf(ErrField, 1, "priority is %d; allowed: 0 to %d", f.Priority, Urgent)
	case f.Flags&^l.flags != 0:
		return failf(ErrField, 1, "flags are %02X; allowed in %v: %02X", byte(f.Flags), f.Kind, byte(l.flags))
	case f.Source == All:
		return failf(ErrField, 2, "source is 0; allowed: 1 to 255")
	case f.Has(Ask) && f.Broadcast():
		return failf(ErrField, 3, "a frame to several stations cannot ask for a reply")
	case len(f.Data) > limit:
		return failf(ErrTooLong, f.Size()-checkSize-len(f.Data)+limit, "%d octets; allowed in this %v: %d", len(f.Data), f.Kind, limit)
	}
	if name := f.badField(); name != "" {
		return failf(ErrField, headerSize, "the %s of a %v", name, f.Kind)
	}
	return nil
}

func (f *Frame) badField() string {
	has := f.fields()
	switch {
	case has&hasPart != 0 && f.Part >= MaxSegments:
		return "part"
	case has&hasCode != 0 && f.Code >= codes:
		return "code"
	case has&hasReason != 0 && f.Reason >= reasons:
		return "reason"
	case has&hasRoom != 0 && (f.Floor > f.Priority || int(f.Room) > f.Floor.Limit()):
		return "room"
	case has&hasTurn != 0 && !validSpan(f.Span):
		return "span"
	case has&hasTime != 0 && !validTime(f.Time):
		return "time"
	case has&hasOrigin != 0 && f.Origin > LockedUTC:
		return "time source"
	case has&hasTerms != 0 && !f.Terms.valid():
		return "terms"
	case has&hasSlot != 0 && !f.Slot.valid():
		return "slot"
	case has&hasWindow != 0 && (!validTime(f.Earliest) || !validTime(f.Latest)):
		return "window"
	case has&hasWay != 0 && !f.validWay(), has&hasBeacon != 0 && !f.validBeacon():
		return "links"
	case has&hasClaim != 0 && (f.Shared == All || f.Targets&1 != 0):
		return "address or audience"
	case f.Kind == Trace && !f.validTrace():
		return "addresses"
	}
	return ""
}

func validSpan(d time.Duration) bool { return d >= 0 && d <= MaxSpan }

func validTime(t phl.Time) bool { return t > -MaxTime && t < MaxTime }

func (r *Reservation) valid() bool {
	return r.Owner != All && r.Priority <= Urgent && validTime(r.Start) && r.Length > 0 && validSpan(r.Length) && validSpan(r.Jitter) &&
		(r.Period == 0 || r.Period >= r.Length && r.Period < MaxPeriod)
}
