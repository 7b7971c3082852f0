package type1

import (
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	dl "github.com/fieldbus/fieldbus/type1"
)

// pathEvent says that a path has failed.
const pathEvent common.EventName = "path_failed"

func onTwoPaths(links ...dl.LinkNumber) Extension { return Extension{Links: links, Paths: 2} }

// twoPaths has near and far on a link of two paths.
func (b *bench) twoPaths() *plant {
	p, both := b.extended(), onTwoPaths(1)
	b.near, b.far = p.add("near", 21, both), p.add("far", 22, both)
	return p
}

// path returns link 1's first path for an even number, and its second for an odd one.
func (p *plant) path(n int) *sim.Line { return p.lines[dl.Place{Link: 1, Path: 1 + n%2}] }

// failedPaths returns the paths that a station has reported, in order.
func (s *station) failedPaths() (paths []common.Value) {
	for _, e := range s.events {
		if e.Name == pathEvent {
			paths = append(paths, e.Detail)
		}
	}
	return paths
}

// jam is the octets of a burst of noise that is longer than any frame, and crackle those of one that is shorter.
const jam, crackle = 4 * queueSize, 2

// jammer sends so many bursts of noise, with a pause between them.
type jammer struct {
	bursts, octets int
	pause          time.Duration
	next           phl.Time
}

func (j *jammer) Receive(phl.Time, *phl.Event) phl.Time { return j.next }

func (j *jammer) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	if now < j.next {
		return nil, j.next
	}
	j.next = now.Add(time.Duration(j.octets)*8*time.Second/time.Duration(lineRate) + j.pause)
	if j.bursts--; j.bursts == 0 {
		j.next = phl.Never
	}
	return &phl.Frame{Data: make([]byte, j.octets)}, j.next
}

// unharmed has near and far send each other unitdata and a buffer at one instant, in so many rounds, and calls step, if
// there is one, while these are under way. Nothing repeats either, so a frame that is lost or doubled shows.
func (b *bench) unharmed(rounds int, step func(round int)) {
	const shortest, spread = 9, 200
	saps, producers := []*sap{b.near.basic(), b.far.basic()}, []*end{b.near.producer(), b.far.producer()}
	consumers := []*end{b.far.consumer(producers[0].address), b.near.consumer(producers[1].address)}
	for _, e := range producers {
		e.store.put(1)
	}
	for n := range rounds {
		var data [2][]byte
		for i, from := range saps {
			data[i] = parts(n, shortest+b.Net.Rand().IntN(spread))
			from.unitdata(dl.Unitdata{To: saps[1-i].address, Data: data[i]})
			producers[i].compel()
		}
		if step != nil {
			step(n)
		}
		for i, to := range saps {
			b.EqualOctets("the unitdata", to.expect(dl.UnitdataIndication).Data, data[1-i])
			consumers[i].expect(dl.BufferReceived)
		}
	}
	b.Net.Run(moment)
	for i, to := range saps {
		b.Check(!to.has(dl.UnitdataIndication), "%s got unitdata twice", to.at.name)
		b.Check(!consumers[i].has(dl.BufferReceived), "%s got a buffer twice", consumers[i].at.name)
	}
}

// unharmedOnTime is unharmed beside a periodic sequence at each station, which must miss no run.
func (b *bench) unharmedOnTime(rounds int, step func(round int)) {
	plans := []*plan{b.near.plan(periodic(b.near.beacon())).committed(), b.far.plan(periodic(b.far.beacon())).committed()}
	b.unharmed(rounds, step)
	for _, p := range plans {
		p.ranOnTime()
		p.cancel().succeeds()
	}
}

var pathRules = []rule{
	{"paths/cut", "4.1.1", "Each DLSDU comes once on two paths, also while either is cut", func(b *bench) {
		for path := range 2 {
			p := b.twoPaths()
			from, to := b.near.basic(), b.far.basic()
			for n := range 6 {
				from.send(to.address, n)
			}
			b.Await(patience, "the first has come", func() bool { return to.has(dl.UnitdataIndication) })
			p.path(path).Cut(b.far.node)
			to.delivers(dl.UnitdataIndication, 0, 1, 2, 3, 4, 5)
		}
	}},
	{"paths/event", "4.1.1 9.8", "Management hears once of each failure of a path, and nothing while both work or when a station stops", func(b *bench) {
		p := b.twoPaths()
		third := p.add("third", 23, onTwoPaths(1))
		b.settle()
		p.stop(third)
		b.Net.Run(routing)
		var want []common.Value
		check := func() {
			b.Check(slices.Equal(b.near.failedPaths(), want), "the paths %v are said to have failed; expected %v", b.near.failedPaths(), want)
		}
		for _, path := range []int{2, 1, 2} {
			check()
			line := p.lines[dl.Place{Link: 1, Path: path}]
			line.Cut(b.far.node)
			want = append(want, common.Number(path))
			b.Await(patience, "event", func() bool { return len(b.near.failedPaths()) >= len(want) })
			b.settle()
			line.Mend()
			b.Net.Run(routing)
		}
		check()
	}},
	{"paths/datagrams", "4.1.1 8.5.1", "Two paths of datagrams with jitter, bridged to lines, carry each service once and DL-time within its class, also while either is cut", func(b *bench) {
		p := b.extended()
		paths := []*sim.Switch{b.Net.Switch(sim.SwitchConfig{}), b.Net.Switch(sim.SwitchConfig{})}
		for i, network := range paths {
			network.SetJitter(tick / 2)
			p.switches[dl.Place{Link: 1, Path: i + 1}] = network
		}
		b.near, b.far = p.add("near", 21, onTwoPaths(1)), p.add("far", 22, onTwoPaths(2))
		p.add("the bridge", 16, onTwoPaths(1, 2))
		b.Net.Run(routing)
		p.oneTime(2, p.stations...)
		round := p.farDialogue()
		for i, network := range paths {
			p.allReach(b.near, b.far)
			network.Cut(b.near.node)
			round(2*i, func() {})
			network.Mend()
		}
	}},
	{"paths/services", "4.1.1 6.3.2.2 7.5.1", "Across a bridge on two paths, noise or a cut on either path loses and doubles nothing, not even equal DLSDUs", func(b *bench) {
		p := b.extended()
		b.near, b.far = p.add("near", 21, onTwoPaths(1)), p.add("far", 22, onTwoPaths(2))
		bridge := p.add("the bridge", 16, onTwoPaths(1, 2))
		b.Net.Run(routing)
		from, to := b.near.basic(), b.far.basic()
		caller, called := p.join(from, to, sends(dl.Unordered))
		round := p.farDialogue()
		check := func(n int) {
			for range 2 {
				from.send(p.whole(to), n)
				caller.send(n)
			}
			round(n, func() {})
			called.receives(n, n)
			to.gathered(n, n)
		}
		for n, at := range []dl.Place{{Link: 1, Path: 1}, {Link: 2, Path: 2}, {Link: 1, Path: 2}, {Link: 2, Path: 1}} {
			line := p.lines[at]
			line.SetBitErrorRate(0.003)
			check(4 * n)
			line.SetBitErrorRate(0)
			line.Cut(bridge.node)
			check(4*n + 2)
			line.Mend()
		}
		caller.undisturbed()
	}},
	{"paths/plugged-again", "4.1.1", "A path whose interface was down carries the traffic when it is up again and the other is down", func(b *bench) {
		p := b.extended()
		first, second := b.Net.Switch(sim.SwitchConfig{}), b.Net.Switch(sim.SwitchConfig{})
		p.switches[dl.Place{Link: 1, Path: 1}], p.switches[dl.Place{Link: 1, Path: 2}] = first, second
		b.near, b.far = p.add("near", 21, onTwoPaths(1)), p.add("far", 22, onTwoPaths(1))
		here, there := b.near.basic(), b.far.basic()
		for n, network := range []*sim.Switch{first, first, second, second, first} {
			network.SetLink(b.near.node, n%2 == 1)
			b.settle()
			here.passes(n, there)
			there.passes(n, here)
		}
	}},
	{"paths/jammed", "4.1.1 8.5.3", "When either path is jammed, no run starts outside its jitter, unitdata passes, and afterwards each sequence goes on or its loss is indicated" + onRedundancy, func(b *bench) {
		for n := range 4 {
			p := b.twoPaths()
			plans := []*plan{b.near.plan(periodic(b.near.beacon())).committed(), b.far.plan(periodic(b.far.beacon())).committed()}
			here, there := b.near.basic(), b.far.basic()
			b.Net.Run(period + time.Duration(n)*moment)
			b.Net.Node(p.path(n)).Start(&jammer{bursts: 12, octets: jam, pause: time.Duration(2+n/2*70) * tick})
			for number := range 2 {
				b.settle()
				here.passes(number, there)
				there.passes(number, here)
			}
			for _, sequence := range plans {
				for _, run := range sequence.sender.drain(dl.BufferSent) {
					since := run.at.Sub(sequence.start)
					sequence.checkLag(since - since.Round(period))
				}
				b.settle()
				sequence.survives()
			}
		}
	}},
	{"paths/newcomers", "4.1.1", "Stations that are switched on at one instant all join a link of two paths", func(b *bench) {
		p := b.twoPaths()
		var newcomers []*station
		for _, a := range []dl.Node{40, 41, 42, 104, 168} {
			e := onTwoPaths(1)
			node := p.wire(a, &e)
			newcomers = append(newcomers, b.newStation(fmt.Sprint("station ", a), Setup{Address: a, Extension: &e}, node))
		}
		for n, s := range newcomers {
			s.awaitJoining().basic().passes(n, b.near.basic())
		}
	}},
	{"paths/lasting-noise", "4.1.1 8.5.3", "Lasting noise on either path loses and doubles nothing, and a path that was jammed can soon be the only one" + onRedundancy, func(b *bench) {
		for n, pause := range []time.Duration{tick, 21 * tick} {
			p := b.twoPaths()
			noise := b.Net.Node(p.path(n))
			noise.Start(&jammer{bursts: always, octets: jam, pause: pause})
			b.Net.Run(2 * quiet) // the first burst may cost a run
			b.unharmedOnTime(16, nil)
			noise.Stop()
			b.settle()
			b.unharmedOnTime(16, func(round int) {
				if round == 0 {
					p.path(n + 1).Cut(b.far.node)
				}
			})
			b.Net.Node(b.twoPaths().path(n)).Start(&jammer{bursts: always, octets: crackle, pause: 23 * tick})
			b.unharmed(24, nil)
		}
	}},
	{"paths/in-turn", "4.1.1 8.5.3", "A path that has just been mended carries all traffic and every run when the other is cut" + onRedundancy, func(b *bench) {
		p := b.twoPaths()
		b.unharmedOnTime(60, func(round int) {
			if round%2 == 0 {
				b.Net.Run(time.Duration(b.Net.Rand().IntN(100)) * tick)
				p.path(round/2 + 1).Mend()
				b.Net.Run(moment)
				p.path(round / 2).Cut(b.far.node)
			}
		})
	}},
	{"paths/unequal", "4.1.1", "On two paths of datagrams with unequal delays, loss on either loses and doubles nothing" + onRedundancy, func(b *bench) {
		p := b.extended()
		paths := []*sim.Switch{b.Net.Switch(sim.SwitchConfig{}), b.Net.Switch(sim.SwitchConfig{Delay: 3 * tick})}
		p.switches[dl.Place{Link: 1, Path: 1}], p.switches[dl.Place{Link: 1, Path: 2}] = paths[0], paths[1]
		b.near, b.far = p.add("near", 21, onTwoPaths(1)), p.add("far", 22, onTwoPaths(1))
		for _, network := range paths {
			b.unharmed(4, nil)
			network.SetLoss(0.4)
			b.unharmed(60, nil)
			network.SetLoss(0)
		}
	}},
}
