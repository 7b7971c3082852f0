package frame_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// collector keeps a stream's items as text.
type collector struct {
	frame.Stream
	items  []string
	octets []byte
}

func newCollector(waitForIdle bool) *collector {
	c := &collector{}
	c.WaitForIdle = waitForIdle
	c.Found = func(item *frame.Item) {
		text := fmt.Sprintf("% X", item.Raw)
		if item.Err != nil {
			text = "bad " + text + ": " + item.Err.Error()
		}
		c.items, c.octets = append(c.items, text), append(c.octets, item.Raw...)
	}
	return c
}

func itemsOf(octets []byte, waitForIdle bool, chunk func() int) *collector {
	c := newCollector(waitForIdle)
	for len(octets) > 0 {
		n := min(chunk(), len(octets))
		c.Feed(octets[:n])
		octets = octets[n:]
	}
	c.Idle()
	return c
}

func whole() int { return 1 << 30 }

func TestChunkingDoesNotChangeTheItems(t *testing.T) {
	testenv.Sweep(t, 200, func(t *testing.T, seed uint64) {
		random := rand.New(rand.NewPCG(seed, 0))
		var octets []byte
		for range 40 {
			switch piece := testenv.Hex(t, vectors[random.IntN(len(vectors))].async); random.IntN(8) {
			case 0:
				octets = append(octets, piece[:random.IntN(len(piece))]...)
			case 1:
				for range random.IntN(2000) >> random.IntN(10) {
					octets = append(octets, byte(random.Uint32()))
				}
			case 2:
				piece[random.IntN(len(piece))] ^= 1 << random.IntN(8)
				fallthrough
			default:
				octets = append(octets, piece...)
			}
		}
		requireSameForAnyChunks(t, octets, func() int { return 1 + random.IntN(300)>>random.IntN(8) })
	})
}

func requireSameForAnyChunks(t *testing.T, octets []byte, chunk func() int) {
	for _, waitForIdle := range []bool{false, true} {
		want := itemsOf(octets, waitForIdle, whole)
		require.True(t, slices.Equal(octets, want.octets), "every octet is in one item")
		require.Equal(t, want.items, itemsOf(octets, waitForIdle, chunk).items)
	}
}

func FuzzStream(f *testing.F) {
	f.Add(testenv.Hex(f, "68 07 07 68 E5 10 08 02 49 53 16 DC 01 02"), uint8(0))
	f.Fuzz(func(t *testing.T, octets []byte, chunk uint8) {
		requireSameForAnyChunks(t, octets, func() int { return 1 + int(chunk) })
	})
}

func TestRecoveryAfterNoise(t *testing.T) {
	const status = "10 08 02 49 53 16"
	for input, want := range map[string][]string{
		"FF E5 DC 01 02 " + status + " E5": {"bad FF E5 DC 01 02: octet 0: FF is not a start delimiter (10, 68, A2, DC or E5)", status, "E5"},
		"10 08 02 49 54 16 E5":             {"bad 10 08 02 49 54 16: octet 4: checksum is 54, computed 53", "E5"},
		"10 08 " + status:                  {"bad 10 08: octet 5: the end delimiter is 49, not 16", status},
		"68 F0 F0 68 " + status:            {"bad 68 F0 F0 68: octet 10: the frame ends after 10 octets; it needs at least 246", status},
		"DC " + status:                     {"DC 10 08", "bad 02 49 53 16: octet 0: 02 is not a start delimiter (10, 68, A2, DC or E5)"},
	} {
		assert.Equal(t, want, itemsOf(testenv.Hex(t, input), false, whole).items, input)
	}
}

func TestOnlyIdleEndsAnErrorForTheStandardsReceiver(t *testing.T) {
	c := newCollector(true)
	c.Feed(testenv.Hex(t, "10 08"))
	c.Fault([]byte{2}, phl.ParityError)
	c.Feed(testenv.Hex(t, "10 08 02 49 53 16"))
	c.Idle()
	c.Feed([]byte{0xE5})
	assert.Equal(t, []string{"bad 10 08 02 10 08 02 49 53 16: octet 2: parity error", "E5"}, c.items)
}

func TestEachDamagedDeviceRunHasOneCauseAndOffset(t *testing.T) {
	runs := testenv.ReferenceFrames(t, "traffic/damaged-ppi.txt")
	require.Len(t, runs, 2)
	// The first announces LE E5, so its end delimiter belongs at 4+229+1.
	for i, want := range []string{": octet 234: the end delimiter is", ": octet 4: the frame ends after 4 octets"} {
		items := itemsOf(runs[i], false, whole).items
		require.Len(t, items, 1)
		assert.Contains(t, items[0], want)
	}
}

func TestEndlessNoiseIsReportedInBoundedPieces(t *testing.T) {
	longest := 0
	s := frame.Stream{Found: func(item *frame.Item) { longest = max(longest, len(item.Raw)) }}
	noise := slices.Repeat([]byte{0x68, 0xF9, 0xF9}, 1000)
	s.Feed(noise)
	assert.Zero(t, testing.AllocsPerRun(20, func() { s.Feed(noise) }))
	assert.Equal(t, 1024, longest)
}

// A line without bias gives such octets when a transmitter turns on or off.
func TestAGlitchBetweenFramesHidesNothing(t *testing.T) {
	for _, glitch := range []string{"00", "FF", "FC", "FF 00"} {
		c := newCollector(false)
		c.SkipGlitches = true
		c.Feed(testenv.Hex(t, glitch+" E5 "+glitch+" DC 01 02"))
		require.Len(t, c.items, 4)
		assert.Equal(t, []string{"E5", "DC 01 02"}, []string{c.items[1], c.items[3]})
	}
	c := newCollector(false)
	c.SkipGlitches = true
	c.Fault([]byte{0}, phl.FramingError)
	c.Feed([]byte{0xE5})
	assert.Equal(t, []string{"bad 00: octet 0: framing error", "E5"}, c.items)
}

// 7.1.1, rule 4.
func TestAFrameWithABadCharacterIsDiscardedWithAllThatItCarries(t *testing.T) {
	const status = "10 08 02 49 53 16"
	outer := testenv.Hex(t, "68 0B 0B 68 09 03 44 00 00 "+status+" 0C 16")
	for at := range 9 {
		c := newCollector(false)
		c.Feed(outer[:at])
		c.Fault([]byte{outer[at] ^ 0x04}, phl.ParityError)
		c.Feed(outer[at+1:])
		c.Feed(testenv.Hex(t, "10 08 02 49 53 16 10 09 02 49 54 16"))
		c.Idle()
		require.Contains(t, c.items[0], status+" 0C 16", "octet %d", at)
		assert.Contains(t, c.items[0], fmt.Sprintf("octet %d: parity error", at))
		assert.Equal(t, "10 09 02 49 54 16", c.items[len(c.items)-1])
	}
}
