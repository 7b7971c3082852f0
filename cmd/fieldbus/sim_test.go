package main

import (
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

func simulated(t *testing.T, args ...string) simResult {
	got := command(t, append([]string{"sim", "--json"}, args...)...)
	require.Equal(t, exitSuccess, got.code, got.stderr)
	var result simResult
	require.NoError(t, json.Unmarshal([]byte(got.stdout), &result))
	return result
}

func TestEveryExampleNetworkDeliversWithoutViolations(t *testing.T) {
	paths, err := filepath.Glob(filepath.Join(testenv.Root(t), "examples", "networks", "*.toml"))
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			result := simulated(t, path, "--for", "3s")
			assert.InDelta(t, 3, result.BusSeconds, 1e-9)
			assert.Positive(t, result.Delivered)
			assert.Zero(t, result.Violations+result.Corrupt)
			assert.Equal(t, result.TraceSHA256, simulated(t, path, "--for", "3s").TraceSHA256, "one seed gives one trace")
		})
	}
}

const twoStations = `version = 1
type = 3
bit_error_rate = 1e-4
[parameters]
hsa = 1
[[station]]
address = 1
[[station]]
address = 8
parameters = { role = "slave" }
[[traffic]]
from = 1
to = 8
service = "send-acked"
size = 8
period = "10ms"
`

func TestTheSeedDecidesTheNoise(t *testing.T) {
	path := saved(t, "net.toml", twoStations)
	first := simulated(t, path, "--for", "1s", "--seed", "1")
	assert.Positive(t, first.Damaged)
	assert.NotEqual(t, first.TraceSHA256, simulated(t, path, "--for", "1s", "--seed", "2").TraceSHA256)
}

func TestANetworkFileSavedOnWindowsGivesTheSameRun(t *testing.T) {
	want := simulated(t, saved(t, "net.toml", twoStations), "--for", "1s").TraceSHA256
	windows := strings.ReplaceAll(twoStations, "\n", "\r\n")
	wide := strings.Join(strings.Split(windows, ""), "\x00") + "\x00"
	for name, text := range map[string]string{
		"UTF-8 with a mark": "\xEF\xBB\xBF" + windows, "UTF-16": "\xFF\xFE" + wide, "UTF-16 without a mark": wide,
	} {
		assert.Equal(t, want, simulated(t, saved(t, "net.toml", text), "--for", "1s").TraceSHA256, name)
	}
}

func TestAWrongNetworkFileIsRefusedWithTheCause(t *testing.T) {
	for _, c := range []struct{ old, wrong, cause string }{
		{"version = 1", "version = 2", "version is 2"},
		{"version = 1", "", "net.toml:1: the file has no version; begin it with version = 1"},
		{"size = 8", "octets = 8", `net.toml:15: unknown key "traffic.octets"`},
		{`"10ms"`, "10", "write it with its unit"},
		{"to = 8", "to = 9", `traffic 1 (line 11): there is no station "9"`},
		{"address = 8", "address = 8\nname = 'pump'", `there is no station "8"; the one at that address goes by its name, "pump"`},
		{"size = 8", "size = 300", "allowed for SDA: 1 to 244"},
		{"send-acked", "stream", "Type 3 has no stream"},
		{"address = 8", "address = 1", "two stations are called 1"},
		{"hsa = 1", "hsa = 200", "hsa"},
		{"1e-4", "2", "allowed: 0 to 1"},
	} {
		got := command(t, "sim", saved(t, "net.toml", strings.Replace(twoStations, c.old, c.wrong, 1)))
		assert.Equal(t, exitUsage, got.code, c.wrong)
		assert.Contains(t, got.stderr, c.cause)
	}
}
