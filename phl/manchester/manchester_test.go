package manchester_test

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl/manchester"
)

func TestCRCGivesTheKnownValuesAndTheResidue(t *testing.T) {
	require.Equal(t, uint16(0xA819), manchester.CRC([]byte("123456789")))
	for _, text := range []string{
		"33 10 00 96 3C DF", "34 AF 21", // Type 1
		"10 08 02 49 DC 05", "10 02 08 00 56 73", "10 02 02 49 AD 52", "10 7F 02 40 9C D3", // Type 3, computed apart from this code
		"68 07 07 68 FF 82 46 3A 3E 00 00 B8 F3", "DC 04 02 3D AF", "E5 14 26",
	} {
		frame := testenv.Hex(t, text)
		body := len(frame) - 2
		require.Equal(t, binary.BigEndian.Uint16(frame[body:]), manchester.CRC(frame[:body]), text)
		require.Equal(t, uint16(0xE394), ^manchester.CRC(frame), "the residue of IEC 61158-4-3, Table 1")
	}
}

func TestCRCOfEveryLengthIsThatOfADivisionBitByBit(t *testing.T) {
	random, remainder := rand.New(rand.NewPCG(1, 1)), uint16(0xFFFF)
	var data []byte
	for range 4096 {
		require.Equal(t, ^remainder, manchester.CRC(data), "%d octets", len(data))
		octet := byte(random.Uint32())
		data, remainder = append(data, octet), remainder^uint16(octet)<<8
		for range 8 {
			remainder = remainder<<1 ^ 0x1DCF*(remainder>>15)
		}
	}
}

func levels(symbols []manchester.Symbol) string {
	var words []string
	for _, s := range symbols {
		words = append(words, []string{"LL", "LH", "HL", "HH"}[s])
	}
	return strings.Join(words, " ")
}

func TestAFrameHasThePublishedLevels(t *testing.T) {
	require.Equal(t, "HL LH HL LH HL LH HL LH "+ // 10101010
		"HL HH LL HL LH LL HH LH "+ // 1 N+ N- 1 0 N- N+ 0
		"LH LH HL HL LH HL LH LH "+ // 34
		"HL HH LL HH LL HL LH HL", // 1 N+ N- N+ N- 1 0 1
		levels(manchester.Append(nil, 8, []byte{0x34})))
}

func TestEveryOctetDecodesAndNoPrefixDoes(t *testing.T) {
	data := make([]byte, 256)
	for i := range data {
		data[i] = byte(i)
	}
	symbols := manchester.Append(nil, 16, data)
	got, err := manchester.Decode(nil, symbols)
	require.NoError(t, err)
	require.Equal(t, data, got)
	for n := range symbols {
		want := manchester.ErrNoEnd
		if n < 24 {
			want = manchester.ErrNoStart
		}
		_, err := manchester.Decode(got[:0], symbols[:n])
		require.ErrorIs(t, err, want, n)
	}
}

func TestOneWrongHalfBitAfterThePreambleIsDetected(t *testing.T) {
	symbols := manchester.Append(nil, 8, []byte{0x33, 0x10})
	for i := 8; i < len(symbols); i++ {
		for _, half := range []manchester.Symbol{1, 2} {
			damaged := slices.Clone(symbols)
			damaged[i] ^= half
			_, err := manchester.Decode(nil, damaged)
			require.Error(t, err, "bit %d", i)
		}
	}
}

func Example() {
	frame := []byte{0x34}
	frame = binary.BigEndian.AppendUint16(frame, manchester.CRC(frame))
	symbols := manchester.Append(nil, 8, frame)
	octets, err := manchester.Decode(nil, symbols)
	fmt.Printf("%d bits: % X %v\n", len(symbols), octets, err)
	// Output: 48 bits: 34 AF 21 <nil>
}

// Whatever decodes must be there in the symbols, between its delimiters.
func FuzzDecode(f *testing.F) {
	var sound []byte
	for _, s := range manchester.Append(nil, 8, []byte{0x12, 0xFF}) {
		sound = append(sound, byte(s))
	}
	f.Add(sound)
	f.Fuzz(func(t *testing.T, levels []byte) {
		symbols := make([]manchester.Symbol, len(levels))
		for i, level := range levels {
			symbols[i] = manchester.Symbol(level % 4)
		}
		if data, err := manchester.Decode(nil, symbols); err == nil {
			require.Contains(t, string(symbols), string(manchester.Append(nil, 0, data)))
		}
	})
}
