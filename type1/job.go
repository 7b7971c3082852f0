package type1

import (
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/history"
)

const (
	// controlList follows the lists of the three priorities, and is served before them.
	controlList = int(frame.Urgent) + 1
	// maxCourtesies bounds the frames that other stations can cause to wait here.
	maxCourtesies = 1024
	// controlCopies is how often a control frame goes to stations that cannot all answer.
	controlCopies = 3
	// roundPause separates two rounds of attempts.
	roundPause = 250 * time.Millisecond
	// patience is how long a silent station is tried before it is given up.
	patience = 10 * time.Second
)

// job is one frame with a serial number on its way: queued, sent, repeated,
// and perhaps answered. Only a connection's data travels otherwise.
type job struct {
	frame   frame.Frame
	data    []byte
	request request
	list    int
	// Whose it is.
	sap      *sap
	cep      *cep
	sequence *sequence
	// source is the store that the data counts against or came from, and writes its count then.
	source *store
	writes uint64

	deadline, notBefore phl.Time
	deferred            bool          // it waits to be compelled
	pause               time.Duration // before it next asks for a user's answer
	numbered            bool
	attempts            int // so far
	tries               int // left in this round
}

// ending is how a round of attempts ended.
type ending uint8

const (
	sent       ending = iota // no reply was asked for
	answered                 // the reply is at hand
	unanswered               // after every try
	expired                  // the deadline came
	withdrawn                // the job's owner is gone
)

// push queues a copy of a frame in one of the lists.
func (e *Entity) push(list int, f *frame.Frame, deadline phl.Time) *job {
	var j *job
	if last := len(e.spare) - 1; last >= 0 {
		j, e.spare = e.spare[last], e.spare[:last]
	} else {
		j = new(job)
	}
	*j = job{frame: *f, data: j.data, list: list, deadline: e.arm(deadline), notBefore: e.now}
	j.carry(f.Data)
	j.tries = e.tries(j)
	e.jobs[list] = append(e.jobs[list], j)
	return j
}

func (j *job) carry(data []byte) {
	j.data = append(j.data[:0], data...)
	j.frame.Data = j.data
}

// pushCourtesy queues a frame that nobody here waits for, if there is room.
func (e *Entity) pushCourtesy(f *frame.Frame) bool {
	if len(e.jobs[controlList]) >= maxCourtesies {
		e.counters.discarded++
		return false
	}
	e.push(controlList, f, e.now.Add(patience))
	return true
}

// checkRoom refuses a request for which the implicit queue has no room.
func (e *Entity) checkRoom(p frame.Priority) error {
	if n := len(e.jobs[p]); n >= e.config.QueueDepth {
		return QueueFull.errorf("%d %v requests are waiting", n, p)
	}
	return nil
}

// attemptLimit is how often a frame that asks for a reply is sent in one round.
func (e *Entity) attemptLimit() int { return 1 + e.config.Retries }

func (e *Entity) tries(j *job) int {
	switch asks := j.frame.Has(frame.Ask); {
	case j.list == controlList && asks:
		return 2 * e.attemptLimit()
	case j.list == controlList:
		return controlCopies
	case asks && !j.frame.Has(frame.Scheduled):
		return e.attemptLimit()
	}
	return 1
}

// again has a job start another round after a pause, as a new transfer.
func (e *Entity) again(j *job, pause time.Duration) (kept bool) {
	j.notBefore, j.tries, j.numbered = e.now.Add(pause), e.tries(j), false
	return true
}

// resume is again for a transfer that the destination may have seen already.
func (e *Entity) resume(j *job, pause time.Duration) (kept bool) {
	e.again(j, pause)
	j.numbered = true
	return true
}

// sendable reports whether a job is waiting only for the medium.
func (e *Entity) sendable(j *job) bool {
	if j.deferred || e.now < j.notBefore {
		return false
	}
	if j.frame.Kind == frame.Reserve || j.frame.Kind == frame.Release {
		return e.mac.Synchronized && e.mac.Scheduler != frame.All
	}
	return true
}

// outdated reports whether the destination could take another round of a job for a new transfer.
func (e *Entity) outdated(j *job) bool { return e.serial-j.frame.Serial >= history.Depth }

// drop removes a job without telling anybody.
func (e *Entity) drop(j *job) {
	if j == nil {
		return
	}
	list := e.jobs[j.list]
	i := slices.Index(list, j)
	if i < 0 {
		return
	}
	e.jobs[j.list], e.spare = slices.Delete(list, i, i+1), append(e.spare, j)
	e.leave(j)
	if j.frame.Kind == frame.Unitdata && j.source != nil {
		j.source.unconfirmed--
	}
	if j.cep != nil && j.cep.job == j {
		j.cep.job = nil
	}
	if j.sequence != nil && j.sequence.job == j {
		j.sequence.job = nil
	}
}

// leave stops attending to a job.
func (e *Entity) leave(j *job) {
	if e.asked == j {
		e.asked = nil
	}
	if e.retrying == j {
		e.retrying = nil
	}
}

// finish ends a round of a job. Its owner may keep it for another.
func (e *Entity) finish(j *job, end ending, reply *frame.Frame) {
	e.leave(j)
	var kept bool
	switch j.frame.Kind {
	case frame.Unitdata, frame.Exchange, frame.Compel:
		kept = e.transferEnded(j, end, reply)
	case frame.Query:
		kept = e.queryEnded(j, end, reply)
	case frame.Reserve, frame.Release:
		kept = j.sequence != nil && j.sequence.jobEnded(j, end, reply)
	default:
		if j.cep != nil {
			j.cep.jobEnded(j, end, reply)
		}
	}
	if !kept {
		e.drop(j)
	}
}

// findJob returns the first job that matches, or nil.
func (e *Entity) findJob(matches func(*job) bool) *job {
	for _, list := range e.jobs {
		if i := slices.IndexFunc(list, matches); i >= 0 {
			return list[i]
		}
	}
	return nil
}

// finishAll ends every job that matches. None may be kept.
func (e *Entity) finishAll(end ending, matches func(*job) bool) {
	for j := e.findJob(matches); j != nil; j = e.findJob(matches) {
		e.finish(j, end, nil)
	}
}

func (e *Entity) expireJobs() {
	e.finishAll(expired, func(j *job) bool { return e.due(j.deadline) })
}

var replyStatuses = map[frame.Code]Status{
	frame.OK: Success, frame.Unknown: UnknownAddress, frame.NoResources: ResponderLimitation, frame.WrongRole: IncompatibleCalledRole,
	frame.WrongInitiator: DifferentInitiator, frame.NoRoom: ReplyTooLong, frame.Late: TimeoutAfterSending,
}

// outcome describes the end of a connectionless transfer.
func (j *job) outcome(end ending, reply *frame.Frame) outcome {
	o := outcome{attempts: j.attempts}
	switch {
	case end == sent:
	case end == answered:
		status, known := replyStatuses[reply.Code]
		if o.status, o.reply = status, reply; !known {
			o.status = ResponderFault
		}
		o.refused = o.status != ResponderFault && !j.frame.Has(frame.Again)
	case end == withdrawn:
		o.status = TerminatedByUnbind
	case j.attempts == 0:
		o.status = TimeoutBeforeSending
	case j.deadline == phl.Never:
		o.status, o.detail = NoAnswer, fmt.Sprintf("no reply to %d attempts", j.attempts)
	default:
		o.status = TimeoutAfterSending
	}
	return o
}
