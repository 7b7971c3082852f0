package sweep_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/networks"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/oracle"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/stage"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/sweep"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

func TestSeedGivesTheSameRunAgain(t *testing.T) {
	for _, typ := range networks.Types {
		for seed := range uint64(10) {
			var traces [2]strings.Builder
			for i := range traces {
				network, s := typ.Draw(seed)
				stage.Play(network, s, stage.Trace{To: &traces[i]})
			}
			require.NotEmpty(t, traces[0].String())
			require.True(t, traces[0].String() == traces[1].String(), "Type %d, seed %d", typ.Number, seed)
		}
	}
}

func TestSummaryDoesNotDependOnTheWorkers(t *testing.T) {
	require.Equal(t, sweep.Run(networks.Types[1], 5, 30, 1, ignore).String(), sweep.Run(networks.Types[1], 5, 30, 3, ignore).String())
}

// defect is what a station does wrong with a request, once it has been restarted.
type defect func(u *stage.User, d stage.Device, now phl.Time, id common.RequestID, r *common.Request) error

type defective struct {
	stage.Device
	user   *stage.User
	defect defect
}

func (d defective) Request(now phl.Time, id common.RequestID, r *common.Request) error {
	return d.defect(d.user, d.Device, now, id, r)
}

// sabotaged returns Type 3 with a defect.
func sabotaged(defect defect) *networks.Type {
	typ := *networks.Types[1]
	draw := typ.Network
	typ.Network = func(d story.Dice) (*stage.Network, networks.Terms) {
		network, terms := draw(d)
		network.Hazards = []story.FaultKind{story.Restart, story.Partition}
		build := network.Build
		network.Build = func(net *sim.Network) stage.Rig {
			rig, starts := build(net), map[int]int{}
			start := rig.Start
			rig.Start = func(u *stage.User) (stage.Device, error) {
				device, err := start(u)
				if starts[u.Station]++; starts[u.Station] > 1 {
					device = defective{device, u, defect}
				}
				return device, err
			}
			return rig
		}
		return network, terms
	}
	return &typ
}

func TestDefectIsFoundAndShrinksToItsCause(t *testing.T) {
	for kind, defect := range map[oracle.Kind]defect{
		oracle.Crashed: func(*stage.User, stage.Device, phl.Time, common.RequestID, *common.Request) error {
			panic("a defect")
		},
		oracle.NotRecovered: func(*stage.User, stage.Device, phl.Time, common.RequestID, *common.Request) error {
			return nil
		},
		oracle.Corrupted: func(_ *stage.User, d stage.Device, now phl.Time, id common.RequestID, r *common.Request) error {
			r.Data = r.Data[1:]
			return d.Request(now, id, r)
		},
		oracle.FalseFailure: func(_ *stage.User, d stage.Device, now phl.Time, id common.RequestID, r *common.Request) error {
			if err := d.Request(now, id+stage.OwnID, r); err != nil {
				return err
			}
			return common.ErrInvalid
		},
		oracle.StrayConfirm: func(u *stage.User, d stage.Device, now phl.Time, id common.RequestID, r *common.Request) error {
			u.Confirm(&common.Confirm{ID: id + 1})
			return d.Request(now, id, r)
		},
	} {
		t.Run(string(kind), func(t *testing.T) {
			typ := sabotaged(defect)
			summary := sweep.Run(typ, 1, 20, 1, ignore)
			for _, title := range summary.Titles() {
				if strings.HasPrefix(title, string(kind)) {
					told := sweep.Explain(typ, summary.Breaches[title][0], title, stage.Trace{})
					require.Equal(t, 1, strings.Count(told, "\nat "), told)
					require.Contains(t, told, "restart of")
					require.LessOrEqual(t, strings.Count(told, "\nfrom "), 1, told)
					return
				}
			}
			t.Fatalf("it was not found:\n%v", summary)
		})
	}
}

func TestStationThatStaysAfterLeavingIsFound(t *testing.T) {
	typ := *networks.Types[1]
	draw := typ.Network
	typ.Network = func(d story.Dice) (*stage.Network, networks.Terms) {
		network, terms := draw(d)
		network.Leave, network.Hazards = "rejoin", []story.FaultKind{story.Departure}
		return network, terms
	}
	require.Contains(t, sweep.Run(&typ, 1, 40, 1, ignore).Titles(), string(oracle.NotSilent))
}

func ignore(uint64, string) {}
