package main

import (
	"net"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

// type4Conforms runs the suite against a target, where at least so many cases must pass and the rest be skipped.
func type4Conforms(t *testing.T, url string, passes int) {
	args := []string{"conform", "--type", "4", "--json", "--target", url, "--device", filepath.Join(testenv.Root(t), "examples", "devices", "type4-echo.toml")}
	if !testenv.Thorough() {
		args, passes = append(args, "--run", "format/(most-data|cut-short)"), 2
	}
	got := command(t, args...)
	results := verdicts(t, got.stdout)
	for _, r := range results {
		assert.Contains(t, []conformance.Verdict{conformance.Pass, conformance.Skip}, r.Verdict, r.String())
	}
	assert.Zero(t, got.code)
	// Which times can be judged depends on the machine's load.
	assert.GreaterOrEqual(t, conformance.Section{Results: results}.Counts().Pass, passes, got.stderr)
}

func TestType4ServeConformsOverTheHub(t *testing.T) {
	t.Parallel()
	for parameters, passes := range map[string]int{"address=40&frame_check=reduced": 24, "address=2&masters=4": 32} {
		t.Run(parameters, func(t *testing.T) {
			t.Parallel()
			ports := strings.Fields(background(t, "hub", "--ports", "2").stdout.String())
			require.Len(t, ports, 2)
			background(t, "serve", "type4+serial://"+ports[0]+"?"+parameters, "--echo")
			type4Conforms(t, "type4+serial://"+ports[1]+"?"+parameters, passes)
		})
	}
}

func TestType4ServeConformsOverUDP(t *testing.T) {
	t.Parallel()
	// The port is held at another address, so that no other test gets that number.
	held, err := net.ListenPacket("udp4", "127.0.45.200:0")
	require.NoError(t, err)
	defer held.Close()
	url := "type4+udp://" + strings.Replace(held.LocalAddr().String(), ".200:", ".3:", 1) + "?address=3"
	background(t, "serve", url, "--echo")
	type4Conforms(t, url, 20)
}
