package common

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Service is one of the services that the types have in common.
type Service uint8

// The common services. docs/service-model.md maps each to every type's own.
const (
	// Send transfers a DLSDU once. Success means that it left the station.
	Send Service = iota + 1
	// SendAcked transfers a DLSDU and has the remote entity confirm that it took it.
	SendAcked
	// Exchange transfers a DLSDU, which may be empty, and brings back a reply.
	Exchange
	// Multicast is Send to a group.
	Multicast
	// Publish has the publisher at the address send its buffer to its subscribers.
	Publish
	// Stream transfers a DLSDU once and in order with the others to that
	// address. The provider sets up and keeps any connection that it needs.
	Stream
	// NetworkTime is a clock that the stations share. It is read, not requested.
	NetworkTime
)

var serviceNames = []string{"", "send", "send-acked", "exchange", "multicast", "publish", "stream", "network-time"}

// String gives the name that files and flags use.
func (s Service) String() string { return nameOf(serviceNames, int(s)) }

// MarshalText implements encoding.TextMarshaler.
func (s Service) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Service) UnmarshalText(text []byte) error {
	i, err := indexOf(serviceNames[1:], "service", text)
	*s = Service(i + 1)
	return err
}

// Priority is the DLL priority of 4.3.1, with a fourth level for the types that
// have one. A type serves each at the nearest level that it has.
type Priority uint8

// The priorities, lowest first. The lowest is the default, as in 4.3.1.
const (
	TimeAvailable Priority = iota
	Normal
	High
	Urgent
)

var priorityNames = []string{"time-available", "normal", "high", "urgent"}

// String gives the name that files and flags use.
func (p Priority) String() string { return nameOf(priorityNames, int(p)) }

// MarshalText implements encoding.TextMarshaler.
func (p Priority) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler. It takes "low" for the lowest.
func (p *Priority) UnmarshalText(text []byte) error {
	if strings.EqualFold(string(text), "low") {
		*p = TimeAvailable
		return nil
	}
	i, err := indexOf(priorityNames, "priority", text)
	*p = Priority(i)
	return err
}

func nameOf(names []string, i int) string {
	if i < len(names) && names[i] != "" {
		return names[i]
	}
	return fmt.Sprintf("unknown (%d)", i)
}

func indexOf(names []string, what string, text []byte) (int, error) {
	i := slices.Index(names, strings.ToLower(string(text)))
	if i < 0 {
		return 0, Errorf(ErrInvalid, "unknown %s %q: use one of %s", what, text, strings.Join(names, ", "))
	}
	return i, nil
}

// MaxConfirmDelay is the longest confirm delay short of unlimited (4.3.2).
const MaxConfirmDelay = time.Minute

// Offer is one service that a station provides.
type Offer struct {
	Service Service
	// Name is the type's own name for it, such as "SRD".
	Name string
	// MinSize is the fewest octets in a DLSDU.
	MinSize int
	// MaxSize is the most octets that a DLSDU can always have, by [Priority].
	MaxSize [Urgent + 1]int
	// Passive says that this station takes part in the service but cannot request it.
	Passive bool
	// AnswerTime is, for [Exchange], how long an [Answerer] may take to respond.
	// Zero says that the reply is due at once: too soon to ask another network.
	AnswerTime time.Duration
}

// SameSize is an [Offer.MaxSize] that does not depend on the priority.
func SameSize(n int) [Urgent + 1]int { return [...]int{n, n, n, n} }

// Capabilities tells what a station can do.
type Capabilities struct {
	// Type is the station's IEC 61158 type number.
	Type   int
	Offers []Offer
	// Priorities are the levels that the type tells apart, lowest first.
	Priorities []Priority
	// Everyone is the group that holds every station without joining. Its
	// Group field is false if the type has none.
	Everyone Address
}

// Offer returns the station's offer of a service, if it has one.
func (c *Capabilities) Offer(s Service) (Offer, bool) {
	for i := range c.Offers {
		if c.Offers[i].Service == s {
			return c.Offers[i], true
		}
	}
	return Offer{}, false
}

// Check refuses a request that is wrong in a way that all types share: a
// service that the station cannot request, too few octets, a bad priority or
// confirm delay, a group where a station is needed or the reverse. The greatest
// size is left to the type, since it may depend on the address.
func (c *Capabilities) Check(r *Request) error {
	offer, ok := c.Offer(r.Service)
	switch {
	case !ok || r.Service == NetworkTime:
		return Errorf(errors.ErrUnsupported, "Type %d has no %v request", c.Type, r.Service)
	case offer.Passive:
		return Errorf(errors.ErrUnsupported, "this station takes part in %s but cannot request it", offer.Name)
	case r.Priority > Urgent:
		return Errorf(ErrInvalid, "priority is %d; allowed: 0 to %d", r.Priority, Urgent)
	case r.ConfirmDelay < 0 || r.ConfirmDelay > MaxConfirmDelay:
		return Errorf(ErrInvalid, "confirm delay is %v; allowed: 0 (unlimited) to %v", r.ConfirmDelay, MaxConfirmDelay)
	case len(r.Data) < offer.MinSize:
		return Errorf(ErrInvalid, "data has %d octets; %s needs at least %d", len(r.Data), offer.Name, offer.MinSize)
	case r.To.Group && r.Service != Multicast:
		return Errorf(ErrInvalid, "%s needs the address of one station", offer.Name)
	case !r.To.Group && r.Service == Multicast:
		return Errorf(ErrInvalid, "multicast needs the address of a group")
	}
	return nil
}
