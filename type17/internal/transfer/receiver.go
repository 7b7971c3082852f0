package transfer

import (
	"math"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
	"github.com/fieldbus/fieldbus/type17/internal/network"
)

const (
	maxInbound  = 16384
	sweepPeriod = 10 * time.Second
	// placeMemory is how long the place in an unfinished sequence is kept, while there is room.
	placeMemory = time.Hour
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
	from   frame.Address
	source frame.Incarnation
	id     uint32
	heard  phl.Time
	// Acknowledgements go to the peer by the link that it last used.
	peer *network.Peer
	link phl.Link
	// The channel is among those that wait for room, in the order of their turns.
	blocked bool
	turn    uint64

	// Of ASS and MSS.
	next uint64
	gap  bool // the next indication tells of a loss
	store
	joined bool // MSS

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
	overtaken      []*inbound // the MSS channels that wait for the other network
	turn           uint64     // the latest that has been served
	forgot         phl.Time   // when a place in an MSS sequence was last forgotten
	spare          []*held
	held           int
	out            frame.Frame
}

// NewReceiver returns a receiver.
func NewReceiver(counters *Counters, net *network.Node, host Host) *Receiver {
	return &Receiver{counters: counters, net: net, host: host, channels: map[inboundKey]*inbound{}, due: phl.Never, forgot: math.MinInt64}
}

// Reset drops what is held for senders that will give it up, and what is owed
// to them. The places in their sequences stay, so that losses are still seen.
func (r *Receiver) Reset() {
	for _, in := range r.channels {
		if !in.joined {
			r.discard(in)
		}
	}
	r.owing = nil
}

// Channels returns the number of channels that it keeps track of.
func (r *Receiver) Channels() int { return len(r.channels) }

// Deadline returns when Advance must be called.
func (r *Receiver) Deadline() phl.Time { return r.due }

// Advance delivers what has waited for room, and sends the acknowledgements that are due.
func (r *Receiver) Advance(now phl.Time) {
	if r.now = now; len(r.blocked) > 0 {
		r.unblock()
	}
	if now >= r.due {
		r.due = phl.Never
		r.acknowledge()
		r.stopWaiting()
	}
	if now >= r.sweepAt {
		r.sweepAt = now.Add(sweepPeriod)
		r.sweep()
	}
}

// sweep forgets the channels that have long been silent.
func (r *Receiver) sweep() {
	crowded := len(r.channels) > maxInbound/2
	for _, in := range r.channels {
		switch silent := r.now.Sub(in.heard); {
		case silent <= network.Memory, in.blocked && in.sequence != nil:
		case silent <= placeMemory && !crowded && (in.joined || in.sequence != nil && !in.ended):
			r.discard(in)
		default:
			if r.remove(in); in.joined {
				r.forgot = r.now
			}
		}
	}
}

// Receive takes a data frame that the network has let through.
func (r *Receiver) Receive(now phl.Time, p *network.Peer, f *frame.Frame) {
	if r.now = now; len(r.blocked) > 0 {
		r.unblock() // those that wait go first
	}
	switch f.Kind {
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
	case in != nil && in.sequence != nil && in.head() != nil:
		// What the former sequence has stored for a full queue goes first.
		result = frame.Full
	default:
		return r.start(k, f), frame.Taken
	}
	r.count(f, result)
	return nil, result
}

// start makes a frame's channel, in place of any former one.
func (r *Receiver) start(k inboundKey, f *frame.Frame) *inbound {
	in := &inbound{key: k, from: f.From, source: f.Source, id: f.Channel, heard: r.now}
	switch f.Kind {
	case frame.AUS:
		in.datagrams = new(datagrams)
	case frame.ASS:
		in.sequence = &sequence{ack: acknowledgement(f)}
		r.succeed(in, f)
	}
	if former := r.channels[k]; former != nil {
		if former.joined {
			r.giveUpBy(former, phl.Never)
			in.gap = former.gap
		}
		r.remove(former)
	}
	r.channels[k] = in
	return in
}

func (r *Receiver) remove(in *inbound) {
	r.discard(in)
	r.owing = slices.DeleteFunc(r.owing, func(o *inbound) bool { return o == in })
	delete(r.channels, in.key)
	r.recent = nil
}
