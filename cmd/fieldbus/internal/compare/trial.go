package compare

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/tomlfile"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// job is one workload on one type.
type job struct {
	ctx      context.Context
	linkType *linktype.Type
	workload string
	seed     uint64
	samples  int
}

// trial is a job's network, and what is measured on it.
type trial struct {
	*job
	*scenario.Run
	rate  phl.Rate
	meter *meter // nil while nothing is measured
}

// newTrial switches on so many stations, of which the first are active.
func (j *job) newTrial(stations, active int) (*trial, error) {
	spec, err := specOf(j.linkType, stations, active)
	if err != nil {
		return nil, err
	}
	spec.StoreAndForward = true
	run, err := scenario.New(j.linkType, spec, j.seed)
	if err != nil {
		return nil, err
	}
	t := &trial{job: j, Run: run, rate: cmp.Or(j.linkType.Rate, run.Stations[0].Node.Links()[0].Rate)}
	run.Network.Observe(func(sent *sim.Transmission) {
		if t.meter != nil {
			t.meter.sent += sent.Sender.Links()[sent.Link].Bits(len(sent.Data))
		}
	})
	return t, nil
}

// specOf describes a network of a type, without traffic.
func specOf(t *linktype.Type, stations, active int) (*scenario.Spec, error) {
	spec := &scenario.Spec{Type: t.Number}
	for i := range stations {
		values, err := url.ParseQuery(t.Compared(i, active))
		if err != nil {
			return nil, err
		}
		s := scenario.Station{Name: name(i), Parameters: scenario.Parameters{}}
		for key := range values {
			s.Parameters[key] = tomlfile.Word{Text: values.Get(key)}
		}
		spec.Stations = append(spec.Stations, s)
	}
	return spec, nil
}

func name(station int) tomlfile.Word { return tomlfile.Word{Text: strconv.Itoa(station)} }

// traffic returns a flow that makes one request after another.
func traffic(from, to int, service common.Service, size int) scenario.Traffic {
	return scenario.Traffic{From: name(from), To: name(to), Service: scenario.Service{Service: service}, Size: size}
}

func (t *trial) offer(service common.Service) (common.Offer, bool) {
	return t.Stations[0].Provider.Capabilities().Offer(service)
}

func (t *trial) start(all []scenario.Traffic) ([]*scenario.Flow, error) {
	var flows []*scenario.Flow
	for _, one := range all {
		f, err := t.AddFlow(&one)
		if err != nil {
			return nil, err
		}
		flows = append(flows, f)
	}
	return flows, nil
}

// The limits of one wait. A network that reaches either is not getting anywhere.
const (
	longestWait    = 24 * time.Hour
	framesAMessage = 20_000
)

var errStuck = errors.New("the network makes no progress")

// until runs the network until done returns true, for at most limit.
func (t *trial) until(limit time.Duration, done func() bool) error {
	const slice = 100 * time.Millisecond
	for most := t.Frames + framesAMessage*max(t.samples, DefaultSamples); limit > 0 && t.Frames < most; limit -= slice {
		if err := t.ctx.Err(); err != nil {
			return err
		}
		if t.Network.RunUntil(slice, done) {
			return nil
		}
	}
	return errStuck
}

// rest stops all traffic, and waits for its last confirm.
func (t *trial) rest() error {
	t.StopTraffic()
	return t.until(longestWait, func() bool {
		return !slices.ContainsFunc(t.Stations, func(m *scenario.Member) bool { return m.Waiting() > 0 })
	})
}

// join runs until each flow's stations reach each other, so that start-up is not measured.
func (t *trial) join(all []scenario.Traffic) error {
	const size, patience = 8, 10 * time.Minute
	var probes []scenario.Traffic
	for _, one := range all {
		probes = append(probes, scenario.Traffic{
			From: one.From, To: one.To, Service: scenario.Service{Service: common.SendAcked}, Size: size,
			Pause: tomlfile.Duration{Duration: 100 * time.Millisecond},
		})
	}
	flows, err := t.start(probes)
	if err != nil {
		return err
	}
	if err := t.until(patience, func() bool {
		return !slices.ContainsFunc(flows, func(f *scenario.Flow) bool { return f.Succeeded < 2 })
	}); err != nil {
		return fmt.Errorf("joining: %w", err)
	}
	return t.rest()
}

// measure runs traffic until so many messages of the timed flows have ended.
// The load runs beside them, and counts only in goodput and efficiency.
func (t *trial) measure(count int, timed, load []scenario.Traffic) (*meter, error) {
	flows, err := t.start(slices.Concat(timed, load))
	if err != nil {
		return nil, err
	}
	m := newMeter(flows[:len(timed)], flows[len(timed):])
	began := t.Network.Now()
	t.meter, t.OnDelivery, t.OnConfirm = m, m.delivered, m.confirmed
	err = t.until(longestWait, func() bool { return m.ended() >= count })
	t.meter, t.OnDelivery, t.OnConfirm = nil, nil, nil
	m.elapsed = t.Network.Now().Sub(began)
	return m, err
}

// result returns a result without figures.
func (t *trial) result(service common.Service) Result {
	offer, _ := t.offer(service)
	return Result{
		Type: t.linkType.Number, Workload: t.workload, Name: t.linkType.Name, OwnEncoding: t.linkType.OwnEncoding,
		Rate: t.rate, Service: offer.Name, Stations: len(t.Stations),
	}
}

// figures returns a result with all that a meter has seen.
func (t *trial) figures(m *meter) Result {
	r := t.result(m.timed[0].Spec.Service.Service)
	r.Samples, r.Failed = len(m.latencies), m.failed()
	for f := range m.flows {
		r.Duplicated, r.Corrupt = r.Duplicated+f.Duplicated, r.Corrupt+f.Corrupt
	}
	r.Latency = spread(m.latencies, t.rate)
	if m.steps > 0 {
		r.Jitter = new(span(m.variation/time.Duration(m.steps), t.rate))
	}
	if bits := float64(8 * m.octets); m.elapsed > 0 && m.sent > 0 {
		perSecond := bits / m.elapsed.Seconds()
		r.Goodput, r.Efficiency = &Goodput{perSecond, perSecond / float64(t.rate)}, new(bits/float64(m.sent))
	}
	return r
}
