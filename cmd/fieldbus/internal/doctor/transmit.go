package doctor

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

const (
	// askEvery is the pace of a search. A reply that comes later still counts.
	askEvery = 30 * time.Millisecond
	// longestPause within a frame is shorter, so that what one request brings stands alone.
	longestPause = 25 * time.Millisecond
	// waking is the traffic that a slave is given to find the rate.
	waking = 2 * time.Second
	// searches is how often every address is asked, if nobody answers.
	searches = 2
	// timedRequests is how many are timed, one at a time.
	timedRequests = 20
)

// transmit tests echo and latency with status requests.
func (e *Exam) transmit(ctx context.Context) {
	if !e.bus.seen.Unheard {
		e.report("echo", true, "not tested, nor is the latency: the bus is running, and a test would disturb it")
		return
	}
	urls := []string{e.url}
	if e.To != nil && e.tunable() && e.givenRate() == 0 && e.bus.host.pacing() != phl.Unpaced {
		for _, rate := range e.Type.Rates {
			if rate != followedRate {
				urls = append(urls, endpoint.With(e.url, "rate", number(rate)))
			}
		}
	}
	var first *caller
	for _, url := range urls {
		c, err := e.call(ctx, url)
		switch {
		case first != nil && errors.Is(err, errors.ErrUnsupported): // the port lacks the rate
		case err != nil:
			e.report("echo", false, "%v", err)
			return
		case len(c.slaves) > 0:
			e.url = url
			e.reportCall(c)
			return
		case first == nil:
			first = c
		}
	}
	e.reportCall(first)
}

func (e *Exam) call(ctx context.Context, url string) (*caller, error) {
	port, err := e.Type.Listen(ctx, endpoint.With(endpoint.With(url, "echo", ""), "echo_timeout", ""))
	if err != nil {
		return nil, err
	}
	defer port.Close()
	own, _ := e.givenNumber("address")
	c := newCaller(phl.Wrap(port, e.Layers...), frame.Address(own))
	if err := c.port.Run(c); err != nil {
		return nil, err
	}
	// Nobody answers a request to its sender.
	target := c.own
	if e.To != nil {
		target = frame.Address(*e.To)
	}
	for until := time.Now().Add(waking); err == nil && time.Now().Before(until) && len(c.slaves) == 0; {
		err = c.ask(ctx, target, askEvery)
	}
	for round := 0; round < searches && e.To == nil && len(c.slaves) == 0; round++ {
		for to := frame.Address(0); err == nil && to <= frame.MaxStation; to++ {
			err = c.ask(ctx, to, askEvery)
		}
	}
	if err == nil {
		err = c.await(ctx, timing.MaxLatency, nil) // for late replies, which would spoil the timing
	}
	if len(c.slaves) > 0 {
		target = c.slaves[0]
	}
	for c.slowest = 0; err == nil && c.timed < timedRequests && (len(c.slaves) > 0 || c.echoes); c.timed++ {
		err = c.ask(ctx, target, 0)
	}
	return c, err
}

func (e *Exam) reportCall(c *caller) {
	wrong := e.given.Has("echo") && e.has("echo") != c.echoes
	switch {
	case c.badEcho != "":
		e.set("echo", "on")
		e.report("echo", false, "the adapter returns what it sends, but %s; check the termination, the transceiver, and for a short circuit", c.badEcho)
	case c.echoes:
		e.set("echo", "on")
		e.report("echo", !wrong, "the adapter returns what it sends, so the URL needs echo=on")
	default:
		e.set("echo", "")
		e.set("echo_timeout", "")
		e.report("echo", !wrong, "the adapter does not return what it sends, so the URL needs no echo=on")
	}
	var slaves []common.Node
	e.bus.taken = map[common.Node]bool{}
	for _, at := range c.slaves {
		slaves, e.bus.taken[common.Node(at)] = append(slaves, common.Node(at)), true
	}
	switch {
	case slaves != nil:
		e.report("slaves", true, "answering at %v: %s", c.link.Rate, ranges(slaves))
	case c.garbage != nil:
		e.report("slaves", false, "none answered at %v, but % X was heard, %s", c.link.Rate, c.garbage,
			cmp.Or(frame.Explain(c.garbage), "with bad characters; check the bias resistors, and that the station uses even parity"))
	default:
		e.report("slaves", false, "none answered; check the power, the cable and that A and B are not swapped. "+
			"For a slave with a fixed rate, give rate=, or --to to try every rate")
	}
	if c.timed == 0 {
		e.report("latency", true, "not measured: that needs an echo or a slave")
		return
	}
	e.latency = max(c.slowest, time.Microsecond)
	e.report("latency", c.missed == 0, "up to %s beyond the time on the wire, in %d status requests; %d had no answer", milliseconds(c.slowest), c.timed, c.missed)
}
