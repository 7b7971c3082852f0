package type3

import (
	"testing"

	"github.com/fieldbus/fieldbus/conformance/internal/coverage"
)

func TestOwnStationsPassEveryCaseAndThePageIsCurrent(t *testing.T) {
	coverage.Check(t, Suites("own", Own))
}
