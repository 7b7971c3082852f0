package type3_test

import (
	"bytes"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	link3 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type3"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/tomlfile"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

const (
	fullMasters = 32
	fullSlaves  = 94
)

func word(text string) tomlfile.Word { return tomlfile.Word{Text: text} }

// fullBus is 32 masters, at random addresses, that poll 94 slaves.
func fullBus(t *testing.T, seed uint64) *scenario.Run {
	spec := &scenario.Spec{Type: 3, Parameters: scenario.Parameters{"rate": word("1500000"), "gap_factor": word("1"), "retries": word("2")}}
	for i, address := range rand.New(rand.NewPCG(seed, 1)).Perm(127)[:fullMasters+fullSlaves] {
		station := scenario.Station{Address: word(fmt.Sprint(address))}
		if i >= fullMasters {
			station.Parameters = scenario.Parameters{"role": word("slave")}
			spec.Traffic = append(spec.Traffic, scenario.Traffic{
				From: spec.Stations[i%fullMasters].Address, To: station.Address, Size: 12, ReplySize: 12,
				Service:  scenario.Service{Service: []common.Service{common.Exchange, common.SendAcked}[i%2]},
				Priority: scenario.Priority{Priority: []common.Priority{type3.Low, type3.Low, type3.High}[i%3]},
				Start:    tomlfile.Duration{Duration: time.Duration(i) * time.Millisecond},
				Period:   tomlfile.Duration{Duration: 100 * time.Millisecond},
			})
		}
		spec.Stations = append(spec.Stations, station)
	}
	run, err := scenario.New(link3.Type, spec, seed)
	require.NoError(t, err)
	return run
}

// reformBound is the longest that the ring may take to form. After the longest
// time-out and two rotations of listening, a GAP-update time may have to pass.
// Then, one after the other, every address is polled and every master admitted,
// at one step a rotation of at most TTR. That can be needed twice, since a ring
// that was cut in two dissolves first.
func reformBound(p *timing.Parameters, masters phl.BitTimes) time.Duration {
	steps := 3 + phl.BitTimes(p.HighestAddress) + masters
	return p.Rate.Duration(2 * (p.Timeout(p.HighestAddress) + p.GapUpdate() + steps*p.TargetRotation))
}

var fullBound = func() time.Duration {
	p := timing.Defaults(1_500_000, timing.Strict)
	p.GapFactor = 1
	return reformBound(&p, fullMasters)
}()

// awaitRing runs until every master has all masters in its LMS.
func awaitRing(t *testing.T, run *scenario.Run, masters int, bound time.Duration) time.Duration {
	start := run.Network.Now()
	incomplete := func(m *scenario.Member) bool {
		lms, err := m.Provider.Management().Get("lms")
		return err != nil || len(lms.(common.List)) != masters
	}
	for slices.ContainsFunc(run.Stations[:masters], incomplete) {
		require.Less(t, run.Network.Now().Sub(start), bound, "the ring has not formed")
		run.Network.Run(5 * time.Millisecond)
	}
	return run.Network.Now().Sub(start)
}

func TestFullBusFormsARingAndExchangesData(t *testing.T) {
	before := testenv.LiveHeap()
	run := fullBus(t, 1)
	t.Logf("the ring formed in %v", awaitRing(t, run, fullMasters, fullBound))
	run.Network.Run(time.Second)
	used := testenv.LiveHeap() - before
	t.Log(used/1e6, "MB")
	require.Less(t, used, int64(400e6), "the collector lets the heap double")
	run.StopTraffic()
	run.Network.Run(time.Second)
	totals := run.Totals()
	require.Equal(t, scenario.Tally{Requested: totals.Requested, Succeeded: totals.Requested, Delivered: totals.Requested}, totals)
	require.GreaterOrEqual(t, totals.Requested, 10*fullSlaves)
	require.Zero(t, run.Violations)
}

// disturb injects noise, cuts and restarts for a time. The masters come first among the stations.
func disturb(run *scenario.Run, masters int, period time.Duration) {
	net, random := run.Network, run.Network.Rand()
	run.Bench.SetBitErrorRate([]float64{1e-5, 1e-4, 1e-3, 3e-3}[random.IntN(4)])
	within := func(d time.Duration) time.Duration { return time.Duration(random.Int64N(int64(d))) }
	for range 12 {
		victim := run.Stations[random.IntN(masters+random.IntN(2)*(len(run.Stations)-masters))]
		begin, end := victim.PowerOff, victim.PowerOn
		if random.IntN(3) == 0 {
			var nodes []*sim.Node
			for _, i := range random.Perm(len(run.Stations))[:1+random.IntN(min(60, len(run.Stations)/2))] {
				nodes = append(nodes, run.Stations[i].Node)
			}
			begin, end = func() { run.Bench.Cut(nodes...) }, func() { run.Bench.Mend(nodes...) }
		}
		// From microseconds to a fifth of the time; half of them last to the end.
		length := within(period/5) >> random.IntN(12)
		at := period - length - max(0, within(period*8/5)-period*4/5)
		net.After(at, begin)
		net.After(at+length, end)
	}
	net.Run(period)
	run.Bench.SetBitErrorRate(0)
}

// requireExcuses fails the test at a DLSDU that is delivered twice or damaged,
// unless the standard itself allows it. A retry looks new to a responder that
// has restarted, or heard another master's frame, since the first attempt
// (6.4.2). Four or more wrong bits can pass parity and checksum (Table 2).
func requireExcuses(t *testing.T, run *scenario.Run) {
	type attempt struct {
		octets    []byte
		responder common.Provider
		others    bool // another master has sent since
		excused   bool
	}
	attempts, byAddress := map[frame.Address]*attempt{}, map[frame.Address]*scenario.Member{}
	for _, m := range run.Stations {
		byAddress[frame.Address(m.Provider.Node())] = m
	}
	run.Network.Observe(func(sent *sim.Transmission) {
		var f frame.Frame
		if _, err := f.Decode(sent.Data); err != nil || !f.IsRequest() && f.Kind != frame.SD4 {
			return
		}
		for master, a := range attempts {
			a.others = a.others || master != f.SA
		}
		if f.IsRequest() && f.FC.Function().Counted() {
			last, responder := attempts[f.SA], byAddress[f.DA].Provider
			retry := last != nil && bytes.Equal(last.octets, sent.Data)
			attempts[f.SA] = &attempt{
				octets: slices.Clone(sent.Data), responder: responder,
				excused: retry && (last.excused || last.others || last.responder != responder),
			}
		}
	})
	var damaged []byte // the request as it was sent, until the listener has heard it too
	run.OnDelivery = func(d *scenario.Delivery) {
		switch latest := attempts[frame.Address(d.Flow.From.Provider.Node())]; d.Verdict {
		case scenario.Duplicated:
			require.True(t, latest.excused, "delivered twice")
		case scenario.Corrupt:
			damaged = latest.octets
		}
	}
	run.OnRecord = func(heard *passive.Record) {
		if damaged == nil {
			return
		}
		require.Len(t, heard.Raw, len(damaged))
		wrong := 0
		for i, octet := range heard.Raw {
			n := bits.OnesCount8(octet ^ damaged[i])
			wrong += n + n%2 // an odd number passes only with the parity bit wrong too
		}
		require.GreaterOrEqual(t, wrong, 4, "delivered corrupt")
		damaged = nil
	}
}

func TestRingReformsAfterAnyFaults(t *testing.T) {
	var worst time.Duration
	var sum scenario.Tally
	offline := 0
	testenv.Sweep(t, 3, func(t *testing.T, seed uint64) {
		run := fullBus(t, seed)
		run.OnEvent = func(m *scenario.Member, ev common.Event) {
			if state, _ := m.Provider.Management().Get("state"); state == common.Text("Offline") {
				// The standard leaves this to an operator (8.2.4, 8.2.11).
				offline++
				t.Logf("station %s went off line: %v", m.Name, ev)
				run.Network.After(0, m.PowerOn)
			}
		}
		requireExcuses(t, run)
		awaitRing(t, run, fullMasters, fullBound)
		disturb(run, fullMasters, time.Second)
		worst = max(worst, awaitRing(t, run, fullMasters, fullBound))
		run.StopTraffic()
		for range 100 {
			if slices.ContainsFunc(run.Stations, func(m *scenario.Member) bool { return m.Waiting() > 0 }) {
				run.Network.Run(20 * time.Millisecond)
			}
		}
		totals := run.Totals()
		require.Equal(t, totals.Requested, totals.Succeeded+totals.Failed+totals.Refused+totals.Abandoned, "every request is confirmed")
		for _, m := range run.Stations {
			require.Zero(t, m.StrayConfirms, "and only once")
		}
		require.Zero(t, totals.Reordered)
		sum.Requested, sum.Delivered = sum.Requested+totals.Requested, sum.Delivered+totals.Delivered
		sum.Duplicated, sum.Corrupt = sum.Duplicated+totals.Duplicated, sum.Corrupt+totals.Corrupt
	})
	t.Logf("slowest re-forming %v of %v allowed; %d requests, %d delivered, %d twice, %d corrupt; %d masters went off line",
		worst, fullBound, sum.Requested, sum.Delivered, sum.Duplicated, sum.Corrupt, offline)
}

func TestOneSeedGivesOneTrace(t *testing.T) {
	trace := func(seed uint64) string {
		run := fullBus(t, seed)
		disturb(run, fullMasters, time.Second)
		return run.TraceSHA256()
	}
	first := trace(7)
	require.Equal(t, first, trace(7))
	require.NotEqual(t, first, trace(8))
}
