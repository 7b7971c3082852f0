package dp

import "time"

// watched begins a case with a slave in data exchange, and returns its watchdog
// time. Neither a factor alone nor their sum comes near that.
func (b *bench) watched(status byte) time.Duration {
	p := b.withStatus(status)
	p.factors = [2]byte{15, 8}
	if 4*b.setup.File.MinInterval > p.watchdog() {
		b.Untestablef("Min_Slave_Intervall is too long for a watchdog of %v", p.watchdog())
	}
	b.runningWith(p)
	b.exchange(b.zeros())
	return p.watchdog()
}

// inTime is silence that must end before a watchdog time, as it may not on a busy host.
func (b *bench) inTime(silence, watchdog time.Duration) {
	since := b.polled
	b.pause(silence)
	if b.rate.Duration(b.line.Now()-since) > watchdog*9/10 {
		b.Inconclusivef("the tester was held up for so long that the watchdog may rightly have expired")
	}
}

// hasExpired looks once, since a look may restart the watchdog.
func (b *bench) hasExpired(after string) {
	d := b.diagnose()
	b.Check(d.has(notReady|prmReq, 0), "after %s the diagnosis is %v; expected the slave to wait for parameters", after, d)
}

var watchdogRules = []rule{
	{"watchdog/flag", "logs Softing", "The diagnosis shows whether the watchdog is on", func(b *bench) {
		b.running()
		b.reports("a start with the watchdog", watching, 0)
		b.runningWith(b.withStatus(lock))
		b.reports("a start without the watchdog", 0, watching)
		b.release(b.owner)
	}},
	{"watchdog/expires", "VPC3 manuals", "After the product of both factors and 10 ms without its master, the slave waits for parameters", func(b *bench) {
		b.pause(b.watched(lock|watchdogOn) * 5 / 4)
		b.hasExpired("a quarter more than the watchdog time")
	}},
	{"watchdog/not-early", "EN50170 Softing", "The watchdog does not expire before that time", func(b *bench) {
		watchdog := b.watched(lock | watchdogOn)
		b.inTime(watchdog*3/4, watchdog)
		b.stillRuns("three quarters of the watchdog time")
	}},
	{"watchdog/restarted", "logs", "Data_Exchange keeps the watchdog from expiring", func(b *bench) {
		watchdog := b.watched(lock | watchdogOn)
		for range 4 {
			b.inTime(watchdog/2, watchdog)
			b.exchange(b.zeros())
		}
		b.stillRuns("twice the watchdog time in data exchange")
	}},
	{"watchdog/off", "EN50170 Softing", "Without the watchdog bit the factors do nothing", func(b *bench) {
		b.pause(b.watched(lock) * 3 / 2)
		b.stillRuns("a silence without a watchdog")
		b.release(b.owner)
	}},
	{"watchdog/safe-outputs", "VPC3 manuals", "When the watchdog expires, the outputs become safe", func(b *bench) {
		b.withOutputs("what the watchdog does to its outputs")
		watchdog := b.watched(lock | watchdogOn)
		b.applies("Data_Exchange", b.drive(1))
		b.pause(watchdog * 5 / 4)
		b.applies("the watchdog time", b.zeros())
	}},
	{"watchdog/other-master", inferred, "Another master's requests do not restart the watchdog", func(b *bench) {
		watchdog := b.watched(lock | watchdogOn)
		for range 3 {
			b.pause(watchdog / 2)
			b.offer(b.rival, slaveDiag, nil)
		}
		b.hasExpired("one and a half watchdog times with only another master")
	}},
}
