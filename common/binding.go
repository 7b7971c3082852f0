package common

import (
	"cmp"
	"errors"

	"github.com/fieldbus/fieldbus/phl"
)

// Direction is the way that a binding uses a queue or buffer.
type Direction uint8

// The two directions.
const (
	Writer Direction = iota
	Reader
)

// Attachments counts the bindings of a queue or buffer, and keeps the rules of
// 5.4.1.2.4: a buffer has one writer; a queue or non-retentive buffer has one reader.
type Attachments struct {
	count                    [Reader + 1]int
	manyWriters, manyReaders bool
}

// Attach records a binding, or fails with [ErrInUse].
func (a *Attachments) Attach(d Direction) error {
	switch {
	case d == Writer && a.count[d] > 0 && !a.manyWriters:
		return Errorf(ErrInUse, "a buffer has one writer")
	case d == Reader && a.count[d] > 0 && !a.manyReaders:
		return Errorf(ErrInUse, "a queue or non-retentive buffer has one reader")
	}
	a.count[d]++
	return nil
}

// Detach undoes one Attach.
func (a *Attachments) Detach(d Direction) { a.count[d] = max(0, a.count[d]-1) }

// Attached reports whether a binding uses the object in that direction.
func (a *Attachments) Attached(d Direction) bool { return a.count[d] > 0 }

// Role is what an access point is bound for, after 5.4.3.2.3.
type Role uint8

// The roles. All but Subscriber receive what is sent to their access point.
const (
	// Basic only receives.
	Basic Role = iota
	// Responder also answers each exchange from its buffer.
	Responder
	// Answerer has its user answer each exchange, by a [Response] to an
	// indication with a ticket. Where the reply is due before the user
	// responds, it goes from the buffer.
	Answerer
	// Publisher also sends its buffer to its subscribers when asked to publish.
	Publisher
	// Subscriber has its buffer written by the publisher at [Binding.Remote].
	Subscriber
)

// String names the role.
func (r Role) String() string {
	return nameOf([]string{"basic", "responder", "answerer", "publisher", "subscriber"}, int(r))
}

// DefaultDepth is the depth of a receive queue unless a binding says otherwise.
const DefaultDepth = 64

// Binding describes an access point to open. The zero Binding receives on the
// default access point.
type Binding struct {
	SAP SAP
	// EverySAP stands in for all access points that have no binding of their
	// own, in place of SAP.
	EverySAP bool
	Role     Role
	// Groups are the groups to join, besides [Capabilities.Everyone].
	Groups []Node
	// Remote is the publisher of a Subscriber.
	Remote Address
	// Depth is that of the receive queue. Zero selects [DefaultDepth]. What a
	// full queue does to the sender is the type's affair.
	Depth int
	// DiscardIndications is for a Responder or Publisher whose user reads
	// nothing: requests are served and their data is dropped.
	DiscardIndications bool
	// Timeliness judges the buffer whenever it is read or sent; the classes
	// with a synchronising event need a type's own services. A type that
	// cannot mark data as untimely sends none in its place.
	Timeliness Timeliness
}

// DLSAP is a bound access point: the queue and buffer that its user and the
// provider share.
type DLSAP struct {
	Binding
	// Inbox holds the indications that the user has yet to read.
	Inbox *Queue
	// Buffer holds the reply, the data to publish, or a subscriber's copy.
	Buffer *Buffer
	// Synchronised, if not nil, is where the provider notes the time of the latest
	// synchronising event, by which two classes of timeliness judge (4.3.5).
	Synchronised *phl.Time
	// Unbound is set by a provider that has closed the access point by itself, in a reset.
	Unbound bool
}

// NewDLSAP checks a binding against a station's capabilities, and creates its
// queue and buffer for DLSDUs of up to maxSize octets. It is for providers.
func NewDLSAP(b Binding, c *Capabilities, maxSize int) (*DLSAP, error) {
	if err := b.check(c); err != nil {
		return nil, err
	}
	inbox, err := NewQueue(cmp.Or(b.Depth, DefaultDepth), maxSize)
	if err != nil {
		return nil, err
	}
	buffer, err := NewBuffer(Retentive, maxSize)
	if err != nil {
		return nil, err
	}
	return &DLSAP{Binding: b, Inbox: inbox, Buffer: buffer}, nil
}

func (b *Binding) check(c *Capabilities) error {
	if b.Role > Subscriber {
		return Errorf(ErrInvalid, "role is %d; allowed: 0 to %d", b.Role, Subscriber)
	}
	if b.Role != Basic {
		needs := Exchange
		if b.Role >= Publisher {
			needs = Publish
		}
		if _, ok := c.Offer(needs); !ok {
			return Errorf(errors.ErrUnsupported, "a %v needs the %v service, which Type %d lacks", b.Role, needs, c.Type)
		}
	}
	switch class := b.Timeliness.Class; {
	case class == Update || class == Synchronized:
		return Errorf(errors.ErrUnsupported, "a common binding has no synchronising event; use Residence")
	case b.DiscardIndications && b.Role != Responder && b.Role != Publisher:
		return Errorf(ErrInvalid, "only a responder or publisher can discard its indications")
	}
	return b.Timeliness.Validate()
}

// Full reports whether an indication would be refused for lack of room.
func (d *DLSAP) Full() bool { return !d.DiscardIndications && d.Inbox.Free() == 0 }

// Deliver queues an indication and tells the user. It fails as [Queue.Put] does.
func (d *DLSAP) Deliver(u User, in *Indication) error {
	if d.DiscardIndications {
		return nil
	}
	if err := d.Inbox.Put(in); err != nil {
		return err
	}
	u.Indicate(d)
	return nil
}

// Read returns the buffer's content, judged by the binding's timeliness.
func (d *DLSAP) Read(now phl.Time) (Sample, bool) {
	s, ok := d.Buffer.Get()
	s.Timely = s.Timely && d.Holds(s.Written, now)
	return s, ok
}

// Holds reports whether data that was written then meets the binding's timeliness now.
func (d *DLSAP) Holds(written, now phl.Time) bool {
	event := phl.Never
	if d.Synchronised != nil {
		event = *d.Synchronised
	}
	return d.Timeliness.Holds(event, written, now)
}
