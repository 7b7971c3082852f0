package compare

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

func results(t *testing.T, o Options) []Result {
	all, err := Run(t.Context(), o)
	require.NoError(t, err)
	return all
}

func TestEveryTypeCompletesEveryWorkload(t *testing.T) {
	if testing.Short() {
		t.Skip("the other tests run each kind of workload on some type")
	}
	testenv.Sweep(t, 1, func(t *testing.T, seed uint64) {
		seen := map[string]map[int]bool{}
		for _, r := range results(t, Options{Seed: seed, Samples: 20}) {
			if seen[r.Workload] == nil {
				seen[r.Workload] = map[int]bool{}
			}
			seen[r.Workload][r.Type] = true
			require.Positive(t, r.Samples, "%+v", r)
			if r.Workload != Noise {
				assert.Zero(t, r.Failed+r.Duplicated+r.Corrupt, "%+v", r)
			}
			times := r.Recovery
			if r.Workload != Failover {
				times = r.Latency
				assert.True(t, *r.Efficiency > 0 && *r.Efficiency < 1, "%+v", r)
			}
			assert.True(t, 0 < times.Median.Seconds && times.Median.Seconds <= times.P99.Seconds && times.P99.Seconds <= times.Worst.Seconds, "%+v", r)
		}
		for _, w := range Workloads() {
			assert.Len(t, seen[w.Name], len(typetable.Types()), w.Name)
		}
	})
}

// The expected figures are counted from the frames of IEC 61158-4-3, clause 7,
// at 11 bits a character.
func TestType3FiguresAreThoseOfItsFrames(t *testing.T) {
	all := results(t, Options{Types: []int{3}, Workloads: []string{Cyclic, Bulk, Noise}, Samples: 100})
	cyclic, bulk, quiet, noisy := all[0], all[1], all[2], all[5]

	// A read is SD1, min TSDR, SD2 with 16 octets, and TID1, which is TSYN and a margin of 4.
	const read = 11*6 + 11 + 11*(9+16) + 37
	assert.InEpsilon(t, 8*read, cyclic.Cycle.BitTimes, 0.03)
	assert.InEpsilon(t, 8*read, cyclic.Latency.Worst.BitTimes, 0.03, "the last device waits for the other seven")
	assert.InEpsilon(t, 8*read/1.5e6, cyclic.Cycle.Seconds, 0.03)
	assert.InEpsilon(t, 8*16/(2.0*read), cyclic.Goodput.BitsPerBitTime, 0.05)

	// SD2 with 244 octets is answered by SC.
	assert.InEpsilon(t, 8*244/(11.0*(9+244+1)), *bulk.Efficiency, 0.02)
	assert.InEpsilon(t, 11*(9+32)+33, quiet.Latency.Median.BitTimes, 0.02)

	// At 1e-3, each of two attempts is damaged with a chance of 1 - 0.999^462, or 0.37.
	assert.Zero(t, quiet.Failed)
	assert.InDelta(t, 100*0.37*0.37, noisy.Failed, 11)
}

func TestType3RecoversWithinItsTimeOut(t *testing.T) {
	// Master 2 claims a lost token after 6 + 2*2 slot times of 300 bit times (5.5.3.10).
	r := results(t, Options{Types: []int{3}, Workloads: []string{Failover}, Samples: 400})[0]
	assert.Greater(t, r.Recovery.Worst.BitTimes, 3000.0)
	assert.Less(t, r.Recovery.Worst.BitTimes, 6000.0)
}

func TestTheSeedDecidesTheResults(t *testing.T) {
	o := Options{Types: []int{4}, Workloads: []string{Alarm, Noise, Failover}, Samples: 30, Seed: 1}
	first := results(t, o)
	assert.Equal(t, first, results(t, o))
	o.Seed = 2
	assert.NotEqual(t, first, results(t, o))
}

func TestPercentilesAreByNearestRank(t *testing.T) {
	var times []time.Duration
	for _, n := range rand.New(rand.NewPCG(1, 0)).Perm(200) {
		times = append(times, time.Duration(n+1)*time.Second)
	}
	assert.Equal(t, &Spread{Span{100, 1000}, Span{198, 1980}, Span{200, 2000}}, spread(times, 10))
	assert.Nil(t, spread(nil, 10))
}
