package type4

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/coverage"
	"github.com/fieldbus/fieldbus/phl"
)

func TestOwnStationsPassEveryCaseAndThePageIsCurrent(t *testing.T) {
	coverage.Check(t, Suites("own", Own))
}

// The cases allow the 7 bit periods of 4.1.2.8. With no reaction time, a frame starts 2 after the token's step.
func TestOwnStationsReproduceTheLinkAccessExamplesToTheBit(t *testing.T) {
	var got []phl.BitTimes
	result := conformance.Suite{}.RunCase(t.Context(), conformance.Case{Run: func(c *conformance.T) {
		b := simulatedBench(c, serialLine, Own)
		for _, address := range []Address{4, 1, 2, 3} {
			got = append(got, b.afterMaster3(address).idle)
		}
		got = append(got, b.figure7(4).idle, b.figure7(1).idle)
	}})
	assert.Equal(t, conformance.Pass, result.Verdict, result.Reason)
	assert.Equal(t, []phl.BitTimes{42, 52, 62, 72, 362, 372}, got)
}
