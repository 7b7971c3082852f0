package monitor

import (
	"bytes"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
)

// A trigger holds up to so many frames and octets.
const (
	MaxBefore     = 100_000
	maxHeldOctets = 64 << 20
)

// Trigger saves the frames round each that fits an event, as an analyser does.
type Trigger struct {
	Event         Filter
	Before, After int
	// Save is given each frame once. One that comes after unsaved ones is marked AfterLoss.
	Save func(*capture.Record)
	// Fired counts the frames that fitted, and Windows those that came while nothing was being saved.
	Fired, Windows int

	held    []capture.Record
	octets  int
	dropped bool
	left    int // to be saved
}

// Add takes an entry as [Filter.Fits] does, and reports whether it opens a window.
func (t *Trigger) Add(e *trace.Entry, noReply bool) (opens bool) {
	record := e.Captured()
	record.Data = bytes.Clone(record.Data)
	t.held, t.octets = append(t.held, record), t.octets+len(record.Data)
	switch {
	case t.Event.Fits(e, noReply):
		if t.Fired++; t.left == 0 {
			t.Windows, opens = t.Windows+1, true
		}
		t.left = t.After
	case t.left > 0:
		t.left--
	default:
		for len(t.held) > t.Before || t.octets > maxHeldOctets {
			t.octets, t.dropped = t.octets-len(t.held[0].Data), true
			t.held[0], t.held = capture.Record{}, t.held[1:]
		}
		return false
	}
	t.held[0].AfterLoss = t.held[0].AfterLoss || t.dropped
	for i := range t.held {
		t.Save(&t.held[i])
	}
	t.held, t.octets, t.dropped = nil, 0, false
	return opens
}
