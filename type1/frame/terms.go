package frame

import (
	"encoding/binary"
	"time"
)

// Class is the class of a DLCEP (6.3.2.1).
type Class uint8

// The classes. Zero is none of them.
const (
	Peer Class = iota + 1
	Publisher
	Subscriber
)

// Delivery is the data delivery features of one direction (6.3.2.2).
type Delivery uint8

// The features. Zero is none of them.
const (
	Unordered  Delivery = iota + 1 // may lose, duplicate and reorder
	Ordered                        // may lose; never goes backwards
	Disordered                     // exactly once, in any order, or a reset
	Classical                      // exactly once and in order, or a reset
	NoData                         // the direction is not used
)

// Reliable reports whether losses are recovered.
func (d Delivery) Reliable() bool { return d == Disordered || d == Classical }

// Authentication is the DLPDU-authentication of 4.3.3. It is no cryptography.
type Authentication uint8

// The levels. Zero is none of them.
const (
	Ordinary Authentication = iota + 1
	Source
	Maximal
)

// TimelinessClass is the rule by which buffered data is judged (4.3.5).
type TimelinessClass uint8

// The classes.
const (
	NoTimeliness TimelinessClass = iota
	Residence
	Update
	Synchronized
	Transparent
)

// MaxSegments is the most segments in one DLSDU.
const MaxSegments = 16

// Flow is what one end of a connection says of one direction.
type Flow struct {
	Delivery Delivery
	// Residual asks for residual activity (6.3.2.6).
	Residual bool
	// Buffered says that this end has a buffer bound, not a queue.
	Buffered   bool
	Timeliness TimelinessClass
	// MaxSize is the most octets in one DLSDU.
	MaxSize uint16
}

// Terms is the quality of service that one end of a connection offers.
type Terms struct {
	Class          Class
	Priority       Priority
	Authentication Authentication
	// Stamped says that this end sends the time of production.
	Stamped       bool
	Send, Receive Flow
	// The end's confirm delays travel in milliseconds, rounded up. Zero is unlimited.
	ControlDelay, DataDelay time.Duration
}

const termsSize = 11

func (t *Terms) valid() bool {
	return t.Class >= Peer && t.Class <= Subscriber && t.Authentication >= Ordinary && t.Authentication <= Maximal &&
		t.Priority <= Urgent && t.Send.valid() && t.Receive.valid() &&
		min(t.ControlDelay, t.DataDelay) >= 0 && max(t.ControlDelay, t.DataDelay) <= time.Minute
}

func (f *Flow) valid() bool {
	return f.Delivery >= Unordered && f.Delivery <= NoData && f.Timeliness <= Transparent && f.MaxSize <= MaxSegments*MaxData
}

func bit(on bool) byte {
	if on {
		return 1
	}
	return 0
}

func (t *Terms) append(dst []byte) []byte {
	dst = append(dst, byte(t.Class)<<6|byte(t.Priority)<<4|byte(t.Authentication)<<1|bit(t.Stamped))
	for _, f := range [...]*Flow{&t.Send, &t.Receive} {
		dst = append(dst, byte(f.Delivery)<<5|byte(f.Timeliness)<<2|bit(f.Residual)<<1|bit(f.Buffered))
		dst = binary.BigEndian.AppendUint16(dst, f.MaxSize)
	}
	for _, d := range [...]time.Duration{t.ControlDelay, t.DataDelay} {
		dst = binary.BigEndian.AppendUint16(dst, uint16((d+time.Millisecond-1)/time.Millisecond))
	}
	return dst
}

func (t *Terms) read(r *reader) {
	b := r.octet()
	t.Class, t.Priority, t.Authentication, t.Stamped = Class(b>>6), Priority(b>>4&3), Authentication(b>>1&7), b&1 != 0
	for _, f := range [...]*Flow{&t.Send, &t.Receive} {
		b = r.octet()
		*f = Flow{Delivery: Delivery(b >> 5), Timeliness: TimelinessClass(b >> 2 & 7), Residual: b&2 != 0, Buffered: b&1 != 0, MaxSize: r.uint16()}
	}
	t.ControlDelay = time.Duration(r.uint16()) * time.Millisecond
	t.DataDelay = time.Duration(r.uint16()) * time.Millisecond
}
