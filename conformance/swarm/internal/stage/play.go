package stage

import (
	"fmt"
	"io"
	"runtime/debug"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/oracle"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// maxSteps is more events or frames than any story has, unless an entity spins.
const maxSteps = 20_000_000

// Result is what came of a run.
type Result struct {
	oracle.Verdict
	Record *oracle.Record
	Frames int
}

// Trace says where to write a line for all that the users see. The zero Trace writes none.
type Trace struct {
	To io.Writer
	// Frames adds the start of every frame.
	Frames bool
}

// run is one playing of a story.
type run struct {
	oracle.Record
	network *Network
	rules   oracle.Rules
	net     *sim.Network
	rig     Rig
	trace   Trace
	// origin is the story's time zero, and started says that it has been reached.
	origin  phl.Time
	started bool
	// prompt says that the story is not on, so every user reads and answers at once.
	prompt bool

	stations []station
	users    []*User // by life
	flows    []*flow
	// unproven counts the flows that are being probed.
	unproven      int
	steps, frames int

	labels oracle.Reader
	data   []byte
}

// Play runs a story and judges it.
func Play(network *Network, s *story.Story, trace Trace) Result {
	r := &run{network: network, rules: network.Rules(s), net: sim.New(s.Seed), trace: trace, prompt: true}
	r.Story, r.Flows = s, append(slices.Clone(s.Flows), probes(s)...)
	r.guard(r.play)
	if !r.started {
		r.begin()
	}
	r.Stopped = r.now()
	r.guard(func() {
		for i := range r.stations {
			r.powerOff(i, oracle.Pending)
		}
	})
	return Result{oracle.Judge(&r.Record, &r.rules), &r.Record, r.frames}
}

// guard turns a panic into a breach.
func (r *run) guard(f func()) {
	defer func() {
		if cause := recover(); cause != nil {
			r.flaw(oracle.Crashed, "%v\n%s", cause, debug.Stack())
		}
	}()
	f()
}

func (r *run) flaw(kind oracle.Kind, format string, args ...any) {
	r.Flaws = append(r.Flaws, oracle.Finding{Kind: kind, Detail: fmt.Sprintf(format, args...)})
}

func (r *run) play() {
	r.build()
	if !r.Cold && !r.prove("forming", r.Founder, len(r.Story.Flows)) {
		return
	}
	if !r.Cold {
		r.runUntil(r.Warmup, never)
	}
	r.begin()
	r.prompt = false
	for i := range r.Story.Flows {
		r.flows[i].start()
	}
	for i := range r.Faults {
		r.schedule(&r.Faults[i])
	}
	r.watchTime()
	r.runUntil(r.End(), never)
	r.prompt = true
	for _, u := range r.users {
		u.catchUp()
	}
	if r.prove("", func(i int) bool { return r.stations[i].user != nil && r.Lasts(i) }, 0) && r.Linger {
		r.linger()
	}
	r.readClocks()
}

func (r *run) build() {
	r.rig, r.stations = r.network.Build(r.net), make([]station, len(r.Members))
	r.net.Observe(func(t *sim.Transmission) {
		if r.frames++; r.frames > maxSteps {
			panic("frames without end")
		}
		if r.trace.Frames {
			r.note("%s sends % x on link %d", story.Name(slices.Index(r.rig.Nodes, t.Sender)), t.Data[:min(len(t.Data), 48)], t.Link)
		}
	})
	for i := range r.Flows {
		r.flows = append(r.flows, newFlow(r, i))
	}
	for i, s := range r.Stations {
		r.rig.Nodes[i].SetClock(s.Offset, s.Drift)
		r.stations[i].awaited = !r.Founder(i)
		if r.Suffers(i, story.HotPlug) {
			r.cut(story.AllLinks, i)
		}
		if r.stations[i].outages = 1; !s.Absent && !r.Suffers(i, story.LateStart) {
			r.powerOn(i)
		}
	}
}

// begin makes this the story's time zero, and moves what has been recorded to before it.
func (r *run) begin() {
	shift := r.now()
	r.origin, r.started = r.net.Now(), true
	move := func(times ...*time.Duration) {
		for _, t := range times {
			if *t != oracle.Never {
				*t -= shift
			}
		}
	}
	for i := range r.Requests {
		move(&r.Requests[i].Made, &r.Requests[i].Ended, &r.Requests[i].Arrived)
	}
	for i := range r.Deliveries {
		move(&r.Deliveries[i].At)
	}
	for i := range r.Lives {
		move(&r.Lives[i].On)
	}
	for i := range r.Waits {
		move(&r.Waits[i].Began)
	}
	r.Notices, r.Upsets = nil, nil
	r.note("the story begins, %v after power on", shift)
}

func (r *run) now() time.Duration { return r.net.Now().Sub(r.origin) }

func (r *run) at(t time.Duration, f func()) { r.net.At(r.origin.Add(t), f) }

func never() bool { return false }

func (r *run) runUntil(limit time.Duration, done func() bool) bool {
	return r.net.RunUntil(limit, func() bool {
		if r.steps++; r.steps > maxSteps {
			panic("events without end")
		}
		return done()
	})
}

func (r *run) note(format string, args ...any) {
	if r.trace.To != nil {
		fmt.Fprintf(r.trace.To, "%12v %s\n", r.now(), fmt.Sprintf(format, args...))
	}
}

// watchTime reads the network time of every station now and then.
func (r *run) watchTime() {
	const readings = 8
	for i := range readings {
		r.at(r.End()/readings*time.Duration(i), r.readClocks)
	}
}

// readClocks notes each station whose network time has jumped since the last reading.
func (r *run) readClocks() {
	for _, s := range r.stations {
		u := s.user
		if u == nil {
			continue
		}
		t, err := u.device.NetworkTime(u.node.Now())
		if err != nil {
			continue
		}
		// Two clocks differ by up to 200 ppm, and a correction takes as much back. The time may have waited for its turn.
		lead, slack := t.Sub(r.net.Now()), r.rules.Bounds[oracle.Urgent]+r.net.Now().Sub(u.leadAt)/2500
		if u.hasLead && (lead-u.lead).Abs() > slack {
			u.Upset("time jumps")
		}
		u.lead, u.leadAt, u.hasLead = lead, r.net.Now(), true
	}
}

// acked returns the index of the common service SendAcked, which every type has.
func acked(p *story.Plan) int {
	return slices.IndexFunc(p.Services, func(s story.Service) bool { return s.Common == common.SendAcked })
}
