package link

import (
	"time"

	"github.com/fieldbus/fieldbus/type1/frame"
)

// This file takes a frame across one link, in a Relay. Each Relay names the one
// station that is to take it, and none is given to a second once it has been
// sent, so nothing doubles. None enters a link twice, so nothing circles.

const (
	// relayLists follows the control list, with one list for each priority.
	relayLists = ControlList + 1
	// relayLife is how long a relay waits for the medium.
	relayLife = 30 * time.Second
)

// relaying is the state of a station's relays.
type relaying struct {
	own        [frame.Urgent + 1]int // how many that wait are of the station's own frames
	relayFirst bool                  // they take turns with its other frames
	packed     []byte
	content    frame.Frame
}

// totals returns where a bridge counts the relays of all its links.
func (l *Link) totals() *Counts { return &l.ports[0].Counts }

// class returns the priority that a frame is relayed at. A disconnect or a reset
// has its connection's, so that it does not overtake the data before it.
func class(f *frame.Frame) frame.Priority {
	if f.Kind >= frame.Present && f.Kind <= frame.Accept || f.Kind == frame.Probe {
		return frame.Urgent
	}
	return f.Priority
}

// originate queues one of the station's own frames for other links, and returns the latest relay, or nil.
// One of a slot holds no others back, since a schedule can make them faster than they leave.
func (l *Link) originate(f *frame.Frame, p frame.Priority) *Job {
	f.Source = l.Address
	j, _ := l.pack(f, frame.Way{FromLink: l.Number, Targets: f.ToLink.Set() | f.Copies}, p, !l.Reserved)
	return j
}

// copyOut queues the copies of a frame that is going out on the station's own link.
func (l *Link) copyOut(f *frame.Frame) {
	if f.Copies == frame.AllLinks.Set() {
		f.Copies = l.Reachable()
	}
	if f.Copies &^= l.Number.Set(); f.Copies != 0 {
		l.originate(f, class(f))
	}
}

func (l *Link) pack(f *frame.Frame, way frame.Way, p frame.Priority, own bool) (*Job, frame.Code) {
	var err error
	if l.packed, err = f.Append(l.packed[:0]); err != nil {
		l.Counters.Unencodable++
		return nil, frame.Refused
	}
	return l.forward(&frame.Frame{Priority: p, Way: way, Data: l.packed}, f, own)
}

// forward queues a relay's content towards each of its targets: once for all that lie behind one bridge.
func (l *Link) forward(relay, content *frame.Frame, own bool) (last *Job, code frame.Code) {
	for left := relay.Targets; left != 0; {
		way, targets := l.exitTo(left.First(), relay.Crossed), left.First().Set()
		for to := range (left &^ targets).All() {
			if other := l.exitTo(to, relay.Crossed); way.bridge != frame.All && other.port == way.port && other.bridge == way.bridge {
				targets |= to.Set()
			}
		}
		switch left &^= targets; {
		case way.port == nil:
			l.totals().Unrouted++
			code = frame.NoRoute
		case !way.port.hasRoom(relay.Priority, own || content.Kind == frame.Reply || content.Kind == frame.Receipt):
			l.totals().Overflows++
			code = frame.BridgeFull
		default:
			last = way.push(relay, content, targets, own)
		}
	}
	return last, code
}

// hasRoom keeps a second queue's worth for answers, whose loss would only bring more requests.
func (l *Link) hasRoom(p frame.Priority, favoured bool) bool {
	waiting := l.Waiting(relayLists + int(p))
	return waiting < l.depth || favoured && waiting < 2*l.depth
}

func (e *exit) push(relay, content *frame.Frame, targets frame.LinkSet, own bool) *Job {
	l := e.port
	f := frame.Frame{Kind: frame.Relay, Priority: relay.Priority, Destination: e.bridge, Data: relay.Data}
	f.Way = frame.Way{FromLink: relay.FromLink, Targets: targets, Crossed: relay.Crossed | l.Number.Set()}
	if f.Set(frame.Final, e.bridge == frame.All); f.Has(frame.Final) && !content.Broadcast() {
		f.Destination = content.Destination
	}
	f.Set(frame.Ask, !f.Broadcast())
	j := l.Push(relayLists+int(f.Priority), &f, l.Now.Add(relayLife), carrier{l})
	if j.own = own; own {
		l.own[f.Priority]++
	}
	return j
}

// takeRelay delivers a relay's content or passes it on, and returns the answer to the station before.
func (l *Link) takeRelay(f *frame.Frame) (code frame.Code) {
	content := &l.content
	switch final := f.Has(frame.Final); {
	case content.Decode(f.Data) != nil || !content.Kind.Relayable() || !content.Broadcast() && f.Targets.Len() > 1,
		final && !content.Broadcast() && content.Destination != l.Address, !final && f.Broadcast():
		l.Counters.Malformed++
		return frame.Refused
	case final:
		content.FromLink = f.FromLink
		l.takeFar(content, f.Priority)
	case len(l.ports) == 1:
		return frame.NoRoute
	default:
		f.Crossed |= l.Number.Set()
		if _, code = l.forward(f, content, false); code == frame.OK {
			l.totals().Forwarded++
		}
	}
	return code
}

// carrier owns the relays.
type carrier struct{ *Link }

// Prepare chooses the next bridge anew: the one before may have failed while the relay waited.
func (c carrier) Prepare(j *Job) {
	if f := &j.Frame; !f.Has(frame.Final) && f.Targets.Len() == 1 {
		var way exit
		if c.offer(&way, f.Targets.First(), f.Crossed); way.bridge != frame.All {
			f.Destination = way.bridge
		}
	}
}

func (c carrier) Ended(j *Job, end Ending, reply *frame.Frame) (kept bool) {
	if j.own {
		c.own[j.Frame.Priority]--
	}
	switch {
	case end == Sent || end == Answered && reply.Code == frame.OK:
	case end == Answered && reply.Code == frame.BridgeFull:
		c.bounce(&j.Frame, frame.BridgeFull)
	case end == Answered:
		c.doubt(&j.Frame)
		c.bounce(&j.Frame, frame.NoRoute)
	case j.Attempts == 0:
		c.totals().Overflows++
		c.bounce(&j.Frame, frame.BridgeFull)
	default:
		c.doubt(&j.Frame)
		c.bounce(&j.Frame, frame.Silent)
	}
	return false
}

// doubt has any other bridge preferred to the one that a relay was for, until its next beacon.
func (l *Link) doubt(relay *frame.Frame) {
	if n := l.neighbour(relay.Destination); n != nil && !relay.Has(frame.Final) {
		n.doubted = true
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
		if port.Number == relay.FromLink && port.Address == lost.Source {
			port.takeFarReply(&reply)
			return
		}
	}
	l.pack(&reply, frame.Way{FromLink: reply.FromLink, Targets: relay.FromLink.Set()}, relay.Priority, false)
}
