package type3_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// rig is entities on one simulated line, with a record of all that they send.
type rig struct {
	testing.TB
	net    *sim.Network
	line   *sim.Line
	bus    timing.Parameters
	frames []sent
	probe  *script
}

type sent struct {
	frame.Frame
	raw        []byte
	start, end phl.Time
	scripted   bool
}

// smallBus has a bit time of exactly 2 µs, and few addresses to search.
func smallBus() timing.Parameters {
	bus := timing.Defaults(500_000, timing.Strict)
	bus.HighestAddress = 9
	return bus
}

func newRig(tb testing.TB, bus timing.Parameters) *rig { return newSeededRig(tb, bus, 1) }

func newSeededRig(tb testing.TB, bus timing.Parameters, seed uint64) *rig {
	r := &rig{TB: tb, net: sim.New(seed), bus: bus}
	config := sim.LineConfig{Rate: bus.Rate, Delay: bus.Rate.Duration(bus.LineDelay), Preamble: bus.Preamble}
	if bus.Synchronous {
		config.Framing = phl.Manchester
	}
	r.line = r.net.Line(config)
	r.probe = &script{node: r.net.Node(r.line)}
	r.probe.node.Start(r.probe)
	r.net.Observe(func(t *sim.Transmission) {
		s := sent{raw: slices.Clone(t.Data), start: t.Start, end: t.End, scripted: t.Sender == r.probe.node}
		// A scripted frame may be malformed on purpose.
		if bus.Synchronous {
			_ = s.DecodeSync(s.raw)
		} else {
			_, _ = s.Decode(s.raw)
		}
		r.frames = append(r.frames, s)
	})
	return r
}

// script is a station that sends what it is told to.
type script struct {
	phl.Listener
	node *sim.Node
	next *phl.Frame
}

func (s *script) Advance(phl.Time) (*phl.Frame, phl.Time) {
	f := s.next
	s.next = nil
	return f, phl.Never
}

func (r *rig) wait(n phl.BitTimes) { r.net.Run(r.bus.Rate.Duration(n)) }

// put sends octets now, and runs to their end.
func (r *rig) put(octets []byte) {
	r.probe.next = &phl.Frame{Data: octets}
	r.probe.node.Wake()
	r.net.Run(r.probe.node.Links()[0].Duration(len(octets)))
}

// ask sends a request after a proper idle time, and returns the reply in hexadecimal.
func (r *rig) ask(request []byte) string {
	r.wait(r.bus.Idle2())
	r.put(request)
	before := len(r.frames)
	r.wait(r.bus.SlotTime)
	if len(r.frames) == before {
		return ""
	}
	r.net.Run(max(0, r.frames[before].end.Sub(r.net.Now())))
	return fmt.Sprintf("% X", r.frames[before].raw)
}

func (r *rig) askHex(request string) string { return r.ask(testenv.Hex(r, request)) }

// until runs to the end of the next frame of an entity that matches.
func (r *rig) until(matches func(*sent) bool) sent {
	next := len(r.frames)
	require.True(r, r.net.RunUntil(time.Minute, func() bool {
		for ; next < len(r.frames); next++ {
			if !r.frames[next].scripted && matches(&r.frames[next]) {
				return true
			}
		}
		return false
	}), "no such frame came")
	r.net.Run(r.frames[next].end.Sub(r.net.Now()))
	return r.frames[next]
}

func anyFrame(*sent) bool { return true }

func isData(s *sent) bool { return s.IsRequest() && s.FC.Function() != frame.RequestStatus }

// member is an entity with a user that keeps all it is told.
type member struct {
	*type3.Entity
	rig         *rig
	node        *sim.Node
	lastID      common.RequestID
	confirms    []common.Confirm
	indications []common.Indication
	events      []common.Event
	hoard       bool // leave indications in their queues
}

func (m *member) Confirm(c *common.Confirm) {
	kept := *c
	kept.Data = slices.Clone(c.Data)
	m.confirms = append(m.confirms, kept)
}

func (m *member) Indicate(d *common.DLSAP) {
	for !m.hoard && d.Inbox.Len() > 0 {
		in := *d.Inbox.Get()
		in.Data = slices.Clone(in.Data)
		m.indications = append(m.indications, in)
	}
}

func (m *member) Event(ev common.Event) { m.events = append(m.events, ev) }

func (r *rig) add(config type3.Config) *member { return r.addOn(r.line, config) }

func (r *rig) addOn(medium sim.Medium, config type3.Config) *member {
	if config.Bus == (timing.Parameters{}) {
		config.Bus = r.bus
	}
	m := &member{rig: r, node: r.net.Node(medium)}
	var err error
	m.Entity, err = type3.NewEntity(m.node.Links()[0], config)
	require.NoError(r, err)
	m.Attach(m)
	m.node.Start(m.Entity)
	return m
}

func (r *rig) master(address type3.Address) *member { return r.add(type3.Config{Address: address}) }

func (r *rig) slave(address type3.Address, saps ...type3.SAPConfig) *member {
	m := r.add(type3.Config{Address: address, Role: type3.Slave})
	for _, c := range saps {
		_, err := m.Activate(c)
		require.NoError(r, err)
	}
	return m
}

// ring adds masters, and runs until all have joined and searched their gaps.
func (r *rig) ring(addresses ...type3.Address) []*member {
	var masters []*member
	for _, a := range addresses {
		masters = append(masters, r.master(a))
	}
	r.settle(masters...)
	return masters
}

func (r *rig) settle(masters ...*member) {
	require.True(r, r.net.RunUntil(time.Minute, func() bool {
		return !slices.ContainsFunc(masters, func(m *member) bool { return !m.Joined() })
	}), "the ring did not form")
	r.wait(30 * r.bus.SlotTime)
}

func (m *member) submit(service type3.Service, request type3.Request) {
	m.lastID++
	require.NoError(m.rig, m.Submit(m.node.Now(), m.lastID, service, &request))
	m.node.Wake()
}

// confirmed runs to the confirm of the latest request.
func (m *member) confirmed() common.Confirm {
	find := func() int {
		return slices.IndexFunc(m.confirms, func(c common.Confirm) bool { return c.ID == m.lastID })
	}
	require.True(m.rig, m.rig.net.RunUntil(time.Minute, func() bool { return find() >= 0 }), "no confirm")
	return m.confirms[find()]
}

func (m *member) call(service type3.Service, request type3.Request) common.Confirm {
	m.submit(service, request)
	return m.confirmed()
}

func (m *member) update(sap common.SAP, u type3.Update) {
	require.NoError(m.rig, m.UpdateReply(m.node.Now(), sap, u))
}

func (m *member) get(name string) common.Value {
	v, err := m.Management().Get(name)
	require.NoError(m.rig, err)
	return v
}

func (m *member) set(name string, v common.Value) error {
	defer m.node.Wake()
	return m.Management().Set(m.node.Now(), name, v)
}

func (m *member) count(name common.EventName) (n int) {
	for _, ev := range m.events {
		if ev.Name == name {
			n++
		}
	}
	return n
}
