package type3_test

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	link3 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type3"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

// Each minute has a restart or a cut, after which every flow must deliver again.
func TestADayOfFaultsLeavesTheBusWorking(t *testing.T) {
	spec, err := scenario.Load(filepath.Join(testenv.Root(t), "examples", "networks", "type3.toml"))
	require.NoError(t, err)
	testenv.Sweep(t, 1, func(t *testing.T, seed uint64) {
		run, err := scenario.New(link3.Type, spec, seed)
		require.NoError(t, err)
		run.OnEvent = func(m *scenario.Member, _ common.Event) {
			if state, _ := m.Provider.Management().Get("state"); state == common.Text("Offline") {
				run.Network.After(0, m.PowerOn) // as an operator would (8.2.4)
			}
		}
		net, random := run.Network, run.Network.Rand()
		net.Run(10 * time.Second)
		heap, before := testenv.LiveHeap(), make([]int, len(run.Flows))
		for minute := range int(testenv.SoakTime(2*time.Minute) / time.Minute) {
			victim := run.Stations[random.IntN(len(run.Stations))]
			begin, end := victim.PowerOff, victim.PowerOn
			if random.IntN(2) == 0 {
				begin, end = func() { run.Bench.Cut(victim.Node) }, func() { run.Bench.Mend(victim.Node) }
			}
			begin()
			net.After(time.Duration(random.Int64N(int64(10*time.Second))), end)
			net.Run(50 * time.Second)
			for i, f := range run.Flows {
				before[i] = f.Delivered
			}
			net.Run(10 * time.Second)
			for i, f := range run.Flows {
				require.Greater(t, f.Delivered, before[i], "traffic %d in minute %d", i+1, minute)
			}
		}
		require.Less(t, testenv.LiveHeap()-heap, int64(1<<20))
		run.StopTraffic()
		net.Run(time.Second)
		sum := run.Totals()
		require.Equal(t, sum.Requested, sum.Succeeded+sum.Failed+sum.Refused+sum.Abandoned)
		require.Zero(t, sum.Corrupt)
		t.Logf("%d frames; %+v", run.Frames, sum)
	})
}
