package connection

import (
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/pending"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/link"
	"github.com/fieldbus/fieldbus/type1/internal/window"
)

const (
	// askEvery is the most segments that a peer sends without asking for a
	// receipt, and that a reliable publisher sends on one token.
	askEvery = 8
	// roundsToReset is how many rounds of attempts may bring no progress before a reset.
	roundsToReset = 4
	// tailReports is how often a reliable publisher says where its data ended.
	tailReports = 3
)

type dataHeader struct {
	relayed    bool // no user awaits a confirm
	priority   frame.Priority
	released   bool   // it need not wait to be compelled
	begun      bool   // some of it has been sent
	first, end uint32 // the number of its first segment and that after its last, once they have been sent
	crossing   crossing
}

type dataRequest = pending.Request[dataHeader]

// sender is a DLCEP's sending side.
type sender struct {
	// The first of the requests, as many as inFlight, have been sent and await a receipt, or the first bridge's answer.
	requests *pending.List[dataHeader]
	inFlight int
	// The DLSDU being sent has gone up to offset, in so many parts.
	offset int
	part   uint8
	window window.Sender

	// A buffer is to be sent so many times, each from a copy taken at its first segment.
	compelled int
	content   content

	// overlong says that the connection must be reset once the requests are confirmed, for a relayed DLSDU that it cannot carry.
	overlong bool

	routeBy   phl.Time // when the requests stop waiting for a route, or 0
	fruitless int      // requests for a receipt since one showed progress
	held      uint32   // in the latest receipt
	pollAt    phl.Time // when to ask again
	reportAt  phl.Time // when to tell the position without being asked
	reports   int      // how many more times, if there is no residual activity
	token     uint64   // in which the latest segment went, with so many others
	burst     int
}

// content is a buffer's data on its way.
type content struct {
	data     []byte
	flags    frame.Flags
	produced phl.Time
	first    uint32 // the number of its first segment
	writes   uint64 // the buffer's count when it was last sent; 0 if never
}

// Send queues a DLSDU. The caller bounds [End.Waiting].
func (c *End) Send(id common.RequestID, deadline phl.Time, p frame.Priority, data []byte) {
	c.out.requests.Push(id, c.link.Arm(deadline), dataHeader{priority: p, released: !c.Explicit}, data)
	if c.Remote.Link != 0 {
		c.link.Arm(c.link.Now.Add(link.RoundPause)) // to watch the route
	}
}

// Waiting counts the unconfirmed DLSDUs.
func (c *End) Waiting() int { return c.out.requests.Len() }

// Position returns the epoch, and the number of the next new segment.
func (c *End) Position() (epoch uint8, seq uint32) { return c.epoch, c.out.window.Next }

// Continue has the publisher of a buffer go on from another's position.
func (c *End) Continue(epoch uint8, seq uint32) {
	c.flush()
	c.epoch, c.out.window.Base, c.out.window.Next = epoch, seq, seq
}

// Cancel withdraws a request of which nothing has left, and reports whether it had one.
func (c *End) Cancel(id common.RequestID) bool {
	requests := c.out.requests
	for i := range requests.Len() {
		if r := requests.At(i); r.ID == id && !r.Header.relayed && !r.Header.begun {
			requests.Release(requests.Take(i))
			c.failFrom(i)
			return true
		}
	}
	return false
}

// failFrom fails a stream's requests from a position on: they would follow a hole.
func (c *End) failFrom(i int) {
	for c.Stream && i < c.Waiting() {
		c.confirmData(c.out.requests.Take(i), link.Withdrawn)
	}
}

// Acknowledged reports whether the other end's receipts confirm the requests.
func (c *End) Acknowledged() bool {
	return c.Terms.Class == frame.Peer && c.Terms.Send.Delivery.Reliable()
}

// current returns the request whose turn it is, or nil.
func (s *sender) current() *dataRequest {
	if s.inFlight == s.requests.Len() {
		return nil
	}
	return s.requests.At(s.inFlight)
}

// relay queues a DLSDU from the sending queue.
func (c *End) relay() bool {
	if c.Waiting() >= window.Size || c.out.overlong {
		return false
	}
	data, ok := c.User.Relayed()
	if len(data) > int(c.Terms.Send.MaxSize) {
		c.link.Counts.Discarded++
		c.out.overlong = c.Terms.Send.Delivery.Reliable()
		c.proceedAfter(0)
		return false
	}
	return ok && c.out.requests.Push(0, phl.Never, dataHeader{relayed: true, priority: c.Terms.Priority, released: true}, data)
}

// priority returns that of the DLCEP's next frame. Only a stream's varies.
func (c *End) priority() frame.Priority {
	if r := c.out.current(); r != nil {
		return r.Header.priority
	}
	return c.Terms.Priority
}

// output is what a DLCEP has to send.
type output uint8

const (
	nothing    output = iota
	repetition        // a segment that was lost
	segment           // a new one
	position          // no data, only the next number
	account           // what has been received
)

func (c *End) next() output {
	s, now := &c.out, c.link.Now
	again, _ := s.window.Again()
	switch {
	case c.Doom != 0:
		return nothing
	case c.owesAccount():
		return account
	// A receipt from another link would report as lost whatever has been sent since it was asked for.
	case (s.fruitless > 1 || s.fruitless > 0 && c.Remote.Link != 0) && now < s.pollAt:
		return nothing
	case again != nil:
		return repetition
	case c.hasSegment():
		return segment
	case c.Acknowledged() && s.window.Base != s.window.Next && now >= s.pollAt:
		return position
	case (c.Terms.Send.Residual || s.reports > 0) && now >= s.reportAt:
		return position
	}
	return nothing
}

func (c *End) hasSegment() bool {
	s := &c.out
	switch {
	case c.Terms.Send.Buffered:
		return s.offset > 0 || s.compelled > 0 && c.hasContent()
	case c.Acknowledged() && s.window.Full():
		return false
	case c.Terms.Class == frame.Publisher && c.Terms.Send.Delivery.Reliable() && s.token == c.link.Token && s.burst >= askEvery && !c.link.Reserved:
		return false // the subscribers get their turn to ask for repetitions
	case s.current() == nil && !c.Explicit:
		return c.relay()
	}
	return s.current() != nil && s.current().Header.released
}

// hasContent reports whether the sending buffer can be sent. If not, the compels lapse.
func (c *End) hasContent() bool {
	sample, _, _ := c.User.Content()
	ok := len(sample.Data) > 0
	if ok && len(sample.Data) <= int(c.Terms.Send.MaxSize) {
		return true
	}
	if c.out.compelled = 0; ok {
		c.link.Counts.Discarded++
	}
	return false
}

// send puts a frame in the link's Out if it fits, and takes it for sent.
func (c *End) send(what output) bool {
	if what == nothing {
		return false
	}
	if c.build(what, &c.link.Out); !c.link.Admits(&c.link.Out) || !c.link.Fits(c.link.CostOf(&c.link.Out), c.link.Out.Priority) {
		return false
	}
	c.link.OutBuffered = c.Terms.Send.Buffered
	if c.commit(what, &c.link.Out); c.link.Out.Has(frame.Ask) && c.Live() && c.Remote.Link == 0 {
		c.link.Polled = c.Tag
	}
	return true
}

// build fills in a frame, and changes nothing that matters if that is not sent.
func (c *End) build(what output, f *frame.Frame) {
	if what == account {
		c.buildAccount(f)
		return
	}
	s := &c.out
	*f = frame.Frame{Kind: frame.Data, Priority: c.priority(), Source: c.Shared, From: c.Own, Tag: c.peer, Epoch: c.epoch, Seq: s.window.Next}
	if c.Remote.Reach(f); c.Terms.Class == frame.Publisher {
		f.Tag, f.Copies = c.Tag, c.Audience
	}
	switch what {
	case repetition:
		kept, seq := s.window.Again()
		f.Priority, f.Flags, f.Seq, f.Part, f.Data = kept.Priority, kept.Flags, seq, kept.Part, kept.Data
	case segment:
		c.buildSegment(f)
	default:
	}
	f.Data = append(c.table.outData[:0], f.Data...)
	// On the way to another link, one receipt serves several DLSDUs.
	ends := f.Has(frame.Last) && (c.Remote.Link == 0 || s.inFlight+1 >= s.requests.Len())
	f.Set(frame.Ask, c.Acknowledged() && (what != segment || ends || f.Seq%askEvery == askEvery-1))
}

func (c *End) buildSegment(f *frame.Frame) {
	s := &c.out
	var data []byte
	if c.Terms.Send.Buffered {
		if s.offset == 0 {
			c.copyContent()
		}
		data, f.Flags, f.Time, f.Seq = s.content.data, s.content.flags, s.content.produced, s.content.first+uint32(s.part)
	} else {
		data = s.current().Data
	}
	end := min(len(data), s.offset+f.Priority.Limit())
	f.Part, f.Data = s.part, data[s.offset:end]
	f.Set(frame.Last, end == len(data))
}

// copyContent reads the sending buffer. Data that has not been written anew
// keeps its numbers, so that a receiver knows the duplicate.
func (c *End) copyContent() {
	to := &c.out.content
	sample, stamped, writes := c.User.Content()
	if to.data, to.flags, to.produced = append(to.data[:0], sample.Data...), 0, sample.Produced; to.writes != writes {
		to.first = c.out.window.Next
	}
	if sample.Timely {
		if to.flags = frame.Timely; c.Terms.Stamped && stamped {
			to.flags |= frame.Stamped
		}
	}
}

// commit takes a frame that was built for sent.
func (c *End) commit(what output, f *frame.Frame) {
	s := &c.out
	switch what {
	case account:
		c.sentAccount()
		return
	case repetition:
		s.window.SentAgain()
		c.link.Counts.Repeated++
	case segment:
		c.commitSegment(f)
	default:
		s.reports = max(0, s.reports-1)
	}
	if s.reportAt = c.link.Now.Add(residualInterval); s.reports > 0 {
		s.reportAt = c.link.Now.Add(link.RoundPause)
	}
	if f.Has(frame.Ask) {
		s.fruitless++
		if s.pollAt = c.link.Now.Add(c.backoff(s.fruitless - 1)); s.fruitless > roundsToReset*c.link.AttemptLimit() {
			f.Flags &^= frame.Ask
			c.FailReset(frame.TooManyRetries)
		}
	}
}

// backoff is the pause after so many attempts in vain.
func (c *End) backoff(attempts int) time.Duration {
	const longestShift, longestFactor = 8, 4
	if c.Remote.Link != 0 {
		return c.link.ReplyTime(c.Remote.Link, min(max(attempts, 1), longestFactor))
	}
	return min(c.link.Slot<<min(attempts, longestShift)-c.link.Slot, link.RoundPause)
}

func (c *End) commitSegment(f *frame.Frame) {
	s := &c.out
	if s.token != c.link.Token {
		s.token, s.burst = c.link.Token, 0
	}
	if s.burst++; c.Terms.Send.Delivery.Reliable() {
		s.window.Keep(f)
	} else if f.Seq == s.window.Next {
		s.window.Next++
	}
	if c.Terms.Class == frame.Publisher && c.Terms.Send.Delivery.Reliable() {
		s.reports = tailReports
	}
	if s.offset, s.part = s.offset+len(f.Data), s.part+1; f.Has(frame.Last) {
		s.offset, s.part = 0, 0
	}
	if c.Terms.Send.Buffered {
		c.commitContent(f)
		return
	}
	r := s.current()
	if !r.Header.begun {
		r.Header.begun, r.Header.first = true, f.Seq
	}
	switch r.Header.crossing.open++; {
	case !f.Has(frame.Last):
	case c.Acknowledged() || f.ToLink != 0:
		r.Header.end = s.window.Next
		s.inFlight++
	default:
		c.confirmData(s.requests.Take(0), link.Sent)
	}
}

func (c *End) commitContent(f *frame.Frame) {
	s := &c.out
	if f.Part == 0 {
		s.compelled--
		_, _, s.content.writes = c.User.Content()
	}
	if f.Has(frame.Last) {
		c.User.ContentSent()
	}
}

func (c *End) confirmData(r *dataRequest, end link.Ending) {
	if !r.Header.relayed {
		c.User.Confirm(r.ID, end, r.Header.begun)
	}
	c.out.requests.Release(r)
}

// flush fails all data requests, and starts the numbers again.
func (c *End) flush() {
	s := &c.out
	for s.requests.Len() > 0 {
		c.confirmData(s.requests.Take(0), link.Withdrawn)
	}
	s.inFlight, s.offset, s.part, s.compelled, s.content.writes, s.reports, s.held = 0, 0, 0, 0, 0, 0, 0
	s.overlong, s.routeBy = false, 0
	s.window.Clear()
}

// expireData fails the requests whose confirm delay has run out. If one is
// partly sent and must not be lost, the connection is reset.
func (c *End) expireData() {
	s := &c.out
	for s.requests.Deadline() <= c.link.Now {
		at := 0 // where the request stands that Expired takes
		for at < c.Waiting() && s.requests.At(at).Deadline > c.link.Now {
			at++
		}
		r := s.requests.Expired(c.link.Now)
		if r == nil {
			break
		}
		begun := r.Header.begun
		switch c.confirmData(r, link.Expired); {
		case begun && c.Terms.Send.Delivery.Reliable():
			c.FailReset(frame.ResetTimeout)
		case at < s.inFlight:
			s.inFlight--
		case begun:
			s.offset, s.part = 0, 0
		default:
			c.failFrom(at)
		}
	}
	c.link.Arm(s.requests.Deadline())
}
