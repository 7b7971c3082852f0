package networks

import (
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/oracle"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/stage"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type17"
)

const (
	datagram17   = 1472
	macroCycle17 = 20 * time.Millisecond
	takeover17   = 200 * time.Millisecond
)

// network17 is stations of one or two domains, on one or two networks.
type network17 struct {
	stage.Network
	shared  type17.Config
	rate    phl.Rate
	configs []type17.Config
	paired  bool
}

func init() { register(Type{17, limits17, exceptions17, drawType17}) }

func drawType17(d story.Dice) (*stage.Network, Terms) {
	n := &network17{rate: story.Pick[phl.Rate](d, 10_000_000, 100_000_000)}
	n.Links, n.Hazards, n.Warmup = 1+d.IntN(2), datagramFaults, 60*time.Millisecond
	n.Private = []story.FaultKind{story.Restart, story.Death, story.HotPlug}
	n.shared = type17.Config{
		QueueDepth: story.Pick(d, 4, 64, 64), Window: story.Pick(d, 2, 8, 64), Retries: story.Pick(d, 2, 10),
		Heartbeat: story.Pick(d, 100*time.Millisecond, 500*time.Millisecond, 2*time.Second), Takeover: takeover17,
	}
	n.shared.PeerTimeout = 4 * n.shared.Heartbeat
	if d.OneIn(12) {
		key, _ := type17.NewKey([]byte("a key of 16 to 64 octets")) // its length is right
		n.shared.Keys = []type17.Key{key}
	}
	if d.OneIn(8) {
		n.shared.QoS.MaxResidualErrorRate = 1e-12
	} else {
		// A station that misses some frames cannot be told from a network that loses them.
		n.Private = append(n.Private, story.Partition, story.Unplugging, story.Deafness)
	}
	n.drawStations(d)
	n.Beat, n.Longest = time.Millisecond, 2000*n.shared.Heartbeat/time.Duration(len(n.configs)*n.Links)
	if n.paired {
		n.Longest = min(n.Longest, 100*takeover17)
	}
	n.About = fmt.Sprintf("%d networks of %v, queue %d, window %d, retries %d, heartbeat %v, peer_timeout %v, keys %d, max_residual_error_rate %g, transmission window %v",
		n.Links, n.rate, n.shared.QueueDepth, n.shared.Window, n.shared.Retries, n.shared.Heartbeat, n.shared.PeerTimeout,
		len(n.shared.Keys), n.shared.QoS.MaxResidualErrorRate, n.shared.QoS.Window)
	size := common.SameSize(datagram17 - 92)
	n.Services = []story.Service{
		usual(common.Send, 0, size, 0),
		usual(common.SendAcked, story.Acked|story.Once, size, 0),
		usual(common.Stream, story.Stream, size, 1),
		usual(common.Multicast, story.Group, size, 0),
		{Name: "MSS", Traits: story.Group | story.Once | story.Ordered | story.GapsTold, MaxSize: size},
	}
	n.Build, n.Dropped = n.build, []string{"overflows"}
	n.Accounts = []oracle.Account{{Name: "delivered", Of: oracle.Delivered}, {Name: "mss_lost", Of: oracle.Missed}}
	n.Upsets = []common.EventName{type17.PeerLost, type17.BecameStandby, type17.ClockLost}
	return &n.Network, n.terms
}

func (n *network17) drawStations(d story.Dice) {
	stations, domains, timed := d.Crowd(40), story.Pick(d, 1, 1, 2), d.OneIn(3)
	if timed && domains == 1 && d.OneIn(3) {
		// Every station then needs the time master.
		n.shared.MacroCycle, n.shared.QoS.Window = macroCycle17, type17.Window{Start: d.Time(time.Millisecond, macroCycle17/2), Length: macroCycle17 / 2}
		n.Private = nil
	}
	n.paired = stations > 2 && d.OneIn(6)
	for i, number := range addresses(d, stations, 1, 254) {
		c, m := n.shared, story.Member{Essential: i == 0, Device: i, Ports: story.PublishingPort}
		c.Address, c.Preferred = type17.At(uint8(d.IntN(domains)), uint8(number)), phl.Link(d.IntN(n.Links)*d.IntN(2))
		switch {
		case i == 0 && timed:
			c.TimeRole, m.About = type17.TimeMaster, ", time master"
		case i == 1 && n.paired:
			c.Side, m.About = type17.SideA, ", side a"
		case i == 2 && n.paired:
			c.Address, c.Side, m.Device, m.About = n.configs[1].Address, type17.SideB, 1, ", side b"
		}
		m.About = fmt.Sprintf("address %d, prefers network %d%s", c.Address, c.Preferred, m.About)
		n.configs, n.Members = append(n.configs, c), append(n.Members, m)
	}
}

func (n *network17) terms(s *story.Story) terms {
	t := terms{
		"datagram": term(n.rate.Duration(8 * (datagram17 + 66))), "takeover": 0, "decay": 0, "dead": dead(s),
		"retries": float64(n.shared.Retries), "retry_time": term(5 * time.Millisecond),
		"macro_cycle": term(n.shared.MacroCycle), "heartbeat": term(n.shared.Heartbeat), "peer_timeout": term(n.shared.PeerTimeout),
	}
	if n.shared.QoS.MaxResidualErrorRate > 0 {
		t["decay"] = term(30 * time.Second)
	}
	if n.paired {
		t["takeover"] = term(takeover17)
	}
	return t
}

func (n *network17) build(net *sim.Network) stage.Rig {
	rig := stage.Rig{Start: n.start}
	var switches []*sim.Switch
	for i := range n.Links {
		s := net.Switch(sim.SwitchConfig{Rate: n.rate, Delay: time.Duration(1+i) * 20 * time.Microsecond})
		switches, rig.Links = append(switches, s), append(rig.Links, s)
	}
	for _, c := range n.configs {
		rig.Nodes = append(rig.Nodes, net.Node(c.SimMedia(switches...)...))
	}
	return rig
}

type device17 struct {
	*type17.Entity
	network *network17
}

func (n *network17) start(u *stage.User) (stage.Device, error) {
	c := n.configs[u.Station]
	c.Seed = u.Seed()
	e, err := type17.NewEntity(u.Links(), c)
	return device17{e, n}, err
}

// Joined reports whether the station knows another.
func (d device17) Joined() bool {
	peers, _ := d.Management().Get("peers")
	return len(peers.(common.List)) > 0
}

// Standby implements stage.Redundant.
func (d device17) Standby() bool {
	active, _ := d.Management().Get("active")
	return active != common.Flag(true)
}

func (d device17) Address(f *story.Flow) (common.Address, bool) {
	if d.network.Services[f.Service].Has(story.Group) {
		return d.Capabilities().Everyone, true
	}
	return common.Address{Node: common.Node(d.network.configs[f.To].Address)}, true
}

func (d device17) Make(now phl.Time, id common.RequestID, _ int, m *common.Message) error {
	return d.Submit(now, id, type17.MSS, m)
}
