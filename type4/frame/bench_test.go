package frame_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// codec returns functions that encode, and decode, the next of the layouts.
func codec(tb testing.TB) (encode, decode func()) {
	var encoded [][]byte
	for _, row := range layouts {
		octets, err := row.Append(nil, checksOf(&row.Frame)[0])
		require.NoError(tb, err)
		encoded = append(encoded, octets)
	}
	var f frame.Frame
	buffer, i := make([]byte, 0, frame.MaxLength), 0
	next := func() frame.Check {
		if i = (i + 1) % len(layouts); layouts[i].Format == frame.IP {
			return frame.NoCheck
		}
		return frame.NormalCheck
	}
	return func() {
			check := next()
			if _, err := layouts[i].Append(buffer, check); err != nil {
				tb.Fatal(err)
			}
		}, func() {
			check := next()
			if err := f.Decode(encoded[i], check); err != nil {
				tb.Fatal(err)
			}
		}
}

func TestCodecDoesNotAllocate(t *testing.T) {
	encode, decode := codec(t)
	require.Zero(t, testing.AllocsPerRun(10, func() {
		for range layouts {
			encode()
		}
		for range layouts {
			decode()
		}
	}))
}

func BenchmarkEncode(b *testing.B) {
	encode, _ := codec(b)
	b.ReportAllocs()
	for b.Loop() {
		encode()
	}
}

func BenchmarkDecode(b *testing.B) {
	_, decode := codec(b)
	b.ReportAllocs()
	for b.Loop() {
		decode()
	}
}

// BenchmarkCheck is the frame check sequence's part in the two above.
func BenchmarkCheck(b *testing.B) {
	var dlpdus [][]byte
	for _, row := range layouts {
		dlpdus = append(dlpdus, testenv.Hex(b, row.hex))
	}
	for i := 0; b.Loop(); i++ {
		if i %= len(layouts); layouts[i].Format != frame.IP {
			frame.NormalCheck.Sum(dlpdus[i])
		}
	}
}
