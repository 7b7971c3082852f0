package gateway

import (
	"fmt"
	"maps"

	"github.com/fieldbus/fieldbus/common"
)

// Status is a gateway's state and accounts, in the order of its configuration.
type Status struct {
	// Draining says that the gateway has been told to stop, and may have.
	Draining  bool             `json:"draining"`
	Endpoints []EndpointStatus `json:"endpoints"`
	Routes    []RouteStatus    `json:"routes"`
}

// EndpointStatus is the state of one endpoint.
type EndpointStatus struct {
	Name string `json:"name"`
	Type int    `json:"type"`
	// Up says that the station is open, and not known to be off its link.
	Up bool `json:"up"`
	// Problem is why it is not up, if that is known.
	Problem string `json:"problem,omitempty"`
	// Opens counts the times that the station has been opened.
	Opens uint64 `json:"opens"`
	// Unrouted counts the messages from senders that no route takes.
	Unrouted uint64 `json:"unrouted"`
	// Counters are the station's own, since it was last opened. They show what
	// it refused or lost before the gateway saw it.
	Counters map[string]common.Counter `json:"counters,omitempty"`
}

// RouteStatus is the state of one route.
type RouteStatus struct {
	Name string `json:"name"`
	Kind Kind   `json:"kind"`
	// Value is nil unless the route polls or mirrors.
	Value   *ValueStatus   `json:"value,omitempty"`
	Targets []TargetStatus `json:"targets"`
}

// ValueStatus is the state of a poll or mirror.
type ValueStatus struct {
	Fresh bool `json:"fresh"`
	// Polls counts the route's own requests, and FailedPolls those that failed.
	Polls       uint64 `json:"polls"`
	FailedPolls Causes `json:"failed_polls,omitempty"`
}

// TargetStatus is the account of one target.
type TargetStatus struct {
	// Target is as [Target.String] gives it.
	Target string `json:"target"`
	Account
	// Answered and Unanswered count the requests for an [OnRequest] buffer.
	Answered   uint64 `json:"answered,omitempty"`
	Unanswered uint64 `json:"unanswered,omitempty"`
}

// String names the target: "control: station 2, SAP 20".
func (t *Target) String() string {
	if t.Buffer != "" {
		return fmt.Sprintf("%s: %s buffer at %v", t.Endpoint, t.Buffer, t.SAP)
	}
	return fmt.Sprintf("%s: %v", t.Endpoint, t.Remote)
}

// Status may be called before, during and after Run. Each account is of one instant.
func (g *Gateway) Status() Status {
	s := Status{Draining: g.draining.Load()}
	for _, l := range g.links {
		s.Endpoints = append(s.Endpoints, l.status())
	}
	for _, r := range g.routes {
		s.Routes = append(s.Routes, r.status())
	}
	return s
}

// Problems lists what keeps the gateway from doing its work: draining, endpoints
// that are down, and values that are stale. A healthy gateway has none.
func (s *Status) Problems() []string {
	var problems []string
	if s.Draining {
		problems = append(problems, "the gateway is draining")
	}
	for _, e := range s.Endpoints {
		switch {
		case e.Problem != "":
			problems = append(problems, fmt.Sprintf("endpoint %s is down: %s", e.Name, e.Problem))
		case !e.Up:
			problems = append(problems, fmt.Sprintf("endpoint %s is not open", e.Name))
		}
	}
	for _, r := range s.Routes {
		if r.Value != nil && !r.Value.Fresh {
			problems = append(problems, fmt.Sprintf("route %s has no fresh data", r.Name))
		}
	}
	return problems
}

func (l *link) status() EndpointStatus {
	l.mu.Lock()
	s, problem := EndpointStatus{Name: l.name, Type: l.can.Type, Opens: l.opens, Unrouted: l.unrouted.Load()}, l.problem
	l.mu.Unlock()
	if o := l.open(); o != nil {
		s.Counters, _ = o.Counters() // a station that has just closed has none
		d := o.doubt.Load()
		if s.Up, problem = d == nil, nil; d != nil {
			problem = d.cause
		}
	}
	if problem != nil {
		s.Problem = problem.Error()
	}
	return s
}

func (r *route) status() RouteStatus {
	s := RouteStatus{Name: r.Name, Kind: r.Kind}
	if !r.Kind.listens() {
		r.mu.Lock()
		s.Value = &ValueStatus{Fresh: r.fresh, Polls: r.polls, FailedPolls: maps.Clone(r.failedPolls)}
		r.mu.Unlock()
	}
	for _, l := range r.lanes {
		t := TargetStatus{Target: l.target.String(), Account: l.queue.snapshot()}
		if l.buffer != nil {
			t.Answered, t.Unanswered = l.buffer.answered.Load(), l.buffer.unanswered.Load()
		}
		s.Targets = append(s.Targets, t)
	}
	return s
}
