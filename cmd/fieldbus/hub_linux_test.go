package main

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestSendReachesServeOverTheHub(t *testing.T) {
	t.Parallel()
	ports := strings.Fields(background(t, "hub", "--ports", "2").stdout.String())
	require.Len(t, ports, 2)
	const patient = "?rate=115200&hsa=0&tsl=57600&max_tsdr=40000&" // a slot time of half a second
	background(t, "serve", "type3+serial://"+ports[0]+patient+"address=8&role=slave", "--echo")
	got := command(t, "send", "type3+serial://"+ports[1]+patient+"address=0", "--to", "8", "--service", "srd", "--data", "00ff0d")
	assert.Equal(t, outcome{stdout: "DL 00 FF 0D\n"}, got)
}

func TestAMissingPortSaysWhatToDo(t *testing.T) {
	got := command(t, "serve", "type3+serial://"+filepath.Join(t.TempDir(), "ttyUSB0")+"?rate=19200&address=8", "--echo")
	assert.Equal(t, exitUsage, got.code)
	assert.Contains(t, got.stderr, "plug the adapter in")
}
