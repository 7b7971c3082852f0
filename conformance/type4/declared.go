package type4

import (
	"errors"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// This file has the unusual starts and the rules that a station asks for, by declaring a Scope.

// The values of Scope.
const anyStart, wholeScope int64 = 1, 2

// fixedRate is a PhE that cannot change its rate.
type fixedRate string

const (
	noTuner      fixedRate = "none"
	failingTuner fixedRate = "fails"
)

func (fixedRate) SetRate(phl.Rate) error { return errors.New("the PhE cannot change its rate") }

// start makes a station with the first link that its setup describes.
func (implementation Implementation) start(links []phl.Info, setup Setup, user func(Indication)) (Station, error) {
	if setup.buffered {
		links[0].Exact, links[0].Pacing = false, phl.Paced
	}
	switch setup.tuner {
	case noTuner:
		links[0].Tuner = nil
	case failingTuner:
		links[0].Tuner = failingTuner
	}
	return implementation(links, setup, user)
}

// declared returns one of the project's own variables, and skips a station that lacks it.
func (b *bench) declared(v Variable) int64 {
	b.needs("a station that declares %s", v)
	value, err := b.sim.station.Get(v)
	if err != nil {
		b.Skipf("the rule is for a station that has the variable %s", v)
	}
	return value
}

// declaring skips a station that may not be given an unusual start.
func (b *bench) declaring() {
	b.needs("a station that declares %s", Scope)
	b.responder()
	b.within(anyStart)
}

// within skips a station that declares less.
func (b *bench) within(scope int64) {
	if b.declared(Scope) < scope {
		b.Skipf("the rule is for a station whose %s is at least %d", Scope, scope)
	}
}

func (b *bench) reaction() phl.BitTimes {
	b.within(anyStart)
	return phl.BitTimes(b.declared(Reaction))
}

// tryStart makes a station of normal class on a link that leads nowhere. The case's own is switched off.
func (b *bench) tryStart(link phl.Info, setup Setup) error {
	b.prepare()
	link.Exact, setup.Normal = true, true
	_, err := b.sim.implementation([]phl.Info{link}, setup, absent)
	return err
}

// refusesStarts checks that a station starts as usual, but not with any one value out of range.
func (b *bench) refusesStarts() {
	b.declaring()
	try := func(rate phl.Rate, options ...option) error {
		setup := serialLine.usualSetup()
		for _, change := range options {
			change(&setup)
		}
		return b.tryStart(phl.Info{Framing: phl.AddressBit, Rate: rate}, setup)
	}
	rig.Supported(b.T, try(usualRate), "making the station")
	for _, c := range []struct {
		what    string
		outcome error
	}{
		{"V(NA) at 126", try(usualRate, addressed(everyone), fullDuplex)},
		{"V(NA) at 126, in half duplex", try(usualRate, addressed(everyone))},
		{"V(NA) above V(NDLE)", try(usualRate, addressed(masters+1))},
		{"V(NDLE) at 33", try(usualRate, among(33))},
		{"V(PNR) at 11", try(usualRate, retrying(maxRetries+1))},
		{"V(PNR) at -2", try(usualRate, retrying(-2))},
		{"no frame check on a line", try(usualRate, func(s *Setup) { s.Check = NoCheck })},
		{"V(BR) at 299", try(299)},
		{"V(BR) at 10,000,001", try(10_000_001)},
	} {
		b.Check(c.outcome != nil, "the station started with %s", c.what)
	}
}

// getsAnswer sends a request, and takes any answer, and a response that may follow RCL/ACK.
func (b *bench) getsAnswer(p pdu) {
	if b.ask(p).kind() != ackRCL {
		return
	}
	if f, ok := b.nextBy(b.busy + firstStep + 2*b.round()); ok {
		b.acknowledges(f)
	}
}

var declaredRules = []rule{
	{"declared/ranges", "4.7.3 4.7.4 4.7.5 4.7.8 4.2.2.3", "A station does not start with a variable out of its range, or without a frame check on a line" + onDeclared, (*bench).refusesStarts},
	{"declared/complete", "4.7.1 4.7.2 4.7.3 4.7.4 4.7.5 4.7.6 4.7.7 4.7.9 4.2.3.1.5", "A station that lacks nothing takes a change of each variable, and starts on IP" + onDeclared, func(b *bench) {
		b.master()
		b.within(wholeScope)
		for _, s := range []setting{{AckConfirmed, 0}, {AckUnconfirmed, 0}, {NodeAddress, 3}, {Masters, 5}, {Retries, 4}, {RetryTime, 500}, {NormalClass, 0}, {BitRate, 50_000}} {
			b.NoError(b.trySet(s.variable, s.value), "setting "+string(s.variable))
			got, err := b.sim.station.Get(s.variable)
			b.NoError(err, "reading "+string(s.variable))
			conformance.Equal(b.T, string(s.variable), got, s.value)
		}
		b.NoError(b.tryStart(phl.Info{Framing: phl.Datagram, Rate: datagramRate, Local: host(ownNet, device)}, ipNetwork.usualSetup()), "making a station on IP")
	}},
	{"declared/reaction", "4.1.3.1.2 4.1.2.5 4.1.2.7", "An answer and a retry start within the station's reaction time of 11 and of 35 idle bit periods" + onDeclared, func(b *bench) {
		b.master()
		reaction := b.reaction()
		b.exactly("the idle time before the reply", b.transact(b.request()).idle, replyDelay, replyDelay+reaction)
		b.exactly("the idle time before the Acknowledge", b.ask(b.notice()).idle, replyDelay, replyDelay+reaction)
		b.exactly("the idle time before the retry", b.repeats(b.sent(b.query())).idle, retryDelay, retryDelay+reaction)
	}},
	{"declared/unattended", "4.1.2.5 4.4.3", "A node of either class, or a gateway, still answers when no user takes its indications" + onLayout, func(b *bench) {
		b.declaring()
		for _, start := range []func(...option){b.simple, b.master, func(options ...option) { b.chain(1, options...) }} {
			start(func(s *Setup) { s.Unattended = true })
			b.getsAnswer(b.between(Route{b.setup.Address}, Route{b.tester}))
			b.getsAnswer(b.request())
			if b.setup.Normal {
				b.is(b.ask(b.notice()), ackRCL)
			}
			b.send(b.requestTo(everyone, b.tester))
			b.silent("a broadcast")
			b.getsAnswer(b.request())
		}
	}},
}
