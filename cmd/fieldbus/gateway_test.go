package main

import (
	"io"
	"net/http"
	"path/filepath"
	"regexp"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

func exampleGateway(tb testing.TB) string {
	return filepath.Join(testenv.Root(tb), "examples", "gateway.toml")
}

func TestTheExampleGatewayCarriesDataOnEveryRoute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		got := command(t, "gateway", exampleGateway(t), "--for", "4500ms", "--json")
		require.Equal(t, exitSuccess, got.code, got.stderr)
		for _, route := range []string{"level", "flow", "alarms", "enquiries"} {
			assert.Regexp(t, `{"route":"`+route+`","target":"[^"]+","received":\d+,"delivered":[1-9]\d*,"queued":0[,}]`, got.stdout)
		}
		assert.Contains(t, got.stderr, `"msg":"received","stand_in":"console","from":1,"data":"0100000002"`)
		assert.Contains(t, got.stderr, `"msg":"got a reply","stand_in":"panel"`)
		assert.NotContains(t, got.stderr, "WARN")
		assert.NotContains(t, got.stderr, "metrics", "they are off unless an address is given")
	})
}

// unplugged forwards from a simulated network to a port that does not exist.
func unplugged(tb testing.TB) string {
	return saved(tb, "plant.toml", `version = 1
drain = "1s"
endpoint = [
  { name = "in", url = "type17+sim://unplugged?address=1" },
  { name = "out", url = 'type3+serial://`+filepath.ToSlash(filepath.Join(tb.TempDir(), "ttyUSB0"))+`?rate=19200&address=1' },
]
route = [{ name = "r", kind = "forward", from = { endpoint = "in" }, to = [{ endpoint = "out", address = 8 }] }]
stand_in = [{ name = "s", url = "type17+sim://unplugged?address=2", does = "send", address = 1 }]
`)
}

func TestCheckOpensNothing(t *testing.T) {
	path := unplugged(t)
	assert.Equal(t, outcome{stdout: path + " is valid; endpoints: 2, routes: 1\n"}, command(t, "gateway", path, "--check"))
	got := command(t, "gateway", saved(t, "bad.toml", "version = 1\nrout = 1\n"))
	assert.Equal(t, exitUsage, got.code)
	assert.Contains(t, got.stderr, `bad.toml:2: unknown key "rout"; allowed: `)
}

func TestMessagesLeftAtTheEndAreExit1(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		got := command(t, "gateway", unplugged(t), "--for", "3500ms")
		assert.Equal(t, exitNegative, got.code)
		assert.Equal(t, "r -> out: station 8\n  received 3 = delivered 0 + failed 0 + dropped 0 + queued 3\n", got.stdout)
		assert.Contains(t, got.stderr, "messages left undelivered at the end: 3")
	})
}

func TestMetricsAreServedOnLoopbackWhenAsked(t *testing.T) {
	t.Parallel()
	g := background(t, "gateway", exampleGateway(t), "--metrics", ":0")
	url := regexp.MustCompile(`http://127\.0\.0\.1:\d+/`).FindString(g.stderr.String())
	require.NotEmpty(t, url, g.stderr.String())
	response, err := http.Get(url + "metrics")
	require.NoError(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	assert.Contains(t, string(text), `fieldbus_gateway_endpoint_up{endpoint="dairy"} 1`)
}
