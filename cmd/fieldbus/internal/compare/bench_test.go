package compare

import (
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

// polling returns a settled network whose first station sends to each of the others.
func polling(b *testing.B, t *linktype.Type, stations int) *scenario.Run {
	spec, err := specOf(t, stations, 1)
	require.NoError(b, err)
	for i := 1; i < stations; i++ {
		flow := traffic(0, i, common.SendAcked, 16)
		flow.Period.Duration = time.Second
		spec.Traffic = append(spec.Traffic, flow)
	}
	r, err := scenario.New(t, spec, 1)
	require.NoError(b, err)
	r.Network.Run(time.Minute)
	require.GreaterOrEqual(b, r.Totals().Delivered, stations)
	return r
}

// BenchmarkStations gives the cost of a frame with 100 stations, beside that with 10.
func BenchmarkStations(b *testing.B) {
	for _, t := range typetable.Types() {
		b.Run(fmt.Sprint("type", t.Number), func(b *testing.B) {
			runs := [2]*scenario.Run{polling(b, t, 10), polling(b, t, 100)}
			var spent, frames [2]float64
			for b.Loop() {
				for i, r := range runs {
					start, before := time.Now(), r.Frames
					r.Network.Run(10 * time.Second)
					spent[i] += float64(time.Since(start))
					frames[i] += float64(r.Frames - before)
				}
			}
			b.ReportMetric(spent[0]/frames[0], "ns/frame-of-10")
			b.ReportMetric(spent[1]/frames[1]/(spent[0]/frames[0]), "times-as-much-of-100")
		})
	}
}

// BenchmarkMemory gives the live heap after a minute on the bus, and after ten.
func BenchmarkMemory(b *testing.B) {
	live := func() float64 { return float64(testenv.LiveHeap()) / 1024 }
	for _, t := range typetable.Types() {
		b.Run(fmt.Sprint("type", t.Number), func(b *testing.B) {
			for b.Loop() {
				r := polling(b, t, 10)
				b.ReportMetric(live(), "KiB-after-1")
				r.Network.Run(9 * time.Minute)
				b.ReportMetric(live(), "KiB-after-10")
				runtime.KeepAlive(r)
			}
		})
	}
}
