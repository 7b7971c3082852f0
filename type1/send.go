package type1

import (
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/pending"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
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
	kind     Kind // of the confirm; 0 for relayed data
	priority frame.Priority
	released bool   // it need not wait to be compelled
	begun    bool   // some of it has been sent
	end      uint32 // the number after its last segment, once that has been sent
}

type dataRequest = pending.Request[dataHeader]

// sender is a DLCEP's sending side.
type sender struct {
	source    *store
	criterion criterion
	explicit  bool
	from      Selector // of a stream

	// The first of the requests, as many as inFlight, have been sent and await a receipt.
	requests *pending.List[dataHeader]
	inFlight int
	// The DLSDU being sent has gone up to offset, in so many parts.
	offset int
	part   uint8
	window window.Sender

	// A buffer is to be sent so many times, each from a copy taken at its first segment.
	compelled int
	content   content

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

// Data is the DL-DATA request (6.7.1). Between peers with Classical or Disordered
// delivery, the confirm says that the remote entity has delivered the data;
// otherwise that it was sent. At a DLCEP that sends a buffer, the request
// fails, and the provider releases the connection.
func (e *Entity) Data(now phl.Time, id common.RequestID, at CEPID, data []byte) error {
	c, err := e.cepIn(now, at, ready)
	switch {
	case err != nil:
		return err
	case c.terms.Send.Buffered:
		c.condemn(PermanentFailure, "a data request was made at a DLCEP that sends a buffer")
		return IncompatibleState.errorf("the DLCEP sends a buffer, so the request ends the connection (6.7.1.2.4.1)")
	case c.terms.Send.Delivery == NoData:
		return IncompatibleState.errorf("the DLCEP's delivery as a sender is NoData")
	}
	if err := IncorrectAmount.checkSize(data, 1, int(c.terms.Send.MaxSize)); err != nil {
		return err
	}
	header := dataHeader{kind: DataConfirm, priority: c.terms.Priority, released: !c.out.explicit}
	return c.enqueue(id, e.deadline(c.terms.DataDelay), header, data)
}

func (c *cep) enqueue(id common.RequestID, deadline phl.Time, header dataHeader, data []byte) error {
	waiting, depth := c.out.requests.Len(), c.e.config.QueueDepth
	if source := c.out.source; source != nil {
		waiting, depth = waiting+source.queue.Len(), source.Depth
	}
	if waiting >= depth || !c.out.requests.Push(id, c.e.arm(deadline), header, data) {
		return QueueFull.errorf("%d requests are unconfirmed, which is the queue's depth", waiting)
	}
	return nil
}

// NextSequenceNumber is DL-GET-NEXT-SEQUENCE-NUMBER (Table 12): the number of the
// next new segment that the DLCEP sends. It counts from 0 after each reset.
func (e *Entity) NextSequenceNumber(now phl.Time, at CEPID) (uint32, error) {
	c, err := e.cepIn(now, at, ready)
	if err != nil {
		return 0, err
	}
	return c.out.window.Next, nil
}

// acknowledged reports whether the other end's receipts confirm the requests.
func (c *cep) acknowledged() bool { return c.terms.Class == Peer && c.terms.Send.Delivery.Reliable() }

// current returns the request whose turn it is, or nil.
func (s *sender) current() *dataRequest {
	if s.inFlight == s.requests.Len() {
		return nil
	}
	return s.requests.At(s.inFlight)
}

// relay takes a DLSDU that another binding has put in the sending queue (6.3.2.9 c).
func (c *cep) relay() bool {
	source := c.out.source
	if source == nil || source.queue == nil || source.queue.Len() == 0 || c.out.requests.Len() >= window.Size {
		return false
	}
	item := source.dequeue()
	if len(item.Data) > int(c.terms.Send.MaxSize) {
		c.e.counters.discarded++
		return false
	}
	return c.out.requests.Push(0, phl.Never, dataHeader{priority: c.terms.Priority, released: true}, item.Data)
}

// priority returns that of the DLCEP's next frame. Only a stream's varies.
func (c *cep) priority() frame.Priority {
	if r := c.out.current(); r != nil {
		return r.Header.priority
	}
	return c.terms.Priority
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

func (c *cep) next() output {
	s, now := &c.out, c.e.now
	again, _ := s.window.Again()
	switch {
	case c.doom != 0:
		return nothing
	case c.owesAccount():
		return account
	case s.fruitless > 1 && now < s.pollAt:
		return nothing
	case again != nil:
		return repetition
	case c.hasSegment():
		return segment
	case c.acknowledged() && s.window.Base != s.window.Next && now >= s.pollAt:
		return position
	case (c.terms.Send.Residual || s.reports > 0) && now >= s.reportAt:
		return position
	}
	return nothing
}

func (c *cep) hasSegment() bool {
	s := &c.out
	switch {
	case c.terms.Send.Buffered:
		return s.offset > 0 || s.compelled > 0 && c.hasContent()
	case c.acknowledged() && s.window.Full():
		return false
	case c.terms.Class == Publisher && c.terms.Send.Delivery.Reliable() && s.token == c.e.token && s.burst >= askEvery && !c.e.reserved:
		return false // the subscribers get their turn to ask for repetitions
	case s.current() == nil && !s.explicit:
		return c.relay()
	}
	return s.current() != nil && s.current().Header.released
}

// hasContent reports whether the sending buffer can be sent. If not, the compels lapse.
func (c *cep) hasContent() bool {
	sample, ok := c.out.source.buffer.Peek()
	if ok && len(sample.Data) <= int(c.terms.Send.MaxSize) {
		return true
	}
	if c.out.compelled = 0; ok {
		c.e.counters.discarded++
	}
	return false
}

// send puts a frame in the entity's out if it fits, and takes it for sent.
func (c *cep) send(what output) bool {
	e := c.e
	if what == nothing {
		return false
	}
	if c.build(what, &e.out); !e.fits(e.mac.CostOf(&e.out), e.out.Priority) {
		return false
	}
	if c.commit(what, &e.out); e.out.Has(frame.Ask) && c.live() {
		e.polled = c
	}
	return true
}

// build fills in a frame, and changes nothing that matters if that is not sent.
func (c *cep) build(what output, f *frame.Frame) {
	if what == account {
		c.buildAccount(f)
		return
	}
	s := &c.out
	*f = frame.Frame{Kind: frame.Data, Priority: c.priority(), Destination: c.remote.Node, From: c.own, Tag: c.peer, Epoch: c.epoch, Seq: s.window.Next}
	if c.terms.Class == Publisher {
		f.Tag = c.tag
	}
	switch what {
	case repetition:
		kept, seq := s.window.Again()
		f.Priority, f.Flags, f.Seq, f.Part, f.Data = kept.Priority, kept.Flags, seq, kept.Part, kept.Data
	case segment:
		c.buildSegment(f)
	default:
	}
	f.Data = append(c.e.outData[:0], f.Data...)
	f.Set(frame.Ask, c.acknowledged() && (what != segment || f.Has(frame.Last) || f.Seq%askEvery == askEvery-1))
}

func (c *cep) buildSegment(f *frame.Frame) {
	s := &c.out
	var data []byte
	if c.terms.Send.Buffered {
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

// copyContent reads the sending buffer and judges it (4.3.5). Data that has not
// been written anew keeps its numbers, so that a receiver knows the duplicate.
func (c *cep) copyContent() {
	source, now, to := c.out.source, c.e.now, &c.out.content
	sample, _ := source.buffer.Peek()
	if to.data, to.flags, to.produced = append(to.data[:0], sample.Data...), 0, sample.Produced; to.writes != source.buffer.Writes() {
		to.first = c.out.window.Next
	}
	if !sample.Timely || !source.locallyTimely(now, &sample) || !c.out.criterion.holds(sample.Written, now) {
		return
	}
	if to.flags = frame.Timely; source.written == byPut && !source.stamped {
		to.produced = c.e.mac.Time(sample.Written)
	}
	if c.terms.Stamped && (source.stamped || source.written == byPut && c.e.mac.Synchronized) {
		to.flags |= frame.Stamped
	}
}

// commit takes a frame that was built for sent.
func (c *cep) commit(what output, f *frame.Frame) {
	s, e := &c.out, c.e
	switch what {
	case account:
		c.sentAccount()
		return
	case repetition:
		s.window.SentAgain()
		e.counters.repeated++
	case segment:
		c.commitSegment(f)
	default:
		s.reports = max(0, s.reports-1)
	}
	if s.reportAt = e.now.Add(residualInterval); s.reports > 0 {
		s.reportAt = e.now.Add(roundPause)
	}
	if f.Has(frame.Ask) {
		s.fruitless++
		if s.pollAt = e.now.Add(c.backoff(s.fruitless - 1)); s.fruitless > roundsToReset*e.attemptLimit() {
			f.Flags &^= frame.Ask
			c.failReset(TooManyRetries)
		}
	}
}

// backoff is the pause after so many attempts in vain.
func (c *cep) backoff(attempts int) time.Duration {
	const longestShift = 8
	return min(c.e.mac.Slot<<min(attempts, longestShift)-c.e.mac.Slot, roundPause)
}

func (c *cep) commitSegment(f *frame.Frame) {
	s := &c.out
	if s.token != c.e.token {
		s.token, s.burst = c.e.token, 0
	}
	if s.burst++; c.terms.Send.Delivery.Reliable() {
		s.window.Keep(f)
	} else if f.Seq == s.window.Next {
		s.window.Next++
	}
	if c.terms.Class == Publisher && c.terms.Send.Delivery.Reliable() {
		s.reports = tailReports
	}
	if s.offset, s.part = s.offset+len(f.Data), s.part+1; f.Has(frame.Last) {
		s.offset, s.part = 0, 0
	}
	if c.terms.Send.Buffered {
		c.commitContent(f)
		return
	}
	r := s.current()
	switch r.Header.begun = true; {
	case !f.Has(frame.Last):
	case c.acknowledged():
		r.Header.end = s.window.Next
		s.inFlight++
	default:
		c.confirmData(s.requests.Take(0), Success)
	}
}

func (c *cep) commitContent(f *frame.Frame) {
	s := &c.out
	if f.Part == 0 {
		s.compelled, s.content.writes = s.compelled-1, s.source.buffer.Writes()
	}
	if f.Has(frame.Last) {
		c.transferred = c.e.now
		p := c.primitive(BufferSent)
		s.source.name(p)
		c.e.observe(p)
	}
}

func (c *cep) confirmData(r *dataRequest, status Status) {
	o := outcome{status: status}
	if r.Header.begun {
		o.attempts = 1
	}
	c.e.confirm(request{r.Header.kind, r.ID}, c, o)
	c.out.requests.Release(r)
}

// flush fails all data requests, and starts the numbers again.
func (c *cep) flush(status Status) {
	s := &c.out
	for s.requests.Len() > 0 {
		c.confirmData(s.requests.Take(0), status)
	}
	s.inFlight, s.offset, s.part, s.compelled, s.content.writes, s.reports, s.held = 0, 0, 0, 0, 0, 0, 0
	s.window.Clear()
}

// expireData fails the requests whose confirm delay has run out. If one is
// partly sent and must not be lost, the connection is reset.
func (c *cep) expireData() {
	s := &c.out
	for r := s.requests.Expired(c.e.now); r != nil; r = s.requests.Expired(c.e.now) {
		begun := r.Header.begun
		switch c.confirmData(r, Timeout); {
		case begun && c.terms.Send.Delivery.Reliable():
			c.failReset(ResetTimeout)
		case begun:
			s.offset, s.part = 0, 0
		}
	}
	c.e.arm(s.requests.Deadline())
}
