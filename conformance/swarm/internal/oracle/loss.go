package oracle

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
)

// sequence is the DLSDUs of one flow from one life of its sender to one of a receiver.
type sequence struct{ flow, sender, receiver int }

// judgeSequences asks whether order was kept, and each gap told.
func (j *judge) judgeSequences() {
	latest := map[sequence]*Delivery{}
	for i := range j.Deliveries {
		d := &j.Deliveries[i]
		if d.Content != Message {
			continue
		}
		r := &j.Requests[d.Request]
		service, key := j.service(r), sequence{r.Flow, r.Life, d.Life}
		if !service.Has(story.Ordered) {
			continue
		}
		previous := latest[key]
		if previous != nil && d.Request < previous.Request {
			j.blame(Misordered, int(d.Request), d.At, "%s got it at %v, after request %d", j.stationOf(d.Life), d.At, previous.Request)
			continue
		}
		if latest[key] = d; service.Has(story.GapsTold) && !d.AfterGap {
			j.judgeGap(previous, d)
		}
	}
	for flow := range j.series {
		if service := &j.Services[j.Flows[flow].Service]; service.Has(story.Reliable) && !service.Has(story.Acked) {
			j.judgeLosses(flow)
		}
	}
}

// judgeGap looks for a hole between two deliveries, of which the second told of
// none. A receiver that has had nothing yet may join a sequence anywhere.
func (j *judge) judgeGap(previous, d *Delivery) {
	if previous == nil {
		return
	}
	r := &j.Requests[d.Request]
	series := j.series[r.Flow]
	after, _ := slices.BinarySearch(series, int(previous.Request)+1)
	for _, missing := range series[after:] {
		if missing >= int(d.Request) {
			return
		}
		// What was never sent leaves no hole if the user knew that before going
		// on, was promised no more, or had asked by a confirm delay that it be taken back.
		m := &j.Requests[missing]
		known := m.Ended <= r.Made || !j.service(m).Has(story.Reliable) || j.flow(m).ConfirmDelay > 0 && errors.Is(m.Class, common.ErrTimeout)
		hole := m.Outcome == Succeeded || m.Outcome == Failed && (m.MaybeSent || !known)
		elsewhere := m.Arrived != Never && !j.service(r).Has(story.Group)
		// Each node of a redundant station has its own sequence to a group.
		elsewhere = elsewhere || j.service(r).Has(story.Group) && m.Life != r.Life
		if hole && !elsewhere && !j.noticed(r.Flow, d.Life, previous.At, d.At) {
			j.blame(GapUntold, missing, d.At, "%s got requests %d and, at %v, %d", j.stationOf(d.Life), previous.Request, d.At, d.Request)
			return
		}
	}
}

// judgeLosses asks whether a sender whose confirmed DLSDU was lost heard of it
// before a later one arrived, or with the confirm of that one.
func (j *judge) judgeLosses(flow int) {
	lost := -1
	for _, request := range j.series[flow] {
		r := &j.Requests[request]
		switch {
		case r.Outcome == Failed || r.Outcome == Refused || lost >= 0 && j.Requests[lost].Life != r.Life:
			lost = -1
		case r.Arrived == Never:
			if lost < 0 && r.Outcome == Succeeded {
				lost = request
			}
		case lost >= 0:
			if !j.noticed(flow, r.Life, j.Requests[lost].Made, max(r.Arrived, r.Ended)) {
				j.blame(LossUntold, lost, r.Arrived, "it never arrived, and request %d did at %v", request, r.Arrived)
			}
			lost = -1
		}
	}
}

func (j *judge) noticed(flow, life int, from, to time.Duration) bool {
	return slices.ContainsFunc(j.Notices, func(n Notice) bool { return n.Flow == flow && n.Life == life && from <= n.At && n.At <= to })
}

// judgeAccounts holds each station's counters against what happened.
func (j *judge) judgeAccounts() {
	delivered, sequenced := make([]uint64, len(j.Lives)), make([]uint64, len(j.Lives))
	counts := func(r *Request) bool { return j.service(r).Has(story.Group | story.GapsTold) }
	for _, d := range j.Deliveries {
		if delivered[d.Life]++; d.Content == Message && counts(&j.Requests[d.Request]) {
			sequenced[d.Life]++
		}
	}
	for _, p := range j.Publications {
		delivered[p.Life]++
	}
	var sent uint64
	for i := range j.Requests {
		if r := &j.Requests[i]; r.Outcome != Refused && counts(r) {
			sent++
		}
	}
	for i, life := range j.Lives {
		for _, a := range life.Accounts {
			truth := [...]uint64{Delivered: delivered[i], Missed: sent - min(sequenced[i], sent)}[a.Of]
			if a.Value > truth || a.Of == Delivered && a.Value < truth {
				j.find(Finding{WrongAccount, a.Name, fmt.Sprintf("%s counts %d, of %d", j.stationOf(i), a.Value, truth)}, life.On, life.Off)
			}
		}
	}
}
