package gsd_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
)

type reading struct {
	File       string
	Ident      uint16
	StationPrm string `json:"station_prm"`
	Modules    []moduleReading
}

type moduleReading struct{ Name, Config, Prm string }

func reference(tb testing.TB, name string) []byte {
	text, err := os.ReadFile(testenv.Reference(tb, "dp/gsd/"+name))
	require.NoError(tb, err)
	return text
}

func readings(t *testing.T) (all []reading) {
	for line := range bytes.Lines(reference(t, "expected.jsonl")) {
		var r reading
		require.NoError(t, json.Unmarshal(line, &r))
		all = append(all, r)
	}
	require.Len(t, all, 57)
	return all
}

func TestVendorsFilesGiveTheirReadingsWithAnyLineEnd(t *testing.T) {
	for _, want := range readings(t) {
		text := bytes.ReplaceAll(reference(t, want.File), []byte("\r\n"), []byte("\n"))
		for _, end := range []string{"\n", "\r\n", "\r", "\r\r\n"} {
			f, err := gsd.Read(bytes.NewReader(bytes.ReplaceAll(text, []byte("\n"), []byte(end))))
			require.NoError(t, err, want.File)
			got := reading{want.File, f.Ident, hex.EncodeToString(f.Station.Prm), []moduleReading{}}
			for _, m := range f.Modules {
				got.Modules = append(got.Modules, moduleReading{m.Name, hex.EncodeToString(m.Config), hex.EncodeToString(m.Prm)})
			}
			if !assert.Equal(t, want, got, "line end %q", end) {
				break
			}
		}
	}
}

func TestEveryVendorsSlaveHasASetup(t *testing.T) {
	for _, r := range readings(t) {
		f, err := gsd.Read(bytes.NewReader(reference(t, r.File)))
		require.NoError(t, err)
		if _, err = f.Configure(nil, nil); err != nil && !f.Master {
			_, err = f.Configure([]string{f.Modules[0].Name + "#1"}, nil)
		}
		assert.Equal(t, f.Master, err != nil, "%s: %v", r.File, err)
	}
}

func BenchmarkReadTheLargestFile(b *testing.B) {
	text := reference(b, "B756_P33.GSD")
	b.SetBytes(int64(len(text)))
	for b.Loop() {
		_, err := gsd.Read(bytes.NewReader(text))
		require.NoError(b, err)
	}
}
