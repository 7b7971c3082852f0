package main

import (
	"bufio"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A master that a signal kills leaves its outputs to the slave's watchdog.
func TestDPRunEndsInOrderWhenItsTerminalOrPipeCloses(t *testing.T) {
	t.Parallel()
	self, err := os.Executable()
	require.NoError(t, err)
	for want, hangUp := range map[int]bool{exitNegative: true, exitUsage: false} {
		reader, pipe, err := os.Pipe()
		require.NoError(t, err)
		cmd := exec.CommandContext(t.Context(), self, words("dp run "+dpMaster+" --to 8 --for 30s")...)
		cmd.Env, cmd.Stdout = append(os.Environ(), asCommand+"=1"), pipe
		if !hangUp {
			require.NoError(t, reader.Close())
		}
		require.NoError(t, cmd.Start())
		require.NoError(t, pipe.Close())
		if hangUp {
			defer reader.Close()
			require.True(t, bufio.NewScanner(reader).Scan())
			require.NoError(t, cmd.Process.Signal(syscall.SIGHUP))
		}
		err = cmd.Wait()
		assert.Equal(t, want, cmd.ProcessState.ExitCode(), err)
	}
}
