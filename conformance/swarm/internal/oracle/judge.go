package oracle

import (
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
)

type judge struct {
	*Record
	*Rules
	Verdict
	// series has each flow's requests, in order.
	series [][]int
}

// Judge holds a record against the five promises.
func Judge(record *Record, rules *Rules) Verdict {
	j := &judge{Record: record, Rules: rules, series: make([][]int, len(record.Flows))}
	for i := range j.Requests {
		flow := j.Requests[i].Flow
		j.series[flow] = append(j.series[flow], i)
	}
	for _, f := range j.Flaws {
		j.find(f, 0, j.Stopped)
	}
	j.judgeDeliveries()
	j.judgePublications()
	j.judgeConfirms()
	j.judgeSequences()
	j.judgeAccounts()
	j.judgeTurns()
	j.judgeWaits()
	j.judgeUpsets()
	return j.Verdict
}

func (j *judge) flow(r *Request) *story.Flow { return &j.Flows[r.Flow] }

func (j *judge) service(r *Request) *story.Service { return &j.Services[j.flow(r).Service] }

// find notes a breach that came about between two instants, unless an exception allows it.
func (j *judge) find(f Finding, from, to time.Duration) {
	for _, e := range j.Exceptions {
		if slices.Contains(e.Kinds, f.Kind) && (len(e.Services) == 0 || slices.Contains(e.Services, f.Service)) &&
			(len(e.During) == 0 || j.struck(e.During, from, to)) {
			if j.Excused == nil {
				j.Excused = map[string]int{}
			}
			j.Excused[e.Name]++
			return
		}
	}
	if !slices.ContainsFunc(j.Breaches, func(o Finding) bool { return o.Kind == f.Kind && o.Service == f.Service }) {
		j.Breaches = append(j.Breaches, f)
	}
}

// blame notes a breach by a request, which showed at an instant.
func (j *judge) blame(kind Kind, request int, at time.Duration, format string, args ...any) {
	r := &j.Requests[request]
	j.find(Finding{kind, j.service(r).Name, j.Describe(request) + ": " + fmt.Sprintf(format, args...)}, r.Made, at)
}

// Describe tells what became of a request.
func (r *Record) Describe(request int) string {
	q := &r.Requests[request]
	f := &r.Flows[q.Flow]
	text := fmt.Sprintf("request %d (%s, %s to %s, made at %v, %v", request, r.Services[f.Service].Name, story.Name(r.Lives[q.Life].Station), story.Name(f.To), q.Made, q.Outcome)
	if q.Outcome != Pending {
		text += fmt.Sprint(" at ", q.Ended)
	}
	if q.Status != nil {
		text += fmt.Sprintf(" with %q", q.Status)
	}
	return text + ")"
}

// struck reports whether a fault of one of the kinds was at work between two instants.
func (j *judge) struck(kinds []story.FaultKind, from, to time.Duration) bool {
	return slices.ContainsFunc(j.Faults, func(f story.Fault) bool {
		return slices.Contains(kinds, f.Kind) && f.At <= to && from <= f.At+f.For
	})
}

// calm reports whether a flow's network had no excuse between two instants:
// it had formed, and had had the time to recover from every fault. Another
// station's late start is no excuse, nor is a fault that the plan calls private.
func (j *judge) calm(f *story.Flow, from, to time.Duration) bool {
	if from < 0 || j.Cold && from < j.Bounds[Recovery] {
		return false
	}
	return !slices.ContainsFunc(j.Faults, func(fault story.Fault) bool {
		concerned, recent := !fault.Kind.OfStations() || j.concerns(&fault, f), from <= fault.At+fault.For+j.Bounds[Recovery]
		switch {
		case !concerned && (slices.Contains(j.Private, fault.Kind) || fault.Kind == story.LateStart):
			return false
		case concerned && fault.Kind.Newcomer():
			return recent
		}
		return fault.At <= to && (recent || fault.Kind.Lasting())
	})
}

// concerns reports whether a fault strikes either end of a flow.
func (j *judge) concerns(fault *story.Fault, f *story.Flow) bool {
	return slices.ContainsFunc(fault.Stations, func(s int) bool { return j.sameDevice(s, f.From) || j.sameDevice(s, f.To) })
}

func (j *judge) sameDevice(a, b int) bool { return j.Members[a].Device == j.Members[b].Device }

func (j *judge) stationOf(life int) string { return story.Name(j.Lives[life].Station) }
