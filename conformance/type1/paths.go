package type1

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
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

// failedPaths returns the paths that a station has reported, in order.
func (s *station) failedPaths() (paths []common.Value) {
	for _, e := range s.events {
		if e.Name == pathEvent {
			paths = append(paths, e.Detail)
		}
	}
	return paths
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
			p.lines[dl.Place{Link: 1, Path: path + 1}].Cut(b.far.node)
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
}
