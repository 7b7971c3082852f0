package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/common"
)

// withEvents adds the troubles that the station has reported since the last
// call, unless the error tells of them already.
func withEvents(err error, station common.Station) error {
	t, _ := typetable.Find(station.Capabilities().Type) // the station is of one of them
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
		if (ev.Name == common.LinkDown || slices.Contains(t.Troubles, ev.Name)) && !repeats(ev, err, told) {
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
