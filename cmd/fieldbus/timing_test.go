package main

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTimingFollowsTheFormulasOfClause5(t *testing.T) {
	got := command(t, strings.Fields("timing --type 3 --rate 1500000 --min-tsdr 11 --max-tsdr 150 --tset 1 --tqui 0 --json")...)
	require.Equal(t, exitSuccess, got.code, got.stderr)
	var times struct{ TID1, TID2, TSL int }
	require.NoError(t, json.Unmarshal([]byte(got.stdout), &times))
	const safetyMargin = 2 + 2*1 + 0
	assert.Equal(t, 33+safetyMargin, times.TID1)
	assert.Equal(t, 150, times.TID2)
	assert.Equal(t, 150+11+safetyMargin, times.TSL)
}

func TestTimingExplainsASlotTimeThatIsTooShort(t *testing.T) {
	got := command(t, strings.Fields("timing --type 3 --rate 1500000 --tsl 100")...)
	assert.Equal(t, exitNegative, got.code)
	assert.Contains(t, got.stderr, "165")
}
