package type3

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/conformtest"
)

func TestOwnStationsPassEveryCase(t *testing.T) {
	for _, s := range Suites("type3", Own) {
		section := conformtest.Run(t, s)
		assert.Equal(t, conformance.Counts{Pass: len(section.Results)}, section.Counts())
	}
}
