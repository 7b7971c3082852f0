package capture_test

import (
	"bytes"
	"encoding/binary"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/phl"
)

// bigEndian builds pcapng as a big-endian machine writes it.
type bigEndian []byte

func words(list ...uint32) (octets []byte) {
	for _, word := range list {
		octets = binary.BigEndian.AppendUint32(octets, word)
	}
	return octets
}

func (f bigEndian) block(kind uint32, body ...byte) bigEndian {
	length := uint32(12 + len(body))
	return append(append(append(f, words(kind, length)...), body...), words(length)...)
}

func section() bigEndian {
	return bigEndian{}.block(0x0A0D0D0A, words(0x1A2B3C4D, 1<<16, 1<<32-1, 1<<32-1)...)
}

// link adds an interface with the option if_tsresol.
func (f bigEndian) link(linkType, resolution uint32) bigEndian {
	return f.block(1, words(linkType<<16, 0, 9<<16|1, resolution<<24, 0)...)
}

// token adds DC 01 02, of a packet that had so many octets, with the option epb_flags.
func (f bigEndian) token(link uint32, ticks uint64, length, flags uint32) bigEndian {
	return f.block(6, words(link, uint32(ticks>>32), uint32(ticks), 3, length, 0xDC010200, 2<<16|4, flags, 0)...)
}

func TestABigEndianFileKeepsDirectionAndDamage(t *testing.T) {
	const inbound, outbound, crcError = 1, 2, 1 << 24
	records, err := readAll(section().link(257, 6).token(0, 0, 3, outbound).token(0, 0, 3, inbound|crcError), capture.Selection{})
	require.NoError(t, err)
	require.Len(t, records, 2)
	assert.Equal(t, []capture.Direction{capture.Sent, capture.Received}, []capture.Direction{records[0].Direction, records[1].Direction})
	assert.Equal(t, []bool{false, true}, []bool{records[0].Damaged, records[1].Damaged})
}

func TestEveryResolutionGivesTheTrueTime(t *testing.T) {
	for resolution, ticks := range map[uint32]uint64{0x80 | 30: 15 << 27, 0x80 | 10: 1920, 0x80 | 60: 15 << 57, 3: 1875, 12: 1875e9} {
		records, err := readAll(section().link(257, resolution).token(0, ticks, 3, 0), capture.Selection{})
		require.NoError(t, err)
		assert.Equal(t, phl.Time(1875*time.Millisecond), records[0].Start, "resolution %#x", resolution)
	}
}

func TestAMergedFileIsReadPastOtherBusesAndNumberedAsInWireshark(t *testing.T) {
	const can, custom = 227, 0xBAD
	r, err := capture.NewReader(bytes.NewReader(section().link(can, 6).link(257, 6).token(0, 0, 3, 0).block(custom, words(1)...).token(1, 0, 3, 0)))
	require.NoError(t, err)
	record, err := r.Next()
	require.NoError(t, err)
	assert.Equal(t, []byte{0xDC, 1, 2}, record.Data)
	assert.Equal(t, [2]int{3, 1}, [2]int{r.Packets(), r.Skipped()})
}

func TestAPacketOfAnUndescribedInterfaceIsAnError(t *testing.T) {
	_, err := readAll(section().link(257, 6).token(0xFF000000, 0, 3, 0), capture.Selection{})
	require.ErrorContains(t, err, "interface 4278190080")
}

func TestAFrameCutByTheSnapLengthSaysHowMuchIsMissing(t *testing.T) {
	records, err := readAll(section().link(257, 6).token(0, 0, 11, 0), capture.Selection{})
	require.NoError(t, err)
	assert.Equal(t, 8, records[0].Snapped)
}
