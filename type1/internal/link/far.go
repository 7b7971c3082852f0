package link

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/history"
)

// This file is the two ends of a transfer between links. Its reply comes in a
// relay of its own, some rounds later, and only the destination says that all is well.

const (
	// routeWait is how long a request waits for a route, besides a round.
	routeWait = 5 * time.Second
	// The wait for a reply is within these. Four attempts must outlast a bridge's takeover.
	shortestWay = time.Second
	longestWay  = 20 * time.Second
	// lastFactor stretches the last wait to the rounds that a less urgent frame may need on each link.
	lastFactor = 8
	// repeatLimit ends the repetitions well before the destination forgets the transfer.
	repeatLimit = time.Minute
)

// farJob is the part of a job that is for another link.
type farJob struct {
	// Refusals counts the attempts that are known not to have arrived.
	Refusals int
	refusal  frame.Code // why the latest did not, or OK
	first    phl.Time   // when it got its number
	routeBy  phl.Time   // when it stops waiting for a route, or 0
	cargo               // of a relay
	awaited  bool       // its sender waits for the verdict on the relay
	own      bool       // it is a relay of one of the station's own frames
}

// farSource is a station on another link. Priorities overtake each other on the
// way, and so do frames to one station and to several, so each has its history.
type farSource struct {
	link      frame.LinkNumber
	node      frame.Node
	class     frame.Priority
	broadcast bool
}

type farEnds struct {
	// open are the jobs that await a reply: one for each destination and priority,
	// since that keeps only its latest.
	open       []*Job
	farSources map[farSource]*history.Source
	farReply   frame.Frame
}

// CostOf returns the time to allow for a frame on this link, in its relay if it needs one.
func (l *Link) CostOf(f *frame.Frame) time.Duration {
	if f.ToLink != 0 {
		return l.RelayCost(f.Size())
	}
	return l.MAC.CostOf(f)
}

// RelayCost is the cost of a relay with a frame of that size.
func (l *Link) RelayCost(size int) time.Duration {
	return l.Cost(frame.Relay.Size(size), frame.Reply.Size(0))
}

// ReplyTime is how long the answer from another link may take at an attempt, counted
// from 1: a round of each link there and back, and longer each time, for the queues.
func (l *Link) ReplyTime(to frame.LinkNumber, attempt int) time.Duration {
	return min(max(2*l.delayTo(to), shortestWay)*time.Duration(min(attempt, lastFactor)), longestWay)
}

// delayTo is that of the best way to a link or, if that is cut, to its farthest part.
func (l *Link) delayTo(to frame.LinkNumber) time.Duration {
	best := l.exitFor(&everybody, to, 0)
	other, _ := l.otherPart(&best, &everybody, 0)
	return max(best.Delay, other.Delay)
}

// RouteWait is how long a request waits for a route.
func (l *Link) RouteWait() time.Duration { return routeWait + l.Round() }

// Admits reports whether a frame that leaves the link has a route, and the
// station's frames before it have gone. A slot does not wait for those.
func (l *Link) Admits(f *frame.Frame) bool {
	switch {
	case f.ToLink == 0 && f.Copies == 0:
		return true
	case f.ToLink != 0 && !l.Reaches(f.ToLink):
		return false
	case f.Has(frame.Group) && !l.Reserved && !l.acquainted(): // it would miss links, or parts of one
		return false
	}
	return l.Reserved || !slices.ContainsFunc(l.ports, func(port *Link) bool { return port.own[class(f)] > 0 && port.Working() })
}

// farTurn reports whether a job for another link may be sent. It ends one that has long had no route.
func (l *Link) farTurn(j *Job) bool {
	f := &j.Frame
	if slices.ContainsFunc(l.open, func(o *Job) bool {
		return o != j && o.Frame.ToLink == f.ToLink && o.Frame.Destination == f.Destination && !f.Broadcast() && class(&o.Frame) == class(f)
	}) || j.tries == 0 {
		return false
	}
	switch {
	case l.Reaches(f.ToLink):
		j.routeBy = 0
		return true
	case j.routeBy == 0:
		j.routeBy = l.Now.Add(l.RouteWait())
	case l.Now >= j.routeBy:
		j.tries, j.refusal = 0, frame.NoRoute
		l.await(j, 0)
	}
	return false
}

// awaitFar has a job that has just been sent wait for its reply.
func (l *Link) awaitFar(j *Job) {
	wait := l.ReplyTime(j.Frame.ToLink, j.Attempts)
	if j.refusal = frame.OK; l.Now.Add(wait).Sub(j.first) >= repeatLimit {
		j.tries = 0
	}
	if j.tries == 0 {
		wait = l.ReplyTime(j.Frame.ToLink, lastFactor)
	}
	l.await(j, wait)
}

func (l *Link) await(j *Job, wait time.Duration) {
	if j.notBefore = l.Arm(l.Now.Add(wait)); !slices.Contains(l.open, j) {
		l.open = append(l.open, j)
	}
}

// expireFar ends the jobs whose last attempt has failed.
func (l *Link) expireFar() {
	spent := func(j *Job) bool { return j.tries == 0 && l.Due(j.notBefore) }
	for i := slices.IndexFunc(l.open, spent); i >= 0; i = slices.IndexFunc(l.open, spent) {
		if j := l.open[i]; j.refusal == frame.NoRoute || j.refusal == frame.BridgeFull {
			l.Finish(j, Answered, l.Answer(&j.Frame, j.refusal))
		} else {
			l.Counts.Unanswered++
			l.Finish(j, Unanswered, nil)
		}
	}
}

// takeFar carries out a frame from another link, and sends any reply back at the same priority.
func (l *Link) takeFar(f *frame.Frame, p frame.Priority) {
	var reply *frame.Frame
	switch {
	case f.Kind == frame.Reply:
		l.takeFarReply(f)
	case f.Kind == frame.Data:
		l.takeFarReply(f)
		reply = l.services.Take(f)
	case f.Kind > frame.Data, f.Kind == frame.Exchange && f.Has(frame.Again), f.Kind == frame.Unitdata && !f.Has(frame.Ask):
		reply = l.services.Take(f) // the sender does not repeat these, or may
	default:
		reply = l.takeOnce(f)
	}
	if reply == nil || !f.Has(frame.Ask) {
		return
	}
	if f.Kind == frame.Probe && reply.Code == frame.Unknown {
		p = f.Priority // it ends the connection, so it must stay behind the data
	}
	l.farReply = *reply
	if l.farReply.Source = f.Destination; !reply.Broadcast() {
		l.farReply.ToLink = f.FromLink
		l.originate(&l.farReply, p)
	} else {
		l.farReply.Copies |= f.FromLink.Set()
		l.pushPublication(&l.farReply)
	}
}

// pushPublication queues a reply that is also for the subscribers on this link.
// Such replies have a queue's worth of room, whatever the station's users have requested.
func (l *Link) pushPublication(f *frame.Frame) {
	waiting := 0
	for j := range l.Jobs(int(f.Priority)) {
		if j.Frame.Kind == frame.Data {
			waiting++
		}
	}
	if waiting >= l.depth {
		l.totals().Overflows++
		return
	}
	l.Push(int(f.Priority), f, l.Now.Add(relayLife), nil)
}

func (l *Link) takeFarReply(f *frame.Frame) {
	i := slices.IndexFunc(l.open, func(j *Job) bool {
		request := &j.Frame
		return request.ToLink == f.FromLink && request.Destination == f.Source && j.numbered &&
			(f.Kind == frame.Reply && request.Serial == f.Serial && l.Owns(f.Destination) || f.Kind == frame.Data && l.repliesTo(request, f))
	})
	if i < 0 {
		return
	}
	j, pause := l.open[i], AskInterval // for a queue to drain, or another bridge to take over
	switch {
	case f.Code < frame.NoRoute:
		l.Finish(j, Answered, f)
		return
	case j.tries == 0:
		pause = 0
	}
	if j.refusal = f.Code; f.Code != frame.Silent {
		j.Refusals++
	}
	l.await(j, pause)
}

func (l *Link) farHistory(f *frame.Frame) *history.Source {
	key := farSource{f.FromLink, f.Source, class(f), f.Broadcast()}
	if l.farSources[key] == nil {
		l.farSources[key] = new(history.Source)
	}
	return l.farSources[key]
}
