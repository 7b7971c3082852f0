package type1_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// patience bounds each wait, in virtual time.
const patience = 30 * time.Second

// rig is entities on one medium, in virtual time.
type rig struct {
	testing.TB
	net     *sim.Network
	line    *sim.Line
	hub     *sim.Switch
	devices []*device
	lastID  common.RequestID
}

func newRig(tb testing.TB) *rig { return newLineRig(tb, 1, 0) }

func newLineRig(tb testing.TB, seed uint64, rate phl.Rate) *rig {
	r := &rig{TB: tb, net: sim.New(seed)}
	r.line = r.net.Line(sim.LineConfig{Framing: phl.Manchester, Rate: rate, Delay: time.Microsecond})
	return r
}

// newSwitchRig is a rig on simulated UDP.
func newSwitchRig(tb testing.TB, seed uint64) *rig {
	r := &rig{TB: tb, net: sim.New(seed)}
	r.hub = r.net.Switch(sim.SwitchConfig{Delay: 50 * time.Microsecond})
	return r
}

// device is a station with its user, who has bound selector 1.
type device struct {
	*type1.Entity
	common.NoUser
	rig    *rig
	config type1.Config
	node   *sim.Node
	sap    type1.SAPID
	link   type1.LinkNumber
	// seen holds the primitives that the test has yet to expect, unless on takes them.
	seen   []type1.Primitive
	on     func(*type1.Primitive)
	events []common.Event
	// lose, if not nil, picks frames that the station does not receive.
	lose func(*frame.Frame) bool
	// deaf keeps all that others send from it.
	deaf bool
}

func (r *rig) add(config type1.Config) *device {
	d := &device{rig: r, config: config}
	if r.line != nil {
		d.node = r.net.Node(r.line)
	} else {
		own := netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, 0, byte(config.Address)}), 4000)
		d.node = r.net.Node(r.hub.Host(phl.Addr{IP: own}, phl.Addr{IP: netip.MustParseAddrPort("239.255.61.1:0")}))
	}
	d.powerOn()
	r.devices = append(r.devices, d)
	return d
}

// stations adds link masters 1, 2 and so on, and waits until they have joined.
func (r *rig) stations(n int) []*device {
	for i := range n {
		r.add(type1.Config{Address: type1.Node(i + 1)})
	}
	r.join()
	return r.devices
}

func (r *rig) pair() (a, b *device) {
	d := r.stations(2)
	return d[0], d[1]
}

func (r *rig) trio() (a, b, c *device) {
	d := r.stations(3)
	return d[0], d[1], d[2]
}

func (r *rig) join() {
	r.until("all have joined", func() bool { return !slices.ContainsFunc(r.devices, func(d *device) bool { return !d.Joined() }) })
}

func (r *rig) wake() {
	for _, d := range r.devices {
		d.node.Wake()
	}
}

func (r *rig) run(d time.Duration) {
	r.wake()
	r.net.Run(d)
}

func (r *rig) until(what string, done func() bool) {
	r.Helper()
	r.wake()
	require.True(r, done() || r.net.RunUntil(patience, done), "waiting until %s", what)
}

func (r *rig) id() common.RequestID {
	r.lastID++
	return r.lastID
}

// watch shows see every frame as it starts.
func (r *rig) watch(see func(start phl.Time, f *frame.Frame)) {
	var f frame.Frame
	r.net.Observe(func(t *sim.Transmission) {
		if err := f.Decode(t.Data); err != nil {
			r.Errorf("a station sent % X: %v", t.Data, err)
		}
		see(t.Start, &f)
	})
}

func (d *device) powerOn() {
	e, err := type1.NewExtendedEntity(d.node.Links(), d.config)
	require.NoError(d.rig, err)
	d.Entity, d.seen = e, nil
	e.Attach(d)
	e.Observe(func(p *type1.Primitive) {
		if d.on != nil {
			d.on(p)
			return
		}
		d.seen = append(d.seen, *p)
		d.seen[len(d.seen)-1].Data = slices.Clone(p.Data)
	})
	d.node.Start(d)
	d.sap = d.bind(type1.SAPConfig{Address: type1.Address{Selector: 1}})
}

func (d *device) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if d.deaf && (ev.Kind == phl.Received || ev.Kind == phl.Activity) {
		return d.Entity.Receive(now, &phl.Event{Kind: phl.Sent})
	}
	if d.lose != nil && ev.Kind == phl.Received {
		var f frame.Frame
		if f.Decode(ev.Data) == nil && d.lose(&f) {
			return d.Entity.Receive(now, &phl.Event{Kind: phl.Received, Fault: phl.CodeViolation})
		}
	}
	return d.Entity.Receive(now, ev)
}

func (d *device) Event(ev common.Event) { d.events = append(d.events, ev) }

// loseFirst has the station miss the next so many frames of a kind.
func (d *device) loseFirst(n int, kind frame.Kind) {
	d.lose = func(f *frame.Frame) bool {
		if f.Kind == kind {
			n--
		}
		return f.Kind == kind && n >= 0
	}
}

func (d *device) now() phl.Time { return d.node.Now() }

func (d *device) at(s type1.Selector) type1.Address {
	return type1.Address{Node: d.config.Address, Selector: s}
}

func (d *device) ok(err error) {
	d.rig.Helper()
	require.NoError(d.rig, err)
}

func (d *device) number(name string) int {
	value, err := d.Management().Get(name)
	d.ok(err)
	n, _ := value.(common.Number)
	return int(n)
}

func (d *device) bind(c type1.SAPConfig) type1.SAPID {
	d.rig.Helper()
	id, err := d.BindSAP(c)
	d.ok(err)
	return id
}

func (d *device) create(queuing type1.Queuing, depth, size int) type1.StoreID {
	id, err := d.Create(type1.StoreConfig{Queuing: queuing, Depth: depth, MaxSize: size})
	d.ok(err)
	return id
}

func (d *device) buffer(size int) type1.StoreID { return d.create(type1.BufferR, 0, size) }

func (d *device) put(id type1.StoreID, data ...byte) {
	d.rig.Helper()
	d.ok(d.Put(d.now(), id, data, true))
}

func (d *device) get(id type1.StoreID) type1.Item {
	d.rig.Helper()
	item, err := d.Get(d.now(), id)
	d.ok(err)
	item.Data = slices.Clone(item.Data)
	return item
}

func (d *device) send(at type1.CEPID, data ...byte) {
	d.rig.Helper()
	d.ok(d.Data(d.now(), d.rig.id(), at, data))
}

func (d *device) compel(a type1.Action) {
	d.rig.Helper()
	d.ok(d.Compel(d.now(), &a, 0))
}

// expect waits for the next primitive, which must be of the kind.
func (d *device) expect(kind type1.Kind) type1.Primitive {
	d.rig.Helper()
	d.rig.until(kind.String(), func() bool { return len(d.seen) > 0 })
	p := d.seen[0]
	d.seen = d.seen[1:]
	require.Equal(d.rig, kind.String(), p.Kind.String(), "station %d got %+v", d.config.Address, p)
	return p
}

func (d *device) expectStatus(kind type1.Kind, status type1.Status) type1.Primitive {
	d.rig.Helper()
	p := d.expect(kind)
	require.Equal(d.rig, status.String(), p.Status.String(), p.Detail)
	return p
}

func (d *device) expectCause(kind type1.Kind, by type1.Originator, reason type1.Reason) type1.Primitive {
	d.rig.Helper()
	p := d.expect(kind)
	require.Equal(d.rig, by.String()+": "+reason.String(), p.Originator.String()+": "+p.Reason.String(), p.Detail)
	return p
}

// quiet checks that no user gets a primitive for a while.
func (r *rig) quiet() {
	r.Helper()
	r.run(3 * time.Second)
	for _, d := range r.devices {
		require.Empty(r, d.seen, "station %d", d.config.Address)
	}
}

func (d *device) call(r type1.ConnectRequest) type1.CEPID {
	d.rig.Helper()
	r.From = d.sap
	id, err := d.Connect(d.now(), &r)
	d.ok(err)
	return id
}

func (d *device) respond(r type1.ConnectResponse) type1.CEPID {
	d.rig.Helper()
	id := d.expect(type1.ConnectIndication).CEP
	d.ok(d.ConnectResponse(d.now(), id, &r))
	return id
}

// connect establishes a connection, and returns its two ends.
func connect(a, b *device, request, response type1.QoS) (near, far type1.CEPID) {
	a.rig.Helper()
	near = a.call(type1.ConnectRequest{To: b.at(1), QoS: request})
	far = b.respond(type1.ConnectResponse{QoS: response})
	a.expect(type1.ConnectConfirm)
	b.expect(type1.ConnectionEstablished)
	return near, far
}

func (d *device) publish(at type1.Selector, qos type1.QoS) type1.CEPID {
	d.rig.Helper()
	qos.Class = type1.Publisher
	d.call(type1.ConnectRequest{DLCEP: at, QoS: qos})
	return d.expect(type1.ConnectConfirm).CEP
}

func (d *device) subscribe(to type1.Address, qos type1.QoS) type1.CEPID {
	d.rig.Helper()
	qos.Class = type1.Subscriber
	d.call(type1.ConnectRequest{To: to, ToDLCEP: true, QoS: qos})
	return d.expect(type1.ConnectConfirm).CEP
}

func (d *device) schedule(s type1.Sequence) type1.ScheduleID {
	d.rig.Helper()
	id, err := d.Schedule(d.now(), d.rig.id(), &s)
	d.ok(err)
	return id
}

func sends(delivery type1.Delivery, size int) type1.QoS {
	return type1.QoS{Send: type1.Flow{Delivery: delivery, MaxSize: size}}
}

func local(c type1.CEPID) type1.Action { return type1.Action{Class: type1.LocalDLCEP, CEP: c} }

// pattern returns size octets that differ for each tag.
func pattern(tag byte, size int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = tag + byte(i*7+i>>8)
	}
	return data
}
