package scenario_test

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/tomlfile"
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
