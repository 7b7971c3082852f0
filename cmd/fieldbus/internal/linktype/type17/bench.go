package type17

import (
	"cmp"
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

// newBench puts the stations on the primary and the secondary network.
func newBench(net *sim.Network, plan *linktype.BenchPlan) (*linktype.Bench, error) {
	bench := &linktype.Bench{Watch: func(see func(*phl.Event)) { watch(net, see) }}
	var switches []*sim.Switch
	return bench, plan.Each(func(station *linktype.StationPlan) error {
		config, err := type17.ParseURL(station.URL)
		if err != nil {
			return err
		}
		// The first station's rate is that of the networks.
		for len(switches) < 2 {
			s := net.Switch(sim.SwitchConfig{Rate: config.Rate, Delay: plan.Delay, QueueLimit: hostQueue, StoreAndForward: plan.StoreAndForward})
			switches, bench.Media = append(switches, s), append(bench.Media, s)
		}
		count, err := linkCount(station)
		if err != nil {
			return err
		}
		bench.Add(net.Node(config.SimMedia(switches[:count]...)...), func(links []phl.Info) (common.Provider, error) {
			config.Seed = net.Rand().Uint64()
			return type17.NewEntity(links, config)
		})
		return nil
	})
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

// watch shows each frame as it leaves its node, since a switch shows no one listener all of them.
func watch(net *sim.Network, see func(*phl.Event)) {
	var ev phl.Event
	net.Observe(func(t *sim.Transmission) {
		ev = phl.Event{Frame: t.Frame, Start: t.Start, End: t.End}
		ev.Peer = t.Sender.Links()[t.Link].Local
		see(&ev)
	})
}
