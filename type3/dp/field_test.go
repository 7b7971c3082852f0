package dp_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/type3/dp"
)

func TestFieldsHaveTheirHighOctetFirst(t *testing.T) {
	for _, c := range []struct {
		field, octets string
		number        float64
		status        dp.Quality
	}{
		{"bit@1.7", "00 80", 1, dp.Good}, {"uint8@0", "FF", 255, dp.Good}, {"int8@0", "80", -128, dp.Good},
		{"uint16@1", "00 12 34", 0x1234, dp.Good}, {"int16@0", "FF 38", -200, dp.Good},
		{"uint32@0", "FF FF FF FE", 1<<32 - 2, dp.Good}, {"int32@0", "80 00 00 00", math.MinInt32, dp.Good},
		{"float32@0", "C0 20 00 00", -2.5, dp.Good}, {"pa@0", "40 F0 00 00 4C", 7.5, 0x4C}, {"pa-discrete@0", "01 1C", 1, 0x1C},
	} {
		f, err := dp.ParseField(c.field)
		require.NoError(t, err)
		require.Equal(t, c.field, f.String())
		octets, want := testenv.Hex(t, c.octets), dp.Value{Number: c.number, Status: c.status}
		got, err := f.Read(octets)
		require.NoError(t, err)
		require.Equal(t, want, got)
		written := make([]byte, len(octets))
		require.NoError(t, f.Write(written, want))
		require.Equal(t, octets, written)
		_, err = f.Read(octets[1:])
		require.ErrorIs(t, err, common.ErrInvalid)
	}
}

func TestAFieldRefusesWhatItCannotHold(t *testing.T) {
	data := []byte{0xFF, 0xFF, 0xFF, 0xFF}
	for kind, number := range map[dp.FieldType]float64{dp.Bit: 2, dp.Uint8: -1, dp.Int8: 128, dp.Int16: 1.5, dp.Uint32: math.NaN(), dp.Float32: 1e39, 99: 0} {
		require.ErrorIs(t, dp.Field{Type: kind}.Write(data, dp.Value{Number: number}), common.ErrInvalid)
	}
	require.NoError(t, dp.Field{Type: dp.Bit, Bit: 1}.Write(data, dp.Value{}))
	require.Equal(t, "FD FF FF FF", hex(data))
	for _, text := range []string{"", "int16", "word@0", "int16@0.1", "bit@0", "bit@0.8", "int16@-1", "int16@243"} {
		_, err := dp.ParseField(text)
		require.ErrorIs(t, err, common.ErrInvalid, text)
	}
}

func TestQualityIsGraded(t *testing.T) {
	require.Equal(t, []dp.Quality{dp.Bad, dp.Uncertain, dp.Good, dp.Good},
		[]dp.Quality{dp.Quality(0x3C).Grade(), dp.Quality(0x78).Grade(), dp.Quality(0x8D).Grade(), dp.Quality(0xC0).Grade()})
}
