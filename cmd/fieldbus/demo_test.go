package main

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
)

func TestTheDemoFitsOneScreenAndPassesASlavesValueThroughEveryType(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		got := command(t, "demo")
		require.Equal(t, exitSuccess, got.code, got.stderr)
		assert.Less(t, strings.Count(got.stdout, "\n"), 24, "a line is left for the prompt")
		assert.NotRegexp(t, `.{81}`, got.stdout)
		parts := strings.Split(got.stdout, "\n\n")
		require.Len(t, parts, 4)
		assert.Regexp(t, `slave 8, ident 4224: .*-> data_exchange\n  inputs 00 D7: 21.5 degrees$`, parts[1])
		for _, kind := range typetable.Types() {
			assert.Regexp(t, fmt.Sprintf(`Type %d .* [1-9]\d* messages? delivered`, kind.Number), parts[0])
			assert.Regexp(t, fmt.Sprintf(`Type %d +station \d+ +-> \d+ .* "21.5 degrees"`, kind.Number), parts[2])
		}
		for _, line := range strings.Split(strings.TrimSpace(parts[3]), "\n")[1:] {
			suggested, _, _ := strings.Cut(line, "#")
			assert.Equal(t, exitSuccess, command(t, append(strings.Fields(suggested)[1:], "--help")...).code, line)
		}
	})
}

func TestTheDemoOfOneTypeShowsEveryFrame(t *testing.T) {
	frames := jsonLines[demoResult](t, command(t, "demo", "--type", "3", "--json").stdout)[0].Frames
	trace := command(t, "demo", "--type", "3").stdout
	assert.InDelta(t, frames, strings.Count(trace, " ms  ")-strings.Count(trace, " reports "), 1, "the last may be on its way")
	assert.NotContains(t, trace, "Gateways")
}

func TestTheDemosJSONIsALineForEachNetworkAndThenEachHop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		lines := strings.Split(strings.TrimSpace(command(t, "demo", "--json").stdout), "\n")
		require.Len(t, lines, 10)
		for i, line := range lines[:5] {
			assert.Regexp(t, `^{"type":\d+,"frames":\d+,"requested":\d+,"delivered":\d+}$`, line)
			assert.Regexp(t, `^{"hop":\d,"type":\d+,"service":"[^"]+","from":\d+,"to":\d+,"data":"32312e352064656772656573"`, lines[5+i])
		}
		assert.Regexp(t, `"dp":{"address":8,"ident":16932,"states":\[.*"data_exchange"\],"inputs":"00d7"}`, lines[5])
	})
}
