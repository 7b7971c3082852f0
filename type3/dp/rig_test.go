package dp_test

import (
	"cmp"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// twoByTwo has two octets of input, and two of output.
var twoByTwo = dp.SlaveConfig{Ident: 0x4224, Config: []byte{0x11, 0x21}, Inputs: []byte{0xA1, 0xA2}}

func describe(address type3.Address, c dp.SlaveConfig) dp.Device {
	return dp.Device{Address: address, Ident: c.Ident, Config: c.Config, UserPrm: c.UserPrm}
}

// rig is entities on one simulated line, with a record of all that they send.
type rig struct {
	testing.TB
	net    *sim.Network
	line   *sim.Line
	way    sim.Medium // of further stations to the line, if it is not direct
	bus    timing.Parameters
	frames []sent
}

type sent struct {
	frame.Frame
	start, end phl.Time
}

// bareRig keeps no record.
func bareRig(tb testing.TB, rate phl.Rate) *rig {
	r := &rig{TB: tb, net: sim.New(1), bus: timing.Defaults(rate, timing.Strict)}
	r.bus.HighestAddress = 3
	r.line = r.net.Line(sim.LineConfig{Rate: rate})
	return r
}

func newRig(tb testing.TB) *rig {
	r := bareRig(tb, 500_000)
	r.net.Observe(func(t *sim.Transmission) {
		s := sent{start: t.Start, end: t.End}
		_, err := s.Decode(slices.Clone(t.Data))
		require.NoError(tb, err)
		r.frames = append(r.frames, s)
	})
	return r
}

func (r *rig) until(what string, limit time.Duration, done func() bool) {
	r.Helper()
	require.True(r, r.net.RunUntil(limit, done), "%s: not within %v", what, limit)
}

// requests returns the data of the requests to one access point, since a frame.
func (r *rig) requests(since int, to type3.Address, sap fmt.Stringer) (data []string) {
	for _, f := range r.frames[since:] {
		if f.IsRequest() && f.DA == to && f.FC.Function() != frame.RequestStatus && f.DSAP.String() == sap.String() {
			data = append(data, hex(f.Data))
		}
	}
	return data
}

func hex(data []byte) string { return fmt.Sprintf("% X", data) }

func (r *rig) station(address type3.Address, role type3.Role) (*type3.Entity, *sim.Node) {
	node := r.net.Node(cmp.Or(r.way, sim.Medium(r.line)))
	e, err := type3.NewEntity(node.Links()[0], type3.Config{Address: address, Role: role, Bus: r.bus})
	require.NoError(r, err)
	node.Start(e)
	return e, node
}

type slave struct {
	*dp.SlaveEntity
	node *sim.Node
}

func (r *rig) slave(address type3.Address, config dp.SlaveConfig) *slave {
	e, node := r.station(address, type3.Slave)
	s, err := dp.NewSlaveEntity(e, config)
	require.NoError(r, err)
	return &slave{s, node}
}

// outputs shows a slave's outputs, in brackets if they are not valid.
func (s *slave) outputs() string {
	if o := s.Status().Outputs; !o.Valid {
		return "(" + hex(o.Data) + ")"
	}
	return hex(s.Status().Outputs.Data)
}

type master struct {
	*dp.MasterEntity
	rig     *rig
	station *type3.Entity
	node    *sim.Node
}

func (r *rig) master(devices ...dp.Device) *master {
	return r.masterAt(1, dp.MasterConfig{Slaves: devices})
}

func (r *rig) masterAt(address type3.Address, config dp.MasterConfig) *master {
	e, node := r.station(address, type3.Master)
	m, err := dp.NewMasterEntity(e, config)
	require.NoError(r, err)
	return &master{m, r, e, node}
}

func (m *master) status(address type3.Address) dp.Status {
	s, err := m.Status(address)
	if err != nil { // require is too slow for a call at each step
		m.rig.Fatal(err)
	}
	return s
}

func (m *master) inputs(address type3.Address) dp.Inputs {
	in, err := m.Inputs(m.node.Now(), address)
	if err != nil {
		m.rig.Fatal(err)
	}
	return in
}

func (m *master) reach(state dp.State, addresses ...type3.Address) dp.Status {
	m.rig.Helper()
	for _, a := range addresses {
		require.True(m.rig, m.rig.net.RunUntil(10*time.Second, func() bool { return m.status(a).State == state }), "want %v; %v", state, m.status(a))
	}
	return m.status(addresses[0])
}

func (m *master) set(address type3.Address, outputs ...byte) {
	require.NoError(m.rig, m.SetOutputs(m.node.Now(), address, outputs))
	m.node.Wake()
}

func (m *master) setMode(mode dp.Mode) {
	require.NoError(m.rig, m.SetMode(m.node.Now(), mode))
	m.node.Wake()
}

func (m *master) control(command pdu.Command, groups pdu.Groups) {
	ended := false
	require.NoError(m.rig, m.Control(m.node.Now(), command, groups, func(err error) {
		require.NoError(m.rig, err)
		ended = true
	}))
	m.node.Wake()
	m.rig.until("Global_Control", time.Second, func() bool { return ended })
	m.rig.net.Run(time.Microsecond)
}

func (m *master) events() (events []dp.Event) {
	for e, ok := m.NextEvent(); ok; e, ok = m.NextEvent() {
		events = append(events, e)
	}
	return events
}

// script is a station that sends what it is told to, and knows nothing of DP.
type script struct {
	phl.Listener
	rig  *rig
	node *sim.Node
	next *phl.Frame
}

func (r *rig) script() *script {
	s := &script{rig: r, node: r.net.Node(r.line)}
	s.node.Start(s)
	return s
}

func (s *script) Advance(phl.Time) (*phl.Frame, phl.Time) {
	f := s.next
	s.next = nil
	return f, phl.Never
}

// put sends octets now, and runs to their end.
func (s *script) put(octets []byte) {
	s.next = &phl.Frame{Data: octets}
	s.node.Wake()
	s.rig.net.Run(s.node.Links()[0].Duration(len(octets)))
}

// ask sends a request after a proper idle time, and returns the reply or nil.
func (s *script) ask(request []byte) *sent {
	r := s.rig
	r.net.Run(r.bus.Rate.Duration(r.bus.Idle2()))
	s.put(request)
	before := len(r.frames)
	if r.net.Run(r.bus.Rate.Duration(2 * r.bus.SlotTime)); len(r.frames) == before {
		return nil
	}
	r.net.Run(max(0, r.frames[before].end.Sub(r.net.Now())))
	return &r.frames[before]
}

// cyclic stands for Data_Exchange among the services.
const cyclic pdu.Service = 0

// say makes a request of slave 8 as a master, and returns the reply: "SC", "RS",
// or "DL" or "DH" and the data.
func (s *script) say(master type3.Address, service pdu.Service, data string) string {
	f := frame.Frame{DA: 8, SA: master, FC: frame.Request(frame.SRDHigh, frame.FirstCount), Data: testenv.Hex(s.rig, data)}
	if service != cyclic {
		f.DSAP, f.SSAP = service.SAP(), service.MasterSAP()
	}
	if service == pdu.GlobalControl {
		f.DA, f.FC = type3.Broadcast, frame.Request(frame.SDNHigh, frame.Uncounted)
	}
	octets, err := f.Append(nil)
	require.NoError(s.rig, err)
	return show(s.ask(octets))
}

func show(reply *sent) string {
	switch {
	case reply == nil:
		return ""
	case reply.Kind == frame.SC:
		return "SC"
	case len(reply.Data) == 0:
		return reply.FC.Result().String()
	}
	return reply.FC.Result().String() + " " + hex(reply.Data)
}
