package compare

import (
	"time"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/scenario"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// meter records the messages of some flows. A latency runs from the request
// until the user at the other end has the data or, for an exchange, until the
// requester has the reply.
type meter struct {
	timed []*scenario.Flow
	flows map[*scenario.Flow]*meteredFlow

	latencies []time.Duration
	// variation adds up the steps between the latencies of each flow.
	variation time.Duration
	steps     int
	octets    int // of user data that arrived
	sent      phl.BitTimes
	elapsed   time.Duration
}

type meteredFlow struct {
	timed, heard bool
	latest       time.Duration
}

func newMeter(timed, load []*scenario.Flow) *meter {
	m := &meter{timed: timed, flows: map[*scenario.Flow]*meteredFlow{}}
	for _, f := range timed {
		m.flows[f] = &meteredFlow{timed: true}
	}
	for _, f := range load {
		m.flows[f] = &meteredFlow{}
	}
	return m
}

func isExchange(f *scenario.Flow) bool { return f.Spec.Service.Service == common.Exchange }

func (m *meter) delivered(d *scenario.Delivery) {
	if d.Verdict == scenario.Sound && !isExchange(d.Flow) {
		m.add(d.Flow, len(d.Data), d.Latency)
	}
}

func (m *meter) confirmed(f *scenario.Flow, c *common.Confirm, took time.Duration) {
	if isExchange(f) && c.Status.Class() == nil {
		m.add(f, len(c.Data), took)
	}
}

func (m *meter) add(of *scenario.Flow, octets int, latency time.Duration) {
	f := m.flows[of]
	if f == nil {
		return
	}
	if m.octets += octets; !f.timed {
		return
	}
	if f.heard {
		m.variation += (latency - f.latest).Abs()
		m.steps++
	}
	f.heard, f.latest = true, latency
	m.latencies = append(m.latencies, latency)
}

// ended counts the timed messages that have arrived, or have failed and not arrived.
func (m *meter) ended() int {
	n := 0
	for _, f := range m.timed {
		n += f.Succeeded + f.Failed + f.Refused
	}
	return min(n, len(m.latencies)+m.failed())
}

// failed counts the timed requests that were confirmed with a failure. Some may have arrived.
func (m *meter) failed() int {
	n := 0
	for _, f := range m.timed {
		n += f.Failed + f.Refused
	}
	return n
}
