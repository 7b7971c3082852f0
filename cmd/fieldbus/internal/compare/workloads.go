package compare

import (
	"errors"
	"time"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// Workload is one task that every type is given.
type Workload struct {
	Name, Title, Description string
	run                      func(*job) ([]Result, error)
}

// The names of the workloads.
const (
	Cyclic   = "cyclic"
	Alarm    = "alarm"
	Bulk     = "bulk"
	Noise    = "noise"
	Failover = "failover"
	Growth   = "growth"
)

// Workloads returns all of them.
func Workloads() []Workload {
	return []Workload{
		{Cyclic, "Cyclic process data", "A controller gets 16 octets from each of 8 devices, at high priority: by an exchange, or on Type 17 " +
			"by the device's acknowledged send. The shortest cycle is found first. The other figures are for a period of twice that, " +
			"with all requests made at its start.", cyclic},
		{Alarm, "An urgent alarm under saturation", "Each of 8 stations keeps 4 acknowledged messages of 60 octets waiting for its neighbour, " +
			"at the lowest priority. One of them also sends an urgent alarm of 8 octets at random instants. Latency and jitter are the " +
			"alarm's; goodput and efficiency are those of all traffic.", alarm},
		{Bulk, "A bulk transfer", "One of two stations sends to the other as fast as it can, with 8 requests waiting, in the type's largest DLSDUs " +
			"up to 4,096 octets: acknowledged, and as a stream if the type has one. Latency includes the wait behind the other requests.", bulk},
		{Noise, "A noisy medium", "One of two stations sends acknowledged messages of 32 octets to the other, one at a time, while bits are " +
			"inverted at random. The last columns count those that the type gave up, delivered twice, or delivered damaged.", noise},
		{Failover, "Loss of the coordinating station", "One of four stations sends acknowledged messages to another, one at a time. After a random " +
			"time the coordinator loses power, just as it has sent a frame. Recovery lasts until a message requested after that has arrived, " +
			"so it is about two ordinary latencies on a type that needs no coordinator.", failover},
		{Growth, "Growth in the number of nodes", "The cyclic workload, with 2 to 30 devices.", growth},
	}
}

// series measures at each of several settings.
func series[S any](j *job, measure func(*job, S) ([]Result, error), settings ...S) (all []Result, _ error) {
	for _, setting := range settings {
		results, err := measure(j, setting)
		if err != nil {
			return nil, err
		}
		all = append(all, results...)
	}
	return all, nil
}

func cyclic(j *job) ([]Result, error) { return readDevices(j, 8) }

func growth(j *job) ([]Result, error) { return series(j, readDevices, 2, 4, 8, 16, 30) }

func bulk(j *job) ([]Result, error) { return series(j, transfer, common.SendAcked, common.Stream) }

func noise(j *job) ([]Result, error) { return series(j, sendInNoise, 1e-6, 1e-5, 1e-4, 1e-3) }

func readDevices(j *job, devices int) ([]Result, error) {
	const size = 16
	t, err := j.newTrial(1+devices, 1)
	if err != nil {
		return nil, err
	}
	reads := make([]scenario.Traffic, devices)
	for i := range reads {
		reads[i] = traffic(i+1, 0, common.SendAcked, size)
		if exchange, ok := t.offer(common.Exchange); ok {
			reads[i] = traffic(0, i+1, common.Exchange, exchange.MinSize)
			reads[i].ReplySize = size
		}
		reads[i].Priority.Priority = common.High
	}
	if err := t.join(reads); err != nil {
		return nil, err
	}
	rounds := max(j.samples/devices, 4)
	for i := range reads {
		reads[i].Count = rounds
	}
	flatOut, err := t.measure(rounds*devices, reads, nil)
	if err == nil {
		err = t.rest()
	}
	if err != nil {
		return nil, err
	}
	cycle := flatOut.elapsed / time.Duration(rounds)
	for i := range reads {
		reads[i].Period.Duration = 2 * cycle
	}
	paced, err := t.measure(rounds*devices, reads, nil)
	if err != nil {
		return nil, err
	}
	r := t.figures(paced)
	r.Cycle = new(span(cycle, t.rate))
	return []Result{r}, nil
}

func alarm(j *job) ([]Result, error) {
	const (
		stations, window, loadSize, alarmSize = 8, 4, 60, 8
		// longestPause is a few of any type's rounds, so that alarms meet every phase of them.
		longestPause phl.BitTimes = 50_000
	)
	t, err := j.newTrial(stations, stations)
	if err != nil {
		return nil, err
	}
	load := make([]scenario.Traffic, stations)
	for i := range load {
		load[i] = traffic(i, (i+1)%stations, common.SendAcked, loadSize)
		load[i].Window = window
	}
	alarms := traffic(stations/2, 0, common.SendAcked, alarmSize)
	alarms.Priority.Priority, alarms.Pause.Duration = common.Urgent, t.rate.Duration(longestPause)
	alarms.Start = alarms.Pause
	return t.joinAndMeasure(0, alarms, load...)
}

// joinAndMeasure times one flow, on a medium that turns noisy once its stations have joined.
func (t *trial) joinAndMeasure(bitErrorRate float64, timed scenario.Traffic, load ...scenario.Traffic) ([]Result, error) {
	if err := t.join(append([]scenario.Traffic{timed}, load...)); err != nil {
		return nil, err
	}
	t.Bench.SetBitErrorRate(bitErrorRate)
	m, err := t.measure(t.samples, []scenario.Traffic{timed}, load)
	if err != nil {
		return nil, err
	}
	r := t.figures(m)
	r.BitErrorRate = bitErrorRate
	return []Result{r}, nil
}

// transfer has no result for a service that the type lacks.
func transfer(j *job, service common.Service) ([]Result, error) {
	const window, largest = 8, 4096
	t, err := j.newTrial(2, 2)
	if err != nil {
		return nil, err
	}
	offer, ok := t.offer(service)
	if !ok {
		return nil, nil
	}
	messages := traffic(0, 1, service, min(offer.MaxSize[common.TimeAvailable], largest))
	messages.Window, messages.Count = window, j.samples
	return t.joinAndMeasure(0, messages)
}

func sendInNoise(j *job, bitErrorRate float64) ([]Result, error) {
	t, err := j.newTrial(2, 2)
	if err != nil {
		return nil, err
	}
	messages := traffic(0, 1, common.SendAcked, 32)
	messages.Count = j.samples
	return t.joinAndMeasure(bitErrorRate, messages)
}

func failover(j *job) ([]Result, error) {
	const messagesATrial = 40
	var r Result
	var times []time.Duration
	trials := max(j.samples/messagesATrial, 2)
	for i := range trials {
		one := *j
		one.seed = j.seed<<20 + uint64(i)
		t, err := one.newTrial(4, 4)
		if err != nil {
			return nil, err
		}
		r = t.result(common.SendAcked)
		if took, err := t.loseCoordinator(); err == nil {
			times = append(times, took)
		} else if !errors.Is(err, errNoRecovery) {
			return nil, err
		}
	}
	r.Samples, r.Failed, r.Recovery = len(times), trials-len(times), spread(times, r.Rate)
	return []Result{r}, nil
}

var errNoRecovery = errors.New("the network did not recover")

// loseCoordinator returns the time from station 0's failure until a later request is delivered.
func (t *trial) loseCoordinator() (time.Duration, error) {
	const (
		patience                 = 2 * time.Minute
		longestCalm phl.BitTimes = 200_000
	)
	// The coordinator sends too, so that it has frames on any type.
	messages := []scenario.Traffic{traffic(2, 3, common.SendAcked, 16), traffic(0, 1, common.SendAcked, 16)}
	if err := t.join(append(messages, traffic(1, 0, common.SendAcked, 16))); err != nil {
		return 0, err
	}
	flows, err := t.start(messages)
	if err != nil {
		return 0, err
	}
	t.Network.Run(time.Duration(t.Network.Rand().Int64N(int64(t.rate.Duration(longestCalm)))))
	coordinator, speaks := t.Stations[0], false
	t.Network.Observe(func(sent *sim.Transmission) { speaks = speaks || sent.Sender == coordinator.Node })
	if err := t.until(patience, func() bool { return speaks }); err != nil {
		return 0, err
	}
	coordinator.PowerOff()
	failed, before, recovered := t.Network.Now(), flows[0].Requested, false
	t.OnDelivery = func(d *scenario.Delivery) { recovered = recovered || d.Flow == flows[0] && int(d.Sequence) > before }
	if err = t.until(patience, func() bool { return recovered }); errors.Is(err, errStuck) {
		err = errNoRecovery
	}
	return t.Network.Now().Sub(failed), err
}
