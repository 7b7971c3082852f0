package type28_test

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/conformance/type28/checker"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type28"
	"github.com/fieldbus/fieldbus/type28/frame"
)

const (
	symbol      = 31250 * time.Nanosecond
	framePeriod = 64 * symbol
	patience    = 20 * time.Second
)

// rig is a network in virtual time. Every block that is sent must keep the rules of the grid.
type rig struct {
	tb      testing.TB
	net     *sim.Network
	bus     *ofdm.Bus
	lan     *sim.Switch // in place of the bus, if it is set
	profile ofdm.Profile
	nodes   []*node
	pdu     frame.PDU
}

func newRig(tb testing.TB, seed uint64) *rig {
	r := uncheckedRig(tb, seed)
	rules, err := checker.New("", func(f passive.Finding) { tb.Errorf("%v: %s: %s", time.Duration(r.net.Now()), f.Clause, f.Message) })
	require.NoError(tb, err)
	decoder := checker.NewDecoder(phl.OFDM, func(record *passive.Record) {
		if record.Err != nil {
			tb.Errorf("a node sent % X: %v", record.Raw, record.Err)
		}
		rules.Check(record)
	})
	r.net.Observe(func(t *sim.Transmission) { decoder.Feed(&phl.Event{Frame: t.Frame}) })
	return r
}

func uncheckedRig(tb testing.TB, seed uint64) *rig {
	r := &rig{tb: tb, net: sim.New(seed), profile: ofdm.DefaultProfile()}
	r.bus = ofdm.NewBus(r.net, r.profile)
	return r
}

// overDatagrams puts the nodes that are added from now on onto a switch.
func (r *rig) overDatagrams() *rig {
	r.lan, r.profile = r.net.Switch(sim.SwitchConfig{Delay: 50 * time.Microsecond}), ofdm.DatagramProfile()
	return r
}

// network returns a rig whose nodes 1 to count have joined. Node n is r.nodes[n-1].
func network(tb testing.TB, count int, options ...option) *rig {
	return newRig(tb, 1).populate(count, options...)
}

func (r *rig) populate(count int, options ...option) *rig {
	for i := range count {
		r.add(frame.NodeID(i+1), options...)
	}
	r.until("all have joined", r.allJoined)
	r.frames(20)
	return r
}

func (r *rig) allJoined() bool {
	return !slices.ContainsFunc(r.nodes, func(n *node) bool { return n.place.Running() && !n.Joined() })
}

func (r *rig) until(what string, done func() bool) {
	r.tb.Helper()
	require.True(r.tb, r.net.RunUntil(patience, done), "waited in vain until %s", what)
}

func (r *rig) frames(n int) { r.net.Run(time.Duration(n) * r.profile.Frame()) }

func (r *rig) three() (a, b, c *node) { return r.nodes[0], r.nodes[1], r.nodes[2] }

// watch shows see every block as it is sent.
func (r *rig) watch(see func(at ofdm.Place, p *frame.PDU)) {
	r.net.Observe(func(t *sim.Transmission) {
		if at, payload, err := ofdm.Decode(t.Data); err == nil && frame.Decode(payload, &r.pdu) == nil {
			see(at, &r.pdu)
		}
	})
}

// count returns the number, from now on, of a service's segments that are a DLSDU's last.
func (r *rig) count(service frame.Service) *int {
	n := new(int)
	r.watch(func(_ ofdm.Place, p *frame.PDU) {
		for _, s := range segments(p) {
			if s.Service == service && s.Last() {
				*n++
			}
		}
	})
	return n
}

func segments(p *frame.PDU) []frame.Segment {
	if p.Kind != frame.KindTraffic {
		return nil
	}
	return p.Traffic.Segments
}

func carries(p *frame.PDU, service frame.Service) bool {
	return slices.ContainsFunc(segments(p), func(s frame.Segment) bool { return s.Service == service })
}

type option func(*type28.Config)

func timeouts(set func(*frame.Timeouts)) option {
	return func(c *type28.Config) { set(&c.Parameters.Timeouts) }
}

func role(r frame.Role) option { return func(c *type28.Config) { c.Parameters.Role = r } }

func mac(last byte) option { return func(c *type28.Config) { c.MAC = frame.MAC{6, 0, 0, 0, 0, last} } }

// node is an entity with its user.
type node struct {
	*type28.Entity
	rig    *rig
	place  *sim.Node
	config type28.Config
	// deaf, if set, chooses the blocks that the node does not hear.
	deaf func(*frame.PDU) bool

	lastID   common.RequestID
	confirms map[common.RequestID]*common.Confirm
	events   []common.Event
	inbox    *common.DLSAP
	got      []common.Indication
	hoard    bool // the user reads nothing
}

func (r *rig) add(address frame.NodeID, options ...option) *node {
	return r.addAt(0, address, options...)
}

func (r *rig) addAt(position time.Duration, address frame.NodeID, options ...option) *node {
	n := &node{rig: r, config: type28.Config{Address: address, Parameters: type28.DefaultParameters(frame.TerminalNode, r.profile)}}
	if address == 1 {
		n.config.Parameters.Role = frame.ManagementNode
	}
	for _, o := range options {
		o(&n.config)
	}
	medium := r.bus.At(position)
	if r.lan != nil {
		medium = r.lan.Host(phl.Addr{IP: netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, 0, byte(len(r.nodes) + 1)}), 28)}, phl.Addr{IP: ofdm.Group(28)})
	}
	n.place, r.nodes = r.net.Node(medium), append(r.nodes, n)
	n.restart()
	return n
}

// restart switches the node on afresh, with a responder on every access point.
func (n *node) restart() {
	var err error
	n.Entity, err = type28.NewEntity(n.place.Links()[0], n.config)
	require.NoError(n.rig.tb, err)
	n.confirms = map[common.RequestID]*common.Confirm{}
	n.Attach(n)
	n.place.Start(filter{n.Entity, n})
	n.inbox = n.bind(common.Binding{EverySAP: true, Role: common.Publisher})
}

// filter drops the blocks to which a node is deaf.
type filter struct {
	phl.Entity
	node *node
}

func (f filter) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if pdu := &f.node.rig.pdu; f.node.deaf != nil && ev.Kind == phl.Received {
		if _, payload, err := ofdm.Decode(ev.Data); err == nil && frame.Decode(payload, pdu) == nil && f.node.deaf(pdu) {
			return now
		}
	}
	return f.Entity.Receive(now, ev)
}

func deafTo(source frame.NodeID) func(*frame.PDU) bool {
	return func(p *frame.PDU) bool { return p.Kind == frame.KindTraffic && p.Source == source }
}

func (n *node) now() phl.Time { return n.place.Now() }

func (n *node) id() frame.NodeID { return frame.NodeID(n.Node()) }

func (n *node) bind(b common.Binding) *common.DLSAP {
	d, err := n.Bind(n.now(), b)
	require.NoError(n.rig.tb, err)
	return d
}

func (n *node) offer(data []byte) {
	require.NoError(n.rig.tb, n.inbox.Buffer.Put(n.now(), common.Sample{Data: data, Timely: true}))
}

func (n *node) Confirm(c *common.Confirm) {
	if n.confirms[c.ID] != nil || c.ID > n.lastID {
		n.rig.tb.Errorf("node %d: request %d is confirmed twice, or was never made", n.Node(), c.ID)
	}
	kept := *c
	kept.Data = slices.Clone(c.Data)
	n.confirms[c.ID] = &kept
}

func (n *node) Indicate(d *common.DLSAP) {
	for !n.hoard && d.Inbox.Len() > 0 {
		in := *d.Inbox.Get()
		in.Data = slices.Clone(in.Data)
		n.got = append(n.got, in)
	}
}

func (n *node) Event(ev common.Event) { n.events = append(n.events, ev) }

// details returns those of the events of one name.
func (n *node) details(name common.EventName) (details []common.Value) {
	for _, ev := range n.events {
		if ev.Name == name {
			details = append(details, ev.Detail)
		}
	}
	return details
}

func (n *node) counter(name string) int { return int(n.Management().Counters()[name]) }

// primitive is a request primitive with its parameters.
type primitive func(n *node, id common.RequestID) error

// start makes a request. A refusal is recorded as its confirm.
func (n *node) start(p primitive) common.RequestID {
	n.lastID++
	if err := p(n, n.lastID); err != nil {
		var refusal *common.Error
		require.ErrorAs(n.rig.tb, err, &refusal)
		require.NotNil(n.rig.tb, refusal.Status, "%v has no status", err)
		n.confirms[n.lastID] = &common.Confirm{Result: common.Result{Status: refusal.Status}, Class: refusal.Class, Reason: refusal.Reason}
	}
	n.place.Wake()
	return n.lastID
}

func (n *node) await(id common.RequestID) *common.Confirm {
	n.rig.tb.Helper()
	n.rig.until("the confirm", func() bool { return n.confirms[id] != nil })
	return n.confirms[id]
}

// expect makes a request, and checks the status that it ends with.
func (n *node) expect(status type28.Status, p primitive) *common.Confirm {
	n.rig.tb.Helper()
	return n.ends(status, n.start(p))
}

func (n *node) ends(status type28.Status, id common.RequestID) *common.Confirm {
	n.rig.tb.Helper()
	c := n.await(id)
	require.Equal(n.rig.tb, status.String(), c.Status.String(), c.Reason)
	return c
}

func decoded[T any, P interface {
	*T
	frame.Body
}](tb testing.TB, c *common.Confirm) (body T) {
	require.NoError(tb, frame.DecodeBody(c.Data, P(&body)))
	return body
}

func submit(service frame.Service, r type28.Request) primitive {
	return func(n *node, id common.RequestID) error { return n.Submit(n.now(), id, service, &r) }
}

func send(service frame.Service, to frame.NodeID, data []byte) primitive {
	return submit(service, type28.Request{To: to, Data: data})
}

func sendOn(service frame.Service, channel frame.ChannelID, data []byte) primitive {
	return submit(service, type28.Request{Channel: channel, Data: data})
}

func stream(to frame.NodeID, data []byte) primitive {
	return func(n *node, id common.RequestID) error {
		return n.Request(n.now(), id, &common.Request{Service: common.Stream, Message: common.Message{To: common.Address{Node: common.Node(to)}, Data: data}})
	}
}

func establish(o frame.Order) primitive {
	return func(n *node, id common.RequestID) error { return n.Establish(n.now(), id, o) }
}

func update(o frame.Order) primitive {
	return func(n *node, id common.RequestID) error { return n.Update(n.now(), id, o) }
}

func release(channel frame.ChannelID, sequence uint8) primitive {
	return func(n *node, id common.RequestID) error { return n.Release(n.now(), id, channel, sequence) }
}

func discover(to frame.NodeID, command type28.DiscoveryCommand) primitive {
	return func(n *node, id common.RequestID) error { return n.Discover(n.now(), id, to, command) }
}

func maintain(to frame.NodeID, command type28.MaintenanceCommand, code uint32) primitive {
	return func(n *node, id common.RequestID) error { return n.Maintain(n.now(), id, to, command, code) }
}

// configure sends the requester's own parameters, as change leaves them.
func configure(to frame.NodeID, kind frame.ConfigKind, change func(*frame.Setting)) primitive {
	return func(n *node, id common.RequestID) error {
		s := frame.Setting{Kind: kind, Parameters: n.Parameters()}
		change(&s)
		return n.Configure(n.now(), id, to, &s)
	}
}

// octets orders so many octets a period.
func octets(id frame.ChannelID, to frame.NodeID, n uint16, period ofdm.Symbols) frame.Order {
	return frame.Order{Channel: frame.Channel{ID: id, To: to, Resource: frame.Resource{Sequence: 1, Period: period}}, Octets: n}
}

// symbols orders one block.
func symbols(id frame.ChannelID, to frame.NodeID, bands ofdm.Bands, start, count, period ofdm.Symbols) frame.Order {
	o := octets(id, to, 0, period)
	o.Blocks[0] = frame.Block{Bands: bands, Mode: 13, Start: start, Count: count}
	return o
}

// labelled returns a DLSDU of at least four octets, whose content follows from its label.
func labelled(label uint32, size int) []byte {
	data := make([]byte, max(size, 4))
	for i := range data {
		data[i] = byte(label) + byte(i*7+i>>8)
	}
	binary.BigEndian.PutUint32(data, label)
	return data
}

// labels returns those of the DLSDUs that the node has got, and checks their content.
func (n *node) labels() (labels []uint32) {
	for _, in := range n.got {
		label := binary.BigEndian.Uint32(in.Data)
		require.True(n.rig.tb, slices.Equal(labelled(label, len(in.Data)), in.Data), "DLSDU %d is corrupt", label)
		labels = append(labels, label)
	}
	return labels
}

func upTo(count uint32) (labels []uint32) {
	for label := range count {
		labels = append(labels, label)
	}
	return labels
}
