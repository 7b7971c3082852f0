// Package timeline draws who sent what, and when, in a simulated network.
package timeline

import (
	"time"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

const (
	// MaxFrames is the most frames that are drawn one by one.
	MaxFrames = 10_000
	// columns is the number of steps in which the whole run is drawn.
	columns = 250
	nobody  = -1
)

// Options say what to draw.
type Options struct {
	Title string
	// Duration is that of the whole run.
	Duration time.Duration
	// So many frames are drawn one by one, from that time on.
	From   time.Duration
	Frames int
	// FromFirstRequest passes over the start-up, unless no request follows it.
	FromFirstRequest bool
}

// Timeline gathers a run's frames, in bounded memory.
type Timeline struct {
	options Options
	kind    *linktype.Type
	lanes   []lane
	senders map[*sim.Node]int
	nodes   map[common.Node]int
	decoder trace.Decoder
	sender  int
	frames  []frame
	begun   bool // the frames are those asked for
	total   int
}

type lane struct {
	name   string
	frames [columns]int
}

type frame struct {
	from, to   int // lanes
	start, end phl.Time
	purpose    passive.Purpose
	damaged    bool
	text       string
}

// Follow returns the timeline of a run that is about to begin.
func Follow(t *linktype.Type, run *scenario.Run, options Options) *Timeline {
	l := &Timeline{options: options, kind: t, senders: map[*sim.Node]int{}, nodes: map[common.Node]int{}, begun: !options.FromFirstRequest}
	for i, m := range run.Stations {
		l.lanes = append(l.lanes, lane{name: trace.Printable(m.Name)})
		l.senders[m.Node] = i
		node := m.Provider.Node()
		if _, twice := l.nodes[node]; twice { // on different links
			l.nodes[node] = nobody
		} else {
			l.nodes[node] = i
		}
	}
	l.decoder.Found = l.keep
	run.Network.Observe(l.observe)
	return l
}

func (l *Timeline) observe(t *sim.Transmission) {
	sender, ok := l.senders[t.Sender]
	if !ok {
		return
	}
	l.total++
	l.lanes[sender].frames[min(int(columns*float64(t.Start)/float64(l.options.Duration)), columns-1)]++
	if l.begun && (len(l.frames) >= l.options.Frames || t.Start < phl.Time(l.options.From)) {
		return
	}
	l.sender = sender
	l.decoder.Decode(l.kind, &capture.Record{
		Framing: t.Sender.Links()[t.Link].Framing, Data: t.Data, Link: t.Link, Peer: t.Peer, Direction: capture.Sent,
		Marked: t.Marked, Start: t.Start, End: t.End, Exact: true,
	})
}

func (l *Timeline) keep(e *trace.Entry) {
	f := frame{from: l.sender, to: nobody, start: e.Origin.Start, end: e.Origin.End, damaged: e.Err != nil}
	if !f.damaged {
		facts := e.Frame.Facts()
		if to, known := l.nodes[facts.To]; known && facts.HasTo && to != f.from {
			f.to = to
		}
		if f.purpose = facts.Purpose; !l.begun && f.purpose == passive.Request {
			l.frames, l.begun = l.frames[:0], true
		}
	}
	if len(l.frames) < l.options.Frames {
		f.text = shorten(e.Explain(), tipLength)
		l.frames = append(l.frames, f)
	}
}

func shorten(text string, most int) string {
	if letters := []rune(text); len(letters) > most {
		return string(letters[:most-1]) + "…"
	}
	return text
}
