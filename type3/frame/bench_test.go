package frame_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/type3/frame"
)

func TestCodecDoesNotAllocate(t *testing.T) {
	buffer := make([]byte, 0, frame.MaxSize)
	for _, v := range vectors {
		octets := testenv.Hex(t, v.async)
		require.Zero(t, testing.AllocsPerRun(10, func() {
			var f frame.Frame
			_, _ = f.Decode(octets)
			_, _ = f.Append(buffer)
			encoded, _ := f.AppendSync(buffer)
			_ = f.DecodeSync(encoded)
		}), v.name)
	}
}

func perFrame(b *testing.B, frames int) {
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*frames), "ns/frame")
}

func BenchmarkDecode(b *testing.B) {
	mix := testenv.ReferenceFrames(b, "bench/type3-mix.txt")
	var f frame.Frame
	b.ReportAllocs()
	for b.Loop() {
		for _, octets := range mix {
			if _, err := f.Decode(octets); err != nil {
				b.Fatal(err)
			}
		}
	}
	perFrame(b, len(mix))
}

func BenchmarkEncode(b *testing.B) {
	mix := testenv.ReferenceFrames(b, "bench/type3-mix.txt")
	frames := make([]frame.Frame, len(mix))
	for i := range frames {
		_, err := frames[i].Decode(mix[i])
		require.NoError(b, err)
	}
	buffer := make([]byte, 0, frame.MaxSize)
	b.ReportAllocs()
	for b.Loop() {
		for i := range frames {
			if _, err := frames[i].Append(buffer); err != nil {
				b.Fatal(err)
			}
		}
	}
	perFrame(b, len(mix))
}
