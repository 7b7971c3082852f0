package type1_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// plant is a rig with several links and paths, of lines or of simulated UDP.
type plant struct {
	*rig
	udp   bool
	lines map[type1.Place]*sim.Line
	hubs  map[type1.Place]*sim.Switch
}

func newPlant(tb testing.TB, seed uint64, udp bool) *plant {
	return &plant{&rig{TB: tb, net: sim.New(seed)}, udp, map[type1.Place]*sim.Line{}, map[type1.Place]*sim.Switch{}}
}

// onBothMedia runs a test on lines and on simulated UDP.
func onBothMedia(t *testing.T, test func(*testing.T, *plant)) {
	t.Run("line", func(t *testing.T) { test(t, newPlant(t, 1, false)) })
	t.Run("udp", func(t *testing.T) { test(t, newPlant(t, 1, true)) })
}

func (p *plant) medium(at type1.Place, address type1.Node) sim.Medium {
	if !p.udp {
		if p.lines[at] == nil {
			p.lines[at] = p.net.Line(sim.LineConfig{Framing: phl.Manchester, Delay: time.Duration(at.Path) * 5 * time.Microsecond})
		}
		return p.lines[at]
	}
	if p.hubs[at] == nil {
		p.hubs[at] = p.net.Switch(sim.SwitchConfig{Delay: time.Duration(at.Path) * 50 * time.Microsecond})
	}
	own := netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, byte(at.Link), byte(at.Path), byte(address)}), 4000+uint16(at.Path))
	return p.hubs[at].Host(phl.Addr{IP: own}, phl.Addr{IP: netip.MustParseAddrPort("239.255.61.1:0")})
}

// cut separates a station from one medium, or joins it again.
func (p *plant) cut(at type1.Place, d *device, cut bool) {
	switch {
	case p.udp && cut:
		p.hubs[at].Cut(d.node)
	case p.udp:
		p.hubs[at].Mend(d.node)
	case cut:
		p.lines[at].Cut(d.node)
	default:
		p.lines[at].Mend(d.node)
	}
}

// put adds a station to a link. Only a bridge is told the link's number.
func (p *plant) put(link type1.LinkNumber, config type1.Config, drift sim.PPM) *device {
	var media []sim.Medium
	config.Link = link
	for _, at := range config.Places() {
		media = append(media, p.medium(at, config.Address))
	}
	if config.Bridge == nil {
		config.Link = 0
	}
	d := &device{rig: p.rig, config: config, node: p.net.Node(media...), link: link}
	if drift != 0 {
		d.node.SetClock(time.Duration(link)*time.Hour, drift)
	}
	d.powerOn()
	p.devices = append(p.devices, d)
	return d
}

func (p *plant) station(link type1.LinkNumber, address type1.Node) *device {
	return p.put(link, type1.Config{Address: address}, 0)
}

func bridgeTo(address type1.Node, links ...type1.LinkNumber) type1.Config {
	c := type1.Config{Address: address, Bridge: &type1.Bridge{}}
	for _, n := range links {
		c.Bridge.Ports = append(c.Bridge.Ports, type1.Config{Address: address, Link: n})
	}
	return c
}

func (p *plant) bridge(address type1.Node, own type1.LinkNumber, others ...type1.LinkNumber) *device {
	return p.put(own, bridgeTo(address, others...), 0)
}

// settle waits until every station reaches so many other links.
func (p *plant) settle(links int) {
	p.Helper()
	for range 100 {
		if p.run(200 * time.Millisecond); !slices.ContainsFunc(p.devices, func(d *device) bool { return len(d.list("reachable_links")) != links }) {
			return
		}
	}
	p.Fatalf("not every station reaches %d links", links)
}

// chain is three links in a row, with stations of the same address on the outer two.
func (p *plant) chain() (a, b *device) {
	a, b = p.station(1, 5), p.station(3, 5)
	p.bridge(16, 1, 2)
	p.bridge(17, 2, 3)
	p.settle(2)
	return a, b
}

// relays shows see every relay that is sent, with its content.
func (p *plant) relays(see func(relay, content *frame.Frame)) {
	var content frame.Frame
	p.watch(func(_ phl.Time, f *frame.Frame) {
		if f.Kind == frame.Relay && content.Decode(f.Data) == nil {
			see(f, &content)
		}
	})
}

func (d *device) list(name string) common.List {
	value, err := d.Management().Get(name)
	d.ok(err)
	return value.(common.List)
}

// far is the station's address as one on another link names it.
func (d *device) far(s type1.Selector) type1.Address {
	return type1.Address{Node: d.config.Address, Selector: s, Link: d.link}
}

func (d *device) post(to type1.Address, confirmed bool, data ...byte) {
	d.rig.Helper()
	d.ok(d.Unitdata(d.now(), d.rig.id(), d.sap, &type1.Unitdata{To: to, RemoteConfirm: confirmed, Data: data}))
}

// details returns those of the station's events of a name.
func (d *device) details(name common.EventName) (details []common.Value) {
	for _, ev := range d.events {
		if ev.Name == name {
			details = append(details, ev.Detail)
		}
	}
	return details
}

func connectFar(a, b *device, request type1.QoS) (near, far type1.CEPID) {
	a.rig.Helper()
	near = a.call(type1.ConnectRequest{To: b.far(1), QoS: request})
	far = b.respond(type1.ConnectResponse{})
	a.expect(type1.ConnectConfirm)
	b.expect(type1.ConnectionEstablished)
	return near, far
}

// collect has a station keep the first octet of each DLSDU, and count its confirms by status.
func (d *device) collect() (got *[]byte, confirms map[type1.Status]int) {
	got, confirms = new([]byte), map[type1.Status]int{}
	d.on = func(p *type1.Primitive) {
		switch p.Kind {
		case type1.UnitdataIndication, type1.DataIndication:
			*got = append(*got, p.Data[0])
		case type1.UnitdataConfirm, type1.DataConfirm:
			confirms[p.Status]++
		default:
			d.rig.Errorf("station %d got %v: %+v", d.config.Address, p.Kind, p)
		}
	}
	return got, confirms
}

func counting(n int) (numbers []byte) {
	for i := range n {
		numbers = append(numbers, byte(i))
	}
	return numbers
}
