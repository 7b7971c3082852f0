package type3_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	link3 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type3"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/tomlfile"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/timing"
)

const adaptedMasters = 3

// adaptedBus is three masters and a slave behind adapters, and two strict slaves.
func adaptedBus(t *testing.T, adapter string, rate phl.Rate, seed uint64) *scenario.Run {
	spec := &scenario.Spec{Type: 3, Parameters: scenario.Parameters{"rate": word(fmt.Sprint(int(rate))), "hsa": word("4"), "gap_factor": word("1")}}
	for i, address := range []string{"1", "2", "4", "7", "8", "9"} {
		station := scenario.Station{Address: word(address), Parameters: scenario.Parameters{}}
		if i <= adaptedMasters {
			station.Parameters["adapter"] = word(adapter)
		}
		if i == 1 { // one of them sees its collisions
			station.Parameters["adapter_echo"], station.Parameters["echo"] = word("on"), word("on")
		}
		if i >= adaptedMasters {
			station.Parameters["role"] = word("slave")
			for master, service := range []common.Service{common.Exchange, common.SendAcked} {
				spec.Traffic = append(spec.Traffic, scenario.Traffic{
					From: spec.Stations[(i+master)%adaptedMasters].Address, To: station.Address, Size: 12, ReplySize: 12 * (1 - master),
					Service: scenario.Service{Service: service}, Window: 1, Pause: tomlfile.Duration{Duration: 200 * time.Millisecond},
				})
			}
		}
		spec.Stations = append(spec.Stations, station)
	}
	run, err := scenario.New(link3.Type, spec, seed)
	require.NoError(t, err)
	return run
}

func TestRingReformsAfterAnyFaultsThroughEachAdapter(t *testing.T) {
	for _, a := range sim.Adapters() {
		for _, rate := range []phl.Rate{19_200, 187_500, 1_500_000} {
			if a.CheckRate(rate) == nil {
				t.Run(fmt.Sprint(a.Name, "/", int(rate)), func(t *testing.T) { sweepThrough(t, a, rate) })
			}
		}
	}
}

func sweepThrough(t *testing.T, a sim.Adapter, rate phl.Rate) {
	bus := timing.Defaults(rate, timing.USB)
	bus.GapFactor, bus.HighestAddress = 1, 4
	bound := reformBound(&bus, adaptedMasters)
	var worst time.Duration
	var requests, corrupt, untrue, offline int
	testenv.Sweep(t, 3, func(t *testing.T, seed uint64) {
		run := adaptedBus(t, a.Name, rate, seed)
		run.OnEvent = func(m *scenario.Member, ev common.Event) {
			require.NotContains(t, []common.EventName{type3.TooSlow, type3.OwnEcho}, ev.Name, "station %s", m.Name)
			if state, _ := m.Provider.Management().Get("state"); state == common.Text("Offline") {
				offline++ // the standard leaves this to an operator (8.2.4, 8.2.11)
				run.Network.After(0, m.PowerOn)
			}
		}
		requireExcuses(t, run)
		excuse, delivered := run.OnDelivery, map[*scenario.Flow]int{}
		run.OnDelivery = func(d *scenario.Delivery) {
			if delivered[d.Flow] = d.Flow.Requested; d.Verdict == scenario.Corrupt && a.Parity == sim.NotReported {
				corrupt++ // only the checksum is left
			} else {
				excuse(d)
			}
		}
		run.OnConfirm = func(f *scenario.Flow, c *common.Confirm, _ time.Duration) {
			if c.Status.Class() == nil && delivered[f] != f.Requested {
				require.Equal(t, sim.NotReported, a.Parity, "a request succeeded that was not delivered")
				untrue++ // without parity, noise can be E5
			}
		}
		awaitRing(t, run, adaptedMasters, bound)
		disturb(run, adaptedMasters, 5*time.Second)
		worst = max(worst, awaitRing(t, run, adaptedMasters, bound))
		run.Network.Run(2 * time.Second)
		before := run.Totals()
		run.Network.Run(2 * time.Second)
		run.StopTraffic()
		run.Network.Run(2 * time.Second)
		require.False(t, slices.ContainsFunc(run.Stations, func(m *scenario.Member) bool { return m.Waiting()+m.StrayConfirms > 0 }))
		after := run.Totals()
		require.Equal(t, before.Failed, after.Failed, "requests failed on a quiet line")
		require.Greater(t, after.Succeeded, before.Succeeded)
		requests += after.Requested
	})
	t.Logf("slowest re-forming %v of %v allowed; %d requests, %d corrupt, %d confirmed by noise; %d masters went off line",
		worst, bound, requests, corrupt, untrue, offline)
}
