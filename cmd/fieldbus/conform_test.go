package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance"
)

// verdicts reads the output of "conform --json".
func verdicts(tb testing.TB, stdout string) []conformance.Result {
	var results []conformance.Result
	for line := range strings.Lines(stdout) {
		var r conformance.Result
		require.NoError(tb, json.Unmarshal([]byte(line), &r), line)
		results = append(results, r)
	}
	return results
}

func TestConformPrintsACaseALineAndWritesItsReports(t *testing.T) {
	html, junit := filepath.Join(t.TempDir(), "report.html"), filepath.Join(t.TempDir(), "report.xml")
	got := command(t, "conform", "--type", "3", "--run", "^(sync/)?fcb/toggles$", "--json", "--html", html, "--junit", junit)
	assert.Equal(t, exitSuccess, got.code)
	assert.Equal(t, "2 passed, 0 failed, 0 skipped, 0 inconclusive\n", got.stderr)
	assert.Regexp(t, `^{.*"id":"fcb/toggles","clause":"6.4.2",.*"verdict":"pass".*}\n{.*"id":"sync/fcb/toggles".*}\n$`, got.stdout)
	for _, path := range []string{html, junit} {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		assert.Contains(t, string(text), "sync/fcb/toggles")
	}
}

func TestConformRunsTheDPSuiteFromAGSDFile(t *testing.T) {
	got := command(t, "conform", "--type", "3", "--gsd", valvesGSD, "--module", "16 inputs", "--run", "^(watchdog/|sync/holds)", "--json")
	assert.Equal(t, exitSuccess, got.code)
	assert.Equal(t, "6 passed, 0 failed, 2 skipped, 0 inconclusive\n", got.stderr)
	assert.Contains(t, got.stdout, `"reason":"the chosen modules have no outputs","skip":"not_applicable"`)
}

func TestConformRefusesAMistakeBeforeItSendsAnything(t *testing.T) {
	const target = "--type 3 --target type3+sim://refused?address=8&role=slave"
	for line, cause := range map[string]string{
		"--type 2":                                 "--type is 2; allowed: ",
		"--type 1 --exec cat":                      "takes neither --exec",
		"--type 3 --exec=":                         "--exec is empty",
		"--type 3 --exec cat --patience 0":         "--patience is 0s",
		target + " --exec cat":                     "[exec target]",
		"--type 4 --gsd " + valvesGSD:              "needs --type 3",
		"--type 3 --module x":                      "give it with --gsd",
		"--type 3 --gsd " + valvesGSD:              "16 valves",
		"--type 3 --outputs 01 --gsd " + valvesGSD: "needs --target",
		"--type 3 --exec cat --gsd " + valvesGSD:   "[exec gsd]",
		"--type 3 --run (":                         "--run: ",
		"--type 3 --run nothing-at-all":            "matches no case",
		"--type 3 --device d.toml":                 "needs --target",
		"--type 3 --target type3+sim://x":          "address",
		target + "&synchronous=on":                 "asynchronous",
		target + " --html no-such-directory/r":     "no-such-directory",
		target + " --device no-such-file.toml":     "no-such-file.toml",
		target + " --device " + saved(t, "key.toml", "echo = true\nsaps = 3"): `key.toml:2: unknown key "saps"`,
		target + " --device " + saved(t, "sap.toml", "sap = 64"):              "sap is 64; allowed: 0 to 62",
		target + " --device " + saved(t, "hex.toml", `data = "1"`):            "hex.toml:1: ",
	} {
		got := command(t, append([]string{"conform"}, strings.Fields(line)...)...)
		assert.Equal(t, exitUsage, got.code, line)
		assert.Empty(t, got.stdout, line)
		assert.Contains(t, got.stderr, cause, line)
	}
}
