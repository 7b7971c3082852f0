package history

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/phl"
)

func TestANumberIsFreshOnceAlsoAcrossTheWrap(t *testing.T) {
	var s Source
	for i, step := range []struct {
		serial uint32
		want   Verdict
	}{
		{math.MaxUint32, Fresh}, {1, Fresh}, {math.MaxUint32, Repeated}, {0, Fresh}, {0, Repeated},
		{Depth, Fresh}, {1, Repeated}, {0, Late},
		{1 << 31, Fresh}, {1 << 20, Fresh}, {1 << 20, Repeated}, // two restarts
	} {
		assert.Equal(t, step.want, s.See(0, step.serial), "step %d", i)
	}
	assert.Equal(t, Fresh, s.See(phl.Time(lifetime), 1<<20))
}
