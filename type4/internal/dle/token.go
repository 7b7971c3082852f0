package dle

import (
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// The idle times of 4.1.2.8 and 4.1.3.1.2, in bit periods.
const (
	ReplyIdle  phl.BitTimes = 11 // a reply starts no sooner
	AnswerIdle phl.BitTimes = 30 // the responder stops waiting for its user
	RetryIdle  phl.BitTimes = 35 // the initiator stops waiting for the responder
	TokenIdle  phl.BitTimes = 40 // the token moves on
	TokenStep  phl.BitTimes = 10 // and again after each of these
	StartDelay phl.BitTimes = 2  // its holder starts so long after receiving it
	StartLimit phl.BitTimes = 7  // and no later than this
	SyncIdle   phl.BitTimes = 360

	// syncSteps is C(LIC) at SyncIdle.
	syncSteps = int64((SyncIdle-TokenIdle)/TokenStep) + 1
	// maxUnchecked is more than one request and all its retries.
	maxUnchecked = 12
	// A node is deaf after maxUnechoed frames, and then tries at most one in each deafTime.
	maxUnechoed = 3
	deafTime    = 10 * time.Second
)

// token is the link-access system (4.1.2.8, 4.6). The counters are not stepped
// by a timer: they follow from their values when the line fell idle.
type token struct {
	idleSince phl.Time
	access    frame.Address // C(LAC) at idleSince
	idle      int64         // C(LIC) at idleSince
	turn      phl.Time      // when the DLE next has a use for the token
	inSync    bool
	holding   bool // the DLE has sent with the token, which has not moved since
	// difference is how far the latest Sync SPDU was ahead of C(LAC), or 0.
	difference frame.Address
	// unchecked counts the requests since the latest Sync SPDU, while out of synchronisation.
	unchecked int
	// unechoed counts the own frames without an echo since any signal was heard.
	unechoed  int
	deafUntil phl.Time // requests are refused
	sync      []byte
	spacing   spacing
	// The latest frame on a medium without exact times.
	frameStart  phl.Time
	frameLength int
}

// master reports whether the DLE takes part in link access.
func (d *DLE) master() bool {
	v := &d.vars
	return v.Normal && !v.FullDuplex && v.Address > 0 && v.Address <= v.Masters
}

func (d *DLE) stretched() bool { return d.vars.Stretch > 1 }

// idleAt returns when the line will have been idle for n periods.
func (d *DLE) idleAt(n phl.BitTimes) phl.Time {
	return d.token.idleSince.Add(d.link.Rate.Duration(n * d.vars.Stretch))
}

// idleFor returns the periods of idle line up to t.
func (d *DLE) idleFor(t phl.Time) phl.BitTimes {
	if t <= d.token.idleSince {
		return 0
	}
	return d.link.Rate.BitTimes(t.Sub(d.token.idleSince)) / d.vars.Stretch
}

// Steps returns how often the token moves in so much idle time.
func Steps(idle phl.BitTimes) int64 { return int64(max(idle-AnswerIdle, 0) / TokenStep) }

// Holder returns who has the token so many steps after from had it.
func Holder(from frame.Address, steps int64, masters frame.Address) frame.Address {
	if steps == 0 || masters == 0 {
		return from
	}
	return frame.Address((int64(from)+steps-1)%int64(masters) + 1)
}

// AccessCounters returns C(LAC) and C(LIC).
func (d *DLE) AccessCounters(now phl.Time) (access frame.Address, idle int64) {
	if !d.started || d.vars.FullDuplex || !d.vars.Normal {
		return 0, 0
	}
	t, periods := &d.token, d.idleFor(now)
	if periods < AnswerIdle {
		return t.access, t.idle
	}
	return Holder(t.access, Steps(periods), d.vars.Masters), Steps(periods)
}

// InSync reports whether the DLE may initiate.
func (d *DLE) InSync() bool { return d.token.inSync || d.vars.FullDuplex }

// IndicationDelay returns V(MID), which 4.7.8 derives from the rate in full duplex too.
func (d *DLE) IndicationDelay() time.Duration {
	return d.link.Rate.Duration(d.answerIdle() * d.vars.Stretch)
}

// cutIdle goes before a change in how the steps are counted. It ends an idle
// period in which the token has moved; a shorter one still times a reply or a retry.
func (d *DLE) cutIdle(now phl.Time) {
	if !d.vars.FullDuplex && d.idleFor(now) >= TokenIdle {
		d.occupy(now, now)
	}
}

// restartToken starts link access as after power on.
func (d *DLE) restartToken(now phl.Time) {
	d.recount()
	d.token.idleSince = max(now, d.token.idleSince)
}

// recount forgets all but the time at which the line fell idle.
func (d *DLE) recount() {
	d.loseSync(nil)
	d.token = token{idleSince: d.token.idleSince, turn: phl.Never, sync: d.token.sync}
}

// sense takes note of another node's signal.
func (d *DLE) sense(ev *phl.Event) {
	start, end := ev.Start, ev.End
	d.token.unechoed, d.token.spacing.signal = 0, true
	switch {
	case d.vars.FullDuplex:
		return
	case d.link.Exact:
		end = max(end, d.token.idleSince)
	case d.stretched() && d.link.Pacing == phl.Paced: // the characters have taken their time already
		end = max(end, d.token.idleSince)
	case d.stretched():
		end = max(end, d.paced(ev))
	default:
		start = start.Add(-d.link.Duration(len(ev.Data))) // both times are that of reading
	}
	d.occupy(start, end)
}

// paced returns when the characters would have ended at the line's rate. A
// pseudo-terminal delivers them at once, but their sender counts from then.
func (d *DLE) paced(ev *phl.Event) phl.Time {
	t := &d.token
	if ev.Marked {
		t.frameStart, t.frameLength = ev.Start, 0
	}
	t.frameLength = min(t.frameLength+len(ev.Data), frame.MaxLength)
	return t.frameStart.Add(d.link.Duration(t.frameLength))
}

// occupy ends an idle period, with all that its LINK-IDLE indications brought about.
func (d *DLE) occupy(start, end phl.Time) {
	t := &d.token
	if periods := d.idleFor(start); periods >= AnswerIdle {
		t.access, t.idle = d.AccessCounters(start)
		d.abandonFrame()
		if periods >= TokenIdle {
			t.holding, t.spacing.moved = false, true
			d.tokenMoved()
			d.finish(Unanswered, nil)
		}
	}
	t.idleSince = end
}

// nextTurn returns when the DLE will next start a DLPDU, send a Sync SPDU or
// declare itself in synchronisation, if the line stays idle.
func (d *DLE) nextTurn(now phl.Time) phl.Time {
	if !d.master() || d.down || d.transfer.job != nil || d.token.unechoed == maxUnechoed && d.queue.Len() == 0 {
		return phl.Never
	}
	step := max(1, Steps(d.idleFor(now)))
	if !d.token.inSync || d.queue.Len() == 0 {
		step = max(step, syncSteps)
	}
	masters := int64(d.vars.Masters)
	step += (int64(d.vars.Address) - int64(Holder(d.token.access, step, d.vars.Masters)) + masters) % masters
	for stride := d.stride(); ; step += masters {
		if at := d.idleAt(AnswerIdle + phl.BitTimes(step)*TokenStep + StartDelay); at > now && step%stride == 0 {
			return at
		}
	}
}

// takeTurn uses the token if it has come.
func (d *DLE) takeTurn(now phl.Time) (sending bool) {
	t := &d.token
	if now < t.turn {
		return false
	}
	switch idle := d.idleFor(now); {
	case !t.inSync:
		d.gainSync() // 4.6 b
		return false
	case d.yields():
		return false
	case idle > d.idleFor(t.turn)-StartDelay+StartLimit:
		d.Counters.MissedTurns++
		return false
	case d.begin(now):
	case idle < SyncIdle:
		return false
	default:
		sync := frame.Frame{Format: frame.Lone, Source: frame.RouteOf(d.vars.Address)}
		t.sync, _ = sync.Append(t.sync[:0], d.vars.Check) // a node address is a valid element
		d.transmit(now, t.sync, phl.Addr{})
		d.Counters.SyncsSent++
	}
	t.holding = true
	return true
}

// hearSync compares a Sync SPDU with C(LAC) (4.6 a).
func (d *DLE) hearSync(holder frame.Address) {
	t, masters := &d.token, d.vars.Masters
	switch {
	case !d.master():
		return
	case holder == 0 || holder > masters:
		t.difference = 0
		d.loseSync(common.Number(holder))
		return
	case d.stretched():
		d.follow(holder)
		return
	}
	// The saved difference outlasts rule b. Otherwise a DLE whose turn comes
	// just before each Sync SPDU of an idle link would never see it twice.
	if difference := (holder + masters - t.access) % masters; difference != 0 && difference != t.difference {
		t.difference = difference
		d.loseSync(common.Number(holder))
		return
	}
	t.access, t.difference, t.spacing.sound = holder, 0, true
	d.gainSync()
}

// hearRequest lets a master join a line that is so busy with unanswered DLPDUs
// that no Sync SPDU is ever due. Their senders, too, hold the token.
func (d *DLE) hearRequest(sender frame.Address) {
	t := &d.token
	if t.inSync {
		t.unchecked = 0
	} else if t.unchecked = min(t.unchecked+1, maxUnchecked); t.unchecked == maxUnchecked {
		d.hearSync(sender)
	}
}

// follow takes another master's word for who holds the token. It serves where
// times are too rough to count on. Two that sent at once settle on the higher.
func (d *DLE) follow(holder frame.Address) {
	if !d.master() || holder == 0 || holder > d.vars.Masters {
		return
	}
	if d.noteTurn(holder); d.token.holding {
		holder = max(holder, d.vars.Address)
	}
	d.token.access = holder
	d.gainSync()
}

// collide makes a master give way. All that collided clear C(LAC) and so agree
// on it; with their counters as they were, they would collide at every turn.
func (d *DLE) collide() {
	if t := &d.token; t.holding {
		t.access, t.difference, t.holding = 0, 0, false
		d.loseSync(nil)
	}
}

// missEcho takes a master that cannot hear off the line. That seems idle to it, so
// it would send into the others' frames for ever. Only a request makes it try
// again, since on a line of simple nodes it would never hear anything.
func (d *DLE) missEcho(now phl.Time) {
	t := &d.token
	if t.unechoed = min(t.unechoed+1, maxUnechoed); t.unechoed < maxUnechoed {
		return
	}
	d.host.Event(Deaf, nil)
	t.deafUntil = now.Add(deafTime)
	d.dropQueued()
	d.loseSync(nil)
}

func (d *DLE) gainSync() {
	if !d.token.inSync {
		d.token.inSync = true
		d.host.Event(InSync, nil)
	}
}

func (d *DLE) loseSync(detail common.Value) {
	if d.token.inSync {
		d.token.inSync = false
		d.Counters.SyncLosses++
		d.host.Event(OutOfSync, detail)
	}
}
