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

func TestTheDemoEndsByPassingAValueThroughEveryType(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		got := command(t, "demo")
		require.Equal(t, exitSuccess, got.code, got.stderr)
		lines, types := strings.Split(strings.TrimSuffix(got.stdout, "\n"), "\n"), typetable.Types()
		for i, line := range lines[len(lines)-len(types):] {
			assert.Regexp(t, fmt.Sprintf(`^  Type %d +station \d+ +-> \d+ .* "21.5 degrees"$`, types[i].Number), line)
		}
		assert.NotContains(t, command(t, "demo", "--type", "3").stdout, "gateway")
	})
}
