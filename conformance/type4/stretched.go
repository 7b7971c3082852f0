package type4

import (
	"slices"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// usualStretch is less than a character, and keeps a bit a whole number of nanoseconds.
const usualStretch phl.BitTimes = 8

// stretchedLine counts in periods of several bits, which start anew with the
// end of each frame. So a case need not know that its line is stretched.
type stretchedLine struct {
	*rig.Wire
	// period is in bits.
	period phl.BitTimes
	// end is that of the latest frame, in bits.
	end phl.BitTimes
}

func (l *stretchedLine) periods(bits phl.BitTimes) phl.BitTimes {
	return l.end/l.period + (bits-l.end)/l.period
}

func (l *stretchedLine) convert(x rig.Burst) rig.Burst {
	x.From, l.end = l.periods(x.From), x.To
	x.To = l.periods(x.To)
	return x
}

func (l *stretchedLine) Now() phl.BitTimes { return l.periods(l.Wire.Now()) }

func (l *stretchedLine) Transmit(f phl.Frame) rig.Burst { return l.convert(l.Wire.Transmit(f)) }

func (l *stretchedLine) Receive(by phl.BitTimes) (rig.Burst, bool) {
	x, ok := l.Wire.Receive(by*l.period + l.end%l.period)
	if ok {
		x = l.convert(x)
	}
	return x, ok
}

// hosted skips a station that does not declare, by having [Stretch], that it runs without hard real time.
func (b *bench) hosted() {
	b.needs("a station that declares %s", Stretch)
	if factor, err := b.sim.station.Get(Stretch); err != nil || factor != 1 {
		b.Skipf("the rule is for a station without hard real time, which has the variable %s", Stretch)
	}
}

// stretch makes a device that has just been switched on, and the tester, count in longer periods.
func (b *bench) stretch() {
	b.hosted()
	b.line = &stretchedLine{Wire: b.wire, period: usualStretch}
	b.set(Stretch, int64(usualStretch))
}

// stretched returns a case that plays some of the rules again, on a stretched line.
func stretched(rules []rule, ids ...string) func(*bench) {
	return func(b *bench) {
		b.needs("to set %s", Stretch)
		b.sim.stretched = true
		for _, id := range ids {
			b.Logf("as in %s", id)
			rules[slices.IndexFunc(rules, func(r rule) bool { return r.ID == id })].Run(b)
		}
	}
}

var stretchedRules = []rule{
	{"stretched/responder", "4.1.2.5 4.4.2 4.4.3", "A responder replies and acknowledges as with the standard's times" + onStretch,
		stretched(responderRules, "reply/indication", "reply/only-once", "reply/other-route", "reply/later", "ack/wait", "ack/rcl", "ack/unconfirmed", "ack/confirmed-off",
			"reply/overtaken", "reply/twice", "ack/too-late")},
	{"stretched/duplicates", "4.3.1.3 4.3.2.3", "A DLPDU is a retry until 40 idle periods, and new from then on" + onStretch,
		stretched(duplicateRules, "duplicate/reply", "duplicate/unconfirmed", "duplicate/several", "duplicate/whole-route", "duplicate/after-40", "duplicate/first-damaged",
			"duplicate/late-response", "duplicate/after-another", "duplicate/answer-forestalled", "duplicate/broadcast")},
	{"stretched/retries", "4.1.2.7 4.7.5", "An initiator retries after 35 periods, and asks again after Wait in its next turn" + onStretch,
		stretched(slices.Concat(retryRules, waitRules), "retry/after-35", "retry/limit", "retry/failure", "retry/wrong-check", "retry/cut-short", "wait/next-turn", "wait/priority", "wait/only-after-wait",
			"retry/other-responder", "retry/too-late", "wait/own-timer")},
	{"stretched/access", "4.1.2.8 4.7.11 4.7.12", "The token steps after 40, 50 and 60 periods" + onStretch,
		stretched(accessRules, "access/order", "access/one-per-turn", "access/missed-turn", "access/most-masters", "access/only-master", "access/others-retries",
			"access/noise", "access/after-answering", "access/counter", "access/idle-counter", "access/idle-counter-kept")},
	{"stretched/sync", "4.1.2.8 4.6", "A master gains synchronisation, and sends Sync SPDUs, after 360 periods" + onStretch,
		stretched(syncRules, "sync/at-360", "sync/not-at-350", "sync/request-instead", "sync/start", "sync/start-with-request", "sync/start-on-busy-link", "sync/agreeing", "sync/period",
			"sync/twice-in-a-turn", "sync/no-such-sender")},
	{"stretched/endings", "4.1.2.7 4.4.4", "A request that fails or is interrupted ends in one indication" + onStretch,
		stretched(endingRules, "ending/after-failure", "ending/send-failed", "ending/collision", "ending/interrupted")},
	{"stretched/sequences", "4.1.2.5 4.1.2.7 4.1.2.8", "No transaction leaves anything behind that changes the next" + onStretch,
		stretched(sequenceRules, "sequence/master", "sequence/simple", "sequence/turns")},
}
