package scan

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
)

func TestAnIdentCannotInjectEscapesOrMarkup(t *testing.T) {
	found := new(Scan).describe(8, &linktype.Presence{Ident: []linktype.Detail{{Name: "vendor", Value: "\x1b[2J\u009b\x7f\n<b>"}}})
	assert.Equal(t, `8        station            vendor \x1b[2J\u009b\x7f\n<b>`, found.String())
	text, err := json.Marshal(found)
	require.NoError(t, err)
	assert.Regexp(t, `^[ -;=?-~]+$`, string(text))
}
