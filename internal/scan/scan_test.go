package scan

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/kit"
)

func TestAnIdentCannotInjectEscapesOrMarkup(t *testing.T) {
	found := new(Scan).describe(8, &kit.Presence{Ident: []kit.Detail{{Name: "vendor", Value: "\x1b[2J\u009b\x7f\n<b>"}}})
	assert.Equal(t, `8     station            vendor \x1b[2J\u009b\x7f\n<b>`, found.String())
	text, err := json.Marshal(found)
	require.NoError(t, err)
	assert.Regexp(t, `^[ -;=?-~]+$`, string(text))
}
