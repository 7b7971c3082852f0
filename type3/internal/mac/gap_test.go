package mac

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// One search polls each address from TS+1 to NS-1 once, ascending, wrapping from
// HSA to 0 (5.3.2.4). This checks the frames of all 691,000 combinations.
func TestGapOfEveryAddressSuccessorAndHSA(t *testing.T) {
	bus := timing.Defaults(500_000, timing.Strict)
	m := New(Config{Bus: bus}, phl.Info{}, 1, nil)
	step := frame.Address(1)
	if testing.Short() {
		step = 21
	}
	var want, polled []byte
	for hsa := frame.Address(0); hsa <= frame.MaxStation; hsa += step {
		for own := range hsa + 1 {
			want = want[:0]
			for distance := 1; distance <= int(hsa)+1; distance++ {
				successor := frame.Address((int(own) + distance) % (int(hsa) + 1))
				m.config.Address, m.config.Bus.HighestAddress = own, hsa
				if polled = m.search(successor, polled[:0]); !slices.Equal(want, polled) {
					require.Equal(t, want, polled, "TS %d, NS %d, HSA %d", own, successor, hsa)
				}
				want = append(want, byte(successor))
			}
		}
	}
}

// search returns the destinations of one search's status requests.
func (m *MAC) search(successor frame.Address, polled []byte) []byte {
	m.ring.masters = stations{}
	m.ring.masters.add(m.config.Address)
	m.ring.masters.add(successor)
	for m.gap.begin(m.config.Address); m.gap.searching && len(polled) <= 127; {
		if m.pollGap(); m.line.ready {
			polled = append(polled, m.line.take().Data[1])
		}
	}
	return polled
}

func TestTokenRemovesTheMastersThatItPassesOver(t *testing.T) {
	all := []frame.Address{0, 5, 63, 64, 100, 126}
	for _, from := range all {
		for _, to := range all {
			var s stations
			for _, a := range all {
				s.add(a)
			}
			s.link(from, to)
			for _, a := range all {
				beyond := func(a frame.Address) int { return (int(a) - int(from) + 127) % 128 }
				require.Equal(t, beyond(a) >= beyond(to), s.has(a), "token %d to %d, master %d", from, to, a)
			}
		}
	}
}
