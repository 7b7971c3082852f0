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
	turns      turns
	packed     []byte
	content    frame.Frame
	// sent is the frame that the latest verdict is on.
	sent, verdict frame.Frame
}

// totals returns where a bridge counts the relays of all its links.
func (l *Link) totals() *Counts { return &l.ports[0].Counts }

// class returns the priority that a frame is relayed at. A disconnect or a reset
// has its connection's, so that it does not overtake the data before it. A trace goes
// ahead of its bridge's requests, and would keep them out if it waited as long as they do.
func class(f *frame.Frame) frame.Priority {
	if f.Kind >= frame.Present && f.Kind <= frame.Accept || f.Kind == frame.Probe || f.Kind == frame.Trace {
		return frame.Urgent
	}
	return f.Priority
}

// originate queues one of the station's own frames for other links, and returns the latest relay, or nil.
// One of a slot holds no others back, since a schedule can make them faster than they leave.
func (l *Link) originate(f *frame.Frame, p frame.Priority) *Job {
	if !l.Owns(f.Source) {
		f.Source = l.Address
	}
	j, code := l.pack(f, frame.Way{FromLink: l.Number, Targets: f.ToLink.Set() | f.Copies}, p, !l.Reserved)
	switch {
	case f.ToLink == 0 || f.Has(frame.Ask) || f.Kind != frame.Unitdata && f.Kind != frame.Data:
	case j == nil:
		l.passedOn(f, Verdict{Code: code})
	default:
		j.awaited = true
	}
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
	relay := frame.Frame{Priority: p, Way: way, Data: l.packed}
	relay.Set(frame.Buffered, f == &l.Out && l.OutBuffered && whole(f))
	return l.forward(&relay, f, own)
}

// forward queues a relay's content towards each of its targets: once for all that lie behind one bridge.
func (l *Link) forward(relay, content *frame.Frame, own bool) (last *Job, code frame.Code) {
	send := func(way *exit, targets frame.LinkSet, wanted *frame.LiveList) {
		if way.port == nil {
			l.totals().Unrouted++
			code = frame.NoRoute
			return
		}
		c := way.port.cargoOf(relay, content, targets, wanted)
		switch j := way.port.supersede(relay, &c); {
		case j != nil:
			last = j
		case !way.port.hasRoom(relay.Priority, own || content.Kind == frame.Reply || content.Kind == frame.Receipt) && !way.port.displace(relay.Priority, &c):
			l.totals().Overflows++
			code = frame.BridgeFull
		default:
			last = way.push(relay, content, &c, own)
		}
	}
	for left := relay.Targets; left != 0; {
		wanted, targets := wantedBy(relay, content), left.First().Set()
		way := l.exitFor(&wanted, left.First(), relay.Crossed)
		// Each station of a link that is cut is in the share of one relay only.
		for content.Broadcast() {
			other, share := l.otherPart(&way, &wanted, relay.Crossed)
			if other.port == nil {
				break
			}
			send(&other, targets, &share)
			wanted = without(&wanted, &share)
		}
		if wanted == everybody {
			targets |= l.alongside(&way, left&^targets, relay.Crossed)
		}
		send(&way, targets, &wanted)
		left &^= targets
	}
	return last, code
}

// alongside returns those of some links that lie wholly behind a way's next bridge.
func (l *Link) alongside(way *exit, links, avoid frame.LinkSet) (behind frame.LinkSet) {
	for to := range links.All() {
		other := l.exitFor(&everybody, to, avoid)
		if part, _ := l.otherPart(&other, &everybody, avoid); way.bridge != frame.All && other.port == way.port && other.bridge == way.bridge && part.port == nil {
			behind |= to.Set()
		}
	}
	return behind
}

func (e *exit) push(relay, content *frame.Frame, c *cargo, own bool) *Job {
	l := e.port
	f := frame.Frame{Kind: frame.Relay, Priority: relay.Priority, Flags: relay.Flags & frame.Buffered, Destination: e.bridge, Data: relay.Data}
	f.Way = frame.Way{FromLink: relay.FromLink, Targets: c.targets, Crossed: relay.Crossed | l.Number.Set()}
	if f.Set(frame.Final, e.bridge == frame.All); f.Has(frame.Final) && !content.Broadcast() {
		f.Destination = content.Destination
	}
	if f.Set(frame.Ask, !f.Broadcast()); content.Broadcast() && c.wanted != everybody {
		f.Flags, f.Among = f.Flags|frame.Partial, c.wanted
	}
	j := l.Push(relayLists+int(f.Priority), &f, l.Now.Add(relayLife), carrier{l})
	l.turns.give(c)
	if j.own, j.cargo = own, *c; own {
		l.own[f.Priority]++
	}
	return j
}

// takeRelay delivers a relay's content or passes it on, and returns the answer to the station before.
func (l *Link) takeRelay(f *frame.Frame) (code frame.Code) {
	content := &l.content
	switch final := f.Has(frame.Final); {
	case content.Decode(f.Data) != nil || !content.Kind.Relayable() || !content.Broadcast() && f.Targets.Len() > 1,
		final && !content.Broadcast() && !l.Owns(content.Destination), !final && f.Broadcast():
		l.Counters.Malformed++
		return frame.Refused
	case final:
		if content.FromLink = f.FromLink; !f.Has(frame.Partial) || f.Among.Has(l.Address) {
			l.takeFar(content, f.Priority)
		}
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
		for other := range c.exits(f.Targets, f.Crossed&^c.Number.Set()) {
			if other.port == c.Link {
				way.consider(&other, &j.wanted)
			}
		}
		// On a link that is cut, another might not lead to every part that this one does.
		if way.bridge != frame.All && !c.leadsOn(f.Destination, j, way.Scheduler) {
			f.Destination = way.bridge
		}
	}
}

// leadsOn reports whether a bridge is still trusted, and may reach a station that a relay is for under another scheduler.
func (c carrier) leadsOn(bridge frame.Node, j *Job, scheduler frame.Node) bool {
	for way := range c.exits(j.Frame.Targets, j.Frame.Crossed&^c.Number.Set()) {
		if way.port == c.Link && way.bridge == bridge && !way.doubted && way.Scheduler != scheduler && way.prospect(&j.wanted) >= 0 {
			return true
		}
	}
	return false
}

func (c carrier) Ended(j *Job, end Ending, reply *frame.Frame) (kept bool) {
	if j.own {
		c.own[j.Frame.Priority]--
	}
	code := frame.Silent
	switch {
	case end == Sent || end == Answered && reply.Code == frame.OK:
		code = frame.OK
	case end == Answered && reply.Code == frame.BridgeFull:
		code = frame.BridgeFull
	case end == Answered:
		c.doubt(&j.Frame)
		code = frame.NoRoute
	case j.Attempts == 0:
		c.totals().Overflows++
		code = frame.BridgeFull
	default:
		c.doubt(&j.Frame)
	}
	if j.awaited {
		// A bridge that has restarted may refuse what it had passed on before, and another part may have had a copy.
		c.report(&j.Frame, Verdict{code, code == frame.Silent || j.Attempts > 1 || j.Frame.Has(frame.Partial)})
	} else if code != frame.OK {
		c.bounce(&j.Frame, code)
	}
	return false
}

// doubt has any other bridge preferred to the one that a relay was for, until its next beacon.
func (l *Link) doubt(relay *frame.Frame) {
	if n := l.neighbour(relay.Destination); n != nil && !relay.Has(frame.Final) {
		n.doubted = true
	}
}
