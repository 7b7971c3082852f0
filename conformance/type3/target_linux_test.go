package type3

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl/hub"
)

// On a pseudo-terminal a long reply is there before it could have been sent.
func TestFramesThatTakeNoTimeDoNotPassForAnEarlyReply(t *testing.T) {
	h, err := hub.Open(hub.Config{Ports: 2})
	require.NoError(t, err)
	defer h.Close()
	const slave = "?rate=9600&address=8&role=slave&tsl=19200&max_tsdr=18000"
	serveEcho(t, "type3+serial://"+h.Paths()[0]+slave)
	r := runTarget(t, "type3+serial://"+h.Paths()[1]+"?rate=9600&address=8&role=slave", Device{Echo: true, Data: rig.Pattern(200)}, "time/min-tsdr").Results[0]
	assert.NotEqual(t, conformance.Fail, r.Verdict, "%v", r)
	assert.Contains(t, r.Transcript(), "the station delay")
}
