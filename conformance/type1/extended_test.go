package type1

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// Advance has a faulty bridge change what it sends.
func (p *faulty) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	out, deadline := p.Provider.Advance(now)
	if out != nil && p.bridge && p.forwards != nil {
		changed := *out
		changed.Data = rewrite(out.Data, p.forwards)
		out = &changed
	}
	return out, deadline
}

// Receive has a faulty provider mishear its media.
func (p *faulty) Receive(now phl.Time, ev *phl.Event) phl.Time {
	heard := *ev
	if p.bridge && p.takes != nil {
		heard.Data = rewrite(ev.Data, p.takes)
	}
	if p.hears != nil {
		p.hears(&heard)
	}
	return p.Provider.Receive(now, &heard)
}

func rewrite(octets []byte, change func(*frame.Frame)) []byte {
	var f frame.Frame
	if f.Decode(octets) != nil {
		return octets
	}
	change(&f)
	changed, err := f.Append(nil)
	if err != nil {
		panic(err)
	}
	return changed
}

// ofKind changes the frames of one kind.
func ofKind(kind frame.Kind, change func(*frame.Frame)) func(*frame.Frame) {
	return func(f *frame.Frame) {
		if f.Kind == kind {
			change(f)
		}
	}
}

// relayed changes the content of the relays that have one of a kind.
func relayed(kind frame.Kind, change func(*frame.Frame)) func(*frame.Frame) {
	return ofKind(frame.Relay, func(f *frame.Frame) { f.Data = rewrite(f.Data, ofKind(kind, change)) })
}

func saysAllIsWell(f *frame.Frame) { f.Code = frame.OK }
func misdirects(f *frame.Frame)    { f.Tag++ }

// keepsLongWaysSecret has a beacon show only the links that its bridge is on.
func keepsLongWaysSecret(f *frame.Frame) {
	var near []byte
	for r := range f.Routes() {
		if r.Via.Len() == 1 {
			near = r.Append(near)
		}
	}
	f.Data = near
}

var extendedFaults = []fault{
	{name: "names the wrong link as the source", caughtBy: "bridge/addresses", forwards: ofKind(frame.Relay, func(f *frame.Frame) { f.FromLink = 2 })},
	{name: "confirms for the destination", caughtBy: "bridge/remote-confirm", forwards: relayed(frame.Reply, saysAllIsWell)},
	{name: "confirms what has no route", caughtBy: "bridge/broken-route", forwards: relayed(frame.Reply, saysAllIsWell)},
	{name: "has queues without a bound", caughtBy: "bridge/full", extends: func(e *Extension) { e.Queue = 4096 }},
	{name: "forwards in order of arrival", caughtBy: "bridge/priority", takes: ofKind(frame.Relay, func(f *frame.Frame) { f.Priority = frame.TimeAvailable })},
	{name: "floods", caughtBy: "bridge/loop", takes: ofKind(frame.Relay, func(f *frame.Frame) { f.Targets = 1<<2 | 1<<3 })},
	{name: "knows no second way", caughtBy: "bridge/takeover", forwards: ofKind(frame.Beacon, keepsLongWaysSecret)},
	{name: "loses disconnects", caughtBy: "bridge/connections", forwards: relayed(frame.Disconnect, misdirects)},
	{name: "loses the answers to queries", caughtBy: "bridge/queries", forwards: relayed(frame.Present, misdirects)},
	{name: "drops a reply's data", caughtBy: "bridge/exchange", forwards: relayed(frame.Reply, func(f *frame.Frame) { f.Data = nil })},
	{name: "stamps a buffer anew", caughtBy: "bridge/republishes", forwards: ofKind(frame.Data, func(f *frame.Frame) { f.Time = f.Time.Add(20 * time.Millisecond) })},
	{name: "calls every buffer timely", caughtBy: "bridge/republishes", forwards: ofKind(frame.Data, func(f *frame.Frame) { f.Flags |= frame.Timely })},
	{name: "has a period of its own", caughtBy: "bridge/republishes", extends: func(e *Extension) {
		e.Republish = slices.Clone(e.Republish)
		for i := range e.Republish {
			e.Republish[i].Period *= 2
		}
	}},
	{name: "passes the time on late", caughtBy: "bridge/time", forwards: ofKind(frame.Beacon, func(f *frame.Frame) { f.Time = f.Time.Add(-8 * time.Millisecond) })},
	{name: "counts no links", caughtBy: "bridge/time", forwards: ofKind(frame.Beacon, func(f *frame.Frame) { f.Quality.Links = 1 })},
	{name: "listens on one path", caughtBy: "paths/cut", hears: func(ev *phl.Event) {
		if ev.Link == 1 {
			ev.Kind = phl.Sent
		}
	}},
	{name: "mixes its paths up", caughtBy: "paths/event", hears: func(ev *phl.Event) { ev.Link ^= 1 }},
	{name: "reports no path", caughtBy: "paths/event", mute: true},
}
