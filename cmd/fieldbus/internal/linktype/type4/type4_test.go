package type4

import (
	"encoding/json"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
)

func TestADamagedFrameInALogLeavesNoSyncSPDUsOver(t *testing.T) {
	length, _ := measure(phl.AddressBit, testenv.Hex(t, "05 81 02 01 00 10 04 91 96"))
	assert.Zero(t, length)
}

const mixed = `
version = 1
type = 4
[parameters]
masters = 2
[[station]]
address = 7
links = ["lan?ip=on"]
[[station]]
address = 3
links = ["lan?ip=on", "field?address=1&rate=9600"]
[[station]]
address = 40
links = ["field?rate=9600"]
[[traffic]]
from = 7
to = 40
via = [1, 3, 2]
service = "exchange"
size = 8
reply_size = 2
count = 5
`

func TestANetworkFileJoinsIPAndALine(t *testing.T) {
	spec, err := scenario.Parse("mixed", []byte(mixed))
	require.NoError(t, err)
	run, err := scenario.New(Type, spec, 1)
	require.NoError(t, err)
	var formats []string
	run.OnRecord = func(r *passive.Record) {
		var f struct{ Route string }
		require.NoError(t, json.Unmarshal(append(r.Frame.AppendJSON([]byte(`{"ok":true`)), '}'), &f))
		formats = append(formats, f.Route)
	}
	run.OnFinding = func(f passive.Finding) { t.Error(f) }
	run.Network.Run(time.Second)
	assert.Equal(t, scenario.Tally{Requested: 5, Succeeded: 5, Delivered: 5}, run.Totals())
	slices.Sort(formats)
	assert.Equal(t, []string{"" /* a Sync SPDU */, "IP", "immediate", "simple"}, slices.Compact(formats))
}
