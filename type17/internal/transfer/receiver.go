package transfer

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
	"github.com/fieldbus/fieldbus/type17/internal/network"
)

const (
	maxInbound  = 16384
	sweepPeriod = 10 * time.Second
)

// inboundKey names a channel at its receiver. An MSS sender need not have been
// verified, so each of its incarnations has a place of its own.
type inboundKey struct {
	key    key
	sender uint64
}

// inbound is what a receiver knows of a channel.
type inbound struct {
	key    inboundKey
	source frame.Incarnation
	id     uint32
	heard  phl.Time
	next   uint64 // ASS, MSS

	joined, gap bool // MSS
	*datagrams
	*sequence
}

// Receiver takes data frames through to their indications.
type Receiver struct {
	counters     *Counters
	net          *network.Node
	host         Host
	now          phl.Time
	due, sweepAt phl.Time

	channels       map[inboundKey]*inbound
	recent         *inbound // the latest that was looked up
	owing, blocked []*inbound
	spare          []*frame.Frame
	held           int
	out            frame.Frame
}

// NewReceiver returns a receiver.
func NewReceiver(counters *Counters, net *network.Node, host Host) *Receiver {
	return &Receiver{counters: counters, net: net, host: host, channels: map[inboundKey]*inbound{}, due: phl.Never}
}

// Channels returns the number of channels that it keeps track of.
func (r *Receiver) Channels() int { return len(r.channels) }

// Deadline returns when Advance must be called.
func (r *Receiver) Deadline() phl.Time { return r.due }

// HasRoom reports whether the user has made room for a DLSDU that waits.
func (r *Receiver) HasRoom() bool {
	return len(r.blocked) > 0 && slices.ContainsFunc(r.blocked, func(in *inbound) bool {
		return !in.holds(in.next) || !r.host.Full(in.store[in.next%frame.MaxWindow])
	})
}

// Advance delivers what has waited for room, and sends the acknowledgements that are due.
func (r *Receiver) Advance(now phl.Time) {
	if r.now = now; len(r.blocked) > 0 {
		r.unblock()
	}
	if now >= r.due {
		r.due = phl.Never
		r.acknowledge()
	}
	if now >= r.sweepAt {
		r.sweepAt = now.Add(sweepPeriod)
		for _, in := range r.channels {
			if now.Sub(in.heard) > network.Memory && (in.sequence == nil || !in.blocked) {
				r.remove(in)
			}
		}
	}
}

// Receive takes a data frame that the network has let through.
func (r *Receiver) Receive(now phl.Time, p *network.Peer, f *frame.Frame) {
	switch r.now = now; f.Kind {
	case frame.AUS:
		r.receiveAUS(p, f)
	case frame.ASS:
		r.receiveASS(p, f)
	case frame.MSS:
		r.receiveMSS(f)
	default:
		r.deliver(f, false)
	}
}

func (r *Receiver) deliver(f *frame.Frame, afterLoss bool) frame.Result {
	result := r.host.Deliver(f, afterLoss)
	r.count(f, result)
	return result
}

func (r *Receiver) count(f *frame.Frame, result frame.Result) {
	switch {
	case result == frame.Taken:
		r.counters.Delivered++
	case result == frame.Full:
		r.counters.Overflows++
	case result != frame.NoSAP || !f.Kind.IsMultipoint():
		r.counters.Refused++
	}
}

// inbound returns a frame's channel, or nil and why there is none. A newer
// channel or incarnation takes the place of an older.
func (r *Receiver) inbound(f *frame.Frame) (*inbound, frame.Result) {
	k := inboundKey{keyOf(f.From, f.Kind, f), uint64(f.Side)}
	if f.Kind == frame.MSS {
		k = inboundKey{keyOf(f.To, f.Kind, f), uint64(f.Source)}
	}
	if r.recent == nil || r.recent.key != k {
		r.recent = r.channels[k]
	}
	in := r.recent
	switch {
	case in == nil || in.source != f.Source:
	case in.id == f.Channel:
		in.heard = r.now
		return in, frame.Taken
	case int32(f.Channel-in.id) < 0:
		r.counters.Duplicates++
		return nil, frame.BadSequence
	}
	result, _ := r.host.Admit(f)
	switch {
	case result != frame.Taken && result != frame.TooLong:
	case in == nil && len(r.channels) == maxInbound:
		result = frame.Full
	case in != nil && in.sequence != nil && in.holds(in.next):
		// What the former sequence has stored for a full queue goes first.
		result = frame.Full
	default:
		if in != nil {
			r.remove(in)
		}
		in = &inbound{key: k, source: f.Source, id: f.Channel, heard: r.now}
		r.channels[k] = in
		return in, frame.Taken
	}
	r.count(f, result)
	return nil, result
}

func (r *Receiver) remove(in *inbound) {
	r.discard(in)
	r.owing = slices.DeleteFunc(r.owing, func(o *inbound) bool { return o == in })
	delete(r.channels, in.key)
	r.recent = nil
}
