package mac

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// overlap tries every instant, of slots in whole nanoseconds that repeat within 1,000.
func overlap(a, b *frame.Reservation) bool {
	covers := func(r *frame.Reservation, t phl.Time) bool {
		since := t.Sub(r.Start)
		return since >= 0 && (since < r.Length || r.Period > 0 && since%r.Period < r.Length)
	}
	for t := range phl.Time(1000) {
		if covers(a, t) && covers(b, t) {
			return true
		}
	}
	return false
}

func TestSlotsWithClearanceNeverOverlapAndPeriodicOnesWithoutItDo(t *testing.T) {
	testenv.Sweep(t, 3, func(t *testing.T, seed uint64) {
		random := rand.New(rand.NewPCG(seed, 0))
		draw := func() *frame.Reservation {
			return &frame.Reservation{Start: phl.Time(random.IntN(60)), Length: time.Duration(1 + random.IntN(5)), Period: time.Duration(6 * random.IntN(7))}
		}
		for range 1000 {
			a, b := draw(), draw()
			if apart := clearance(a, b) == 0; apart || a.Period > 0 && b.Period > 0 {
				require.Equal(t, apart, !overlap(a, b), "%+v and %+v", a, b)
			}
		}
	})
}
