package type1

import (
	"encoding/json"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

func TestTheExampleNetworkRunsWithoutViolationOrDuplicate(t *testing.T) {
	spec, err := scenario.Load(filepath.Join(testenv.Root(t), "examples", "networks", "type1.toml"))
	require.NoError(t, err)
	testenv.Sweep(t, 2, func(t *testing.T, seed uint64) {
		r, err := scenario.New(Type, spec, seed)
		require.NoError(t, err)
		r.OnFinding = func(f passive.Finding) { t.Error(f) }
		r.OnRecord = func(record *passive.Record) {
			if record.Err == nil {
				require.True(t, json.Valid(append(record.Frame.AppendJSON([]byte(`{"ok":true`)), '}')))
			}
		}
		require.NoError(t, r.For(t.Context(), 10*time.Second))
		for _, f := range r.Flows {
			assert.Positive(t, f.Delivered)
			assert.Zero(t, f.Duplicated+f.Corrupt)
		}
	})
}
