package phl_test

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
)

func TestABitAt12MbitIsStillExactAfterAYear(t *testing.T) {
	const rate, year = phl.Rate(12_000_000), 365 * 24 * time.Hour
	const bits = phl.BitTimes(12_000_000 * 365 * 24 * 3600)
	require.Equal(t, year, rate.Duration(bits))
	require.Equal(t, year+84, rate.Duration(bits+1))
	require.Equal(t, bits, rate.BitTimes(year+83))
	require.Equal(t, bits+1, rate.BitTimes(year+84))
}

func TestDurationsAgreeWithUnboundedArithmetic(t *testing.T) {
	testenv.Sweep(t, 3, func(t *testing.T, seed uint64) {
		random := rand.New(rand.NewPCG(seed, 0))
		for _, rate := range []phl.Rate{1, 9600, 31250, 45450, 12_000_000, 1_000_000_000, 9_000_000_000} {
			for range 200 {
				bits := random.Int64N(int64(rate)*30*24*3600) >> random.IntN(40)
				want := new(big.Int).Mul(big.NewInt(bits), big.NewInt(1e9))
				want.Div(want.Add(want, big.NewInt(int64(rate)-1)), big.NewInt(int64(rate)))
				d := rate.Duration(phl.BitTimes(bits))
				require.Equal(t, want.Int64(), int64(d), "%d bits at %v", bits, rate)
				if rate <= 1e9 {
					require.Equal(t, phl.BitTimes(bits), rate.BitTimes(d))
				}
			}
		}
	})
}

func TestAFarDeadlineIsNeverNotThePast(t *testing.T) {
	require.Equal(t, phl.Never, phl.Never.Add(-time.Hour))
	require.Equal(t, phl.Never, phl.Now().Add(math.MaxInt64))
	require.Equal(t, phl.Time(-2), phl.Time(3).Add(-5))
}

func TestAFramesLengthFollowsItsFraming(t *testing.T) {
	characters, frames := phl.Info{Rate: 500_000}, phl.Info{Framing: phl.Manchester, Rate: 31250, Overhead: 32}
	require.Equal(t, 132*time.Microsecond, characters.Duration(6))
	require.Equal(t, phl.BitTimes(80), frames.Bits(6))
	require.Zero(t, (&phl.Info{Framing: phl.Datagram}).Duration(6))
	require.Equal(t, "45.45 kbit/s, 1.5 Mbit/s", phl.Rate(45450).String()+", "+phl.Rate(1_500_000).String())
}
