package link

import (
	"iter"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/internal/pending"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/history"
)

const (
	// ControlList follows the lists of the three priorities, and is served before them.
	ControlList = int(frame.Urgent) + 1
	// maxCourtesies bounds the frames that other stations can cause to wait here.
	maxCourtesies = 1024
	// controlCopies is how often a control frame goes to stations that cannot all answer.
	controlCopies = 3
	// RoundPause separates two rounds of attempts.
	RoundPause = 250 * time.Millisecond
	// AskInterval is the time between two inquiries about something that is not there yet.
	AskInterval = time.Second
	// Patience is how long a silent station is tried before it is given up.
	Patience = 10 * time.Second
)

// Owner is whose a job is.
type Owner interface {
	// Prepare fills in what must be as it is at the moment of sending.
	Prepare(j *Job)
	// Ended takes the end of a round, and reports whether the job is kept for another.
	Ended(j *Job, end Ending, reply *frame.Frame) (kept bool)
}

// Job is one frame with a serial number on its way: queued, sent, repeated,
// and perhaps answered. Only a connection's data travels otherwise.
type Job struct {
	*pending.Request[Job]
	Frame frame.Frame
	Owner Owner // or nil
	// Requested says that a user awaits the confirm of ID, and Deferred that it waits to be compelled.
	Requested, Deferred bool
	Attempts            int
	// Writes is the count of the buffer that the data came from, and Pause the
	// latest wait for a user's answer. Both are the owner's.
	Writes uint64
	Pause  time.Duration

	list      int
	notBefore phl.Time
	numbered  bool
	queued    phl.Time
	queuedOn  uint64 // the token then
	patient   bool
	tries     int // left in this round
	farJob
}

// Ending is how a round of attempts ended.
type Ending uint8

// The endings.
const (
	Sent       Ending = iota // no reply was asked for
	Answered                 // the reply is at hand
	Unanswered               // after every try
	Expired                  // the deadline came
	Withdrawn                // the job's owner is gone
)

// Push queues a copy of a frame in one of the lists, whose length the caller bounds.
func (l *Link) Push(list int, f *frame.Frame, deadline phl.Time, owner Owner) *Job {
	l.jobs[list].Push(0, l.Arm(deadline), Job{Frame: *f, Owner: owner, list: list, notBefore: l.Now, queued: l.Now, queuedOn: l.Token}, f.Data)
	r := l.jobs[list].At(l.Waiting(list) - 1)
	j := &r.Header
	j.Request, j.Frame.Data, j.tries = r, r.Data, l.tries(j)
	return j
}

// Waiting returns the length of a list.
func (l *Link) Waiting(list int) int { return l.jobs[list].Len() }

// Carry replaces the job's data with a copy.
func (j *Job) Carry(data []byte) {
	j.Data = append(j.Data[:0], data...)
	j.Frame.Data = j.Data
}

// PushPatient queues a control frame that waits for the token however long a
// round takes. It expires after [Patience] off the link, or without a gap for it.
func (l *Link) PushPatient(f *frame.Frame, owner Owner) *Job {
	j := l.Push(ControlList, f, l.Now.Add(Patience), owner)
	j.patient = true
	return j
}

// PushCourtesy queues a frame that nobody here waits for, if there is room.
func (l *Link) PushCourtesy(f *frame.Frame, owner Owner) bool {
	if l.Waiting(ControlList) >= maxCourtesies {
		l.Counts.Discarded++
		return false
	}
	l.PushPatient(f, owner)
	return true
}

// AttemptLimit is how often a frame that asks for a reply is sent in one round.
func (l *Link) AttemptLimit() int { return 1 + l.Retries }

func (l *Link) tries(j *Job) int {
	switch asks := j.Frame.Has(frame.Ask); {
	case j.Frame.Kind >= frame.Beacon:
	case j.list == ControlList && asks:
		return 2 * l.AttemptLimit()
	case j.list == ControlList:
		return controlCopies
	case asks && !j.Frame.Has(frame.Scheduled):
		return l.AttemptLimit()
	}
	return 1
}

// Again has a job start another round after a pause, as a new transfer.
func (l *Link) Again(j *Job, pause time.Duration) (kept bool) {
	j.notBefore, j.tries, j.numbered = l.Now.Add(pause), l.tries(j), false
	j.routeBy = 0
	return true
}

// Resume is Again for a transfer that the destination may have seen already.
func (l *Link) Resume(j *Job, pause time.Duration) (kept bool) {
	l.Again(j, pause)
	j.numbered = true
	return true
}

// Persist is Resume, unless the destination could take another round for a new
// transfer: the job then only waits for its deadline.
func (l *Link) Persist(j *Job) (kept bool) {
	depth := uint32(history.Depth)
	if j.Frame.ToLink != 0 {
		depth = history.Horizon // relays use up numbers too, and one that is late is only dropped
	}
	if l.Resume(j, RoundPause); l.serial-j.Frame.Serial >= depth {
		j.notBefore = phl.Never
	}
	return true
}

// Drop removes a job, if there is one, without telling anybody.
func (l *Link) Drop(j *Job) {
	for i := 0; j != nil && i < l.Waiting(j.list); i++ {
		if list := l.jobs[j.list]; list.At(i) == j.Request {
			list.Release(list.Take(i))
			l.leave(j)
			return
		}
	}
}

// leave stops attending to a job.
func (l *Link) leave(j *Job) {
	if l.asked == j {
		l.asked = nil
	}
	if l.retrying == j {
		l.retrying = nil
	}
	if i := slices.Index(l.open, j); i >= 0 {
		l.open = slices.Delete(l.open, i, i+1)
	}
}

// Finish ends a round of a job.
func (l *Link) Finish(j *Job, end Ending, reply *frame.Frame) {
	if l.leave(j); j.Owner == nil || !j.Owner.Ended(j, end, reply) {
		l.Drop(j)
	}
}

// Jobs yields the jobs of a list, the oldest first.
func (l *Link) Jobs(list int) iter.Seq[*Job] {
	return func(yield func(*Job) bool) {
		for i := range l.Waiting(list) {
			if !yield(&l.jobs[list].At(i).Header) {
				return
			}
		}
	}
}

// Find returns the first job that matches, or nil.
func (l *Link) Find(matches func(*Job) bool) *Job {
	for list := range l.jobs {
		for j := range l.Jobs(list) {
			if matches(j) {
				return j
			}
		}
	}
	return nil
}

// FinishAll ends every job that matches. None may be kept.
func (l *Link) FinishAll(end Ending, matches func(*Job) bool) {
	for j := l.Find(matches); j != nil; j = l.Find(matches) {
		l.Finish(j, end, nil)
	}
}

// Expire ends the jobs whose deadline has come.
func (l *Link) Expire() {
	l.expireFar()
	l.announce()
	for j := range l.Jobs(ControlList) {
		if !j.patient || l.Now < j.Deadline || !l.Joined {
			continue
		}
		if j.Frame.Kind == frame.Disconnect && !l.assured(l.CostOf(&j.Frame)) {
			j.Carry(nil) // the other end must hear of it, with or without the user's data
		}
		if l.assured(l.CostOf(&j.Frame)) {
			j.Deadline = l.Now.Add(Patience)
		}
	}
	l.FinishAll(Expired, func(j *Job) bool { return l.Due(j.Deadline) })
}
