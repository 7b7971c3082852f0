package stage

import (
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/oracle"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
)

// probes returns flows that show whether the network is whole: from each
// station to an essential one or, if it makes no requests, the other way. The
// essential one shows once that it can send too.
func probes(s *story.Story) (flows []story.Flow) {
	anchor := slices.IndexFunc(s.Members, func(m story.Member) bool { return m.Essential })
	heard := false
	for i := range s.Members {
		f := story.Flow{From: i, To: anchor, Service: acked(s.Plan), Priority: common.Normal, Size: story.MinSize, Window: 1}
		if s.Members[i].Passive {
			f.From, f.To = anchor, i
		}
		if !s.Stations[i].Absent && s.Carries(&f) {
			flows = append(flows, f)
		}
		if f.From, f.To = anchor, i; !heard && s.Founder(i) && s.Lasts(i) && !s.Members[i].Passive && s.Carries(&f) {
			flows, heard = append(flows, f), true
		}
	}
	return flows
}

// prove waits until every request has been confirmed, and each flow from the
// first on works between the stations that are present. It reports whether
// that came about within the bound.
func (r *run) prove(phase string, present func(station int) bool, first int) bool {
	wait := oracle.Wait{Bound: oracle.Recovery, Began: r.now(), Service: phase}
	backlog := make([]int, len(r.Members))
	for _, q := range r.Requests {
		if f := &r.Flows[q.Flow]; q.Outcome == oracle.Pending {
			backlog[f.From] += r.Services[f.Service].Turns(q.Size, f.Priority)
			if !present(f.To) {
				wait.Hopeless++
			}
		}
	}
	for _, f := range r.flows[first:] {
		if f.over = true; present(f.From) && present(f.To) && !r.rules.IsOversize(f.index) {
			backlog[f.From] += f.service.Turns(story.MinSize, f.Priority)
			f.startProbing()
		}
	}
	wait.Turns = slices.Max(backlog)
	whole := r.runUntil(r.rules.Allowed(&wait)+1, func() bool { return r.unproven == 0 && !slices.ContainsFunc(r.flows, (*flow).owed) })
	if wait.Took = r.now() - wait.Began; !whole {
		var service string
		if wait.What, service = r.amiss(); phase == "" {
			wait.Service = service
		}
	}
	r.Waits = append(r.Waits, wait)
	return whole
}

// owed reports whether the flow has a request that must still be confirmed.
func (f *flow) owed() bool {
	return f.unconfirmed > 0 && !f.run.rules.IsOversize(f.index) && !f.run.stations[f.From].gone
}

// amiss says what keeps the network from being whole, and with which service.
func (r *run) amiss() (what, service string) {
	for _, f := range slices.Backward(r.flows) {
		if !f.probing {
			continue
		}
		what = fmt.Sprintf("%s does not reach %s", story.Name(f.From), story.Name(f.To))
		if f.latest < f.firstProbe && f.unconfirmed == 0 {
			return what + ": no request could be made", f.service.Name
		}
		return what + ": " + r.Describe(f.latest), f.service.Name
	}
	request := slices.IndexFunc(r.Requests, func(q oracle.Request) bool { return q.Outcome == oracle.Pending && r.flows[q.Flow].owed() })
	return r.Describe(request), r.flows[r.Requests[request].Flow].service.Name + " never confirmed"
}

// awaitJoin notes how long a late starter takes to join, while the story's load lasts.
func (r *run) awaitJoin(station int, judged bool) {
	u, wait := r.stations[station].user, oracle.Wait{Bound: oracle.Join, Began: r.now(), What: story.Name(station) + " has not joined"}
	var look func()
	look = func() {
		wait.Took = r.now() - wait.Began
		if u != nil && u.on && !r.prompt && !u.device.Joined() && wait.Took <= r.rules.Allowed(&wait) {
			r.net.After(max(r.Beat, wait.Took/16), look)
			return
		}
		if r.stations[station].awaited = false; judged && u != nil && u.on && !r.prompt {
			r.Waits = append(r.Waits, wait)
		}
	}
	look()
}

// linger has the users let go of all that they have set up, and waits until no entity holds anything.
func (r *run) linger() {
	if slices.ContainsFunc(r.stations, func(s station) bool { return s.gone }) {
		return // such a station is neither dead nor alive
	}
	var holders []*User
	r.LetGo = r.now()
	for _, u := range r.users {
		if h, ok := u.device.(Holder); ok && u.on {
			holders, u.leaving = append(holders, u), true
			h.LetGo(u.node.Now())
			u.node.Wake()
		}
	}
	if len(holders) == 0 {
		return
	}
	wait := oracle.Wait{Bound: oracle.Release, Began: r.now()}
	for allowed := r.rules.Allowed(&wait); wait.Took <= allowed; wait.Took = r.now() - wait.Began {
		holders = slices.DeleteFunc(holders, func(u *User) bool { return u.device.(Holder).Held() == "" })
		if len(holders) == 0 {
			break
		}
		wait.What = story.Name(holders[0].Station) + " still has " + holders[0].device.(Holder).Held()
		r.runUntil(allowed/64, never)
	}
	r.Waits = append(r.Waits, wait)
}
