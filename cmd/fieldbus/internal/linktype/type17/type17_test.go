package type17

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
)

func TestAFrameIsMeasured(t *testing.T) {
	raw, err := (&frame.Frame{From: 1, To: 2, Source: 7, Target: 9, Kind: frame.AUS, Priority: 3, Number: 4, DSAP: 21, Channel: 5, Sequence: 6, Data: []byte{1}}).Append(nil, nil)
	require.NoError(t, err)
	for n := 1; n < len(raw); n++ {
		length, sound := measure(phl.Datagram, raw[:n])
		require.True(t, length > n && !sound)
	}
	length, sound := measure(phl.Datagram, append(raw, raw...))
	require.True(t, length == len(raw) && sound)
	length, _ = measure(phl.Datagram, raw[1:])
	require.Zero(t, length)
}

func TestTheExampleNetworkRunsCleanAndReplays(t *testing.T) {
	spec, err := scenario.Load(filepath.Join(testenv.Root(t), "examples", "networks", "type17.toml"))
	require.NoError(t, err)
	var traces []string
	for range 2 {
		run, err := scenario.New(Type, spec, 1)
		require.NoError(t, err)
		require.NoError(t, run.For(t.Context(), 6*time.Second))
		totals := run.Totals()
		require.Zero(t, run.Violations+run.Damaged+totals.Duplicated+totals.Corrupt)
		require.Greater(t, totals.Succeeded, totals.Requested*95/100)
		traces = append(traces, run.TraceSHA256())
	}
	require.Equal(t, traces[0], traces[1])
}
