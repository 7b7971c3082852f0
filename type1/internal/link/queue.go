package link

import "github.com/fieldbus/fieldbus/type1/frame"

// This file decides what a queue of relays takes, and what it drops when it is
// full. A schedule can make publications faster than they leave, and for ever.

// cargo is what matters of a relay's content while it waits.
type cargo struct {
	source frame.Node
	tag    frame.Tag
	// published says that it is a publisher's whole DLSDU.
	published bool
}

func whole(f *frame.Frame) bool { return f.Kind == frame.Data && f.Part == 0 && f.Has(frame.Last) }

func cargoOf(f *frame.Frame) cargo { return cargo{f.Source, f.Tag, whole(f) && f.Broadcast()} }

// hasRoom keeps a second queue's worth for answers, whose loss would only bring more requests.
func (l *Link) hasRoom(p frame.Priority, favoured bool) bool {
	waiting := l.Waiting(relayLists + int(p))
	return waiting < l.depth || favoured && waiting < 2*l.depth
}

// supersede puts a buffer's content in the place of the one before, if an earlier
// one has been waiting for more than a round. It returns that relay, or nil.
func (l *Link) supersede(relay, content *frame.Frame, targets frame.LinkSet, wanted *frame.LiveList) (latest *Job) {
	if !relay.Has(frame.Buffered) {
		return nil
	}
	late := false
	for j := range l.Jobs(relayLists + int(relay.Priority)) {
		if f := &j.Frame; f.Has(frame.Buffered) && j.Attempts == 0 && j.cargo == cargoOf(content) && f.FromLink == relay.FromLink && f.Targets == targets && j.wanted == *wanted {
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

// displace makes room in a full queue, and reports whether it has. Publications draw lots with each
// other, or the same would be lost in every period. Other frames displace buffers that have over half the queue.
func (l *Link) displace(p frame.Priority, content *frame.Frame) bool {
	var loser *Job
	published, candidates := cargoOf(content).published, 0
	for j := range l.Jobs(relayLists + int(p)) {
		if mayGo := j.Frame.Has(frame.Buffered) || published && j.published; !mayGo || j.Attempts > 0 {
			continue
		}
		if candidates++; l.lots.Uint64()%uint64(candidates) == 0 {
			loser = j
		}
	}
	if published && l.lots.Uint64()%uint64(candidates+1) == 0 || !published && 2*candidates <= l.depth {
		return false
	}
	l.Finish(loser, Withdrawn, nil)
	return true
}
