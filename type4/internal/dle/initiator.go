package dle

import (
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// Outcome is how a queued DLPDU ended.
type Outcome uint8

// The outcomes.
const (
	Sent        Outcome = iota // with RCL/ACK, if an Acknowledge was due
	Replied                    // by an Immediate-reply
	Unanswered                 // however often it was repeated
	KeptWaiting                // until its retry timer ran out
	Expired                    // in the queue
	SendFailed                 // the medium says so
	Dropped                    // by a reset, or because the link is down
)

// transfer is the DLPDU that has left the queue and not yet ended (4.1.2.7).
type transfer struct {
	job          *Job
	octets       []byte
	acknowledged bool // a reply is due
	// limit ends the wait on a line that never falls idle.
	limit phl.Time
}

// acknowledges applies 4.1.2.1 and 4.1.2.2.
func (d *DLE) acknowledges(f *frame.Frame) bool {
	switch {
	case d.vars.FullDuplex || f.Receiver() == frame.Broadcast:
		return false
	case f.Kind() == frame.Confirmed:
		return d.vars.AckConfirmed
	}
	return d.vars.AckUnconfirmed
}

// begin sends the first DLPDU of the queue, if there is one.
func (d *DLE) begin(now phl.Time) (sending bool) {
	first := d.firstReady()
	for ; first >= 0 && d.forgotten(now, d.queue.At(first)); first = d.firstReady() {
		d.end(d.queue.Take(first), KeptWaiting, nil)
	}
	if first < 0 {
		return false
	}
	job := d.queue.Take(first)
	t, f := &d.transfer, job.Header.dlpdu
	f.Data = job.Data
	t.octets, _ = f.Append(t.octets[:0], d.vars.Check) // it was validated when queued
	t.acknowledged = d.acknowledges(&f)
	d.Counters.Sent++
	d.attempt(now, job)
	return true
}

// forgotten reports whether a DLPDU that has had Wait would come again so late
// that its responder may take it for a new one. Its retry timer has then run out (4.7.9).
func (d *DLE) forgotten(now phl.Time, job *Job) bool {
	h := &job.Header
	return h.Waited && now >= h.retryUntil && now.Add(d.link.Duration(frame.MaxLength)) >= h.keptUntil
}

func (d *DLE) attempt(now phl.Time, job *Job) {
	t, h := &d.transfer, &job.Header
	h.Attempts++
	h.Sent = d.transmit(now, t.octets, h.peer)
	if t.job = job; t.acknowledged {
		t.limit = d.idleAt(2 * TokenIdle).Add(d.link.Duration(2 * frame.MaxLength))
	}
}

func (d *DLE) transferDeadline() phl.Time {
	switch t := &d.transfer; {
	case t.job == nil:
		return phl.Never
	case t.acknowledged:
		return min(d.idleAt(RetryIdle), t.limit)
	default:
		return t.job.Header.Sent
	}
}

// pursue ends or repeats a transfer whose time is up. A retry after the token
// has moved on would be taken for a new DLPDU, so there is none.
func (d *DLE) pursue(now phl.Time) (sending bool) {
	t := &d.transfer
	switch {
	case now < d.transferDeadline():
	case !t.acknowledged:
		d.finish(Sent, nil)
	case t.job.Header.retries >= d.vars.Retries || !d.token.inSync || now >= t.limit || d.idleFor(now) >= TokenIdle:
		d.finish(Unanswered, nil)
	case d.forgotten(now, t.job):
		d.finish(KeptWaiting, nil)
	default:
		t.job.Header.retries++
		d.Counters.Retries++
		d.attempt(now, t.job)
		return true
	}
	return false
}

// takeReply takes a DLPDU with an Immediate route. Any but the one that is due is ignored.
func (d *DLE) takeReply(now phl.Time, f *frame.Frame) {
	t := &d.transfer
	if t.job == nil || !t.acknowledged || f.Receiver() != d.vars.Address {
		return
	}
	h := &t.job.Header
	if asked := h.dlpdu.Receiver(); asked != f.Sender() && asked != frame.Service {
		return
	}
	d.Counters.Received++
	// An Unconfirmed DLPDU has no Immediate-reply, so there an Acknowledge is
	// recognised even with Instruction 0.
	switch status := f.Control.Status(); {
	case h.Confirmed && f.Kind() == frame.ImmediateReply:
		d.finish(Replied, f)
	case len(f.Data) > 0:
	case status == frame.RCL:
		d.finish(Sent, nil)
	case status == frame.Wait:
		d.takeWait(now)
	}
}

func (d *DLE) takeWait(now phl.Time) {
	d.Counters.Waits++
	job := d.transfer.job
	if job.Header.Waited = true; now >= job.Header.retryUntil {
		d.finish(KeptWaiting, nil)
		return
	}
	d.transfer.job, job.Header.keptUntil = nil, job.Header.Sent.Add(d.vars.RetryTime*63/64) // clocks differ
	d.queue.Push(job.ID, job.Deadline, job.Header, job.Data)
	d.queue.Release(job)
}

func (d *DLE) sendFailed(now phl.Time, fault phl.Fault) {
	d.Counters.SendFailures++
	if fault == phl.Collision && !d.vars.FullDuplex {
		d.collide()
	}
	if d.finish(SendFailed, nil); fault == phl.NoEcho && !d.vars.FullDuplex {
		d.missEcho(now)
	}
}

// finish ends the transfer, if there is one.
func (d *DLE) finish(outcome Outcome, reply *frame.Frame) {
	job := d.transfer.job
	if job == nil {
		return
	}
	if outcome == Unanswered && !d.transfer.acknowledged {
		outcome = Sent
	}
	d.transfer.job = nil
	d.end(job, outcome, reply)
}
