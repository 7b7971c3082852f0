package type4

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// A master that polls a node now and then shows its retries, and what it makes
// of Wait, to anyone who plays that node: also through a port.

// A master behind a port polls at intervals between these.
const (
	leastInterval = 3 * time.Second
	mostInterval  = 15 * time.Second
)

// polling starts a case with such a master.
func (b *bench) polling() {
	if t := b.target; t != nil && b.setup.Normal {
		if t.Polls == nil {
			b.Untestablef("the master must send a request to some node every %v to %v; declare that as polls", leastInterval, mostInterval)
		}
		if d := b.rate.Duration(b.repeatLimit()); d > leastInterval*2/3 {
			b.Untestablef("a request may be repeated after %v, when the next is nearly due; give the device fewer masters", d.Round(time.Millisecond))
		}
	}
	b.responderOf(true)
	b.blur = b.gauge()
}

// pollingAgain is polling for a case that needs a retry.
func (b *bench) pollingAgain() {
	if b.polling(); b.setup.Retries == 0 {
		b.Skipf("the master makes no retries")
	}
}

// repeatLimit is how soon a request comes again, if it does.
func (b *bench) repeatLimit() phl.BitTimes { return b.periods(firstStep+b.round()) + b.patience }

func (b *bench) isPoll(f heard) bool {
	polled := new(server)
	if b.target != nil {
		polled = b.target.Polls
	}
	return polled != nil && f.kind() == confirmed && f.Destination[0] == *polled
}

// pollWithin returns the next request to the polled node, if it begins within so long.
func (b *bench) pollWithin(d phl.BitTimes) (heard, bool) {
	for by := b.line.Now() + d; ; {
		f, ok := b.nextBy(by)
		if !ok || b.isPoll(f) || f.at > by {
			return f, ok && b.isPoll(f)
		}
	}
}

// poll returns the first transmission of a request to the polled node.
func (b *bench) poll() heard {
	if b.target == nil {
		return b.sent(b.along(Route{server}, nil))
	}
	longest := b.rate.BitTimes(mostInterval) + b.target.syncLimit()
	for limit := b.line.Now() + longest; b.line.Now() < limit; {
		if _, busy := b.pollWithin(b.repeatLimit()); busy {
			continue
		}
		if f, ok := b.pollWithin(longest); ok {
			return f
		}
		b.Inconclusivef("in %v the master sent no request to node %d", mostInterval, *b.target.Polls)
	}
	b.Inconclusivef("the master's requests to node %d never pause, so a retry cannot be told from the next; poll every %v or less often", *b.target.Polls, leastInterval)
	return heard{}
}

// repeated returns the next request to the polled node, and whether that is the same again.
func (b *bench) repeated(first heard) (heard, bool) {
	f, ok := b.pollWithin(b.repeatLimit())
	return f, ok && slices.Equal(f.octets, first.octets)
}

// repetitions leaves a request unanswered, and counts how often it comes again, up to a limit.
func (b *bench) repetitions(first heard, limit int) (n int) {
	for ; n < limit; n++ {
		if _, ok := b.repeated(first); !ok {
			break
		}
	}
	return n
}

// answerPoll answers the latest request before its retry is due.
func (b *bench) answerPoll(octets []byte, note string) {
	if b.target != nil {
		b.target.sendWithin(b, "an answer", replyDelay, retryDelay, octets, note)
		return
	}
	b.pause(replyDelay)
	b.put(octets, note)
}

var pollingRules = []rule{
	{"polling/retries", "4.7.5 4.3.1.2 4.1.2.7", "A master that polls a silent node repeats each request unchanged, V(PNR) times", func(b *bench) {
		b.polling()
		b.checkAnew(func() bool {
			n := b.repetitions(b.poll(), 2*maxRetries)
			b.Logf("the request was repeated %d times", n)
			return n == b.setup.Retries
		}, "the request was not repeated %d times, which is V(PNR)", b.setup.Retries)
	}},
	{"polling/retry-time", "4.1.2.7 4.1.3.2", "It repeats a poll after 35 idle bit periods, before the token moves", func(b *bench) {
		b.pollingAgain()
		rig.Within(b.T, "the idle time before the retry", b.periods(retryDelay), b.periods(firstStep)-1, b.blur, func() phl.BitTimes {
			f, ok := b.repeated(b.poll())
			b.Check(ok, "the request was not repeated")
			return f.idle
		})
	}},
	{"polling/answered", "4.3.1.2 4.1.2.7", "It does not repeat a poll that gets an Immediate-reply", func(b *bench) {
		b.pollingAgain()
		b.checkAnew(func() bool {
			f := b.poll()
			b.answerPoll(b.encode(f.reply(5)), f.reply(5).String())
			return b.repetitions(f, 1) == 0
		}, "the request was repeated after its reply")
	}},
	{"polling/damaged-answer", "4.2.1 4.3.1.2", "It repeats a poll whose reply has a wrong check", func(b *bench) {
		b.pollingAgain()
		b.checkAnew(func() bool {
			f := b.poll()
			b.answerPoll(flipped(b.encode(f.reply(5)), -1, 0x01), "a reply with a wrong check")
			return b.repetitions(f, 1) == 1
		}, "the request was not repeated after a reply with a wrong check")
	}},
	{"polling/wait", "4.1.2.7 4.7.5", "It asks again after Wait, also when it has no retry left" + onLayout, func(b *bench) {
		b.polling()
		b.checkAnew(func() bool {
			f := b.poll()
			if f.ack(wait).kind() != ackWait {
				b.Untestablef("the master's request has the Instruction 0, so no Wait can be made for it")
			}
			if b.repetitions(f, b.setup.Retries) < b.setup.Retries {
				return false
			}
			b.answerPoll(b.encode(f.ack(wait)), f.ack(wait).String())
			return b.repetitions(f, 1) == 1
		}, "the request was not sent again after Wait to its last retry")
	}},
}
