package gatewayweb_test

import (
	"context"
	"image/color"
	"image/png"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/gatewayweb"
	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

// render returns the document as Chromium has built it, and how many bands of
// the page, from the top, have the background of a failure.
func render(t *testing.T, s gateway.Status) (document string, bands int) {
	server := httptest.NewServer(gatewayweb.Handler(func() gateway.Status { return s }))
	defer server.Close()
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	picture := filepath.Join(t.TempDir(), "page.png")
	// The rule leaves it no host to reach but the test's own.
	browser := exec.CommandContext(ctx, testenv.Tool(t, "chromium"), "--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server", "--user-data-dir="+t.TempDir(),
		"--window-size=1200,900", "--screenshot="+picture, "--dump-dom", server.URL)
	dump, err := browser.Output()
	require.NoError(t, err)
	f, err := os.Open(picture)
	require.NoError(t, err)
	defer f.Close()
	image, err := png.Decode(f)
	require.NoError(t, err)
	const margin = 20 // within the tables, and left of all text
	failing, within := color.RGBA{R: 0xFD, G: 0xE7, B: 0xE5, A: 0xFF}, false
	for y := range image.Bounds().Dy() {
		was := within
		if within = color.RGBAModel.Convert(image.At(margin, y)) == failing; within && !was {
			bands++
		}
	}
	return string(dump), bands
}

func TestABrowserShowsValuesAndFailuresAndRunsNoName(t *testing.T) {
	testenv.OnlyThorough(t, "it starts a browser")
	const hostile = "<img src=x onerror=alert(1)>\u202e"
	s := healthy()
	s.Routes[0].Last = &gateway.Reading{Time: time.Now().Add(-time.Hour), Data: "01f5", Values: []gateway.NamedValue{{Name: hostile, Value: []byte("50.1"), Unit: "°C"}}}
	s.Routes[0].Rate = 4.96
	s.Routes[0].Targets = append(s.Routes[0].Targets, gateway.TargetStatus{
		Target: hostile, Problem: "the queue is held", LastError: &gateway.Incident{Time: time.Now(), Text: "no reply " + hostile},
	})
	s.Endpoints[0].Devices = []gateway.DeviceStatus{{Name: "slave valves", Up: true, State: "in data exchange"}, {Name: "slave pump", State: "absent: " + hostile}}
	document, bands := render(t, s)
	assert.Equal(t, 3, bands, "the verdict, one target and one slave stand out, and nothing else")
	for _, shown := range []string{
		`&gt;\u202e = 50.1 °C`, "01f5", "1h0m", "5.0/s", "Failed polls: 5 (5 timeout) of 20", "no reply &lt;img", "in data exchange", "absent: &lt;img",
	} {
		assert.Contains(t, document, shown)
	}
	assert.NotRegexp(t, "<img|\u202e", document)
}
