package type4_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type4"
	"github.com/fieldbus/fieldbus/type4/frame"
)

const rate phl.Rate = 76_800

var (
	route = frame.RouteOf
	three = []byte{1, 2, 3}
)

// rig is a simulated network of entities, with a record of its frames.
type rig struct {
	testing.TB
	net   *sim.Network
	media endpoint.SimMedia
	wire  []sent
}

// sent is a frame on a line, with the idle bit periods before it.
type sent struct {
	frame.Frame
	idle       phl.BitTimes
	start, end phl.Time
}

func newRig(tb testing.TB) *rig {
	r := &rig{TB: tb, net: sim.New(1)}
	r.media.Network = r.net
	r.net.Observe(func(t *sim.Transmission) {
		s := sent{start: t.Start, end: t.End, idle: rate.BitTimes(time.Duration(t.Start))}
		if n := len(r.wire); n > 0 {
			s.idle = rate.BitTimes(t.Start.Sub(r.wire[n-1].end))
		}
		for check := range frame.NoCheck + 1 {
			if s.Decode(slices.Clone(t.Data), check) == nil {
				break
			}
		}
		r.wire = append(r.wire, s)
	})
	return r
}

// node is an entity and its user.
type node struct {
	*type4.Entity
	rig      *rig
	place    *sim.Node
	lastID   common.RequestID
	confirms map[common.RequestID]common.Confirm
	events   []common.Event
	inbox    []common.Indication
	// think is how long the user takes to echo an exchange. If negative, it never does.
	think time.Duration
}

// add switches on a node with a link for each set of URL parameters.
func (r *rig) add(links ...string) *node {
	url := "type4+sim://rig?" + links[0]
	for _, more := range links[1:] {
		url += "|type4+sim://rig?" + more
	}
	config, err := type4.ParseURL(url)
	require.NoError(r, err)
	infos, err := type4.Links(url)
	require.NoError(r, err)
	var media []sim.Medium
	for i, c := range append([]type4.Config{config}, config.Links...) {
		medium, err := r.media.Medium(&infos[i], sim.LineConfig{Framing: phl.AddressBit, Rate: c.Rate, FullDuplex: c.FullDuplex}, nil)
		require.NoError(r, err)
		media = append(media, medium)
	}
	return r.start(r.net.Node(media...), config)
}

func (r *rig) start(place *sim.Node, config type4.Config) *node {
	entity, err := type4.NewEntity(place.Links(), config)
	require.NoError(r, err)
	n := &node{Entity: entity, rig: r, place: place, confirms: map[common.RequestID]common.Confirm{}}
	entity.Attach(n)
	place.Start(entity)
	return n
}

// server is add for a node that echoes on every access point.
func (r *rig) server(think time.Duration, links ...string) *node {
	return r.add(links...).serve(think)
}

func (n *node) serve(think time.Duration) *node {
	n.think = think
	_, err := n.Bind(0, common.Binding{EverySAP: true, Role: common.Answerer})
	require.NoError(n.rig, err)
	return n
}

func (n *node) Confirm(c *common.Confirm) {
	require.NotContains(n.rig, n.confirms, c.ID, "a second confirm")
	kept := *c
	kept.Data = slices.Clone(c.Data)
	n.confirms[c.ID] = kept
}

func (n *node) Indicate(d *common.DLSAP) {
	in := *d.Inbox.Get()
	in.Data = slices.Clone(in.Data)
	if n.inbox = append(n.inbox, in); in.Ticket != 0 && n.think >= 0 {
		n.rig.net.After(n.think, func() {
			_ = n.Respond(n.place.Now(), &common.Response{Ticket: in.Ticket, Data: in.Data}) // some tests are too late on purpose
			n.place.Wake()
		})
	}
}

func (n *node) Event(ev common.Event) { n.events = append(n.events, ev) }

func (n *node) submit(service type4.Service, r type4.Request) (common.RequestID, error) {
	n.lastID++
	defer n.place.Wake()
	return n.lastID, n.Submit(n.place.Now(), n.lastID, service, &r)
}

// begin queues a confirmed request.
func (n *node) begin(data []byte, to ...frame.Address) common.RequestID {
	id, err := n.submit(type4.Confirmed, type4.Request{To: route(to...), Control: 2, Data: data})
	require.NoError(n.rig, err)
	return id
}

func (n *node) await(id common.RequestID) common.Confirm {
	require.True(n.rig, n.rig.net.RunUntil(time.Minute, func() bool { return n.confirms[id].ID == id }), "no confirm")
	return n.confirms[id]
}

func (n *node) ask(to ...frame.Address) common.Confirm { return n.await(n.begin(three, to...)) }

func (n *node) mustEcho(to ...frame.Address) {
	n.rig.Helper()
	c := n.ask(to...)
	require.Equal(n.rig, type4.OK, c.Status)
	require.Equal(n.rig, three, c.Data)
}

func (n *node) request(service common.Service, m common.Message) common.Confirm {
	n.lastID++
	require.NoError(n.rig, n.Request(n.place.Now(), n.lastID, &common.Request{Service: service, Message: m}))
	n.place.Wake()
	return n.await(n.lastID)
}

func (n *node) get(name string) string {
	value, err := n.Management().Get(name)
	require.NoError(n.rig, err)
	return value.String()
}

func (n *node) set(name string, v common.Value) error {
	defer n.place.Wake()
	return n.Management().Set(n.place.Now(), name, v)
}

// listen collects the node's DL-UNITDATA indications.
func (n *node) listen() *[]type4.Indication {
	var all []type4.Indication
	n.Observe(func(in *type4.Indication) {
		all = append(all, *in)
		all[len(all)-1].Data = append([]byte(nil), in.Data...)
	})
	return &all
}

func (n *node) unitdata(u type4.Unitdata) {
	require.NoError(n.rig, n.Unitdata(n.place.Now(), &u))
	n.place.Wake()
}

// settle lets all masters gain synchronisation, and forgets the frames so far.
func (r *rig) settle() {
	r.net.Run(50 * time.Millisecond)
	r.wire = r.wire[max(len(r.wire)-1, 0):]
}

func (r *rig) run(n phl.BitTimes) { r.net.Run(rate.Duration(n)) }

// dlpdus returns the frames other than Sync SPDUs.
func (r *rig) dlpdus() []sent {
	return slices.DeleteFunc(slices.Clone(r.wire), func(s sent) bool { return s.Kind() == frame.Sync })
}

// transcript gives each frame's sender, kind and, for an Acknowledge, its Status.
func transcript(frames []sent) (lines []string) {
	for _, s := range frames {
		line := fmt.Sprintf("%d %v", s.Sender(), s.Kind())
		if s.Kind() == frame.Acknowledge {
			line += map[frame.Code]string{frame.Wait: " Wait", frame.RCL: " RCL"}[s.Control.Status()]
		}
		lines = append(lines, line)
	}
	return lines
}

// script sends what a test says, and hears nothing.
type script struct {
	phl.Listener
	next *phl.Frame
}

func (s *script) Advance(phl.Time) (*phl.Frame, phl.Time) {
	f := s.next
	s.next = nil
	return f, phl.Never
}

func (r *rig) transmit(medium sim.Medium, f phl.Frame) {
	r.net.Node(medium).Start(&script{next: &f})
}

// inject sends octets on the first line after so much idle time, and runs to
// their end. All but a Sync SPDU get the normal frame check.
func (r *rig) inject(idle phl.BitTimes, hex string) {
	octets := testenv.Hex(r, hex)
	if fcs := frame.NormalCheck.Sum(octets); len(octets) > 1 {
		octets = append(octets, fcs[:]...)
	}
	var end phl.Time
	if n := len(r.wire); n > 0 {
		end = r.wire[n-1].end
	}
	r.net.Run(end.Add(rate.Duration(idle)).Sub(r.net.Now()))
	r.transmit(r.media.Lines[0], phl.Frame{Data: octets, Marked: true})
	r.run(phl.CharacterBits * phl.BitTimes(len(octets)))
}
