package type3

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// A master that keeps polling a station, as a DP master does, shows its frame
// count and its retries to anyone who plays that station: also through a port.

// polling starts a case with such a master, and returns a request that follows an answered one.
func (b *bench) polling() heard {
	if t := b.target; t != nil && t.Polls == nil {
		b.onlyMaster()
		b.Untestablef("the master must keep sending requests to some station; declare that as polls")
	}
	b.partner()
	b.blur = b.gauge()
	b.give()
	b.respond(b.poll().granted())
	return b.poll()
}

// poll returns the next request to the polled station, and meanwhile hands every token back.
func (b *bench) poll() heard {
	polled := slave
	if b.target != nil {
		polled = *b.target.Polls
	}
	b.alsoInside(func() { b.order(SRD) })
	for end := b.line.Now() + b.rate.BitTimes(waitLimit); b.line.Now() < end; {
		switch f := b.next(); {
		case f.isToken() && f.da == b.tester:
			b.give()
		case f.isPoll() && f.da == polled:
			b.respond(f.answer(ackOK | isSlave))
		case f.da == polled && slices.Contains([]Service{SDA, SRD}, requested[f.fc.function()]):
			return f
		}
	}
	if b.target != nil {
		b.Inconclusivef("in %v the master sent no SDA or SRD to station %d", waitLimit, polled)
	}
	b.Failf("the device left its user's request unsent")
	return heard{}
}

// granted returns the answer that all is well. A DP master takes a slave without
// a diagnosis for absent, so it gets that of one which waits for parameters.
func (f heard) granted() pdu {
	const slaveDiag = 60
	if f.dsap == common.SAPNumber(slaveDiag) && requested[f.fc.function()] == SRD {
		return f.answer(replyDL, 0x02, 0x05, 0x00, 0xFF, 0x00, 0x00)
	}
	return shortAck
}

// countedPoll returns a request with a valid frame count, from this one on. A user may start the count afresh at any time.
func (b *bench) countedPoll(f heard) heard {
	for range 8 {
		if f.fc&fcv != 0 {
			return f
		}
		b.respond(f.granted())
		f = b.poll()
	}
	b.Failf("eight requests in a row were answered, and none that followed had FCV 1")
	return f
}

// retrying is polling for a case that leaves a request unanswered.
func (b *bench) retrying() heard {
	f := b.countedPoll(b.polling())
	if b.setup.Retries == 0 {
		b.Skipf("the master makes no retries")
	}
	return f
}

var pollingRules = []rule{
	{"polling/toggles", "6.4.2", "A master that polls a station alternates FCB while that answers", func(b *bench) {
		f := b.countedPoll(b.polling())
		for range 4 {
			want := f.fc&fcb ^ fcb
			b.respond(f.granted())
			f = b.poll()
			if f.fc.flags() != fcb { // else it starts afresh
				conformance.Equal(b.T, "the next request", f.fc, f.fc.function()|fcv|want)
			}
		}
		b.respond(f.granted())
	}},
	{"polling/retries", "5.3.1 6.4.2 8.2.9", "It repeats an unanswered poll at once and unchanged, max_retry_limit times", func(b *bench) {
		f := b.retrying()
		for range b.setup.Retries {
			b.repeats(f)
		}
		b.Check(!slices.Equal(b.next().octets, f.octets), "the master made more than %d retries", b.setup.Retries)
	}},
	{"polling/damaged-answer", "8.2.9 6.7.1", "It repeats a poll whose answer has a wrong check", func(b *bench) {
		f := b.retrying()
		b.emit(b.setup.MinTSDR, flipped(b.mode.encode(f.answer(ackRS)), -2, 0x01), "an answer with a wrong FCS")
		b.respond(b.repeats(f).granted())
	}},
	{"polling/starts-afresh", "6.4.2", "Once it has given the station up, its next poll is a first request", func(b *bench) {
		given := b.retrying()
		f := b.poll()
		for retries := 0; retries < b.setup.Retries && slices.Equal(f.octets, given.octets); retries++ {
			f = b.poll()
		}
		conformance.Equal(b.T, "the request", f.fc, f.fc.function()|fcb)
	}},
	{"polling/slot-time", "5.5.3.9 6.7.1", "It waits the slot time for the answer to a poll", func(b *bench) {
		f := b.retrying()
		rig.Within(b.T, "the wait for an answer", b.setup.SlotTime, b.setup.SlotTime+b.idle1(), b.blur, func() phl.BitTimes {
			f = b.countedPoll(f)
			idle := b.repeats(f).idle
			b.respond(f.granted())
			f = b.poll()
			return idle
		})
	}},
}
