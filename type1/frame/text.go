package frame

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/fieldbus/fieldbus/internal/enum"
)

// Field is one of a frame's numbers, under the name that docs/type1-encoding.md
// gives it. Times and durations are in nanoseconds.
type Field struct {
	Name  string
	Value int64
}

// Fields yields the numbers that a frame of this kind has after its header.
func (f *Frame) Fields() iter.Seq[Field] {
	s, t := &f.Slot, &f.Terms
	all := [...]struct {
		in    fields
		name  string
		value int64
	}{
		{hasSerial, "serial", int64(f.Serial)}, {hasFrom, "from", int64(f.From)}, {hasTo, "to", int64(f.To)},
		{hasTag, "tag", int64(f.Tag)}, {hasPeer, "peer", int64(f.Peer)},
		{hasEpoch, "epoch", int64(f.Epoch)}, {hasSeq, "seq", int64(f.Seq)}, {hasPart, "part", int64(f.Part)},
		{hasMask, "mask", int64(f.Mask)}, {hasCode, "code", int64(f.Code)}, {hasReason, "reason", int64(f.Reason)},
		{hasRoom, "floor", int64(f.Floor)}, {hasRoom, "room", int64(f.Room)},
		{hasTurn, "turn", int64(f.Turn)}, {hasTurn, "span", int64(f.Span)},
		{hasRange, "low", int64(f.Low)}, {hasRange, "high", int64(f.High)},
		{hasTime, "time", int64(f.Time)}, {hasOrigin, "origin", int64(f.Origin)},
		{hasTerms, "class", int64(t.Class)},
		{hasTerms, "send_delivery", int64(t.Send.Delivery)}, {hasTerms, "send_size", int64(t.Send.MaxSize)},
		{hasTerms, "receive_delivery", int64(t.Receive.Delivery)}, {hasTerms, "receive_size", int64(t.Receive.MaxSize)},
		{hasSlot, "owner", int64(s.Owner)}, {hasSlot, "id", int64(s.ID)}, {hasSlot, "start", int64(s.Start)},
		{hasSlot, "period", int64(s.Period)}, {hasSlot, "length", int64(s.Length)}, {hasSlot, "jitter", int64(s.Jitter)},
		{hasWindow, "earliest", int64(f.Earliest)}, {hasWindow, "latest", int64(f.Latest)},
		{hasWay | hasBeacon, "link", int64(f.FromLink)}, {hasWay, "targets", int64(f.Targets)}, {hasWay | hasBeacon, "crossed", int64(f.Crossed)},
		{hasBeacon, "root", int64(f.Quality.Root)}, {hasBeacon, "links", int64(f.Quality.Links)}, {hasBeacon, "error", int64(f.Quality.Error)},
		{hasClaim, "shared", int64(f.Shared)}, {hasClaim, "audience", int64(f.Targets)},
	}
	return func(yield func(Field) bool) {
		for i := range all {
			if f.Kind.known() && f.fields()&all[i].in != 0 && !yield(Field{all[i].name, all[i].value}) {
				return
			}
		}
	}
}

// String explains the frame on one line.
func (f *Frame) String() string {
	var b strings.Builder
	switch {
	case f.Has(Group):
		fmt.Fprintf(&b, "%d -> group %d %v", f.Source, f.Destination, f.Kind)
	case f.Destination == All:
		fmt.Fprintf(&b, "%d -> all %v", f.Source, f.Kind)
	default:
		fmt.Fprintf(&b, "%d -> %d %v", f.Source, f.Destination, f.Kind)
	}
	b.WriteString(f.gist())
	if f.Priority != TimeAvailable {
		fmt.Fprintf(&b, ", %v", f.Priority)
	}
	if f.Has(Ask) {
		b.WriteString(", asks")
	}
	var content Frame
	if f.Kind == Relay && content.Decode(f.Data) == nil && content.Kind.Relayable() {
		fmt.Fprintf(&b, ": %v", &content)
	} else if len(f.Data) > 0 && f.Kind != Clock && f.Kind != Beacon && f.Kind != Trace {
		fmt.Fprintf(&b, ": % X", f.Data)
	}
	return b.String()
}

// gist gives the fields that tell most about a frame of its kind.
func (f *Frame) gist() string {
	switch f.Kind {
	case Token, Run:
		return fmt.Sprintf(" for %v", f.Span)
	case Return:
		if f.Has(More) {
			return fmt.Sprintf(", needs %v", f.Span)
		}
	case Invite:
		return fmt.Sprintf(" %d to %d", f.Low, f.High)
	case Clock:
		var live LiveList
		copy(live[:], f.Data)
		return fmt.Sprintf(" %s, live %d", f.Time.Wall().UTC().Format("15:04:05.000000"), live.Nodes())
	case Reserve, Release:
		return f.Slot.gist()
	case Grant:
		return fmt.Sprintf("%s, %v", f.Slot.gist(), f.Code)
	case Unitdata, Exchange, Compel:
		return fmt.Sprintf(" from selector %d to %d", f.From, f.To)
	case Connect, Accept:
		return fmt.Sprintf(" as %v, sends %v, receives %v", f.Terms.Class, f.Terms.Send.Delivery, f.Terms.Receive.Delivery)
	case Reply:
		return " " + f.Code.String()
	case Disconnect, Reset:
		return ", " + f.Reason.String()
	case Data:
		return fmt.Sprintf(" %d, part %d", f.Seq, f.Part)
	case Receipt, Missing:
		return fmt.Sprintf(" at %d, holds %b", f.Seq, f.Mask)
	case Relay:
		return fmt.Sprintf(" from link %d to %d", f.FromLink, slices.Collect(f.Targets.All()))
	case Beacon:
		var reached LinkSet
		for r := range f.Routes() {
			reached |= r.To.Set()
		}
		return fmt.Sprintf(" on link %d, reaches %d", f.FromLink, slices.Collect(reached.All()))
	case Claim:
		return fmt.Sprintf(" to %d.%d, holds %t, fed %t", f.Shared, f.From, f.Has(Holds), f.Has(Fed))
	case Trace:
		return traceGist(f.Data)
	default:
	}
	return ""
}

// traceGist gives a trace's addresses as the parameter republish has them.
func traceGist(data []byte) string {
	var addresses []string
	for r := (reader{octets: data}); len(r.rest()) >= addressSize; {
		addresses = append(addresses, fmt.Sprintf("%d.%d.%d", r.octet(), r.octet(), r.uint16()))
	}
	if len(addresses) == 0 {
		return ""
	}
	return fmt.Sprintf(" to %s, past %s", addresses[0], strings.Join(addresses[1:], " "))
}

func (r *Reservation) gist() string {
	if r.Period == 0 {
		return fmt.Sprintf(" %v once", r.Length)
	}
	return fmt.Sprintf(" %v every %v", r.Length, r.Period)
}

// String names the priority.
func (p Priority) String() string {
	return enum.Name(p, "reserved", "time-available", "normal", "urgent")
}

// String names the class.
func (c Class) String() string {
	return enum.Name(c, "reserved", "default", "peer", "publisher", "subscriber")
}

// String names the features.
func (d Delivery) String() string {
	return enum.Name(d, "reserved", "default", "unordered", "ordered", "disordered", "classical", "none")
}
