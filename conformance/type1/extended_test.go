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

// listsNoStations has a beacon hide which stations are on its part of a link.
func listsNoStations(f *frame.Frame) {
	var bare []byte
	for r := range f.Routes() {
		r.Stations = frame.LiveList{}
		bare = r.Append(bare)
	}
	f.Data = bare
}

// tracesAnother changes the source that a trace asks about.
func tracesAnother(f *frame.Frame) {
	f.Data = slices.Clone(f.Data)
	f.Data[3] ^= 0x40
}

// hides has a bridge accept the frames that it refuses with a code.
func hides(code frame.Code) func(*frame.Frame) {
	return ofKind(frame.Reply, func(f *frame.Frame) {
		if f.Code == code {
			saysAllIsWell(f)
		}
	})
}

// boastsOfLink1 has a bridge offer link 3 a route to link 1, and accept what it cannot send there.
func boastsOfLink1(f *frame.Frame) {
	if f.Kind == frame.Beacon && f.FromLink == 3 {
		f.Data = frame.Route{To: 1, Via: 1<<1 | 1<<2, Delay: time.Second, Scheduler: 21}.Append(nil)
	}
	hides(frame.NoRoute)(f)
}

// delaysData has a bridge put connection data behind all else.
func delaysData(relay *frame.Frame) {
	rewrite(relay.Data, ofKind(frame.Data, func(*frame.Frame) { relay.Priority = frame.TimeAvailable }))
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
	{name: "begins a connection anew as a spare", caughtBy: "bridge/spare", takes: ofKind(frame.Claim, func(f *frame.Frame) { f.Tag = 0 })},
	{name: "never stands by", caughtBy: "bridge/spare", takes: ofKind(frame.Claim, func(f *frame.Frame) { f.Flags = 0 })},
	{name: "finds no cycle", caughtBy: "bridge/cycle", takes: ofKind(frame.Trace, tracesAnother)},
	{name: "keeps a lost publisher's data timely", caughtBy: "bridge/republishes-again", forwards: ofKind(frame.Data, func(f *frame.Frame) { f.Flags |= frame.Timely })},
	{name: "accepts what it has no room for", caughtBy: "bridge/full-reported", forwards: hides(frame.BridgeFull)},
	{name: "confirms data that has no route", caughtBy: "bridge/data-no-route", forwards: boastsOfLink1},
	{name: "does not say who is on its part", caughtBy: "bridge/cut-link", forwards: ofKind(frame.Beacon, listsNoStations)},
	{name: "delivers to both parts' stations", caughtBy: "bridge/cut-link", forwards: ofKind(frame.Relay, func(f *frame.Frame) { f.Flags, f.Among = f.Flags&^frame.Partial, frame.LiveList{} })},
	{name: "floods a ring", caughtBy: "bridge/shapes", takes: ofKind(frame.Relay, func(f *frame.Frame) { f.Targets |= 1 << 2 })},
	{name: "has one queue for all priorities", caughtBy: "bridge/full-apart", takes: ofKind(frame.Relay, func(f *frame.Frame) { f.Priority = frame.TimeAvailable })},
	{name: "relays a buffer as untimely", caughtBy: "bridge/compel", forwards: relayed(frame.Data, func(f *frame.Frame) { f.Flags &^= frame.Timely })},
	{name: "lets data fall behind a reset", caughtBy: "bridge/marks", takes: ofKind(frame.Relay, delaysData),
		forwards: relayed(frame.Data, func(f *frame.Frame) { f.Epoch = 1 })},
	{name: "passes another reference on", caughtBy: "bridge/time-reference", forwards: ofKind(frame.Beacon, func(f *frame.Frame) { f.Origin = frame.SocialTime })},
	{name: "takes every caller for link 1's", caughtBy: "bridge/calling-link", forwards: ofKind(frame.Relay, func(f *frame.Frame) { f.FromLink = 1 })},
	{name: "listens on one path", caughtBy: "paths/cut", hears: func(ev *phl.Event) {
		if ev.Link == 1 {
			ev.Kind = phl.Sent
		}
	}},
	{name: "mixes its paths up", caughtBy: "paths/event", hears: func(ev *phl.Event) { ev.Link ^= 1 }},
	{name: "reports no path", caughtBy: "paths/event", mute: true},
}
