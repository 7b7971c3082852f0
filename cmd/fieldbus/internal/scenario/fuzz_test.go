package scenario_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
)

// FuzzNetworkFile runs whatever is accepted, and the accounts must balance.
func FuzzNetworkFile(f *testing.F) {
	for _, t := range typetable.Types() {
		f.Add(t.Demo)
	}
	f.Fuzz(func(t *testing.T, text string) {
		spec, err := scenario.Parse("fuzz", []byte(text))
		if err != nil {
			return
		}
		linkType, err := typetable.Find(spec.Type)
		if err != nil {
			return
		}
		r, err := scenario.New(linkType, spec, 1)
		if err != nil {
			return
		}
		require.NoError(t, r.For(t.Context(), 20*time.Millisecond))
		sum := r.Totals()
		ended := sum.Succeeded + sum.Failed + sum.Refused + sum.Abandoned
		for _, m := range r.Stations {
			ended += m.Waiting()
			require.Zero(t, m.StrayConfirms)
		}
		require.Equal(t, sum.Requested, ended)
	})
}
