package gateway

import (
	"cmp"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// Status is a gateway's state and accounts, in the order of its configuration.
// Targets that have been removed come last, if they ever had a message.
type Status struct {
	// Draining says that the gateway has been told to stop, and may have.
	Draining  bool             `json:"draining"`
	Endpoints []EndpointStatus `json:"endpoints"`
	Routes    []RouteStatus    `json:"routes"`
}

// EndpointStatus is the state of one endpoint.
type EndpointStatus struct {
	Name string `json:"name"`
	// Type is 0 without a station.
	Type int `json:"type"`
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
	// Devices are those of a side.
	Devices []DeviceStatus `json:"devices,omitempty"`
}

// RouteStatus is the state of one route.
type RouteStatus struct {
	Name string `json:"name"`
	Kind Kind   `json:"kind"`
	// Value is nil unless the route polls or mirrors.
	Value   *ValueStatus   `json:"value,omitempty"`
	Targets []TargetStatus `json:"targets"`
	// Problem is why the source cannot be set up.
	Problem string `json:"problem,omitempty"`
	// Rejected counts what came to a side's source and was not taken.
	Rejected uint64 `json:"rejected,omitempty"`
	// Last is the latest data, and Rate how many messages or values have come
	// in a second, over the last 5 to 10 s.
	Last *Reading `json:"last,omitempty"`
	Rate float64  `json:"rate,omitempty"`
	// LastError is the latest at the source.
	LastError *Incident `json:"last_error,omitempty"`
}

// Reading is data that a route has taken.
type Reading struct {
	Time time.Time `json:"time"`
	// Data is hexadecimal.
	Data   string       `json:"data"`
	Values []NamedValue `json:"values,omitempty"`
}

// NamedValue is what a [Field] reads.
type NamedValue struct {
	Name  string          `json:"name"`
	Value json.RawMessage `json:"value"`
	Unit  string          `json:"unit,omitempty"`
}

// Incident is something that went wrong.
type Incident struct {
	Time time.Time `json:"time"`
	Text string    `json:"text"`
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
	// Markers counts the times that the target was told that data is stale.
	Markers uint64 `json:"markers,omitempty"`
	// Repeated counts the times that a message was sent although it may have arrived.
	Repeated uint64 `json:"repeated,omitempty"`
	// Removed says that the configuration no longer has the target.
	Removed bool `json:"removed,omitempty"`
	// Spool is nil if the queue is in memory.
	Spool *SpoolStatus `json:"spool,omitempty"`
	// Problem is why messages do not reach the target, or lately did not.
	Problem string `json:"problem,omitempty"`
	// LastError is the latest failure, or drop of a message.
	LastError *Incident `json:"last_error,omitempty"`
}

// SpoolStatus is the state of one target's queue on disk.
type SpoolStatus struct {
	// Restored counts the messages from earlier runs. They are among those received.
	Restored uint64 `json:"restored"`
	// GivenUp counts the messages that have failed or been dropped in all runs,
	// but for those filtered.
	GivenUp uint64 `json:"given_up"`
	// Damaged lists the files that have been set aside.
	Damaged []string `json:"damaged,omitempty"`
	// Fault is why the disk cannot be used.
	Fault string `json:"fault,omitempty"`
}

// String names the target: "control: station 2, SAP 20".
func (t *Target) String() string {
	if t.Place != nil {
		return fmt.Sprintf("%s: %v", t.Endpoint, t.Place)
	}
	if t.Buffer != "" {
		return fmt.Sprintf("%s: %s buffer at %v", t.Endpoint, t.Buffer, t.SAP)
	}
	return fmt.Sprintf("%s: %v", t.Endpoint, t.Remote)
}

// Status may be called before, during and after Run. Each account is of one instant.
func (g *Gateway) Status() Status {
	s, now := Status{Draining: g.draining.Load()}, g.current()
	for _, l := range now.links {
		s.Endpoints = append(s.Endpoints, l.status())
	}
	var used []*queue
	for _, r := range now.routes {
		s.Routes = append(s.Routes, r.status())
		for _, l := range r.lanes {
			used = append(used, l.queue)
		}
	}
	for _, q := range without(g.allQueues(), used) {
		t, _ := q.status(nil)
		if t.Received == 0 && t.Problem == "" {
			continue
		}
		at := slices.IndexFunc(s.Routes, func(r RouteStatus) bool { return r.Name == q.key.route && r.Kind == q.key.kind })
		if at < 0 {
			at, s.Routes = len(s.Routes), append(s.Routes, RouteStatus{Name: q.key.route, Kind: q.key.kind})
		}
		s.Routes[at].Targets = append(s.Routes[at].Targets, t)
	}
	return s
}

func (l *link) status() EndpointStatus {
	l.mu.Lock()
	s, problem := EndpointStatus{Name: l.Name, Type: l.can.Type, Opens: l.opens, Unrouted: l.unrouted.Load()}, l.problem
	l.mu.Unlock()
	if o := l.open(); o != nil {
		if o.Station != nil {
			s.Counters, _ = o.Counters() // a station that has just closed has none
		}
		if side, ok := o.session.(interface{ Devices() []DeviceStatus }); ok {
			s.Devices = side.Devices()
		}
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
	r.mu.Lock()
	s := RouteStatus{Name: r.Name, Kind: r.Kind, Rejected: r.rejected}
	if !r.Kind.listens() {
		s.Value = &ValueStatus{Fresh: r.fresh, Polls: r.polls, FailedPolls: maps.Clone(r.failedPolls)}
	}
	if r.problem != nil {
		s.Problem = r.problem.Error()
	}
	if r.lastError != nil {
		s.LastError = &Incident{calendar(r.lastErrorAt), r.lastError.Error()}
	}
	r.mu.Unlock()
	var latest phl.Time
	for i, l := range r.lanes {
		t, tally := l.queue.status(l)
		if l.buffer != nil {
			t.Answered, t.Unanswered = l.buffer.answered.Load(), l.buffer.unanswered.Load()
		}
		if i > 0 && l.target == r.lanes[i-1].target {
			s.Targets[len(s.Targets)-1].include(&t)
		} else {
			s.Targets = append(s.Targets, t)
		}
		if len(s.Targets) > 1 || tally.dataAt == 0 { // every target is offered the same
			continue
		}
		if s.Rate += tally.meter.rate(phl.Now()); s.Last == nil || tally.dataAt >= latest {
			s.Last, latest = r.reading(tally.data, tally.dataAt), tally.dataAt
		}
	}
	return s
}

// include adds the status of another of the target's stations.
func (s *TargetStatus) include(other *TargetStatus) {
	s.add(&other.Account)
	s.Markers += other.Markers
	s.Repeated += other.Repeated
	if s.Problem == "" || other.Problem == "" || s.Problem == other.Problem {
		s.Problem = cmp.Or(s.Problem, other.Problem)
	} else {
		s.Problem += "; " + other.Problem
	}
	if e := other.LastError; e != nil && (s.LastError == nil || e.Time.After(s.LastError.Time)) {
		s.LastError = e
	}
	if disk := other.Spool; disk != nil && s.Spool != nil {
		s.Spool.Restored += disk.Restored
		s.Spool.GivenUp += disk.GivenUp
		s.Spool.Damaged, s.Spool.Fault = append(s.Spool.Damaged, disk.Damaged...), cmp.Or(s.Spool.Fault, disk.Fault)
	}
}

func (r *route) reading(data []byte, at phl.Time) *Reading {
	last := &Reading{Time: calendar(at), Data: hex.EncodeToString(data)}
	for i := range r.Values {
		f := &r.Values[i]
		last.Values = append(last.Values, NamedValue{f.Name, f.AppendJSON(nil, data), f.Unit})
	}
	return last
}

// calendar follows the system's clock even if that has been set since the start.
func calendar(t phl.Time) time.Time { return time.Now().Add(t.Sub(phl.Now())).UTC() }

// status is that of the lane's target, or with nil of one that has been removed.
func (q *queue) status(l *lane) (TargetStatus, tally) {
	q.mu.Lock()
	t, disk := q.tally, q.disk
	t.Failed, t.Dropped = maps.Clone(t.Failed), maps.Clone(t.Dropped)
	q.mu.Unlock()
	s := TargetStatus{Target: q.key.target, Account: t.Account, Markers: t.markers, Repeated: t.repeated, Removed: l == nil}
	if disk != nil {
		state := disk.State()
		if s.Spool = (&SpoolStatus{Restored: t.restored, GivenUp: state.GivenUp, Damaged: state.Damaged}); state.Fault != nil {
			s.Spool.Fault = state.Fault.Error()
		}
	}
	if s.Problem = t.problem(l, s.Spool); t.lossAt != 0 {
		s.LastError = &Incident{calendar(t.lossAt), t.loss.String()}
	}
	return s, t
}
