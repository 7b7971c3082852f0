package type17

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl/sim"
)

// windowError is how far from its place a window may lie on a clock that drifts.
const windowError = 500 * time.Microsecond

// withClock restarts the station with a clock that is ahead of the bench's by so much, and gains so much.
func (p *point) withClock(offset time.Duration, drift sim.PPM) *point {
	p.Node.Stop()
	p.Node.SetClock(offset, drift)
	return p.reboot()
}

// opening returns the time in the macro cycle at which the access point's window opens.
func (p *point) opening(to *point) time.Duration {
	// Of two requests half a macro cycle apart, one finds the window shut.
	for _, t := range p.offer(to, 2, macroCycle/2).succeed() {
		if at := p.First(t.number).At; at-t.Asked > moment/4 {
			return at % macroCycle
		}
	}
	p.b.Failf("%s keeps to no window", p.calls.User)
	return 0
}

// opensAt checks that, to within windowError.
func (p *point) opensAt(to *point, want time.Duration) {
	off := (p.opening(to)-want+2*macroCycle+macroCycle/2)%macroCycle - macroCycle/2
	p.b.Between("the error of the window of "+p.calls.User, off, -windowError, windowError)
}

func (s *station) windowed() *point { return s.bind(Binding{Service: UUS, QoS: shut}) }

// losesMaster has a clock drift under a time master, and then for 12 ms without one.
func (b *bench) losesMaster() {
	for _, drift := range []sim.PPM{100, -100} {
		b.begin("a drift of %v ppm", drift)
		qos := shut
		qos.ConfirmDelay = 2 * macroCycle
		master, rx := b.station(1).open(UUS), b.station(3).open(UUS)
		tx := b.station(2).bind(Binding{Service: UUS, QoS: qos}).withClock(0, drift)
		b.Net.Run(settling)
		rx.receives(tx.offer(rx, 30, 670*time.Millisecond))
		isolations[0](master, false)
		b.Net.Run(2 * time.Minute)
		// These may fail or wait. They have no confirm delay, which the ledger would measure by another clock.
		tx = tx.rebind(UUS, shut)
		tx.offer(rx, 10, macroCycle+macroCycle/10)
		b.Net.Run(settling)
		isolations[0](master, true)
		b.Net.Run(settling)
		tx.carries(rx, 1)
		tx.withinBy(windowError)
	}
}

// changesMaster isolates each of two time masters in each way.
func (b *bench) changesMaster() {
	for way, isolate := range isolations {
		for lost := range 2 {
			b.begin("isolation %d of master %d", way+1, lost+1)
			masters := []*point{b.master(4), b.master(6)}
			tx := b.station(2).windowed()
			isolate(masters[lost], false)
			b.Net.Run(outage)
			masters[1-lost].opensAt(tx, tx.opening(masters[1-lost]))
		}
	}
}

// master starts a time master with a window.
func (b *bench) master(number uint8) *point {
	setup := setupOf(number)
	setup.TimeMaster = true
	return b.start(setup, nil).windowed()
}

var clockRules = []rule{
	{"time/drift", "6.4.6 4.1", "A window stays in place on a clock that is ahead or behind and drifts, and across a slow network" + onTime, func(b *bench) {
		for i, drift := range []sim.PPM{100, -100, 0} {
			b.begin("a drift of %v ppm", drift)
			rx, tx := b.station(1).open(UUS), b.station(2).windowed().withClock(time.Duration(1-i)*1234*time.Millisecond, drift)
			rx.slow(time.Duration(i) * 2 * time.Millisecond)
			tx.slow(time.Duration(i) * 2 * time.Millisecond)
			for _, wait := range []time.Duration{settling, outage, 2 * time.Minute} {
				b.Net.Run(wait)
				tx.opensAt(rx, shut.WindowStart)
			}
		}
	}},
	{"time/one-way-delay", "6.4.6 4.1", "A passing delay in one direction does not move a window" + onTime, func(b *bench) {
		rx, tx := b.station(1).open(UUS), b.station(2).windowed()
		tx.slow(2 * moment)
		b.Net.Run(settling)
		tx.opensAt(rx, shut.WindowStart)
	}},
	{"time/goes-back", "6.4.6 4.1", "Windows follow a time that goes back by a minute" + onTime, func(b *bench) {
		master, tx := b.station(1).open(UUS).withClock(time.Minute, 0), b.station(2).windowed().withClock(time.Minute, 0)
		b.Net.Run(settling)
		tx.opensAt(master, shut.WindowStart)
		master = master.withClock(0, 0)
		b.Net.Run(settling)
		tx.opensAt(master, shut.WindowStart)
	}},
	{"time/comes-late", "6.4.6 6.4.3", "A request that still waits for network time leaves when that comes" + onTime, func(b *bench) {
		qos := shut
		qos.ConfirmDelay = settling - macroCycle
		tx, rx := b.station(2).bind(Binding{Service: UUS, QoS: qos}), b.station(3).open(UUS)
		all := tx.offer(rx, 1, 5*moment)
		if all[0].Done {
			b.fails("a request with a window and no network time", all[0].Wait())
			return
		}
		b.boot(setupOf(1), nil)
		rx.receives(all)
	}},
	{"time/rough", "6.4.6 4.1", "A window stays in place through losses, duplicates, old datagrams and its station's restart" + onTime, func(b *bench) {
		rx, tx := b.station(1).open(UUS), b.station(2).windowed().withClock(-7*time.Millisecond, 50)
		old := tx.record(func() { b.Net.Run(settling) })
		for _, renew := range []func(*point) *point{(*point).reset, (*point).reboot} {
			b.networks[primary].SetLoss(0.2)
			b.networks[primary].SetDuplication(0.3)
			b.Net.Run(outage / 2)
			b.networks[primary].SetLoss(0)
			b.duplicates = true
			b.Net.Run(settling)
			tx.give(old...)
			tx.opensAt(rx, shut.WindowStart)
			tx = renew(tx)
			b.Net.Run(settling)
			tx.opensAt(rx, shut.WindowStart)
		}
	}},
	{"time/master-restarts", "6.4.6 4.1", "Windows follow a time master that starts late, is reset, or comes back with another time" + onTime, func(b *bench) {
		bystander, tx, master := b.station(2).open(UUS), b.station(3).windowed(), b.master(9)
		for i, offset := range []time.Duration{0, -30 * time.Millisecond, -35 * time.Millisecond, -5 * time.Millisecond} {
			master.Node.Stop()
			b.Net.Run(time.Duration(i%2) * outage)
			master = master.withClock(offset, 0)
			for range 2 {
				b.Net.Run(2 * settling)
				tx.opensAt(bystander, shut.WindowStart-offset)
				master.opensAt(bystander, shut.WindowStart-offset)
				master.reset()
			}
		}
	}},
	{"time/two-masters", "6.4.6 4.1", "With two time masters all stations share one window, and go on doing so when either stops" + onTime, func(b *bench) {
		for i, numbers := range [][]uint8{{4, 6}, {6, 4}, {4, 6}, {6, 4}} {
			b.begin("masters %v", numbers)
			var masters []*point
			tx := b.station(2).windowed()
			for _, number := range numbers {
				masters = append(masters, b.master(number))
			}
			for range 2 {
				b.Net.Run(outage)
				want := tx.opening(masters[0])
				for _, master := range masters {
					master.opensAt(tx, want)
				}
				masters[i/2%len(masters)].Node.Stop()
				masters = slices.DeleteFunc(masters, func(p *point) bool { return !p.running() })
			}
		}
	}},
	{"time/redundant-master", "6.4.6 4.3", "Windows follow a redundant time master through switch-overs, a take-over and the loss of a network" + onTime, func(b *bench) {
		b.dual()
		first, second := setupOf(1), setupOf(1)
		first.Side, second.Side = 1, 2
		active, standby := b.start(first, nil).windowed(), b.start(second, nil).windowed().withClock(13*time.Millisecond, 0)
		tx := b.station(2).windowed().withClock(0, 100)
		b.Net.Run(settling)
		tx.opensAt(active, active.opening(tx))
		for range 2 {
			b.is("switch over", active.act(SwitchOver, 0), Success)
			active, standby = standby, active
			b.Net.Run(settling)
			tx.opensAt(active, active.opening(tx))
		}
		active.Node.Stop()
		tx.connects(primary, false)
		b.Net.Run(outage)
		tx.opensAt(standby, standby.opening(tx))
	}},
	{"time/master-lost", "6.4.6 4.1", "A window stays open while the time master answers, and nothing leaves outside it when the master is lost" + onTime, (*bench).losesMaster},
	{"time/second-master", "6.4.6 4.1", "A second time master serves when the first is cut off, deaf or mute" + onTime, (*bench).changesMaster},
}
