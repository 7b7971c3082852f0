package rig

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
)

func TestATimeIsJudgedOnlyAsFarAsItsReadingsAllow(t *testing.T) {
	for name, c := range map[string]struct {
		uncertainty phl.BitTimes
		readings    []phl.BitTimes
		want        conformance.Verdict
	}{
		"exact and right":          {0, []phl.BitTimes{1000}, conformance.Pass},
		"exact and one bit early":  {0, []phl.BitTimes{999}, conformance.Fail},
		"within the uncertainty":   {50, []phl.BitTimes{960}, conformance.Pass},
		"right after a stall":      {50, []phl.BitTimes{3000, 1050}, conformance.Pass},
		"steadily early":           {50, []phl.BitTimes{900, 905, 902}, conformance.Fail},
		"steadily late":            {50, []phl.BitTimes{1200, 1205, 1202}, conformance.Fail},
		"late by a changing stall": {50, []phl.BitTimes{1200, 1900, 1400}, conformance.Skip},
		"wrong on both sides":      {50, []phl.BitTimes{1200, 900, 1300}, conformance.Skip},
		"too rough":                {400, []phl.BitTimes{1050, 1050, 1050}, conformance.Skip},
	} {
		r := conformance.Suite{}.RunCase(t.Context(), conformance.Case{Run: func(t *conformance.T) {
			Within(t, "the time", 1000, 1100, Gauge{measured: c.uncertainty}, func() (next phl.BitTimes) {
				next, c.readings = c.readings[0], c.readings[1:]
				return next
			})
		}})
		assert.Equal(t, c.want, r.Verdict, "%s: %s", name, r.Reason)
		assert.NotContains(t, r.Reason, "panic", name)
	}
}
