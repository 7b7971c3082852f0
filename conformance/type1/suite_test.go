package type1

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/coverage"
	dl "github.com/fieldbus/fieldbus/type1"
)

func TestOwnStationsPassEveryCaseAndThePageIsCurrent(t *testing.T) {
	coverage.Check(t, Suites("own", Own))
}

// Otherwise the cases of delivery would pass untried.
func TestTheStormLosesOrderedDataAndLetsClassicalDataThrough(t *testing.T) {
	result := conformance.Suite{}.RunCase(t.Context(), conformance.Case{Run: func(c *conformance.T) {
		b := newBench(c, Own)
		sent, got, _ := b.stormed(b.peers, dl.Ordered)
		assert.Less(t, len(got), len(sent))
		sent, got, interrupted := b.stormed(b.peers, dl.Classical)
		assert.False(t, interrupted)
		assert.Equal(t, sent, got)
	}})
	assert.Equal(t, conformance.Pass, result.Verdict, result.Reason)
}
