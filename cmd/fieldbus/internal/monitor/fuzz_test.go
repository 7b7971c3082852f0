package monitor_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/monitor"
)

func FuzzFilter(f *testing.F) {
	f.Add("8,9 -token srd", "2 > 8 SRD high")
	f.Fuzz(func(t *testing.T, filter, text string) {
		line, all := &monitor.Line{Text: text}, true
		for word := range strings.FieldsSeq(filter) {
			all = monitor.ParseFilter(word).Passes(line) && all
		}
		require.Equal(t, all, monitor.ParseFilter(filter).Passes(line), "every word must hold")
	})
}
