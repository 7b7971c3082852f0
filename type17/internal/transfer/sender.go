package transfer

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/pending"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
	"github.com/fieldbus/fieldbus/type17/internal/network"
)

const (
	maxChannels = 4096
	// idleTime is how long an unused channel is kept. One that has a loss to tell
	// of stays until its place is needed, and at least for brokenTime.
	idleTime   = 10 * time.Second
	brokenTime = time.Hour
)

// Quota is the room in a sending queue.
type Quota struct{ Depth, Waiting int }

// Window is a part of the macro cycle. The zero Window is all of it.
type Window struct{ Start, Length time.Duration }

// Terms are what a DLSDU is sent under.
type Terms struct {
	Priority common.Priority
	Level    frame.Level
	Window   Window
	Quota    *Quota
}

// Request is a DLSDU to send.
type Request struct {
	Service    frame.Kind
	To         frame.Address
	DSAP, SSAP frame.SAP
	Terms
	Deadline phl.Time
	Data     []byte
}

// progress is how far a DLSDU has come.
type progress struct {
	Terms
	queued, sent, retryAt phl.Time
	attempts              int
	link                  phl.Link
	resend                bool // it is to be sent again, on link
	held                  bool // AUS: the receiver had no room; ASS: the receiver has it
}

type request = pending.Request[progress]

// channel is the DLSDUs that share a key.
type channel struct {
	key        key
	service    frame.Kind
	to         frame.Address
	dsap, ssap frame.SAP
	id         uint32
	waiting    *pending.List[progress]
	used       phl.Time
	ready      bool // it is in one of the sender's lines

	routed   bool
	peer     *network.Peer
	link     phl.Link
	unrouted phl.Time // since
	askAt    phl.Time // the next solicitation, poll or time-out
	asks     int

	// flight is the DLSDUs that await acknowledgement, from sequence base on.
	// One of AUS that is done leaves nil.
	flight  []*request
	base    uint64
	resends int

	stream
}

func (c *channel) next() uint64 { return c.base + uint64(len(c.flight)) }

func (c *channel) idle() bool { return c.waiting.Len() == 0 && len(c.flight) == 0 && !c.ready }

// Sender takes requests through to their confirms.
type Sender struct {
	config   *Config
	counters *Counters
	net      *network.Node
	host     Host
	now, due phl.Time

	channels       []*channel
	byKey          map[key]*channel
	recent         *channel // the latest that was looked up
	lastID         uint32
	lines          [common.Urgent + 1][]*channel
	pacedUntil     phl.Time
	unacknowledged int
	abandoned      uint64
	out            frame.Frame
}

// NewSender returns a sender. It follows later changes of the configuration.
func NewSender(config *Config, counters *Counters, net *network.Node, host Host) *Sender {
	return &Sender{config: config, counters: counters, net: net, host: host, byKey: map[key]*channel{}, due: phl.Never}
}

// Unacknowledged returns the number of ASS DLSDUs that are sent and may still be lost.
func (s *Sender) Unacknowledged() int { return s.unacknowledged }

// Abandoned returns the number of ASS DLSDUs that have ever been given up.
func (s *Sender) Abandoned() uint64 { return s.abandoned }

// Untold reports whether DLSDUs have been given up and no call has failed for it.
func (s *Sender) Untold() bool {
	return slices.ContainsFunc(s.channels, func(c *channel) bool { return c.untold })
}

// Tell notes that the user knows of all that has been given up. Each broken
// sequence still fails its next request, since it may have another user.
func (s *Sender) Tell() {
	for _, c := range s.channels {
		c.untold = false
	}
}

// Submit queues a request, unless it returns a failure.
func (s *Sender) Submit(now phl.Time, id common.RequestID, r *Request) Outcome {
	s.now = now
	if r.Quota.Waiting >= r.Quota.Depth {
		return Outcome{Status: QueueFull}
	}
	c := s.channel(r)
	switch {
	case c == nil:
		return Outcome{Status: QueueFull, Reason: "too many destinations have data waiting"}
	case c.broken:
		c.broken, c.untold = false, false
		return c.breach()
	case c.missing > 0 && c.idle():
		s.renew(c) // the receiver may have forgotten what it was told
	}
	if (!c.routed || !c.open) && c.waiting.Len() == 0 {
		c.unrouted, c.askAt, c.asks, c.unanswered = now, now, 0, 0
	}
	c.waiting.Push(id, r.Deadline, progress{Terms: r.Terms, queued: now}, r.Data)
	r.Quota.Waiting++
	if c.used = now; !c.routed || !c.open {
		s.wakeAt(now)
	}
	s.wakeAt(r.Deadline)
	s.enlist(c)
	return Outcome{}
}

func (s *Sender) find(k key) *channel {
	if s.recent == nil || s.recent.key != k {
		s.recent = s.byKey[k]
	}
	return s.recent
}

func (s *Sender) keyOf(r *Request) key {
	s.out.SSAP, s.out.DSAP, s.out.Priority = r.SSAP, r.DSAP, uint8(r.Priority)
	return keyOf(r.To, r.Service, &s.out)
}

func (s *Sender) channel(r *Request) *channel {
	k := s.keyOf(r)
	if c := s.find(k); c != nil {
		return c
	}
	if len(s.channels) == maxChannels {
		if s.sweep(true); len(s.channels) == maxChannels {
			return nil
		}
	}
	c := &channel{key: k, service: r.Service, to: r.To, dsap: r.DSAP, ssap: r.SSAP, waiting: pending.NewList[progress](common.MaxQueueDepth)}
	s.renew(c)
	s.channels, s.byKey[k] = append(s.channels, c), c
	return c
}

// renew starts a channel's sequence afresh.
func (s *Sender) renew(c *channel) {
	s.lastID++
	c.id, c.flight, c.base, c.resends, c.asks, c.askAt = s.lastID, c.flight[:0], 0, 0, 0, s.now
	c.stream = stream{open: c.service != frame.ASS, broken: c.broken, untold: c.untold, cause: c.cause, missing: c.missing}
}

// sweep drops the channels that have been idle for long enough. An MSS channel is
// kept, since receivers can count their losses only while its sequence goes on.
func (s *Sender) sweep(crowded bool) {
	s.channels = slices.DeleteFunc(s.channels, func(c *channel) bool {
		var limit time.Duration
		switch {
		case !c.idle(), !crowded && (c.missing > 0 || c.service == frame.MSS):
			return false
		case c.missing > 0:
			limit = brokenTime
		case !crowded:
			limit = idleTime
		}
		if !s.reached(c.used.Add(limit)) {
			return false
		}
		s.end(c)
		delete(s.byKey, c.key)
		s.recent = nil
		return true
	})
}

func (s *Sender) wakeAt(t phl.Time) { s.due = min(s.due, t) }

// reached reports whether t has come, and otherwise has the sender woken then.
func (s *Sender) reached(t phl.Time) bool {
	if s.now < t {
		s.wakeAt(t)
	}
	return s.now >= t
}

// Deadline returns when Advance and Transmit must be called.
func (s *Sender) Deadline() phl.Time {
	for i := range s.lines {
		if len(s.lines[i]) > 0 {
			return min(s.due, max(s.pacedUntil, s.now))
		}
	}
	return s.due
}

// Advance follows the routes, and runs the timers that are due.
func (s *Sender) Advance(now phl.Time) {
	if s.now = now; !s.net.Changed() && now < s.due {
		return
	}
	s.due = phl.Never
	if s.net.Standby() {
		s.FailAll(now, Outcome{Status: Unspecified, Reason: "this node is the standby of its station"})
	}
	for _, c := range s.channels {
		s.review(c)
	}
	s.sweep(false)
}

func (s *Sender) review(c *channel) {
	if c.service == frame.ASS && s.now >= c.waiting.Deadline() {
		s.failBehind(c, func(r *request) bool { return r.Deadline <= s.now })
	}
	for r := c.waiting.Expired(s.now); r != nil; r = c.waiting.Expired(s.now) {
		r.Header.Quota.Waiting--
		s.finish(c, r, Outcome{Status: TimeoutBefore, Reason: "the confirm delay ran out before transmission"})
	}
	s.wakeAt(c.waiting.Deadline())
	switch s.route(c); {
	case !c.routed:
		s.search(c)
	case c.service == frame.AUS:
		s.reviewAUS(c)
	case c.service == frame.ASS:
		s.reviewASS(c)
	}
	if c.service == frame.MSS {
		s.reviewMSS(c) // a node that has become the standby still tells where its sequence ends
	}
	s.enlist(c)
}

// take removes the oldest waiting request.
func (s *Sender) take(c *channel) *request {
	r := c.waiting.Take(0)
	r.Header.Quota.Waiting--
	return r
}

func (s *Sender) finish(c *channel, r *request, o Outcome) {
	s.host.Confirm(r.ID, o, r.Header.attempts, r.Header.sent)
	c.waiting.Release(r)
}

func (s *Sender) failWaiting(c *channel, o Outcome) {
	for o.MaybeSent = false; c.waiting.Len() > 0; {
		s.finish(c, s.take(c), o)
	}
}

// sever gives up what a channel has in flight. None of it is sent again, since
// another incarnation could not tell that it had been delivered.
func (s *Sender) sever(c *channel, o Outcome) {
	switch c.service {
	case frame.MSS:
		return // it has nothing in flight, and its receivers count losses by its sequence
	case frame.ASS:
		s.abandon(c, o)
	}
	for _, r := range c.flight {
		if r != nil {
			s.finish(c, r, Outcome{o.Status, o.Reason, true})
		}
	}
	s.renew(c)
}

// Cancel withdraws a request that is still waiting.
func (s *Sender) Cancel(id common.RequestID) bool {
	for _, c := range s.channels {
		for i := range c.waiting.Len() {
			if r := c.waiting.At(i); r.ID == id {
				r.Header.Quota.Waiting--
				c.waiting.Release(c.waiting.Take(i))
				s.wakeAt(s.now)
				return true
			}
		}
	}
	return false
}

// Unbind ends the requests from an access point (5.8.2.1). ASS DLSDUs that have
// been confirmed are still seen through.
func (s *Sender) Unbind(now phl.Time, ssap frame.SAP) {
	s.now = now
	for _, c := range s.channels {
		if c.ssap == ssap {
			if s.failWaiting(c, Outcome{Status: Unbound}); c.service == frame.AUS {
				s.sever(c, Outcome{Status: Unbound})
			}
		}
	}
}

// end tells the receivers where a sequence ends. Of ASS that means that it is
// whole, so they suspect no hole when another incarnation follows.
func (s *Sender) end(c *channel) {
	switch {
	case c.base == 0 || !c.routed:
	case c.service == frame.ASS:
		s.net.Send(s.header(c, &c.terms, c.base), c.peer, c.link)
	case c.service == frame.MSS:
		s.pollMSS(c)
	}
}

// Leave ends the sequences of a sender that is about to stop or restart.
func (s *Sender) Leave(now phl.Time) {
	s.now = now
	for _, c := range s.channels {
		if len(c.flight) == 0 {
			s.end(c)
			s.renew(c)
		}
	}
}

// FailAll ends every request, and gives up all that is in flight.
func (s *Sender) FailAll(now phl.Time, o Outcome) {
	s.now = now
	for _, c := range s.channels {
		if s.failWaiting(c, o); len(c.flight) > 0 {
			s.sever(c, o)
		}
	}
}
