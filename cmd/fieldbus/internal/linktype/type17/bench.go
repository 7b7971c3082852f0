package type17

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type17"
)

// hostQueue holds a node's answers to all the stations of a network file.
const hostQueue = 4096

// bench is the primary and the secondary network.
type bench struct {
	net      *sim.Network
	switches []*sim.Switch
	configs  []type17.Config
	nodes    []*sim.Node
}

func newBench(net *sim.Network, plan *linktype.BenchPlan) (linktype.Bench, error) {
	b := &bench{net: net}
	for _, station := range plan.Stations {
		if err := b.add(&station, plan); err != nil {
			return nil, fmt.Errorf("station %s: %w", station.Name, err)
		}
	}
	return b, nil
}

func (b *bench) add(station *linktype.StationPlan, plan *linktype.BenchPlan) error {
	config, err := type17.ParseURL(station.URL)
	if err != nil {
		return err
	}
	// The first station's rate is that of the networks.
	for len(b.switches) < 2 {
		b.switches = append(b.switches, b.net.Switch(sim.SwitchConfig{Rate: config.Rate, Delay: plan.Delay, QueueLimit: hostQueue, StoreAndForward: plan.StoreAndForward}))
	}
	links, err := linkCount(station)
	if err != nil {
		return err
	}
	b.configs, b.nodes = append(b.configs, config), append(b.nodes, b.net.Node(config.SimMedia(b.switches[:links]...)...))
	return nil
}

func linkCount(station *linktype.StationPlan) (int, error) {
	u, err := endpoint.Parse(station.URL)
	if err != nil {
		return 0, err
	}
	names, dual := []string{"primary", "secondary"}, true
	if u.Flag("secondary", &dual); !dual {
		names = names[:1]
	}
	if n := len(station.Links); n > len(names) || !slices.Equal(station.Links, names[:n]) {
		return 0, common.Errorf(common.ErrInvalid, "links are %q; allowed: %q, or only the first", station.Links, names)
	}
	return cmp.Or(len(station.Links), len(names)), nil
}

func (b *bench) Node(station int) *sim.Node { return b.nodes[station] }

func (b *bench) NewProvider(station int) (common.Provider, error) {
	config := b.configs[station]
	config.Seed = b.net.Rand().Uint64()
	return type17.NewEntity(b.nodes[station].Links(), config)
}

// Watch shows each frame as it leaves its node, since a switch shows no one listener all of them.
func (b *bench) Watch(see func(*phl.Event)) {
	var ev phl.Event
	b.net.Observe(func(t *sim.Transmission) {
		ev = phl.Event{Frame: t.Frame, Start: t.Start, End: t.End}
		ev.Peer = t.Sender.Links()[t.Link].Local
		see(&ev)
	})
}

func (b *bench) SetBitErrorRate(p float64) {
	for _, s := range b.switches {
		s.SetBitErrorRate(p)
	}
}

func (b *bench) Cut(nodes ...*sim.Node) {
	for _, s := range b.switches {
		s.Cut(nodes...)
	}
}

func (b *bench) Mend(nodes ...*sim.Node) {
	for _, s := range b.switches {
		s.Mend(nodes...)
	}
}
