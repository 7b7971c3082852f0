package window

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

func TestAWindowAgreesWithASetOfAllNumbers(t *testing.T) {
	testenv.Sweep(t, 3, func(t *testing.T, seed uint64) {
		const floor = 1 << 20
		random, w, seen, top := rand.New(rand.NewPCG(seed, 0)), From(floor), map[uint64]bool{}, uint64(floor)
		for range 20_000 {
			n := top - random.Uint64N(1<<random.IntN(14))
			if random.IntN(8) == 0 {
				n = top + random.Uint64N(1<<random.IntN(14))
			}
			want := Fresh
			switch {
			case n < floor || n+Size < top:
				want = TooOld
			case seen[n]:
				want = Seen
			}
			require.Equal(t, want, w.Check(n))
			if want == Fresh {
				w.Mark(n)
				seen[n], top = true, max(top, n)
			}
		}
	})
}
