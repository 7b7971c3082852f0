package main

import (
	"encoding/xml"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var quickComparison = []string{"compare", "--samples", "10", "--type", "4,17"}

func TestCompareGivesOneJSONResultALine(t *testing.T) {
	got := command(t, append(quickComparison, "--workload", "bulk", "--json")...)
	require.Equal(t, exitSuccess, got.code, got.stderr)
	assert.Regexp(t, `^{"type":4,"workload":"bulk",.*"own_encoding":false,.*"goodput":{"bits_per_second":.*}\n`+
		`({"type":17,"workload":"bulk",.*"own_encoding":true,.*}\n){2}$`, got.stdout)
	assert.NotContains(t, got.stdout, "recovery", "an absent figure is left out")
}

func TestCompareWritesThePageAndReplacesOnlyTheManualsFigures(t *testing.T) {
	manual := saved(t, "types.md", "before\n<!-- figures: written by fieldbus compare --markdown -->\nbygone\n<!-- end of figures -->\nafter\n")
	page := filepath.Join(t.TempDir(), "page.html")
	got := command(t, append(quickComparison, "--html", page, "--markdown", manual)...)
	require.Equal(t, exitSuccess, got.code, got.stderr)
	read := func(path string) string {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		return string(text)
	}
	assert.Regexp(t, `(?s)^before\n<!--.*!\[[^]]+\]\(types/growth.svg\).*-->\nafter\n$`, read(manual))
	assert.NotContains(t, read(manual), "bygone")
	assert.Equal(t, 6, strings.Count(read(page), "<svg"))
	assert.Equal(t, 6, strings.Count(got.stdout, "The project's own protocol"), "it is said beside each workload's figures")
	assert.Equal(t, 7, strings.Count(read(manual), "The project's own protocol"), "and beside the summary")
	plots, err := filepath.Glob(filepath.Join(filepath.Dir(manual), "types", "*.svg"))
	require.NoError(t, err)
	assert.Len(t, plots, 6)
	for _, plot := range plots {
		assert.NoError(t, xml.Unmarshal([]byte(read(plot)), new(struct{})), plot)
		assert.Contains(t, read(plot), "Type 17*", plot)
		assert.NotContains(t, read(plot), "NaN", plot)
	}
}

func TestCompareRefusesAMistakeBeforeItMeasures(t *testing.T) {
	manual := saved(t, "notes.md", "mine\n")
	for _, c := range [][3]string{
		{"--type", "2", "type is 2; allowed"},
		{"--workload", "speed", "allowed: cyclic, alarm, bulk, noise, failover, growth"},
		{"--samples", "3", "allowed: 10 to"},
		{"--markdown", manual, "no place for the figures; add the lines"},
		{"--html", filepath.Join(manual, "page.html"), "page.html"},
	} {
		got := command(t, "compare", c[0], c[1])
		assert.Equal(t, exitUsage, got.code, c[0])
		assert.Empty(t, got.stdout, c[0])
		assert.Contains(t, got.stderr, c[2])
	}
}
