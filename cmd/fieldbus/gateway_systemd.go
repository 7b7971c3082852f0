package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"strconv"
	"time"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/gateway"
)

// startGrace is how long endpoints may take to open before the gateway counts
// as started all the same. It keeps trying them, so they must not fail its unit.
const startGrace = 5 * time.Second

// notifySystemd sends one message of sd_notify(3), if systemd wants any. If it
// cannot be sent, systemd's own time-outs tell.
func notifySystemd(message string) {
	if socket := os.Getenv("NOTIFY_SOCKET"); socket != "" {
		if conn, err := net.Dial("unixgram", socket); err == nil {
			defer conn.Close()
			_ = conn.SetWriteDeadline(time.Now().Add(time.Second))
			_, _ = conn.Write([]byte(message))
		}
	}
}

func tellSystemd(state string) {
	const shown = 500
	notifySystemd(fmt.Sprintf("STATUS=%.*s", shown, trace.Printable(state)))
}

// watchdogTime returns the time that systemd allows this process between signs of life, or 0.
func watchdogTime() time.Duration {
	microseconds, err := strconv.ParseUint(os.Getenv("WATCHDOG_USEC"), 10, 48)
	if pid := os.Getenv("WATCHDOG_PID"); err != nil || pid != "" && pid != strconv.Itoa(os.Getpid()) {
		return 0
	}
	return time.Duration(microseconds) * time.Microsecond
}

// reportToSystemd keeps systemd told until ended does. Taking the status needs
// every queue and station, so a gateway that hangs stops feeding the watchdog.
// One that is merely unhealthy does not: a restart would not mend its plant.
func reportToSystemd(running, ended context.Context, g *gateway.Gateway) {
	if os.Getenv("NOTIFY_SOCKET") == "" {
		return
	}
	interval, watchdog := time.Second, watchdogTime()
	if watchdog > 0 {
		interval = min(interval, watchdog/3)
	}
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	ready, grace, stopping, said := g.Ready(), time.After(startGrace), running.Done(), ""
	for {
		select {
		case <-ready:
			ready, grace = nil, nil
			notifySystemd("READY=1")
		case <-grace:
			ready = nil
			notifySystemd("READY=1")
		case <-stopping:
			stopping = nil
			notifySystemd("STOPPING=1")
		case <-ended.Done():
			return
		case <-ticker.C:
		}
		status, state := g.Status(), "healthy"
		if problems := status.Problems(); len(problems) > 0 {
			state = fmt.Sprintf("problems: %d; %s", len(problems), problems[0])
		}
		if state != said {
			said = state
			tellSystemd(state)
		}
		if watchdog > 0 {
			notifySystemd("WATCHDOG=1")
		}
	}
}
