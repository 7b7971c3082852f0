package type17_test

import (
	"encoding/hex"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type17"
	"github.com/fieldbus/fieldbus/type17/frame"
)

const (
	group   = 7
	keyText = "6b1f0c9e4a7d23855be0417cd9a2f368"
	ms      = time.Millisecond
)

func testKey(tb testing.TB, variant byte) type17.Key {
	octets, err := hex.DecodeString(keyText)
	require.NoError(tb, err)
	key, err := type17.NewKey(append(octets, variant))
	require.NoError(tb, err)
	return key
}

func newNetworks(n *sim.Network) []*sim.Switch {
	config := sim.SwitchConfig{Delay: 20 * time.Microsecond, QueueLimit: 4096}
	return []*sim.Switch{n.Switch(config), n.Switch(config)}
}

// rig is entities on two simulated networks, with a record of all that they send.
type rig struct {
	testing.TB
	net      *sim.Network
	networks []*sim.Switch
	frames   []sent
}

type sent struct {
	frame.Frame
	raw   []byte
	class uint8
	from  phl.Addr
	start phl.Time
}

func newRig(tb testing.TB) *rig {
	r := &rig{TB: tb, net: sim.New(1)}
	r.networks = newNetworks(r.net)
	r.net.Observe(func(t *sim.Transmission) {
		s := sent{raw: slices.Clone(t.Data), class: t.TrafficClass, from: t.Sender.Links()[t.Link].Local, start: t.Start}
		require.NoError(tb, s.Decode(s.raw))
		r.frames = append(r.frames, s)
	})
	return r
}

// data returns the frames so far that carry a DLSDU.
func (r *rig) data() []sent {
	return slices.DeleteFunc(slices.Clone(r.frames), func(s sent) bool { return len(s.Data) == 0 })
}

// pair adds stations 1 and 2, and lets them meet.
func (r *rig) pair(config type17.Config) (a, b *member) {
	config.Address = 1
	a = r.add(config)
	config.Address = 2
	b = r.add(config)
	r.net.Run(100 * ms)
	return a, b
}

// member is an entity and its user, who reads every indication unless it is slow.
type member struct {
	*type17.Entity
	rig    *rig
	config type17.Config
	node   *sim.Node
	faults phl.Faults
	// drop, if set, picks frames that never reach the entity.
	drop func(*frame.Frame) bool

	sap      *common.DLSAP
	slow     bool
	quiet    bool // it keeps no indications or events
	lastID   common.RequestID
	confirms map[common.RequestID]common.Confirm
	got      []common.Indication
	events   []common.Event
}

// add starts a station, with its default access point bound and in the group.
func (r *rig) add(config type17.Config) *member { return r.addOn(config, r.networks...) }

func (r *rig) addOn(config type17.Config, networks ...*sim.Switch) *member {
	m := &member{rig: r, config: config, node: r.net.Node(config.SimMedia(networks...)...), confirms: map[common.RequestID]common.Confirm{}}
	m.start()
	return m
}

func (m *member) start() {
	var err error
	m.Entity, err = type17.NewEntity(m.node.Links(), m.config)
	require.NoError(m.rig, err)
	m.Attach(m)
	m.rebind(0)
	m.node.Start(m, m.faults.Layer)
}

func (m *member) rebind(depth int) {
	m.Unbind(m.node.Now(), m.sap)
	var err error
	m.sap, err = m.Bind(m.node.Now(), common.Binding{Depth: depth, Groups: []common.Node{group}})
	require.NoError(m.rig, err)
}

func (m *member) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if m.drop != nil {
		if f := new(frame.Frame); f.Decode(ev.Data) == nil && m.drop(f) {
			return now
		}
	}
	return m.Entity.Receive(now, ev)
}

// dropOnce loses the first transmission of each of those DLSDUs.
func (m *member) dropOnce(numbers ...int) {
	m.drop = func(f *frame.Frame) bool {
		return len(f.Data) > 0 && f.Flags&frame.Retry == 0 && slices.Contains(numbers, numberOf(f.Data))
	}
}

// inject hands the entity a datagram as if it had come from the frame's sender.
func (m *member) inject(s sent) {
	m.Entity.Receive(m.node.Now(), &phl.Event{Frame: phl.Frame{Data: s.raw, Peer: s.from, Link: phl.Link(s.Network)}})
	m.node.Wake()
}

func (m *member) Confirm(c *common.Confirm) {
	require.NotContains(m.rig, m.confirms, c.ID, "a second confirm")
	m.confirms[c.ID] = *c
}

func (m *member) Indicate(d *common.DLSAP) {
	if !m.slow {
		m.read(d)
	}
}

func (m *member) read(d *common.DLSAP) {
	for in := d.Inbox.Get(); in != nil; in = d.Inbox.Get() {
		if !m.quiet {
			kept := *in
			kept.Data = slices.Clone(in.Data)
			m.got = append(m.got, kept)
		}
	}
}

// catchUp makes a slow user read again.
func (m *member) catchUp() {
	m.slow = false
	m.read(m.sap)
	m.node.Wake()
}

func (m *member) Event(ev common.Event) {
	if !m.quiet {
		m.events = append(m.events, ev)
	}
}

// details returns those of the events of one name, as text.
func (m *member) details(name common.EventName) (details []string) {
	for _, ev := range m.events {
		if ev.Name == name {
			details = append(details, ev.String())
		}
	}
	return details
}

// numbers returns those of the DLSDUs that the user has read.
func (m *member) numbers() (numbers []int) {
	for _, in := range m.got {
		numbers = append(numbers, numberOf(in.Data))
	}
	return numbers
}

func (m *member) submit(service type17.Service, message common.Message) (common.RequestID, error) {
	if service >= type17.MUS && !message.To.Group {
		message.To.Node, message.To.Group = group, true
	}
	m.lastID++
	defer m.node.Wake()
	return m.lastID, m.Submit(m.node.Now(), m.lastID, service, &message)
}

// send requests numbered DLSDUs for a station or, by MUS and MSS, for the group.
func (m *member) send(service type17.Service, to common.Node, numbers ...int) (last common.RequestID) {
	for _, n := range numbers {
		var err error
		last, err = m.submit(service, numbered(to, n))
		require.NoError(m.rig, err)
	}
	return last
}

// await runs until a request is confirmed.
func (m *member) await(id common.RequestID) common.Confirm {
	require.True(m.rig, m.rig.net.RunUntil(time.Minute, func() bool { return m.confirms[id].ID != 0 }), "no confirm")
	return m.confirms[id]
}

// status returns how a request ends, at once or in its confirm.
func (m *member) status(id common.RequestID, refusal error) common.Status {
	if refusal == nil {
		return m.await(id).Status
	}
	status, ok := errors.AsType[type17.Status](refusal)
	require.True(m.rig, ok, refusal)
	return status
}

// try makes one request, and returns its status.
func (m *member) try(service type17.Service, to common.Node, n int) common.Status {
	return m.status(m.submit(service, numbered(to, n)))
}

func (m *member) create(c type17.QueueConfig) type17.QueueID {
	id, err := m.Create(c)
	require.NoError(m.rig, err)
	return id
}

// bindSAP binds the default access point anew, with two queues of that depth.
func (m *member) bindSAP(service type17.Service, depth int, qos type17.QoS) (err error) {
	m.Unbind(m.node.Now(), m.sap)
	queue := type17.QueueConfig{MaxSize: 1000, Depth: depth}
	m.sap, err = m.BindSAP(m.node.Now(), type17.SAPConfig{Service: service, Sending: m.create(queue), Receiving: m.create(queue), QoS: qos})
	return err
}

func (m *member) get(name string) common.Value {
	v, err := m.Management().Get(name)
	require.NoError(m.rig, err)
	return v
}

func (m *member) count(name string) int { return int(m.get(name).(common.Number)) }

func (m *member) set(name string, v common.Value) error {
	defer m.node.Wake()
	return m.Management().Set(m.node.Now(), name, v)
}

func (m *member) act(name string, qualifier common.Value) (common.Value, error) {
	defer m.node.Wake()
	return m.Management().Act(m.node.Now(), name, qualifier)
}

func upTo(n int) []int {
	numbers := make([]int, n)
	for i := range numbers {
		numbers[i] = i
	}
	return numbers
}
