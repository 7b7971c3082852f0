package main

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

// echoOnHub starts a hub with "serve --echo" on it, and returns the hub and the tester's URL.
func echoOnHub(t *testing.T) (hub *service, target string) {
	hub = background(t, "hub", "--ports", "2")
	ports := strings.Fields(hub.stdout.String())
	require.Len(t, ports, 2)
	const slave = "?rate=19200&address=8&role=slave"
	// The slave may take a second, in case the machine is busy.
	background(t, "serve", "type3+serial://"+ports[0]+slave+"&tsl=19200&max_tsdr=18000", "--echo")
	return hub, "type3+serial://" + ports[1] + slave
}

func TestServePassesAsATargetOverTheHub(t *testing.T) {
	t.Parallel()
	_, target := echoOnHub(t)
	cases, least := "", 40
	if !testenv.Thorough() {
		cases, least = "^(status|fcb)/", 8
	}
	device := filepath.Join(testenv.Root(t), "examples", "devices", "type3-echo.toml")
	got := command(t, "conform", "--type", "3", "--target", target, "--device", device, "--run", cases, "--json")
	results := verdicts(t, got.stdout)
	for _, r := range results {
		assert.NotEqual(t, conformance.Fail, r.Verdict, "%v", r)
	}
	assert.Equal(t, exitSuccess, got.code)
	// A busy machine may leave a few cases inconclusive.
	assert.GreaterOrEqual(t, conformance.Section{Results: results}.Counts().Pass, least, got.stderr)
}

func TestATargetThatIsUnpluggedEndsTheRun(t *testing.T) {
	t.Parallel()
	hub, target := echoOnHub(t)
	var stdout, stderr transcript
	ended := make(chan int, 1)
	go func() {
		ended <- run(t.Context(), []string{"conform", "--type", "3", "--target", target, "--json"}, strings.NewReader(""), &stdout, &stderr)
	}()
	require.Eventually(t, func() bool { return stdout.String() != "" }, patience, time.Millisecond)
	hub.interrupt()
	assert.Equal(t, exitNegative, <-ended)
	results := verdicts(t, stdout.String())
	assert.Equal(t, 1, conformance.Section{Results: results}.Counts().Fail)
	assert.Contains(t, stderr.String(), "the target is unplugged")
	assert.Contains(t, results[len(results)-1].Reason, "not run")
}
