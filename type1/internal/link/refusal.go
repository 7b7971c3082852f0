package link

import (
	"slices"

	"github.com/fieldbus/fieldbus/type1/frame"
)

// This file tells a frame's sender what has become of its relay.

// Verdict is the first bridge's answer to a frame that its destination does not answer.
type Verdict struct {
	// Code is OK, NoRoute, BridgeFull or Silent.
	Code frame.Code
	// MaybeSent says that the frame may arrive although the code is not OK.
	MaybeSent bool
}

// report gives the verdict on a relay to the port whose frame is in it.
func (l *Link) report(relay *frame.Frame, verdict Verdict) {
	origin := l.ports[max(0, slices.IndexFunc(l.ports, func(port *Link) bool { return port.Number == relay.FromLink }))]
	if l.sent.Decode(relay.Data) == nil {
		l.sent.ToLink = relay.Targets.First()
		origin.passedOn(&l.sent, verdict)
	}
}

// passedOn ends the request that a frame without Ask was sent for.
func (l *Link) passedOn(f *frame.Frame, verdict Verdict) {
	if f.Kind == frame.Data {
		l.services.Passed(f, verdict)
		return
	}
	for j := range l.Jobs(int(f.Priority)) {
		if !j.numbered || j.Frame.Serial != f.Serial || j.Frame.Kind != frame.Unitdata {
			continue
		}
		if !verdict.MaybeSent {
			j.Refusals++
		}
		l.verdict = frame.Frame{Kind: frame.Reply, Code: verdict.Code}
		l.Finish(j, Answered, &l.verdict)
		return
	}
}

// bounce answers a request that gets no further, in its destination's name.
func (l *Link) bounce(relay *frame.Frame, code frame.Code) {
	var lost frame.Frame
	if lost.Decode(relay.Data) != nil || !lost.Has(frame.Ask) || lost.Kind == frame.Data {
		return
	}
	reply := frame.Frame{Kind: frame.Reply, Source: lost.Destination, Destination: lost.Source, Serial: lost.Serial, Code: code}
	reply.FromLink = relay.Targets.First()
	for _, port := range l.ports {
		if port.Number == relay.FromLink && port.Owns(lost.Source) {
			port.takeFarReply(&reply)
			return
		}
	}
	l.pack(&reply, frame.Way{FromLink: reply.FromLink, Targets: relay.FromLink.Set()}, relay.Priority, false)
}
