package type4_test

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	link4 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type4"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/tomlfile"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type4"
)

const rate phl.Rate = 76_800

const (
	fullMasters = 32
	fullNodes   = 125
	// syncBound is the time within which all masters agree again, once faults have ceased.
	syncBound phl.BitTimes = 2000
)

func word(n int) tomlfile.Word { return tomlfile.Word{Text: fmt.Sprint(n)} }

// fullLine is 32 masters that poll 93 simple nodes. A zero period keeps the line full.
func fullLine(t *testing.T, seed uint64, period time.Duration) *scenario.Run {
	random := rand.New(rand.NewPCG(seed, 1))
	spec := &scenario.Spec{Type: 4, Delay: tomlfile.Duration{Duration: 5 * time.Microsecond}}
	for address := 1; address <= fullNodes; address++ {
		spec.Stations = append(spec.Stations, scenario.Station{Address: word(address), Drift: sim.PPM(random.IntN(201) - 100)})
		if address > fullMasters {
			spec.Traffic = append(spec.Traffic, scenario.Traffic{
				From: word(address%fullMasters + 1), To: word(address), Service: scenario.Service{Service: common.Exchange},
				Size: 8, ReplySize: 8, Period: tomlfile.Duration{Duration: period},
				Start: tomlfile.Duration{Duration: time.Duration(random.Int64N(int64(period) + 1))},
			})
		}
	}
	run, err := scenario.New(link4.Type, spec, seed)
	require.NoError(t, err)
	return run
}

// onCollision calls f whenever a frame starts before the one before has ended.
func onCollision(run *scenario.Run, f func()) {
	var end phl.Time
	run.Network.Observe(func(t *sim.Transmission) {
		if t.Start < end {
			f()
		}
		end = max(end, t.End)
	})
}

// requireAccounted lets the requests end, and checks that each did so once.
func requireAccounted(t *testing.T, run *scenario.Run) scenario.Tally {
	run.StopTraffic()
	run.Network.Run(12 * time.Second)
	for _, m := range run.Stations {
		require.Zero(t, m.Waiting(), "requests of %s without a confirm", m.Name)
		require.Zero(t, m.StrayConfirms)
	}
	sum := run.Totals()
	require.Equal(t, sum.Requested, sum.Succeeded+sum.Failed+sum.Refused+sum.Abandoned)
	return sum
}

func TestAFullLineRunsWithoutACollision(t *testing.T) {
	run := fullLine(t, 1, 0)
	onCollision(run, func() { t.Fatal("a collision at", run.Network.Now()) })
	run.OnFinding = func(f passive.Finding) { t.Error(f) }
	run.Network.Run(10 * time.Second)
	sum := requireAccounted(t, run)
	require.Equal(t, sum.Requested, sum.Succeeded)
	require.Equal(t, sum.Requested, sum.Delivered)
	require.Zero(t, sum.Duplicated)
	for _, f := range run.Flows {
		require.GreaterOrEqual(t, f.Succeeded, 20)
	}
	t.Logf("%d transactions", sum.Succeeded)
}

func TestMastersRegainSynchronisationAfterNoiseJoinsAndRestarts(t *testing.T) {
	const turmoil = 600 * time.Millisecond
	var worst phl.BitTimes
	var requests, collisions, losses int
	testenv.Sweep(t, 9, func(t *testing.T, seed uint64) {
		run := fullLine(t, seed, []time.Duration{0, 600 * time.Millisecond, 5 * time.Second}[seed%3])
		net, random := run.Network, run.Network.Rand()
		run.Bench.SetBitErrorRate(1e-3)
		for i, n := range random.Perm(fullNodes)[:48] {
			m, on := run.Stations[n%[]int{fullMasters, fullNodes}[i%2]], turmoil-time.Duration(random.Int64N(int64(turmoil)))
			if i == 0 {
				on = turmoil
			}
			net.After(on*time.Duration(random.IntN(4))/4, m.PowerOff) // at 0, it joins
			net.After(on, m.PowerOn)
		}
		var unsettled phl.Time
		run.OnEvent = func(_ *scenario.Member, ev common.Event) {
			if unsettled = net.Now(); ev.Name == type4.OutOfSync {
				losses++
			}
		}
		run.OnFinding = func(passive.Finding) { unsettled = net.Now() }
		onCollision(run, func() { unsettled, collisions = net.Now(), collisions+1 })
		net.Run(turmoil)
		run.Bench.SetBitErrorRate(0)
		net.Run(rate.Duration(syncBound))
		failed := run.Totals().Failed
		net.Run(time.Second)
		for _, m := range run.Stations[:fullMasters] {
			require.True(t, m.Provider.(*type4.Entity).Joined(), m.Name)
		}
		sum := requireAccounted(t, run)
		took := rate.BitTimes(max(time.Duration(unsettled)-turmoil, 0))
		worst, requests = max(worst, took), requests+sum.Requested
		require.Zero(t, sum.Duplicated)
		require.LessOrEqual(t, took, syncBound)
		require.Equal(t, failed, sum.Failed, "requests failed on a quiet line")
	})
	t.Logf("at worst %d bit periods; %d requests, %d losses of synchronisation, %d collisions", worst, requests, losses, collisions)
	require.Positive(t, losses)
}

// Tags wrap every 30 requests, so a minute has many turns of them.
func TestARoutedNetworkSurvivesADayOfFaults(t *testing.T) {
	spec, err := scenario.Load(filepath.Join(testenv.Root(t), "examples", "networks", "type4.toml"))
	require.NoError(t, err)
	spec.BitErrorRate = 2e-5
	run, err := scenario.New(link4.Type, spec, 1)
	require.NoError(t, err)
	length, net := testenv.SoakTime(time.Minute), run.Network
	// A DLPDU has no sequence number. An outage that ends while its retries last
	// leaves the responder an idle line or a blank memory, and so hides that it is one.
	const retries, onward = 15 * time.Millisecond, 100 * time.Millisecond
	var excused phl.Time
	run.OnDelivery = func(d *scenario.Delivery) {
		if d.Verdict == scenario.Duplicated && net.Now() > excused {
			t.Errorf("at %v %s got a DLSDU twice", time.Duration(net.Now()), d.To.Name)
		}
	}
	for net.Now() < phl.Time(length) {
		m := run.Stations[net.Rand().IntN(len(run.Stations))]
		begin, end := m.PowerOff, m.PowerOn
		if net.Rand().IntN(2) == 0 {
			begin, end = func() { run.Bench.Cut(m.Node) }, func() { run.Bench.Mend(m.Node) }
		}
		net.Run(time.Duration(net.Rand().Int64N(int64(10 * time.Second))))
		begin()
		outage := time.Duration(net.Rand().Int64N(int64(500 * time.Millisecond)))
		net.Run(outage)
		if end(); outage < retries {
			excused = net.Now().Add(onward)
		}
	}
	net.Run(6 * time.Second)
	run.Bench.SetBitErrorRate(0)
	before := run.Totals().Succeeded
	net.Run(time.Second)
	require.GreaterOrEqual(t, run.Totals().Succeeded-before, 80, "the flows make 82 requests a second")
	sum := requireAccounted(t, run)
	t.Logf("%+v", sum)
	require.Greater(t, sum.Succeeded, sum.Requested*9/10)
}
