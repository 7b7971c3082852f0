package type28

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/conformtest"
)

func passesEveryCase(t *testing.T, implementation Implementation) {
	section := conformtest.Run(t, Suites("type28", implementation)[0])
	assert.Equal(t, conformance.Counts{Pass: len(section.Results)}, section.Counts())
}

func TestOwnNodesPassEveryCase(t *testing.T) { passesEveryCase(t, Own) }
