package oracle

import (
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
)

// judgeTurns asks how long each request waited at the head of its flow, on a calm network.
func (j *judge) judgeTurns() {
	for flow, series := range j.series {
		f := &j.Flows[flow]
		if j.Services[f.Service].Has(story.Latest) {
			continue
		}
		free := -Never
		for _, request := range series {
			r := &j.Requests[request]
			began, done := max(r.Made, free), j.done(r)
			if free = max(free, done); done > began && j.calm(f, r.Made, done) {
				j.judgeTurn(request, began, done)
			}
		}
	}
}

// done returns when a request ceased to wait.
func (j *judge) done(r *Request) time.Duration {
	if r.Arrived != Never {
		return min(max(r.Ended, r.Arrived), j.Stopped)
	}
	return min(r.Ended, j.Stopped)
}

func (j *judge) turns(r *Request) int { return j.service(r).Turns(r.Size, j.flow(r).Priority) }

// queue is what a request had to wait for, in turns.
type queue struct {
	// ahead was waiting on the request's path when that came to the head of
	// its flow, and above came later with a higher priority.
	ahead, above int
	// reads is how many DLSDUs of a higher priority its receiver took meanwhile.
	reads int
	// answers is how many exchanges with the same user were ahead of it.
	answers int
	// held is how long its station had an exchange of a higher priority under way.
	held time.Duration
}

func (j *judge) queueOf(request int, began, done time.Duration) (q queue) {
	r := &j.Requests[request]
	f := j.flow(r)
	// An answer or a connection needs a turn of the other station's.
	relayers := j.Relayers(f)
	path := append([]int{f.From}, relayers...)
	if j.service(r).Setup > 0 {
		path = append(path, f.To)
	}
	// One that is passed on, or asked again, joins a queue later than it was made.
	requeued := len(relayers) > 0 || j.service(r).Has(story.Replied) && j.ReaderAt(f.To).Think > 0
	onPath := func(station int) bool {
		return slices.ContainsFunc(path, func(s int) bool { return j.sameDevice(s, station) })
	}
	counted := make([]bool, len(j.series))
	for i := range j.Requests {
		o := &j.Requests[i]
		if o.Made > done {
			break
		}
		if i == request || o.Flow == r.Flow && !requeued || j.done(o) < began || o.Outcome == Refused {
			continue
		}
		g := j.flow(o)
		if j.sameDevice(g.To, f.To) && g.Priority > f.Priority {
			q.reads++
		}
		// A router asks a passive station again for as long as its user thinks.
		polled := j.Members[g.To].Passive && j.ReaderAt(g.To).Think > 0 && slices.Contains(j.Relayers(g), f.From)
		if (polled || j.sameDevice(g.From, f.From) && g.Priority > f.Priority) && j.service(o).Has(story.Replied) {
			q.held += min(j.done(o), done) - max(o.Made, began)
		}
		if o.Made <= began && g.From == f.From && g.To == f.To && j.service(o).Has(story.Replied) {
			q.answers++
		}
		// What a station answers or passes on for others has a priority of its own.
		// Short of a reply, one turn answers all of a flow.
		answered := j.service(o).Setup > 0 && onPath(g.To) && (j.service(o).Has(story.Replied) || !counted[o.Flow])
		foreign := answered || slices.ContainsFunc(j.Relayers(g), onPath)
		counted[o.Flow] = true
		switch {
		case !foreign && !onPath(g.From):
		case o.Made <= began || requeued:
			q.ahead += j.turns(o)
		case foreign || g.Priority > f.Priority:
			q.above += j.turns(o)
		}
	}
	return q
}

func (j *judge) judgeTurn(request int, began, done time.Duration) {
	r := &j.Requests[request]
	f := j.flow(r)
	bound, own := Turn, j.turns(r)
	if f.Priority == common.Urgent && own == 1 && len(j.Relayers(f)) == 0 {
		bound = Urgent
	}
	wait := done - began - j.userTime(r, began, done)
	// Most waits are short, and need no look at the other requests.
	if float64(wait) <= min(j.Used[bound], 1)*float64(time.Duration(own)*j.Bounds[bound]) {
		j.Judged[bound]++
		return
	}
	q := j.queueOf(request, began, done)
	if q.ahead+q.above > 0 {
		bound = Turn
	}
	j.Judged[bound]++
	wait -= time.Duration(q.answers) * j.ReaderAt(f.To).Think
	allowed := time.Duration(own+q.ahead) * j.Bounds[bound]
	outranked := time.Duration(q.above)*j.Bounds[Turn] + time.Duration(q.reads)*j.ReaderAt(f.To).Every + q.held
	switch {
	case wait <= allowed:
		j.Used[bound] = max(j.Used[bound], float64(wait)/float64(allowed))
	case j.IsOversize(r.Flow):
		j.blame(NoRoom, request, done, "it waited %v from %v; %v allowed", wait, began, allowed)
	case wait <= allowed+outranked:
		j.blame(Outranked, request, done, "it waited %v from %v; %v allowed", wait, began, allowed)
	case bound == Urgent:
		j.blame(UrgentLate, request, done, "it waited %v from %v at an idle station; %v allowed", wait, began, allowed)
	default:
		j.blame(Starved, request, done, "it waited %v from %v; %v allowed for %d turns", wait, began, allowed, own+q.ahead)
	}
}

// userTime returns how much of a wait the remote user accounts for.
func (j *judge) userTime(r *Request, began, done time.Duration) time.Duration {
	f := j.flow(r)
	reader := j.ReaderAt(f.To)
	t := max(0, min(done, reader.PauseAt+reader.Pause)-max(began, reader.PauseAt))
	if reader.Slow() && !j.service(r).Has(story.Reliable) {
		t += j.Bounds[Resume]
	}
	if reader.Think > j.AnswerTime && j.AnswerTime > 0 {
		t += j.Bounds[Recovery] // an answer that comes too late is a fault
	}
	reads := 0
	if j.service(r).Has(story.Replied) {
		t, reads = t+reader.Think, reader.Depth
	}
	if reader.Every > 0 {
		for _, o := range j.Flows[:len(j.Story.Flows)] {
			if j.sameDevice(o.To, f.To) || j.Services[o.Service].Has(story.Group) {
				reads += j.Share
			}
		}
	}
	return t + time.Duration(reads)*reader.Every
}

// Allowed returns how long a wait may take.
func (r *Rules) Allowed(w *Wait) time.Duration {
	return time.Duration(max(w.Hopeless, 1))*r.Bounds[w.Bound] + time.Duration(w.Turns)*r.Bounds[Turn]
}

// judgeWaits asks how long the network took to form, admit, recover and release.
func (j *judge) judgeWaits() {
	for _, w := range j.Waits {
		if w.Bound == Join && !j.undisturbed(w.Began+w.Took) {
			continue
		}
		j.Judged[w.Bound]++
		allowed := j.Allowed(&w)
		if w.Took <= allowed {
			j.Used[w.Bound] = max(j.Used[w.Bound], float64(w.Took)/float64(allowed))
			continue
		}
		kind := [Bounds]Kind{Join: NotAdmitted, Recovery: NotRecovered, Release: NotReleased}[w.Bound]
		j.find(Finding{kind, w.Service, fmt.Sprintf("%s, %v after %v", w.What, allowed, w.Began)}, w.Began, w.Began+w.Took)
	}
}

// undisturbed reports whether nothing but late starts had befallen a formed network by an instant.
func (j *judge) undisturbed(until time.Duration) bool {
	return !j.Cold && !slices.ContainsFunc(j.Faults, func(f story.Fault) bool { return f.Kind != story.LateStart && f.At <= until })
}

// judgeUpsets asks whether a running network came to harm before anything but
// newcomers had befallen it. A lone station is no network.
func (j *judge) judgeUpsets() {
	founders := 0
	for i := range j.Stations {
		if j.Founder(i) && !j.Members[i].Passive {
			founders++
		}
	}
	for _, u := range j.Upsets {
		excused := slices.ContainsFunc(j.Faults, func(f story.Fault) bool { return !f.Kind.Newcomer() && f.At <= u.At })
		if !excused && !j.Cold && u.At >= 0 && founders > 1 && j.Founder(j.Lives[u.Life].Station) {
			j.find(Finding{UpsetByOthers, u.What, fmt.Sprintf("at %s, at %v", j.stationOf(u.Life), u.At)}, 0, u.At)
		}
	}
}
