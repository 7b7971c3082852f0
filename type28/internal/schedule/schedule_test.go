package schedule

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

var (
	profile = ofdm.DefaultProfile()
	modes   = ofdm.Modes{Upper: 13, Lower: 13}
)

func (c Claim) holds(symbol int) bool {
	period := int(c.Period)
	return (symbol+512*period-int(c.Start))%period < int(c.Count)
}

func TestClaimsMeetExactlyIfSomeSymbolIsInBoth(t *testing.T) {
	testenv.Sweep(t, 1, func(t *testing.T, seed uint64) {
		random, met := rand.New(rand.NewPCG(seed, 0)), 0
		draw := func() Claim {
			period := (1 + random.IntN(8)) << random.IntN(5)
			count := 1 + random.IntN(min(period, 3))
			return Claim{frame.Block{Bands: ofdm.Both, Start: ofdm.Symbols(random.IntN(512)), Count: ofdm.Symbols(count)}, ofdm.Symbols(period)}
		}
		const pairs = 2000
		for range pairs {
			a, b, shared := draw(), draw(), false
			for symbol := 0; symbol < int(a.Period)*int(b.Period) && !shared; symbol++ {
				shared = a.holds(symbol) && b.holds(symbol)
			}
			if require.Equal(t, shared, a.meets(b), "%+v and %+v", a, b); shared {
				met++
			}
		}
		assert.True(t, met > pairs/10 && met < pairs*9/10, "%d met", met)
	})
}

func TestOctetsAreSplitOverTwoBlocksWhenNoRunHoldsThem(t *testing.T) {
	taken := Claims{{frame.Block{Bands: ofdm.Both, Count: 10}, 16}}
	blocks, err := taken.Find(&profile, modes, 64, 2500)
	require.NoError(t, err)
	assert.Positive(t, blocks[1].Count)
	assert.GreaterOrEqual(t, Carries(&profile, blocks[0])+Carries(&profile, blocks[1]), 2500)
	_, err = taken.Find(&profile, modes, 64, 3000)
	assert.ErrorIs(t, err, ErrFull)
}

func TestEveryNodeOfAFullNetworkGetsAGrantWithin32Frames(t *testing.T) {
	for _, busy := range []frame.NodeID{0, 1, 100, frame.MaxNode} {
		var all frame.NodeSet
		var d Demand
		for n := range frame.MaxNode {
			if all.Add(n + 1); n < busy {
				d.Busy.Add(n + 1)
			}
		}
		d.Idle, d.Urgent = all.Without(d.Busy), d.Busy.Intersect(frame.Nodes(1))
		var g Granter
		for number := range ofdm.FrameNumber(32) {
			free := Claims{{frame.Block{Bands: ofdm.Both, Count: 3}, 64}}.Free(number)
			for _, grant := range g.Grant(nil, &profile, modes, &free, &d) {
				all.Remove(grant.Node)
			}
		}
		assert.Zero(t, all.Len(), "with %d busy", busy)
	}
}
