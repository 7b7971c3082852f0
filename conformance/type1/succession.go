package type1

import (
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	dl "github.com/fieldbus/fieldbus/type1"
)

// outlastSuccessor checks three sequences of far's across the end of third's office. Near, its likely
// successor, is prepared by a function that is given the DL-time from which the sequences count.
func (b *bench) outlastSuccessor(prepare func(origin phl.Time), leave func()) {
	const cycle = 6 * period
	b.equipped(Setup{}, Setup{}, basicDevice)
	ends := []*end{b.far.beacon(), b.far.beacon(), b.far.beacon()}
	origin := b.far.now().Add(period)
	prepare(origin)
	tight, loose, single := periodicFrom(ends[0], origin.Add(50*tick), cycle), periodicFrom(ends[1], origin.Add(3*moment), cycle), once(ends[2])
	loose.Jitter, single.Start, single.Earliest = 2*moment, origin.Add(cycle+period), origin.Add(cycle+period)
	plans := []*plan{b.far.plan(tight).committed(), b.far.plan(loose).committed(), b.far.plan(single).committed()}
	b.runTo(plans[1].start.Add(period))
	leave()
	b.near.lose(0, 0)
	b.Net.Run(5 * quiet)
	for _, p := range plans {
		p.kept()
	}
}

// takeOverBefore stops the scheduler some time before a long run of far's is due, which has a short one right behind it.
// A run shows that the link works again, as unitdata does.
func (b *bench) takeOverBefore(lead, cycle time.Duration, jitters [2]time.Duration) {
	const elements = 14
	q := periodicFrom(b.far.beacon(), b.far.now().Add(period), cycle)
	q.Elements = append(q.Elements, slices.Repeat([]dl.Action{b.far.fullBeacon().local()}, elements)...)
	q.Jitter = jitters[0]
	long := b.far.plan(q).committed()
	q = periodicFrom(b.far.beacon(), long.confirm.Start, cycle)
	q.Jitter = jitters[1]
	short := b.far.plan(q).committed()
	b.runTo(long.start.Add(cycle - lead))
	b.third.node.Stop()
	b.Net.Run(transferTime)
	request := b.far.basic().sendAcross(b.near.basic().address, 1)
	ranSince := func(p seen) bool { return p.Kind == dl.BufferSent && p.at > request.issued }
	b.Await(patience, "sign that the link works again", func() bool { return !request.open() || slices.ContainsFunc(b.far.unread, ranSince) })
	working := b.Net.Now()
	request.succeeds()
	b.Net.Run(2 * quiet)
	long.keptFrom(working)
	short.keptFrom(working)
}

// punctualBesideBetterClock checks the runs on a sound link that so many stations with a locked clock join, after a wait.
func (b *bench) punctualBesideBetterClock(wait time.Duration, clocks int) {
	b.equippedWithClocks(Setup{Clock: dl.DriftingUTC}, Setup{}, basicDevice, time.Hour, time.Hour)
	b.Net.Run(wait)
	plans := []*plan{b.far.punctual(), b.third.punctual()}
	var newcomers []*station
	for i := range clocks {
		newcomers = append(newcomers, b.switchOn(fmt.Sprint("locked clock ", i), Setup{Address: dl.Node(30 + i), Clock: dl.LockedUTC}, time.Hour, 0).awaitJoining())
	}
	plans = append(plans, newcomers[0].punctual())
	b.Net.Run(4 * quiet)
	for _, p := range plans {
		if !p.lost() {
			p.ranOnTime()
		}
	}
}

// queuedBesideBetterClock is punctualBesideBetterClock for two sequences whose runs drift through each other.
func (b *bench) queuedBesideBetterClock(wait time.Duration) {
	b.equippedWithClocks(Setup{Clock: dl.DriftingUTC}, Setup{}, basicDevice, time.Hour, time.Hour)
	tight, q := b.third.punctualEvery(500*tick), periodic(b.far.beacon())
	q.Period, q.Jitter, q.Spare = 510*tick, 400*tick, 150*tick
	loose := b.far.plan(q)
	for ; loose.wait() != nil && q.Spare > 0; loose = b.far.plan(q) {
		q.Spare -= 10 * tick
	}
	if err := loose.wait(); err != nil {
		b.Skipf("the provider takes no sequence whose runs would meet another's: %v", err)
	}
	loose.committed()
	b.Net.Run(wait)
	b.switchOn("the locked clock", Setup{Address: 30, Clock: dl.LockedUTC}, time.Hour, 0)
	b.Net.Run(5 * time.Second)
	for _, p := range []*plan{tight, loose} {
		if !p.lost() {
			p.ranOnTime()
		}
	}
}

// successionRules are about what becomes of runs, and of DL-time, when another station comes to schedule the link.
var successionRules = []rule{
	{"link/every-run-once", "8.5.3 8.5.4", "Each run that is due well after a change of scheduler comes once, or its loss is indicated, whatever the successor has missed", func(b *bench) {
		for _, prepare := range []func(phl.Time){
			func(phl.Time) {},
			func(phl.Time) { b.near.lose(0, always) },
			func(origin phl.Time) {
				q := periodicFrom(b.far.beacon(), origin, 6*period)
				q.Spare = moment
				p := b.far.plan(q).committed()
				b.near.lose(0, always)
				p.cancel().succeeds()
				b.near.lose(0, 0)
			},
		} {
			b.outlastSuccessor(prepare, func() { b.third.node.Stop() })
			b.outlastSuccessor(prepare, func() { b.third.do(Request{Service: ManagementAct, Name: resignAction}) })
		}
	}},
	{"link/run-after-change", "8.5.3 8.5.4", "Once unitdata passes again after the scheduler's death, no run is missing without an indication", func(b *bench) {
		for lead := moment; lead <= 250*tick; lead += 30 * tick {
			b.equipped(Setup{}, Setup{}, basicDevice)
			first := b.far.plan(periodic(b.far.beacon())).committed()
			p := b.far.plan(periodicFrom(b.far.beacon(), first.confirm.Start.Add(750*tick), 2*period)).committed()
			b.runTo(p.start.Add(p.Period - lead))
			b.third.node.Stop()
			b.Net.Run(transferTime)
			working := b.far.basic().sendAcross(b.near.basic().address, 1).succeeds().at
			b.settle()
			p.keptFrom(working)
		}
	}},
	{"link/late-run-after-change", "8.5.3 8.5.4", "A run that the scheduler's death has delayed does not cost the next its turn without an indication, whatever their jitters", func(b *bench) {
		for _, lead := range []time.Duration{25 * tick, 35 * tick, moment} {
			b.onBothMedia(func() { b.takeOverBefore(lead, 8*period, [2]time.Duration{2 * period, 0}) })
			b.onBothMedia(func() { b.takeOverBefore(lead, time.Minute, [2]time.Duration{2 * period, 3 * period}) })
		}
	}},
	{"link/deaf-bystander", "8.5.3 8.5.4", "On datagrams, a station that hears nothing costs the others no run without an indication, whatever its address", func(b *bench) {
		for _, address := range []dl.Node{10, 30} {
			for n := range 4 {
				b.onDatagrams()
				deaf := b.crowd(address)[0].awaitJoining()
				plans := []*plan{b.near.punctual(), b.far.punctual()}
				b.Net.Run(period + time.Duration(n)*57*tick)
				deaf.deaf = true
				b.Net.Run(3 * quiet)
				for _, p := range plans {
					p.kept()
				}
			}
		}
	}},
	{"link/run-not-repeated", "8.5.3", "A new scheduler does not repeat a run, whether it has heard it or not", func(b *bench) {
		for _, burst := range []int{always, 0} {
			b.onLine(0)
			q := periodic(b.far.beacon())
			q.Jitter = period/2 - transferTime - tick // the most with which a mark tells its period
			p := b.far.plan(q).committed()
			b.Net.Run(period)
			p.runToBefore(2 * tick)
			b.near.lose(0, burst)
			b.Net.Run(transferTime)
			b.near.lose(0, 0)
			b.third.node.Stop()
			if b.settle(); !p.lost() {
				p.neverAmiss()
				p.survives()
			}
		}
	}},
	{"link/better-clock", "8.5.3 8.5.4 8.5.1", "When a better clock joins a sound link, each run keeps its jitter or its loss is indicated", func(b *bench) {
		for n := range 12 {
			b.punctualBesideBetterClock(time.Duration(n)*19*tick, 1+n%2)
		}
	}},
	{"link/better-clock-queued", "8.5.3 8.5.4 8.5.1", "When a better clock joins a sound link, a sequence that may have to wait for another loses no run without an indication", func(b *bench) {
		for n := range 50 {
			b.queuedBesideBetterClock(time.Duration(n) * 503 * tick)
		}
	}},
	{"link/deaf-rival", "8.5.3", "A station that hears nothing, and may think that it schedules the link, doubles no run", func(b *bench) {
		network := b.onDatagrams()
		p := b.far.plan(periodic(b.far.beacon())).committed()
		b.settle()
		b.near.deaf = true
		network.SetJitter(2 * tick)
		b.Net.Run(3 * quiet)
		p.neverAmiss()
	}},
	{"link/joining-meanwhile", "4.1.1", "A basic device that is joining as the only scheduler dies joins when that is back", func(b *bench) {
		for _, wait := range []time.Duration{10 * tick, 30 * tick, moment} {
			b.equipped(Setup{}, basicDevice, basicDevice)
			newcomer := b.switchOn("the newcomer", Setup{Address: 30, BasicDevice: true}, 0, 0)
			b.Net.Run(wait)
			b.third.node.Stop()
			b.settle()
			b.third = b.third.restart()
			b.formOneLink(append(b.stations(), newcomer)...)
		}
	}},
	{"time/successor-locked", "8.5.1", "A new source calls DL-time locked to UTC only once it follows its locked clock", func(b *bench) {
		for n := range 12 {
			b.equippedWithClocks(Setup{Clock: dl.LockedUTC}, Setup{Clock: dl.LockedUTC}, basicDevice, time.Hour+3*moment, 0)
			p := b.far.plan(periodic(b.far.beacon())).committed()
			b.Net.Run(period)
			p.runToBefore(time.Duration(20+4*n) * tick)
			b.third.node.Stop()
			for range 30 {
				b.Net.Run(10 * tick)
				if out, err := b.near.try(Request{Service: Time}); err == nil && out.Quality.Source == dl.LockedUTC && out.Quality.Links == 0 {
					slack := max(out.Quality.Granularity, tick)
					b.Between("the distance from the locked clock", out.Time.Sub(b.near.node.Now()), -slack, slack)
				}
			}
		}
	}},
}
