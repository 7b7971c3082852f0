package type28

import (
	"cmp"
	"time"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type28"
)

// newBench spreads the nodes evenly along one cable, whose length is the plan's delay.
func newBench(net *sim.Network, plan *linktype.BenchPlan) (*linktype.Bench, error) {
	var profile ofdm.Profile
	configs, err := linktype.Configs(plan, "Type 28 has one cable", func(url string) (type28.Config, error) {
		config, err := type28.ParseURL(url)
		if profile = cmp.Or(profile, config.Profile); err == nil && config.Profile != profile {
			err = common.Errorf(common.ErrInvalid, "frame is %v; all stations must have the first one's %v", config.Profile.Frame(), profile.Frame())
		}
		return config, err
	})
	if err != nil {
		return nil, err
	}
	if longest := profile.Guard() / 2; plan.Delay > longest {
		return nil, common.Errorf(common.ErrInvalid, "delay is %v; allowed with a frame of %v: up to %v", plan.Delay, profile.Frame(), longest)
	}
	bus := ofdm.NewBus(net, profile)
	bench := linktype.OnCable(net, bus)
	for i, config := range configs {
		position := plan.Delay * time.Duration(i) / time.Duration(max(len(configs)-1, 1))
		bench.Add(net.Node(bus.At(position)), func(links []phl.Info) (common.Provider, error) {
			config.Seed = net.Rand().Uint64()
			return type28.NewEntity(links[0], config)
		})
	}
	return bench, nil
}
