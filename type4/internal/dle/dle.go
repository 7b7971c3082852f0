// Package dle is the data-link entity of one link (IEC 61158-4-4, clause 4):
// link access, the initiator and the responder. What lies above it, the standard
// leaves to the DLS-user; here that is the [Host].
package dle

import (
	"maps"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/pending"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// Variables are those of 4.7, and what the medium adds to them.
type Variables struct {
	Address        frame.Address // V(NA); 0 is not initialised
	Masters        frame.Address // V(NDLE); 0 is not initialised
	Retries        int           // V(PNR)
	RetryTime      time.Duration // V(DMRT)
	Normal         bool          // V(DC)
	AckConfirmed   bool          // V(ACPDU)
	AckUnconfirmed bool          // V(AUPDU)
	Check          frame.Check   // V(FCM)
	FullDuplex     bool
	// Stretch is the number of bit periods that count as one in the idle rules.
	Stretch phl.BitTimes
	// SpacedAt is a Stretch at which the port may hold a frame back for longer than a step of the token.
	SpacedAt phl.BitTimes
	IP       IP
}

// Host is the DLS-user. Arguments are valid only during the call. The host may
// call Queue, Reply and Acknowledge from Indicate and Done.
type Host interface {
	// Indicate takes a Confirmed or Unconfirmed DLPDU.
	Indicate(*Indication)
	// Ready reports whether a queued DLPDU may go now, or must let others pass.
	// It has no effects.
	Ready(*Job) bool
	// Done ends a queued DLPDU. The reply is nil unless the outcome is Replied.
	Done(job *Job, outcome Outcome, reply *frame.Frame)
	Event(name common.EventName, detail common.Value)
}

// Indication is a received DLPDU after DL-route generation (4.4.4.1, 4.5.2).
type Indication struct {
	// Destination lacks the elements that led to this DLE.
	Destination, Source frame.Route
	Control             frame.ControlStatus
	Info                frame.Info
	Data                []byte
	Confirm, Broadcast  bool
	// Serial numbers the indications of a DLE from 1.
	Serial uint64
}

// The events.
const (
	InSync    common.EventName = "in_sync"
	OutOfSync common.EventName = "out_of_sync"
	Deaf      common.EventName = "deaf"
)

// Counters are a DLE's statistics.
type Counters struct {
	Sent, Received, Retries, Waits, Duplicates        common.Counter
	Malformed, Unsupported, LineErrors, SendFailures  common.Counter
	SyncsSent, SyncLosses, MissedTurns, MissedReplies common.Counter
	Forwarded, Unroutable                             common.Counter
}

// DLE is one node on one link.
type DLE struct {
	Counters Counters

	vars  Variables
	link  phl.Info
	host  Host
	depth int
	queue *pending.List[Header] // Q(UR)

	started, down bool
	token         token
	transfer      transfer
	responder     responder
	receiver      receiver
	peers         map[peerKey]peer

	out        phl.Frame
	indication Indication
}

// withResponses returns the room in a queue for depth requests. How many nodes
// ask at once does not depend on that depth, and each is owed an answer.
func withResponses(depth int) int { return depth + max(depth, 256) }

// New returns a DLE whose queue takes depth requests, and responses besides.
func New(vars Variables, link phl.Info, depth int, host Host) *DLE {
	// One more place is kept for the DLPDU that returns after a Wait.
	return &DLE{vars: vars, link: link, host: host, depth: depth, queue: pending.NewList[Header](withResponses(depth) + 1), peers: map[peerKey]peer{}}
}

// Link describes the medium.
func (d *DLE) Link() *phl.Info { return &d.link }

// Variables returns the present values. The caller must not change them.
func (d *DLE) Variables() *Variables { return &d.vars }

// Configure changes the variables. A change in the DLE's place among the masters
// costs it its synchronisation, and a new address the DLPDUs formed with the old.
func (d *DLE) Configure(now phl.Time, vars Variables) {
	old := d.vars
	recounts := vars.Masters != old.Masters || vars.Stretch != old.Stretch
	if recounts {
		d.cutIdle(now)
	}
	d.vars = vars
	// A new entry of the IPNetTable overrules what requests have told of that net.
	maps.DeleteFunc(d.peers, func(k peerKey, _ peer) bool { return vars.IP.Table[k[0]] != old.IP.Table[k[0]] })
	switch {
	case vars.Address != old.Address || vars.Normal != old.Normal:
		d.Reset(now)
	case recounts:
		d.recount()
	}
}

// Retune takes note that the medium has a new rate. The queue is kept.
func (d *DLE) Retune(now phl.Time, rate phl.Rate) {
	d.cutIdle(now)
	d.link.Rate = rate
	d.recount()
}

// Reset ends all queued DLPDUs, and starts as after power on.
func (d *DLE) Reset(now phl.Time) {
	d.responder.state, d.responder.repeatable, d.receiver.open = quiet, false, false
	clear(d.peers)
	d.restartToken(now)
	d.dropQueued()
}

func (d *DLE) dropQueued() {
	queued := d.queue.Len() // what the host queues from here on is kept
	d.finish(Dropped, nil)
	for ; queued > 0 && d.queue.Len() > 0; queued-- {
		d.end(d.queue.Take(0), Dropped, nil)
	}
}

// Deadline returns when Advance is due.
func (d *DLE) Deadline(now phl.Time) phl.Time {
	if d.vars.FullDuplex && d.transfer.job == nil && d.firstReady() >= 0 {
		return now
	}
	return min(d.queue.Deadline(), d.token.turn, d.transferDeadline(), d.replyDeadline())
}

func (d *DLE) start(now phl.Time) {
	if !d.started {
		d.started = true
		d.restartToken(now)
	}
}

// Receive takes a report from the medium.
func (d *DLE) Receive(now phl.Time, ev *phl.Event) {
	d.start(now)
	switch ev.Kind {
	case phl.Received:
		if d.link.Framing == phl.Datagram {
			d.receiveDatagram(now, ev)
		} else {
			d.sense(ev)
			d.receiveCharacters(now, ev)
		}
	case phl.Activity:
		d.sense(ev)
	case phl.SendFailed:
		d.sendFailed(now, ev.Fault)
	case phl.LinkDown, phl.LinkUp:
		d.changeLink(now, ev.Kind == phl.LinkDown)
	}
	d.token.turn = d.nextTurn(now)
}

func (d *DLE) changeLink(now phl.Time, down bool) {
	if down == d.down {
		return
	}
	name := common.LinkUp
	if d.down = down; down {
		name = common.LinkDown
	}
	d.host.Event(name, nil)
	d.Reset(now)
}

// Advance runs the timers that are due, and returns any frame to send now.
func (d *DLE) Advance(now phl.Time) *phl.Frame {
	d.start(now)
	for job := d.queue.Expired(now); job != nil; job = d.queue.Expired(now) {
		d.end(job, Expired, nil)
	}
	var sending bool
	switch {
	case d.down:
	case d.vars.FullDuplex:
		sending = d.pursue(now) || d.transfer.job == nil && d.begin(now)
	default:
		sending = d.respond(now) || d.pursue(now) || d.takeTurn(now)
	}
	if d.token.turn = d.nextTurn(now); !sending {
		return nil
	}
	return &d.out
}

// transmit makes octets the frame that Advance returns, and returns when it ends.
func (d *DLE) transmit(now phl.Time, octets []byte, to phl.Addr) phl.Time {
	d.out = phl.Frame{Data: octets, Peer: to, Marked: d.link.Framing == phl.AddressBit}
	end := now.Add(d.link.Duration(len(octets)))
	if !d.vars.FullDuplex {
		d.occupy(now, end)
	}
	return end
}
