package stage

import (
	"errors"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/oracle"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
)

// flow makes the requests of one flow: first the story's, and then probes until one gets through.
type flow struct {
	*story.Flow
	run     *run
	index   int
	service *story.Service

	made, unconfirmed int
	// latest is its last request, and firstProbe the least that can be a probe of this phase.
	latest, firstProbe int
	due, over, probing bool
	probingSince       time.Duration
	step, probe        func()
}

func newFlow(r *run, index int) *flow {
	f := &flow{Flow: &r.Flows[index], run: r, index: index, latest: -1}
	f.service = &r.Services[f.Service]
	f.step, f.probe = f.onStep, f.onProbe
	return f
}

func (f *flow) start() { f.stepAfter(f.Start) }

func (f *flow) stepAfter(d time.Duration) {
	if !f.due && !f.over {
		f.due = true
		f.run.net.After(d, f.step)
	}
}

func (f *flow) onStep() {
	f.due = false
	for !f.over {
		if f.over = f.made >= f.Count || f.run.now() > f.Start+f.Span; f.over {
			return
		}
		full := f.unconfirmed >= f.Window
		switch accepted := !full && f.request(false); {
		case f.Every > 0:
			f.stepAfter(f.Every)
		case accepted:
			continue
		case !full:
			f.stepAfter(max(f.run.Beat, f.Span/64))
		}
		return
	}
}

func (f *flow) startProbing() {
	f.probing, f.probingSince, f.firstProbe = true, f.run.now(), len(f.run.Requests)
	f.run.unproven++
	f.onProbe()
}

func (f *flow) onProbe() {
	if !f.probing {
		return
	}
	if f.unconfirmed == 0 {
		f.request(true)
	}
	f.run.net.After(max(4*f.run.Beat, (f.run.now()-f.probingSince)/16), f.probe)
}

// review ends the probing if a request has both succeeded and arrived.
func (f *flow) review(request int) {
	if q := &f.run.Requests[request]; f.probing && request >= f.firstProbe && q.Outcome == oracle.Succeeded && q.Arrived != oracle.Never {
		f.probing = false
		f.run.unproven--
	}
}

// request makes one, if the user can, and reports whether the entity took it.
func (f *flow) request(probe bool) bool {
	r := f.run
	u := r.speaker(f.From)
	if u == nil || r.stations[f.From].gone || r.stations[f.To].awaited && !r.prompt {
		return false
	}
	to, known := u.device.Address(f.Flow)
	if !known {
		return false
	}
	to.SAP = f.Port.SAP()
	number, m := len(r.Requests), common.Message{To: to, Priority: f.Priority}
	m.From, _ = r.subscriberSAP(f.index)
	q := oracle.Request{Flow: f.index, Life: u.life, Size: story.MinSize, Made: r.now(), Ended: oracle.Never, Arrived: oracle.Never}
	if !probe {
		q.Size, m.ConfirmDelay = f.Size, f.ConfirmDelay
	}
	r.data = oracle.Label{Content: oracle.Message, Sender: uint8(u.Station), Device: uint8(r.Members[f.To].Device), Request: uint32(number)}.Append(r.data[:0], q.Size)
	m.Data = r.data
	r.Requests = append(r.Requests, q)
	f.unconfirmed++
	err := u.request(number, f, &m)
	if errors.Is(err, ErrNotReady) {
		r.Requests = r.Requests[:number]
		f.unconfirmed--
		return false
	}
	if f.made, f.latest = f.made+1, number; r.trace.To != nil {
		u.Note("request %d: %s to %s (%v)", number, f.service.Name, story.Name(f.To), to)
	}
	if err != nil {
		r.Requests[number].Status, r.Requests[number].Class = err, err
		r.end(number, oracle.Refused)
	} else if f.CancelAfter > 0 && !probe {
		u.cancelAfter(f.CancelAfter, number)
	}
	return err == nil
}

// speaker returns the user who makes a station's requests at present, or nil.
func (r *run) speaker(station int) *User {
	device := r.Members[station].Device
	for i := device; i < len(r.Members) && r.Members[i].Device == device; i++ {
		if u := r.stations[i].user; u != nil && !r.stations[i].gone && (i == station || !r.stations[i].awaited) {
			if d, ok := u.device.(Redundant); !ok || !d.Standby() {
				return u
			}
		}
	}
	return nil
}

// end gives a request its outcome, and lets its flow go on.
func (r *run) end(request int, outcome oracle.Outcome) {
	q := &r.Requests[request]
	f := r.flows[q.Flow]
	q.Outcome, q.Ended = outcome, r.now()
	f.unconfirmed--
	if r.trace.To != nil {
		r.users[q.Life].Note("%s, maybe sent: %v", r.Describe(request), q.MaybeSent)
	}
	if f.review(request); f.Every == 0 && outcome != oracle.Refused && !r.prompt {
		f.stepAfter(0)
	}
}
