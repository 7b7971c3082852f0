package scenario_test

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/tomlfile"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/common"
)

func TestEveryKeyOfVersion1KeepsItsMeaning(t *testing.T) {
	word := func(text string) tomlfile.Word { return tomlfile.Word{Text: text} }
	us := func(n int) tomlfile.Duration { return tomlfile.Duration{Duration: time.Duration(n) * time.Microsecond} }
	got, err := scenario.Load(filepath.Join("testdata", "version1.toml"))
	require.NoError(t, err)
	require.EqualExportedValues(t, &scenario.Spec{
		Version: 1, Type: 17, Title: "All keys", Duration: us(2e6), Delay: us(3), BitErrorRate: 1e-7, StoreAndForward: true,
		Parameters: scenario.Parameters{"retries": word("4")},
		Stations: []scenario.Station{{
			Name: word("panel"), Address: word("1"), Parameters: scenario.Parameters{"time": word("master")}, Links: []string{"primary"},
			Drift: -50, Loss: 0.01, Duplicate: 0.02, Lag: us(4), Jitter: us(5),
		}},
		Traffic: []scenario.Traffic{{
			From: word("panel"), To: word("2"), Receivers: []tomlfile.Word{word("3"), word("panel")},
			Group: new(common.Node(7)), Via: []uint8{1, 2}, SAP: new(uint16(20)),
			Service: scenario.Service{Service: common.Multicast}, Priority: scenario.Priority{Priority: common.Urgent},
			Size: 8, ReplySize: 9, Start: us(6000), Period: us(7000), Window: 2, Count: 100, ConfirmDelay: us(8000), Pause: us(9000),
		}},
		Faults: []scenario.Fault{{Kind: scenario.Cut, Station: word("panel"), At: us(1e6), For: us(10_000)}},
	}, got)
}

func runStored(t *testing.T, name string) (*scenario.Spec, *scenario.Run) {
	spec, err := scenario.Load(filepath.Join("testdata", name))
	require.NoError(t, err)
	typ, err := typetable.Find(spec.Type)
	require.NoError(t, err)
	run, err := scenario.New(typ, spec, 1)
	require.NoError(t, err)
	require.NoError(t, run.For(t.Context(), spec.Duration.Duration))
	require.Zero(t, run.Violations)
	return spec, run
}

func TestTheKeysOfDPSlavesKeepTheirMeaning(t *testing.T) {
	spec, run := runStored(t, "version1-dp.toml")
	octets := func(data ...byte) scenario.Octets { return scenario.Octets{Data: data} }
	master := tomlfile.Word{Text: "1"}
	require.EqualExportedValues(t, &scenario.DPSlave{
		Ident: 0x0B0D, Config: octets(0x11), Inputs: octets(0x12, 0x34), Master: master,
		Interval: tomlfile.Duration{Duration: 10 * time.Millisecond}, Watchdog: tomlfile.Duration{Duration: 2 * time.Second},
	}, spec.Stations[1].DP)
	require.EqualExportedValues(t, &scenario.DPSlave{
		GSD: filepath.Join("testdata", "valves.gsd"), Modules: []string{"16 inputs", "16 valves"},
		Parameters: scenario.Parameters{"On a fault": {Text: "hold"}}, Fault: octets(0x81, 0x83, 0x30), Master: master, Outputs: octets(0xFF, 0),
	}, spec.Stations[2].DP)
	require.Len(t, run.Slaves, 2)
}

func TestTheParametersOfAnExtendedLinkKeepTheirMeaning(t *testing.T) {
	_, run := runStored(t, "version1-bridges.toml")
	require.Equal(t, scenario.Tally{Requested: 4, Succeeded: 4, Delivered: 4}, run.Totals())
}
