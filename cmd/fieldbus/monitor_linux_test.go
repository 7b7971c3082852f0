package main

import (
	"context"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/term"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

// openLine returns the far end of a serial line, and the port.
func openLine(t *testing.T) (far, port *os.File) {
	far, port, err := pty.Open()
	require.NoError(t, err)
	t.Cleanup(func() {
		far.Close()
		port.Close()
	})
	_, err = term.MakeRaw(int(port.Fd()))
	require.NoError(t, err)
	return far, port
}

func TestTheMonitorWritesNothingToThePort(t *testing.T) {
	for _, c := range []struct{ scheme, query, bait, heard string }{
		// A token and requests for the address in the URL, and for the one that it would have without.
		{"type3", "?rate=1500000&address=2&profile=strict", "DC 02 01 DC 02 01 10 02 01 49 4C 16 10 00 01 49 4A 16 DC 00 01 FF FF", "1 > 0 status request"},
		{"type3", "", "DC 00 01 DC 00 01 10 00 01 49 4A 16 10 00 01 49 4A 16 FF FF", "1 > 0 status request"},
		{"type4", "?rate=76800&address=1&masters=2", "FF 00 82 FF 00 01 82 02 03 01 02 03 82 00", "sync: 2"},
	} {
		far, port := openLine(t)
		watcher := background(t, "monitor", c.scheme+"+serial://"+port.Name()+c.query)
		require.Eventually(t, func() bool {
			_, err := far.Write(testenv.Hex(t, c.bait))
			return err == nil && strings.Contains(watcher.stdout.String(), c.heard)
		}, patience, 20*time.Millisecond)
		// The last octets are reported when the line has been idle for longer than a master would wait.
		require.Eventually(t, func() bool { return strings.Contains(watcher.stdout.String(), "damaged") }, patience, time.Millisecond)
		assert.Equal(t, exitSuccess, watcher.interrupt().code)

		// Whatever it had written would come before this.
		_, err := port.WriteString("end")
		require.NoError(t, err)
		first := make([]byte, 3)
		_, err = io.ReadFull(far, first)
		require.NoError(t, err)
		assert.Equal(t, "end", string(first))
	}
}

func TestPipedTheMonitorExplainsNoiseAndEndsWithASummary(t *testing.T) {
	far, port := openLine(t)
	watcher := background(t, "monitor", "type3+serial://"+port.Name()+"?rate=19200", "--json")
	_, err := far.Write([]byte(strings.Repeat("\x7E\xF8", 20)))
	require.NoError(t, err)
	require.Eventually(t, func() bool { return strings.Contains(watcher.stderr.String(), "Swapped wires") }, patience, time.Millisecond)
	got := watcher.interrupt()
	assert.Contains(t, got.stderr, "7E F8 7E F8")
	assert.Contains(t, got.stdout, `{"summary":{"frames":0,"damaged":1,"retries":0,"no_reply":0,"errors":{"bad start delimiter":1}`)
}

func TestInATerminalTheMonitorDrawsItsScreenAndQEndsIt(t *testing.T) {
	keyboard, terminal := openLine(t)
	require.NoError(t, pty.Setsize(keyboard, &pty.Winsize{Cols: 80, Rows: 24}))
	t.Setenv("TERM", "xterm")
	var shown transcript
	go func() { _, _ = io.Copy(&shown, keyboard) }() // until the line closes
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	ended, log := make(chan int), saved(t, "log", "10 08 02 49 53 16\n10 02 08 00 0A 16\n")
	go func() { ended <- run(ctx, []string{"monitor", "--type", "3", log}, terminal, terminal, io.Discard) }()
	require.Eventually(t, func() bool { return strings.Contains(shown.String(), "S slave") }, patience, time.Millisecond)
	_, err := keyboard.WriteString("q")
	require.NoError(t, err)
	assert.Equal(t, exitSuccess, <-ended)
	assert.NoError(t, ctx.Err())
}

func TestPortsSaysWhatAPortCanDoOrWhyItCannotTell(t *testing.T) {
	_, port := openLine(t)
	got := command(t, "ports", "--json", port.Name(), saved(t, "file", ""))
	assert.Equal(t, exitNegative, got.code)
	ports := jsonLines[portResult](t, got.stdout)
	require.Len(t, ports, 2)
	assert.Equal(t, portResult{Path: port.Name(), Pseudo: true, Can: []string{"type3", "type4"}, Cannot: []string{"rs485=on", "direction=rts", "low_latency=on"}}, ports[0])
	assert.Contains(t, ports[1].Error, "not a serial port")
}
