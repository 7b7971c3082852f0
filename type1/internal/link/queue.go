package link

import "github.com/fieldbus/fieldbus/type1/frame"

// This file decides what a queue of relays takes, and what it drops when it is
// full. A schedule can make publications faster than they leave, and for ever.

// mostSeries bounds how many series a link remembers the turns of.
const mostSeries = 4096

// series is what one DLCEP sends to the same stations: its DLSDUs, or its reports of its position.
type series struct {
	link     frame.LinkNumber
	source   frame.Node
	report   bool
	selector frame.Selector
	tag      frame.Tag
	targets  frame.LinkSet
	wanted   frame.LiveList // the stations that it is for
}

// cargo is what matters of a relay's content while it waits.
type cargo struct {
	series
	// published says that it is a publisher's whole DLSDU, and renewable that a
	// later frame makes up for it: it is a buffer's content or a report.
	published, renewable bool
	// previous is the turn that its series had before, or 0.
	previous uint64
}

// turns numbers the relays that the queues take, and has the latest of each series.
type turns struct {
	count  uint64
	latest map[series]uint64
}

func whole(f *frame.Frame) bool { return f.Kind == frame.Data && f.Part == 0 && f.Has(frame.Last) }

func (l *Link) cargoOf(relay, content *frame.Frame, targets frame.LinkSet, wanted *frame.LiveList) cargo {
	report := content.Kind == frame.Data && len(content.Data) == 0 && !content.Has(frame.Ask)
	c := cargo{
		series:    series{relay.FromLink, content.Source, report, content.From, content.Tag, targets, *wanted},
		published: whole(content) && content.Broadcast(), renewable: report || relay.Has(frame.Buffered),
	}
	if c.takesTurns() {
		c.previous = l.turns.latest[c.series]
	}
	return c
}

func (c *cargo) takesTurns() bool { return c.published || c.renewable }

// give notes that a queue has taken a relay.
func (t *turns) give(c *cargo) {
	if !c.takesTurns() {
		return
	}
	if t.latest == nil || c.previous == 0 && len(t.latest) >= mostSeries {
		t.latest = map[series]uint64{}
	}
	t.count++
	t.latest[c.series] = t.count
}

// takeBack undoes give, for a relay that is dropped.
func (t *turns) takeBack(c *cargo) {
	if _, known := t.latest[c.series]; known {
		t.latest[c.series] = c.previous
	}
}

// hasRoom keeps a second queue's worth for answers, whose loss would only bring more requests.
func (l *Link) hasRoom(p frame.Priority, favoured bool) bool {
	waiting := l.Waiting(relayLists + int(p))
	return waiting < l.depth || favoured && waiting < 2*l.depth
}

// supersede puts a buffer's content in the place of the one before, if an earlier
// one has been waiting for more than a round. It returns that relay, or nil.
func (l *Link) supersede(relay *frame.Frame, c *cargo) (latest *Job) {
	if !relay.Has(frame.Buffered) {
		return nil
	}
	late := false
	for j := range l.Jobs(relayLists + int(relay.Priority)) {
		if j.Frame.Has(frame.Buffered) && j.Attempts == 0 && j.series == c.series {
			latest, late = j, late || l.Now.Sub(j.queued) > l.Round()
		}
	}
	if !late {
		return nil
	}
	l.totals().Overflows++
	latest.Carry(relay.Data)
	return latest
}

// displace makes room in a full queue, and reports whether it has. The series that has had its turn most
// recently loses, so one that sends often shuts out no other. A frame of none displaces what is
// renewable, if that has over half the queue.
func (l *Link) displace(p frame.Priority, c *cargo) bool {
	var loser *Job
	candidates := 0
	for j := range l.Jobs(relayLists + int(p)) {
		if mayGo := j.renewable || c.published && j.published; !mayGo || j.Attempts > 0 {
			continue
		}
		if candidates++; loser == nil || j.previous >= loser.previous {
			loser = j
		}
	}
	if loser == nil || c.takesTurns() && c.previous >= loser.previous || !c.takesTurns() && 2*candidates <= l.depth {
		return false
	}
	l.turns.takeBack(&loser.cargo)
	l.Finish(loser, Withdrawn, nil)
	return true
}
