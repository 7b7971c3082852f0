// Package checker decodes Type 3 traffic as a listener hears it, and finds
// violations of the protocol in it. It never transmits.
package checker

import (
	"bytes"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// checker follows a bus as a listener does. It concludes nothing from what a log
// may have left out: tokens, other masters' frames, or whatever noise hid.
type checker struct {
	report passive.Reporter
	bus    *timing.Parameters // nil if the times cannot be judged

	previous    heading
	hasPrevious bool // false at the start, and after noise
	previousEnd phl.Time
	request     exchange
	counts      map[pair]*history
	noises      int // how often something was heard that is no frame
	tokens      tokenWatch
}

// heading is the start of a frame.
type heading struct {
	Kind   frame.Kind
	DA, SA frame.Address
	FC     frame.Control
}

func headingOf(f *frame.Frame) heading { return heading{f.Kind, f.DA, f.SA, f.FC} }

func (h heading) isRequest() bool { return h.Kind.HasControl() && h.FC.IsRequest() }

// exchange is the latest request, while nothing else has followed but its reply.
type exchange struct {
	heading
	DSAP, SSAP common.SAP
	raw        []byte
	open       bool
	answered   bool
	unclear    bool // noise came where the reply belongs
	attempts   int
	history    *history // of its pair, if it is counted
}

// pair is an initiator and a responder.
type pair struct {
	from, to frame.Address
	segment  frame.Segment
}

// history is how the pair's latest counted request went.
type history struct {
	count    frame.Count
	answered bool
	noises   int // the checker's at that time; after more, it is not known
}

// New returns a checker for a network whose stations have the parameters in an
// endpoint URL, or for an unknown network if the URL is empty.
func New(url string, report func(passive.Finding)) (passive.Checker, error) {
	c := &checker{report: report, counts: map[pair]*history{}}
	if url == "" {
		return c, nil
	}
	config, err := type3.ParseURL(endpoint.WithDefault(url, "address", "0"))
	c.bus = &config.Bus
	return c, err
}

func (c *checker) Check(r *passive.Record) {
	d, ok := r.Frame.(*decoded)
	if !ok {
		c.report.Findf("6.7", "not a frame: %v", r.Err)
		// It may have been anything, so nothing is known any more.
		c.hasPrevious, c.request.unclear, c.tokens = false, true, tokenWatch{}
		c.noises++
		return
	}
	f := &d.Frame
	if c.bus != nil && c.bus.Profile == timing.Strict && c.hasPrevious && r.End > r.Start {
		c.checkIdle(f, c.bus.Rate.BitTimes(r.Start.Sub(c.previousEnd)+c.bus.Rate.Duration(1)/2))
	}
	switch {
	case f.Kind == frame.SD4:
		c.request.open = false
		c.checkToken(f)
	case f.IsRequest():
		c.checkHolder(f.SA, "sends a request")
		c.checkRequest(f)
		c.checkCount(f, r.Raw)
	default:
		c.checkReply(f)
	}
	c.previous, c.hasPrevious, c.previousEnd = headingOf(f), true, r.End
}

func (c *checker) checkRequest(f *frame.Frame) {
	function, count := f.FC.Function(), f.FC.Count()
	switch {
	case function.Reserved():
		c.report.Findf("6.4.1", "%v", function)
	case f.DA == frame.Broadcast && function.Answered():
		c.report.Findf("6.3.1", "%v to the global address", function)
	case !function.Counted() && count != frame.Uncounted:
		c.report.Findf("6.4.2", "%v with FCB or FCV set", function)
	case function.Counted() && count == frame.Uncounted:
		c.report.Findf("6.4.2", "%v with neither FCV nor the FCB of a first request", function)
	case (function == frame.TimeEvent || function == frame.ClockValue) && (f.DA != frame.Broadcast || f.Extensions() > 0):
		c.report.Findf("7.7", "a %v goes to the global address, without extensions", function)
	}
}

// checkCount checks the frame count against the pair's request before.
func (c *checker) checkCount(f *frame.Frame, raw []byte) {
	x, count := &c.request, f.FC.Count()
	repeated := x.open && bytes.Equal(raw, x.raw)
	last := c.historyOf(f)
	switch {
	case last == nil || last.noises != c.noises || !count.Valid():
	case repeated && x.answered:
		c.report.Findf("6.4.2", "master %d repeats its request to %d after a valid reply", f.SA, f.DA)
	case repeated:
		if c.bus != nil && x.attempts > c.bus.Retries {
			c.report.Findf("6.7.1", "master %d makes attempt %d; the retry limit is %d", f.SA, x.attempts+1, c.bus.Retries)
		}
	case last.answered && count.Bit() == last.count.Bit():
		c.report.Findf("6.4.2", "master %d has not toggled FCB for a new request to %d", f.SA, f.DA)
	case !last.answered && c.bus != nil:
		c.report.Findf("6.4.2", "master %d sets FCV for station %d, which did not answer its last request", f.SA, f.DA)
	}
	if !repeated {
		x.raw, x.attempts = append(x.raw[:0], raw...), 0
	}
	x.heading, x.DSAP, x.SSAP = headingOf(f), f.DSAP, f.SSAP
	x.open, x.answered, x.unclear = true, false, false
	x.attempts++
	if x.history = last; last != nil {
		*last = history{count: count, noises: c.noises}
	}
}

// historyOf returns the history of a request's pair, or nil if it is not counted.
func (c *checker) historyOf(f *frame.Frame) *history {
	if !f.FC.Function().Counted() {
		return nil
	}
	key := pair{f.SA, f.DA, f.DSegment}
	h := c.counts[key]
	if h == nil {
		h = &history{noises: -1}
		c.counts[key] = h
	}
	return h
}

func (c *checker) checkReply(f *frame.Frame) {
	x := &c.request
	function := x.FC.Function()
	switch {
	case !c.hasPrevious && (!x.open || x.unclear):
		return // the log begins here
	case !x.open || x.answered:
		c.report.Findf("7.9", "a reply without a request")
		return
	case x.DA == frame.Broadcast:
		c.report.Findf("6.3.1", "a reply to a broadcast")
	case !function.Answered() || x.DA == x.SA:
		c.report.Findf("5.3.1", "a reply to %v, which is not to be answered", function)
	case f.Kind == frame.SC && function == frame.RequestStatus:
		c.report.Findf("6.4.1", "a short acknowledgement of a status request")
	case f.Kind != frame.SC:
		c.checkResponse(f)
	}
	x.answered = true
	if x.history != nil {
		*x.history = history{x.FC.Count(), true, c.noises}
	}
}

func (c *checker) checkResponse(f *frame.Frame) {
	x, result := &c.request, f.FC.Result()
	function, to := x.FC.Function(), x.SA
	if function == frame.MSRD && result.HasData() {
		to = frame.Broadcast
	}
	switch {
	case f.SA != x.DA || f.DA != to:
		c.report.Findf("6.3.1", "the reply goes from %d to %d; the request calls for %d to %d", f.SA, f.DA, x.DA, to)
	case result.Reserved():
		c.report.Findf("6.4.1", "%v", result)
	case result.HasData() && (function == frame.SDALow || function == frame.SDAHigh || function == frame.RequestStatus):
		c.report.Findf("7.9", "reply data (%v) in answer to %v", result, function)
	case !result.HasData() && len(f.Data) > 0:
		c.report.Findf("6.4.1", "%v carries user data", result)
	case result.HasData() && (f.DSAP != x.SSAP || f.SSAP != x.DSAP):
		c.report.Findf("6.3.2", "the reply does not mirror the request's SAPs")
	}
}

// checkIdle checks the bit times between the previous frame and this one.
func (c *checker) checkIdle(f *frame.Frame, idle phl.BitTimes) {
	p, previous := c.bus, &c.previous
	// A listener sees both ends of a gap up to the line's delay early or late.
	slack := 2*p.LineDelay + 1
	if f.Kind != frame.SD4 && !f.IsRequest() {
		if previous.isRequest() && (idle < p.MinTSDR || idle > p.MaxTSDR+slack) {
			c.report.Findf("5.5.3.3", "the reply comes after %d bit times; allowed: %d to %d", idle, p.MinTSDR, p.MaxTSDR)
		}
		return
	}
	least, clause, name := p.Idle1(), "5.5.3.7", "TID1"
	switch request := previous.isRequest(); {
	case request && previous.FC.Function().Answered() && previous.DA != previous.SA,
		previous.Kind == frame.SD4 && f.SA == previous.SA && previous.DA != previous.SA:
		least, clause, name = p.SlotTime, "5.5.3.9", "TSL"
	case request && !previous.FC.Function().Answered(), !request && previous.DA == frame.Broadcast:
		least, name = p.Idle2(), "TID2"
	}
	// The tolerance of 6.1.1.3 is 0.3 %.
	if idle+least*3/1000 < least {
		c.report.Findf(clause, "master %d sends after %d idle bit times; %s is %d", f.SA, idle, name, least)
	}
	if idle >= p.Timeout(0)-slack {
		c.tokens = tokenWatch{} // any master may claim a lost token
		if idle+idle*3/1000+slack < p.Timeout(f.SA) {
			c.report.Findf("5.5.3.10", "master %d sends after %d idle bit times; its time-out is %d", f.SA, idle, p.Timeout(f.SA))
		}
	}
}
