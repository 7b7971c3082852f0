package main

import (
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOnlyTheForegroundJobRewritesItsTerminalsLine(t *testing.T) {
	t.Parallel()
	self, err := os.Executable()
	require.NoError(t, err)
	const doctor = `"$0" doctor 'type3+sim://quiet?rate=9600' --for 1m`
	for script, inPlace := range map[string]bool{"exec " + doctor: true, doctor + " & read -r line; kill $!; wait": false} {
		shell := exec.Command("sh", "-mc", script, self)
		shell.Env = append(os.Environ(), asCommand+"=1", "TERM=xterm")
		terminal, err := pty.Start(shell)
		require.NoError(t, err)
		var screen transcript
		go func() { _, _ = io.Copy(&screen, terminal) }() // until the terminal closes
		assert.Eventually(t, func() bool { return strings.Contains(screen.String(), "examining") }, patience, 10*time.Millisecond)
		assert.Equal(t, inPlace, strings.Contains(screen.String(), "\x1b["), "%s: %q", script, screen.String())
		end := "\n"
		if inPlace {
			end = "\x03"
		}
		_, err = terminal.WriteString(end)
		require.NoError(t, err)
		_ = shell.Wait() // the doctor was interrupted
		require.NoError(t, terminal.Close())
	}
}
