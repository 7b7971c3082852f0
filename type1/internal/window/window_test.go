package window

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/type1/frame"
)

func TestALossyLinkDeliversEachDLSDUOnceAcrossTheWrapOfTheNumbers(t *testing.T) {
	testenv.Sweep(t, 10, func(t *testing.T, seed uint64) {
		const start, count = math.MaxUint32 - 100, 200
		random, inOrder := rand.New(rand.NewPCG(seed, 0)), seed%2 == 0
		var unsent []frame.Frame
		var want, got []string
		for i := range count {
			parts := 1 + random.IntN(frame.MaxSegments)
			for part := range parts {
				unsent = append(unsent, frame.Frame{Part: uint8(part), Data: []byte{byte(i)}})
			}
			unsent[len(unsent)-1].Flags, want = frame.Last, append(want, string(slices.Repeat([]byte{byte(i)}, parts)))
		}
		s, r := Sender{Base: start, Next: start}, Receiver{Base: start, End: start}
		for steps := 0; len(got) < count; steps++ {
			require.Less(t, steps, 100_000, "no progress")
			var f frame.Frame
			if kept, seq := s.Again(); kept != nil {
				f = frame.Frame{Seq: seq, Part: kept.Part, Flags: kept.Flags, Data: kept.Data}
				s.SentAgain()
			} else if !s.Full() && len(unsent) > 0 {
				f, unsent = unsent[0], unsent[1:]
				f.Seq = s.Next
				s.Keep(&f)
			}
			if f.Data != nil && random.IntN(4) > 0 {
				r.Hold(&f)
			}
			for whole, first, end := r.Whole(inOrder); whole != nil; whole, first, end = r.Whole(inOrder) {
				got = append(got, string(whole.Data))
				r.Done(first, end)
			}
			if random.IntN(8) == 0 {
				require.True(t, s.Acknowledge(r.Base, r.Held()))
			}
		}
		if !inOrder {
			slices.Sort(got)
		}
		require.Equal(t, want, got)
	})
}
