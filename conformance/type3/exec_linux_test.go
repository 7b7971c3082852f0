package type3

import (
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

// Table 3 names ident for both code 14 and code 15.
func TestAProgramThatLacksIdentIsSentNeitherOfItsCodes(t *testing.T) {
	testenv.Tool(t, "sh")
	suites, program := Exec(conformance.Program{Command: `while read verb rest; do case $verb in
		hello) echo ready version=1;; start) echo ok lacks=IDENT;; advance) echo wait;; request) echo lacks requests;; esac; done`})
	s := suites[0].Select(regexp.MustCompile(`^(ident/none|format/code-15)$`))
	results := conformance.Run(t.Context(), nil, s).Sections[0].Results
	require.NoError(t, program.Close())
	require.Len(t, results, 2)
	for _, r := range results {
		assert.Equal(t, conformance.Skip, r.Verdict, r.ID)
		assert.Contains(t, r.Reason, "does not respond to IDENT", r.ID)
	}
}
