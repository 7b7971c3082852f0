package main

import (
	"regexp"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/manual"
)

// unanswered polls a slave that is not there, under a name that would steer a terminal.
const unanswered = `version = 1
endpoint = [{ name = "in", url = "type3+sim://unanswered?address=1&hsa=1&rate=9600" }, { name = "\u001b[2J", url = "type17+sim://unanswered?address=1" }]
stand_in = [{ name = "console", url = "type17+sim://unanswered?address=2" }]
[[route]]
name = "a\u001b[31m\n\u202e\u009bb"
kind = "poll"
period = "1s"
from = { endpoint = "in", address = 8 }
to = [{ endpoint = "\u001b[2J", address = 2, mark_stale = true }]
`

func TestTheFinalAccountHasFailedPollsAndCountsNoMarkerAsDelivered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		got := command(t, "gateway", saved(t, "plant.toml", unanswered), "--for", "6500ms")
		assert.Contains(t, got.stdout, "received 0 = delivered 0 + failed 0 + dropped 0 + queued 0\n  failed polls 7 (7 timeout) of 7\n  stale markers 3\n")
	})
}

func TestNamesStayTextInTheTerminal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := saved(t, "plant.toml", unanswered)
		for _, got := range []outcome{
			command(t, "gateway", path, "--for", "1s"), command(t, "gateway", path, "--for", "1s", "--json"),
			command(t, "gateway", saved(t, "bad.toml", strings.Replace(unanswered, `endpoint = "in"`, `endpoint = "out"`, 1))),
		} {
			assert.Contains(t, got.stdout+got.stderr, "1b[2J")
			assert.NotRegexp(t, "[\x1b\u202e\u009b]|31m\n", got.stdout+got.stderr)
		}
	})
}

func TestTheManualsFirstGatewayReadsADPSlave(t *testing.T) {
	_, first, _ := strings.Cut(manual.Files(t, ".md")["docs/gateways.md"], "```toml\n")
	first, _, _ = strings.Cut(first, "```")
	first = regexp.MustCompile(`\+(serial|udp)://[^?]+`).ReplaceAllString(first, "+sim://first")
	synctest.Test(t, func(t *testing.T) {
		got := command(t, "gateway", "--for", "3s", saved(t, "plant.toml", first+`
[[stand_in]]
name = "slave"
url = "type3+sim://first?address=8&role=slave&rate=19200"
does = "dp-slave"
ident = 0x4224
config = "11 21"
[[stand_in]]
name = "console"
url = "type17+sim://first?address=2"
`))
		require.Equal(t, exitSuccess, got.code, got.stderr)
		assert.Contains(t, got.stderr, "stand_in=console from=1 data=010000")
	})
}
