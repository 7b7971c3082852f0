package networks

import (
	"fmt"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/stage"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type4"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// network4 is a chain of lines and IP networks. Router i has link i as its
// port 1 and link i+1 as its port 2, and the same address on both.
type network4 struct {
	stage.Network
	shared type4.Config
	rate   phl.Rate
	onIP   []bool // by link
	nodes  []node4
}

// node4 is a node on the links from first to last.
type node4 struct {
	address     type4.Address
	first, last int
}

func init() { register(Type{4, limits4, exceptions4, drawType4}) }

func drawType4(d story.Dice) (*stage.Network, Terms) {
	n := &network4{rate: story.Pick[phl.Rate](d, 9600, 19_200, 76_800)}
	n.Links, n.Hazards = story.Pick(d, 1, 1, 2, 2, 3), lineFaults
	var media []string
	for range n.Links {
		ip := d.OneIn(4)
		if n.onIP, media = append(n.onIP, ip), append(media, "line"); ip {
			n.Hazards, media[len(media)-1] = datagramFaults, "IP"
		}
	}
	n.Beat = n.rate.Duration(400)
	n.Longest = 2000 * n.Beat
	n.shared = type4.Config{Retries: 1 + d.IntN(3), QueueDepth: story.Pick(d, 8, 64, 64), ResponseTime: d.Time(100*n.Beat, 1000*n.Beat)}
	n.shared.RetryTime = min(n.shared.ResponseTime, 30*time.Second)
	n.AnswerTime = n.shared.RetryTime
	n.drawNodes(d)
	n.shared.FullDuplex = len(n.nodes) == 2 && !n.onIP[0] && !n.Members[1].Passive && d.OneIn(2)
	n.About = fmt.Sprintf("%s; %v, full_duplex %v, masters %d, retries %d, queue %d, response_time %v, retry_time %v", strings.Join(media, ", "),
		n.rate, n.shared.FullDuplex, n.shared.Masters, n.shared.Retries, n.shared.QueueDepth, n.shared.ResponseTime, n.shared.RetryTime)
	size := common.SameSize(frame.MaxData)
	n.Services = []story.Service{
		usual(common.Send, story.Once, size, 0),
		usual(common.SendAcked, story.Acked|story.Once, size, 1),
		usual(common.Exchange, story.Acked|story.Replied|story.Once, size, 1),
		usual(common.Multicast, story.Group|story.Once, size, 0),
		{Name: "Unconfirmed", Traits: story.Once, MaxSize: size},
		{Name: "Confirmed", Traits: story.Acked | story.Replied | story.Once, MaxSize: size, Setup: 1},
	}
	n.Allows, n.Relays, n.Build = n.allows, n.relays, n.build
	n.Dropped, n.Upsets = []string{"overflows", "not_routed", "undelivered"}, []common.EventName{type4.OutOfSync}
	return &n.Network, n.terms
}

func (n *network4) drawNodes(d story.Dice) {
	routers := n.Links - 1
	stations := max(d.Crowd(48), routers+2)
	normal := min(max(stations-d.IntN(stations/2+1), routers+1), 24)
	n.shared.Masters = type4.Address(normal + d.IntN(3))
	for i, address := range append(addresses(d, normal, 1, int(n.shared.Masters)), addresses(d, stations-normal, 33, 125)...) {
		node := node4{address: type4.Address(address), first: d.IntN(n.Links)}
		m := story.Member{Essential: i < max(routers, 1), Device: i, Ports: story.PublishingPort}
		switch node.last = node.first; {
		case i < routers:
			node.first, node.last = i, i+1
			m.About = fmt.Sprintf("router %d on links %d and %d", address, i, i+1)
		case i >= normal && !n.onIP[node.first]:
			m.About, m.Passive, m.Ports = fmt.Sprintf("simple node %d on link %d", address, node.first), true, story.NumberedPort
		default:
			m.About = fmt.Sprintf("node %d on link %d", address, node.first)
		}
		n.nodes, n.Members = append(n.nodes, node), append(n.Members, m)
	}
}

// allows keeps a broadcast to its link, and what is unconfirmed from a simple node.
func (n *network4) allows(f *story.Flow) bool {
	service, link, to := &n.Services[f.Service], n.nodes[f.From].first, n.nodes[f.To]
	if service.Has(story.Group) {
		return to.first <= link && link <= to.last
	}
	return service.Has(story.Acked) || !n.Members[f.To].Passive
}

// relays returns the routers between a flow's ends.
func (n *network4) relays(f *story.Flow) (routers []int) {
	from, to := n.nodes[f.From], n.nodes[f.To]
	for router := min(from.last, to.last); router < max(from.first, to.first); router++ {
		routers = append(routers, router)
	}
	return routers
}

func (n *network4) terms(*story.Story) terms {
	bit := term(time.Second) / float64(n.rate)
	return terms{
		"bit": bit, "links": float64(n.Links), "response_time": term(n.shared.ResponseTime),
		"dlpdu": 1900 * bit, "masters": float64(n.shared.Masters),
	}
}

func (n *network4) build(net *sim.Network) stage.Rig {
	rig := stage.Rig{Start: n.start}
	for _, ip := range n.onIP {
		if ip {
			rig.Links = append(rig.Links, net.Switch(sim.SwitchConfig{Delay: n.Beat / 16}))
		} else {
			rig.Links = append(rig.Links, net.Line(sim.LineConfig{Framing: phl.AddressBit, Rate: n.rate, FullDuplex: n.shared.FullDuplex}))
		}
	}
	for _, node := range n.nodes {
		var media []sim.Medium
		for link := node.first; link <= node.last; link++ {
			if s, ok := rig.Links[link].(*sim.Switch); ok {
				media = append(media, s.Host(host(link+1, int(node.address), type4.NormalPort)))
			} else {
				media = append(media, rig.Links[link].(*sim.Line))
			}
		}
		rig.Nodes = append(rig.Nodes, net.Node(media...))
	}
	return rig
}

func (n *network4) config(node node4, link int) type4.Config {
	c := n.shared
	if n.onIP[link] {
		c = type4.Config{QueueDepth: c.QueueDepth, ResponseTime: c.ResponseTime, IP: type4.IPConfig{Net: type4.Address(link + 1)}}
	}
	c.Address = node.address
	return c
}

// route returns the port by which a flow leaves, and the way to the node before its own address.
func (n *network4) route(f *story.Flow) (port phl.Link, via []type4.Address) {
	from, to := n.nodes[f.From], n.nodes[f.To]
	link := min(max(to.first, from.first), from.last)
	port = phl.Link(link - from.first)
	for {
		if n.onIP[link] {
			via = append(via, type4.Address(link+1))
		}
		switch {
		case link < to.first:
			via, link = append(via, n.nodes[link].address, 2), link+1
		case link > to.last:
			via, link = append(via, n.nodes[link-1].address, 1), link-1
		default:
			return port, via
		}
	}
}

type device4 struct {
	*type4.Entity
	network *network4
	user    *stage.User
}

func (n *network4) start(u *stage.User) (stage.Device, error) {
	node := n.nodes[u.Station]
	c := n.config(node, node.first)
	if node.last > node.first {
		c.Links = []type4.Config{n.config(node, node.last)}
	}
	e, err := type4.NewEntity(u.Links(), c)
	return device4{e, n, u}, err
}

func (d device4) Joined() bool { return d.network.Members[d.user.Station].Passive || d.Entity.Joined() }

func (d device4) Address(f *story.Flow) (common.Address, bool) {
	if d.network.Services[f.Service].Has(story.Group) {
		return d.Capabilities().Everyone, true
	}
	var octets []byte
	port, via := d.network.route(f)
	if port > 0 {
		octets = []byte{0, byte(port + 1)}
	}
	for _, element := range via {
		octets = append(octets, byte(element))
	}
	return common.Address{Node: common.Node(d.network.nodes[f.To].address), Via: common.Route(octets)}, true
}

func (d device4) Make(now phl.Time, id common.RequestID, flow int, m *common.Message) error {
	f := &d.user.Flows()[flow]
	port, via := d.network.route(f)
	r := type4.Request{
		Link: port, To: frame.RouteOf(via...).Append(type4.Address(m.To.Node)),
		Control: 1, Priority: 85 * uint8(m.Priority), ConfirmDelay: m.ConfirmDelay, Data: m.Data,
	}
	if sap, numbered := m.To.SAP.Number(); numbered {
		r.To = r.To.Append(type4.Address(sap))
	}
	if d.network.Services[f.Service].Has(story.Replied) {
		r.Control = 2
		return d.Submit(now, id, type4.Confirmed, &r)
	}
	return d.Submit(now, id, type4.Unconfirmed, &r)
}
