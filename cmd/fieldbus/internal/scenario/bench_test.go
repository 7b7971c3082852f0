package scenario_test

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

func example(tb testing.TB, name string, seed uint64) *scenario.Run {
	spec, err := scenario.Load(filepath.Join(testenv.Root(tb), "examples", "networks", name))
	require.NoError(tb, err)
	return build(tb, spec, seed)
}

func build(tb testing.TB, spec *scenario.Spec, seed uint64) *scenario.Run {
	t, err := typetable.Find(spec.Type)
	require.NoError(tb, err)
	r, err := scenario.New(t, spec, seed)
	require.NoError(tb, err)
	return r
}

// BenchmarkType3Bench is "fieldbus sim", with its checker and its hash.
func BenchmarkType3Bench(b *testing.B) {
	r := example(b, "type3-bench.toml", 1)
	r.Network.Run(time.Second)
	b.ReportAllocs()
	for b.Loop() {
		r.Network.Run(time.Second)
	}
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "bus-s/s")
}
