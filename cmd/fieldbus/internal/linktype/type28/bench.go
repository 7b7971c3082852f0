package type28

import (
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type28"
)

// bench spreads the nodes evenly along one cable, whose length is the plan's delay.
type bench struct {
	*ofdm.Bus
	net     *sim.Network
	nodes   []*sim.Node
	configs []type28.Config
}

func newBench(net *sim.Network, plan *linktype.BenchPlan) (linktype.Bench, error) {
	b := &bench{net: net}
	for _, station := range plan.Stations {
		config, err := type28.ParseURL(station.URL)
		switch {
		case err != nil:
		case len(station.Links) > 0:
			err = common.Errorf(common.ErrInvalid, "Type 28 has one cable, so links cannot be named")
		case len(b.configs) > 0 && config.Profile != b.configs[0].Profile:
			err = common.Errorf(common.ErrInvalid, "frame is %v; all stations must have the first one's %v", config.Profile.Frame(), b.configs[0].Profile.Frame())
		}
		if err != nil {
			return nil, fmt.Errorf("station %s: %w", station.Name, err)
		}
		b.configs = append(b.configs, config)
	}
	profile := b.configs[0].Profile
	if longest := profile.Guard() / 2; plan.Delay > longest {
		return nil, common.Errorf(common.ErrInvalid, "delay is %v; allowed with a frame of %v: up to %v", plan.Delay, profile.Frame(), longest)
	}
	b.Bus = ofdm.NewBus(net, profile)
	for i := range b.configs {
		b.nodes = append(b.nodes, net.Node(b.At(plan.Delay*time.Duration(i)/time.Duration(max(len(b.configs)-1, 1)))))
	}
	return b, nil
}

func (b *bench) Node(station int) *sim.Node { return b.nodes[station] }

func (b *bench) NewProvider(station int) (common.Provider, error) {
	config := b.configs[station]
	config.Seed = b.net.Rand().Uint64()
	return type28.NewEntity(b.nodes[station].Links()[0], config)
}

func (b *bench) Watch(see func(*phl.Event)) { b.net.Node(b.Bus).Start(phl.Listener{}, phl.Tap(see)) }
