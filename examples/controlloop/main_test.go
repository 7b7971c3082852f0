package main

import (
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheLevelSettlesAtTheSetpointOnTimelyData(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		level, err := run(t.Context(), "type1+sim://test?address=%d", &out)
		require.NoError(t, err)
		assert.InDelta(t, setpoint, level, 1, out.String())
		assert.Equal(t, cycles, strings.Count(out.String(), "timely true"), out.String())
	})
}
