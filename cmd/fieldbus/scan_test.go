package main

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scan"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/frame"
)

func TestScanFindsTheStationsOfEveryTypeAndNoOthers(t *testing.T) {
	for _, kind := range typetable.Types() {
		synctest.Test(t, func(t *testing.T) {
			url := fmt.Sprintf("type%d+sim://scanned?address=", kind.Number)
			for _, address := range []string{"1", "2", "20"} {
				station, err := fieldbus.Open(t.Context(), url+address)
				require.NoError(t, err)
				defer station.Close()
			}
			got := command(t, "scan", url+"3", "--to", "24", "--json")
			require.Equal(t, exitSuccess, got.code, got.stderr)
			var found []common.Node
			for _, s := range jsonLines[scan.Station](t, got.stdout) {
				found = append(found, s.Address)
				assert.NotEmpty(t, s.Role)
			}
			assert.Equal(t, []common.Node{1, 2, 20}, found, "Type %d", kind.Number)
		})
	}
}

func TestScanGivesAType3StationsIdentOrElseItsDPNumber(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slave := func(address int, id frame.Ident) *type3.Station {
			url := fmt.Sprint("type3+sim://idents?role=slave&address=", address)
			config, err := type3.ParseURL(url)
			require.NoError(t, err)
			port, err := type3.OpenPort(t.Context(), url)
			require.NoError(t, err)
			config.Ident = id
			station, err := type3.New(port, config)
			require.NoError(t, err)
			t.Cleanup(func() { station.Close() })
			return station
		}
		slave(4, frame.Ident{Vendor: "Acme", SoftwareRelease: "1.2"})
		_, err := slave(8, frame.Ident{}).Serve(common.Binding{SAP: common.SAPNumber(60)},
			func(context.Context, common.Indication) ([]byte, error) {
				return []byte{2, 5, 0, 0xFF, 0x80, 0xE0}, nil
			})
		require.NoError(t, err)
		assert.Equal(t, `Address  Role               Ident
4        slave              vendor Acme, software 1.2
8        slave              dp_ident 80E0
`, command(t, "scan", "type3+sim://idents?address=0").stdout)
		ident := []string{"send", "type3+sim://idents?address=0", "--to", "4", "--service", "ident"}
		assert.Equal(t, "DL vendor Acme, software 1.2\n", command(t, ident...).stdout)
		assert.JSONEq(t, `{"status":"DL","data":"0400000341636d65312e32","ident":{"vendor":"Acme","software":"1.2"}}`,
			command(t, append(ident, "--json")...).stdout)
	})
}

func TestScanOfAnEmptyBusIsExit1AndOfAWrongRangeExit2(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		got := command(t, "scan", "type3+sim://empty?address=0", "--to", "5")
		assert.Equal(t, exitNegative, got.code)
		assert.Contains(t, got.stderr, "nobody answered at addresses 0 to 5")
		got = command(t, "scan", "type3+sim://empty?address=0", "--to", "127")
		assert.Equal(t, exitUsage, got.code)
		assert.Contains(t, got.stderr, "allowed: 0 to 126")
	})
}
