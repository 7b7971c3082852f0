package oracle

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
)

// judgeDeliveries asks of each DLSDU whether it was sent, and sent there.
func (j *judge) judgeDeliveries() {
	type copyOf struct {
		request uint32
		life    int32
	}
	seen := make(map[copyOf]bool, len(j.Deliveries))
	for _, d := range j.Deliveries {
		if d.Content != Message {
			j.find(Finding{Kind: Corrupted, Detail: fmt.Sprintf("%s got a DLSDU that no request had, at %v", j.stationOf(d.Life), d.At)}, d.At-j.Bounds[Turn], d.At)
			continue
		}
		request := int(d.Request)
		r := &j.Requests[request]
		service, key := j.service(r), copyOf{request: d.Request}
		if service.Has(story.Group) {
			key.life = int32(d.Life)
		}
		switch {
		case !service.Has(story.Group) && j.Members[j.Lives[d.Life].Station].Device != int(d.Device):
			j.blame(Misdelivered, request, d.At, "%s got it at %v", j.stationOf(d.Life), d.At)
		case d.Mislabelled:
			j.blame(Mislabelled, request, d.At, "%s got it at %v from another address", j.stationOf(d.Life), d.At)
		case seen[key] && service.Has(story.Once):
			j.blame(Duplicated, request, d.At, "%s got it again at %v", j.stationOf(d.Life), d.At)
		case r.Outcome == Refused || r.Outcome == Withdrawn || r.Outcome == Failed && !r.MaybeSent:
			j.blame(FalseFailure, request, d.At, "%s got it at %v", j.stationOf(d.Life), d.At)
		}
		seen[key] = true
	}
}

// judgePublications asks whether each subscriber got its own publisher's buffer.
func (j *judge) judgePublications() {
	for _, p := range j.Publications {
		if p.Content != Stored || int(p.Sender) != p.Publisher {
			kind := Misdelivered
			if p.Content == Corrupt {
				kind = Corrupted
			}
			detail := fmt.Sprintf("%s got other data than that of %s, at %v", j.stationOf(p.Life), story.Name(p.Publisher), p.At)
			j.find(Finding{kind, "publication", detail}, p.At-j.Bounds[Turn], p.At)
		}
	}
}

// judgeConfirms asks of each confirm whether it was true, and of each failure whether it had a cause.
func (j *judge) judgeConfirms() {
	for i := range j.Requests {
		r := &j.Requests[i]
		service := j.service(r)
		switch {
		case r.Outcome == Failed || r.Outcome == Refused:
			j.judgeFailure(i)
		case r.Outcome != Succeeded:
		case r.Arrived == Never && service.Has(story.Acked):
			if !j.garbled(r) {
				j.blame(FalseSuccess, i, r.Ended, "it never arrived")
			}
		case r.Arrived == Never:
			j.judgeLoss(i)
		}
		if r.Outcome == Succeeded && service.Has(story.Replied) {
			j.judgeReply(i)
		}
	}
}

func (j *judge) judgeFailure(request int) {
	switch r := &j.Requests[request]; {
	case !j.calm(j.flow(r), r.Made, r.Ended) || j.provoked(request):
	case j.IsOversize(r.Flow) && errors.Is(r.Class, common.ErrTooLong):
		j.blame(NoRoom, request, r.Ended, "it fits no gap")
	case errors.Is(r.Class, common.ErrTimeout) && j.heldUpElsewhere(request):
		j.blame(HeldUp, request, r.Ended, "it or its reply waited behind other DLSDUs")
	default:
		j.blame(FailedInCalm, request, r.Ended, "nothing was wrong")
	}
}

// heldUpElsewhere reports whether a request that is passed on or replied to has had all
// of the time that an answer may take, and the turns of a backlog can have taken that long.
func (j *judge) heldUpElsewhere(request int) bool {
	r := &j.Requests[request]
	f := j.flow(r)
	if len(j.Relayers(f)) == 0 && !j.service(r).Has(story.Replied) || r.Ended-r.Made < j.AnswerTime-j.AnswerTime/1000 { // its clock may be fast
		return false
	}
	q := j.queueOf(request, r.Made, r.Ended)
	return q.ahead > 0 && time.Duration(j.turns(r)+q.ahead+q.above)*j.Bounds[Turn]+j.ReaderAt(f.To).Think >= j.AnswerTime
}

// garbled reports whether a request may have arrived as a corrupt DLSDU, which has been judged already.
func (j *judge) garbled(r *Request) bool {
	return slices.ContainsFunc(j.Deliveries, func(d Delivery) bool {
		return d.Content == Corrupt && j.sameDevice(j.Lives[d.Life].Station, j.flow(r).To) && r.Made <= d.At && d.At <= r.Ended
	})
}

// judgeLoss asks why an unacknowledged DLSDU did not arrive. A later one of its
// flow shows that it is not still on its way, and so does the end of the run.
func (j *judge) judgeLoss(request int) {
	r := &j.Requests[request]
	until := j.Stopped
	for _, later := range j.series[r.Flow] {
		if later > request {
			until = min(until, j.Requests[later].Arrived)
		}
	}
	underWay := until == j.Stopped && until-r.Ended < j.Bounds[Recovery]
	if !j.service(r).Has(story.Latest) && !j.overflowed() && !underWay && j.calm(j.flow(r), r.Made, until) {
		j.blame(LostInCalm, request, until, "it never arrived, and no station counted an overflow")
	}
}

// overflowed reports whether any station has counted a DLSDU that found no room.
func (j *judge) overflowed() bool {
	return slices.ContainsFunc(j.Lives, func(l Life) bool { return l.Dropped > 0 })
}

func (j *judge) judgeReply(request int) {
	r := &j.Requests[request]
	f := j.flow(r)
	switch reply := r.Reply; {
	case reply.Content == Corrupt:
		j.blame(Corrupted, request, r.Ended, "nobody sent its reply")
	case reply.Content == Empty:
		if r.Answered && j.calm(f, r.Made, r.Ended) || !j.ReaderAt(f.To).Answers {
			j.blame(LostReply, request, r.Ended, "its reply is empty")
		}
	case reply.Content == Message || !j.sameDevice(int(reply.Sender), f.To):
		j.blame(WrongReply, request, r.Ended, "its reply is a DLSDU of %s", story.Name(int(reply.Sender)))
	case reply.Content == Answer && int(reply.Request) != request:
		kind := WrongReply
		if other := &j.Requests[reply.Request]; other.Outcome == Orphaned && j.Lives[other.Life].Station == j.Lives[r.Life].Station {
			kind = FormerReply
		}
		j.blame(kind, request, r.Ended, "its reply is that to request %d", reply.Request)
	}
}

// provoked reports whether the users gave a request a reason to fail.
func (j *judge) provoked(request int) bool {
	r := &j.Requests[request]
	f := j.flow(r)
	reader, service := j.ReaderAt(f.To), j.service(r)
	switch {
	case f.ConfirmDelay > 0 && errors.Is(r.Class, common.ErrTimeout):
		return true
	case (f.ConfirmDelay > 0 || f.CancelAfter > 0) && service.Has(story.Connected):
		return true // taking one DLSDU back may break a sequence
	case j.LetGo > 0 && r.Ended >= j.LetGo && errors.Is(r.Class, common.ErrDisconnected):
		return true // its own user has released the connection
	case (reader.Slow() || j.overflowed()) && !service.Has(story.Reliable):
		return true
	case errors.Is(r.Class, common.ErrDisconnected) && service.Has(story.Connected) && j.untried(request):
		return true // it tells of what a fault did to the connection
	case service.Has(story.Replied) && reader.Answers && reader.Think > j.AnswerTime/2:
		return true
	}
	return errors.Is(r.Class, common.ErrNoResources) && (j.company(request) || j.queueOf(request, r.Made, r.Ended).ahead > 0)
}

// untried reports whether none of a flow's DLSDUs had got through, between the
// last fault before one of its requests and that request.
func (j *judge) untried(request int) bool {
	r := &j.Requests[request]
	return slices.ContainsFunc(j.Faults, func(f story.Fault) bool {
		return f.At <= r.Made && !slices.ContainsFunc(j.series[r.Flow], func(i int) bool {
			return j.Requests[i].Made > f.At+f.For && j.Requests[i].Arrived < r.Made
		})
	})
}

// company reports whether a request had to share its station with another.
func (j *judge) company(request int) bool {
	r := &j.Requests[request]
	for i := range j.Requests {
		if o := &j.Requests[i]; i != request && o.Life == r.Life && o.Outcome != Refused && o.Made <= r.Ended && max(o.Ended, o.Arrived) >= r.Made {
			return true
		}
	}
	return false
}
