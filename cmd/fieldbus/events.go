package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/common"
)

// troubles are the events, of any type, that can explain a failure. The others
// are the life of a sound bus: a lone Type 3 master starts with time_out.
var troubles = []common.EventName{
	common.LinkDown, "duplicate_address",
	"dropped", "scheduler_lost", // Type 1
	"faulty_transceiver", "double_token", "not_synchronized", "out_of_ring", "hsa_error", "own_echo", "too_slow", "late_reply", // Type 3
	"out_of_sync",                                         // Type 4
	"peer_lost", "peer_restarted", "path_down", "standby", // Type 17
	"lost", "access_failed", "clash", "node_offline", "stream_refused", // Type 28
}

// withEvents adds the troubles that the station has reported since the last
// call, unless the error tells of them already.
func withEvents(err error, station common.Station) error {
	past, cancel := context.WithCancel(context.Background())
	cancel()
	var told []string
	for range 256 {
		ev, none := station.NextEvent(past)
		if none != nil {
			break
		}
		text := string(ev.Name)
		if ev.Detail != nil {
			text += ": " + trace.Printable(ev.Detail.String())
		}
		if slices.Contains(troubles, ev.Name) && !repeats(ev, err, told) {
			told = append(told, text)
		}
	}
	if told == nil {
		return err
	}
	return fmt.Errorf("%w\nthe station's events: %s", err, strings.Join(told, "\n  "))
}

// repeats reports whether the error gives the event's reason, or one like it has been told.
func repeats(ev common.Event, err error, told []string) bool {
	reason, _ := ev.Detail.(common.Text)
	return reason != "" && strings.Contains(err.Error(), string(reason)) ||
		ev.Name == "late_reply" && strings.Contains(err.Error(), "latency=") ||
		slices.ContainsFunc(told, func(t string) bool { return strings.HasPrefix(t, string(ev.Name)) })
}
