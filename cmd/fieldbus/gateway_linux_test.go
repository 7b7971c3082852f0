package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

// asCommand makes the test program be the command.
const asCommand = "FIELDBUS_TEST_AS_COMMAND"

func TestMain(m *testing.M) {
	if os.Getenv(asCommand) != "" {
		main()
	}
	testenv.Overlap()
	m.Run()
}

// process is a command in a process of its own.
type process struct {
	stdout, stderr transcript
	// end sends a signal and waits.
	end func(syscall.Signal) error
}

// spawn starts a command and waits until it says that it is ready.
func spawn(tb testing.TB, args ...string) *process {
	self, err := os.Executable()
	require.NoError(tb, err)
	p, cmd := &process{}, exec.Command(self, args...)
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), asCommand+"=1"), &p.stdout, &p.stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	require.NoError(tb, cmd.Start())
	wait := sync.OnceValue(cmd.Wait)
	p.end = func(signal syscall.Signal) error {
		_ = cmd.Process.Signal(signal) // it may have ended
		return wait()
	}
	tb.Cleanup(func() {
		if _ = p.end(syscall.SIGKILL); tb.Failed() {
			tb.Logf("%s:\n%s", args[0], p.stderr.String())
		}
	})
	require.Eventually(tb, func() bool { return strings.Contains(p.stderr.String(), "ready") }, patience, 5*time.Millisecond)
	return p
}

func TestAPolledSlaveTurnsStaleAndFreshAcrossProcesses(t *testing.T) {
	t.Parallel()
	hub := spawn(t, "hub", "--ports", "2")
	require.Eventually(t, func() bool { return len(strings.Fields(hub.stdout.String())) == 2 }, patience, time.Millisecond)
	ports := strings.Fields(hub.stdout.String())
	const line = "?rate=115200&hsa=0&tsl=23000&max_tsdr=16000&" // a slot time of 200 ms
	slave := func(reply string) *process {
		return spawn(t, "serve", "type3+serial://"+ports[0]+line+"address=8&role=slave", "--reply", reply)
	}
	free, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 8, 1)})
	require.NoError(t, err)
	require.NoError(t, free.Close())
	control := func(own, other int) string {
		return fmt.Sprintf("type17+udp://127.0.8.%[1]d:%[3]d?address=%[1]d&multicast=off&peers=127.0.8.%[2]d:%[3]d",
			own, other, free.LocalAddr().(*net.UDPAddr).Port)
	}

	first := slave("aa01")
	g := spawn(t, "gateway", "--json", saved(t, "plant.toml", fmt.Sprintf(`version = 1
endpoint = [{ name = "field", url = %q }, { name = "control", url = %q }]
[[route]]
name = "level"
kind = "poll"
period = "50ms"
max_age = "500ms"
from = { endpoint = "field", address = 8 }
to = [{ endpoint = "control", buffer = "on-request", sap = 20, mark_stale = true }]
`, "type3+serial://"+ports[1]+line+"address=0", control(1, 2))))

	reader, err := fieldbus.Open(t.Context(), control(2, 1))
	require.NoError(t, err)
	defer reader.Close()
	answers, err := reader.Bind(common.Binding{})
	require.NoError(t, err)
	reads := func(want ...byte) {
		t.Helper()
		require.Eventually(t, func() bool {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			if reader.Send(ctx, common.Message{To: common.Address{Node: 1, SAP: common.SAPNumber(20)}, Data: []byte{0}}) != nil {
				return false
			}
			in, err := answers.Receive(ctx)
			return err == nil && slices.Equal(in.Data, want)
		}, patience, 20*time.Millisecond, "reading % X", want)
	}
	reads(gateway.Fresh, 0xAA, 0x01)
	require.ErrorContains(t, first.end(syscall.SIGKILL), "killed")
	reads(gateway.Stale, 0xAA, 0x01)
	slave("bb02")
	reads(gateway.Fresh, 0xBB, 0x02)

	require.NoError(t, g.end(syscall.SIGTERM))
	var account accountResult
	require.NoError(t, json.Unmarshal([]byte(g.stdout.String()), &account))
	assert.True(t, account.Balanced())
	assert.GreaterOrEqual(t, account.Answered, uint64(3))
	assert.Equal(t, 2, strings.Count(g.stderr.String(), "endpoint is open"), "no station was reopened")
}
