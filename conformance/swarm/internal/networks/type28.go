package networks

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/oracle"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/stage"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type28"
	"github.com/fieldbus/fieldbus/type28/frame"
)

const (
	// A user's channel carries as much as a stream's.
	channelOctets = 512
	channelPeriod = 2 * ofdm.FrameSymbols
	// blockOctets is the data that a block of either can always hold.
	blockOctets = 400
)

// network28 is a management node, any standbys and terminal nodes, on a cable or on Ethernet.
type network28 struct {
	stage.Network
	profile    ofdm.Profile
	onEthernet bool
	// moving has users move their channels, under lock, while they send.
	moving  bool
	configs []type28.Config
}

func init() { register(Type{28, limits28, exceptions28, drawType28}) }

func drawType28(d story.Dice) (*stage.Network, Terms) {
	n := &network28{profile: story.Pick(d, ofdm.DefaultProfile(), ofdm.DatagramProfile()), moving: d.OneIn(4)}
	n.Links, n.Hazards, n.About = 1, lineFaults, "a cable"
	if d.OneIn(3) {
		n.profile, n.onEthernet, n.Hazards, n.About = ofdm.DatagramProfile(), true, datagramFaults, "Ethernet"
	}
	n.Hazards, n.Leave = append(slices.Clip(n.Hazards), story.Departure), "leave"
	n.About += fmt.Sprintf(", frames of %v, channels move %v", n.profile.Frame(), n.moving)
	n.Beat, n.Longest, n.AnswerTime = n.profile.Frame()/2, 700*n.profile.Frame(), 2*time.Second
	n.Warmup, n.Connections = 16*n.profile.Frame(), 16 // channels take under half the grid
	n.drawNodes(d)
	size := common.SameSize(4096)
	if d.OneIn(30) {
		size = common.SameSize(common.MaxDLSDU)
	}
	n.Services = []story.Service{
		usual(common.Send, story.Once, size, 0),
		usual(common.SendAcked, story.Acked|story.Once, size, 1),
		usual(common.Exchange, story.Acked|story.Replied|story.Once, size, 2),
		usual(common.Multicast, story.Group|story.Once, size, 0),
		usual(common.Publish, story.Replied|story.Once, size, 2),
		usual(common.Stream, story.Acked|story.Stream, size, 4),
		{Name: "CMDTA", Traits: story.Acked | story.Once | story.Connected, MaxSize: size, Setup: 1},
		{Name: "CMDTNA", Traits: story.Once | story.Connected, MaxSize: size, Setup: 1},
	}
	for i := range n.Services {
		if n.Services[i].PerTurn = common.SameSize(blockOctets); n.Services[i].Has(story.Replied) {
			n.Services[i].PerTurn = common.SameSize(blockOctets / 2)
		}
	}
	n.Build, n.Dropped = n.build, []string{"overflows", "reassembly_failures"}
	n.Accounts = []oracle.Account{{Name: "delivered", Of: oracle.Delivered}}
	n.Upsets = []common.EventName{type28.EventLost}
	return &n.Network, n.terms
}

func (n *network28) terms(s *story.Story) terms {
	timeouts := &n.configs[0].Parameters.Timeouts
	t := terms{
		"frame": term(n.profile.Frame()), "grants": 12, "dynamic": 0, "highest": 0,
		"timeout": float64(timeouts.Heartbeat), "retries": float64(timeouts.Retries), "t1": term(timeouts.T1.Duration()),
		"discovery": term(timeouts.Discovery.Duration()), "dead": dead(s),
	}
	for _, c := range n.configs {
		if c.Address == 0 {
			t["dynamic"] = 1
		}
		if c.Parameters.Role != frame.TerminalNode {
			t["highest"] = max(t["highest"], float64(c.Address))
		}
	}
	if slices.ContainsFunc(s.Flows, func(f story.Flow) bool { return n.Services[f.Service].Has(story.Connected) }) {
		t["grants"] = 4
	}
	return t
}

func (n *network28) drawNodes(d story.Dice) {
	stations, standbys, given := d.Crowd(32), d.OneIn(3), story.Pick(d, 0, 0, 1, 2)
	// Fixed addresses lie above those that are given out, as the manual asks.
	first := 1 + min(given, 1)*stations
	for i, address := range addresses(d, stations, first, first+stations+1) {
		role, about := frame.TerminalNode, "terminal node"
		switch {
		case standbys && (i == 0 || d.OneIn(2)):
			role, about = frame.AnyRole, "node of either role"
		case i == 0:
			role, about = frame.ManagementNode, "management node"
		case d.IntN(2) < given:
			address = 0
		}
		c := type28.Config{
			Address: frame.NodeID(address), MAC: frame.MAC{2, 0, 0, 0, 0x28, byte(i)}, Profile: n.profile,
			Parameters: type28.DefaultParameters(role, n.profile), QueueDepth: story.Pick(d, 8, 64, 256), JoinWait: 400 * n.profile.Frame(),
		}
		n.configs = append(n.configs, c)
		n.Members = append(n.Members, story.Member{
			About: fmt.Sprintf("%s, address %d, queue %d", about, address, c.QueueDepth), Essential: i == 0, Device: i, Ports: story.Ports,
		})
	}
}

func (n *network28) build(net *sim.Network) stage.Rig {
	rig := stage.Rig{Start: n.start}
	if n.onEthernet {
		s := net.Switch(sim.SwitchConfig{Delay: 50 * time.Microsecond})
		for _, c := range n.configs {
			rig.Nodes = append(rig.Nodes, net.Node(s.Host(phl.Addr{MAC: c.MAC})))
		}
		rig.Links = []stage.Link{s}
		return rig
	}
	bus := ofdm.NewBus(net, n.profile)
	for i := range n.configs {
		rig.Nodes = append(rig.Nodes, net.Node(bus.At(time.Duration(i)*100*time.Nanosecond)))
	}
	rig.Links = []stage.Link{bus}
	return rig
}

// device28 is a node whose user keeps a channel for each flow that needs one,
// until a request on it is refused for the lack of a connection.
type device28 struct {
	*type28.Entity
	network *network28
	user    *stage.User
	// channels has each flow's, or zero while it is being established.
	channels map[int]frame.ChannelID
	orders   common.RequestID
}

func (n *network28) start(u *stage.User) (stage.Device, error) {
	c := n.configs[u.Station]
	c.Seed = u.Seed()
	e, err := type28.NewEntity(u.Links()[0], c)
	d := &device28{Entity: e, network: n, user: u, channels: map[int]frame.ChannelID{}}
	u.OnConfirm = d.confirmed
	return d, err
}

// Address gives an address that was given out only while the user could look it
// up: the node has it, is a member of this one's network, and shares it with no other.
func (d *device28) Address(f *story.Flow) (common.Address, bool) {
	if d.network.Services[f.Service].Has(story.Group) {
		return d.Capabilities().Everyone, true
	}
	address := common.Node(d.network.configs[f.To].Address)
	if address == 0 {
		peer := d.user.Peer(f.To)
		if peer == nil || !peer.Joined() || !d.Members().Has(frame.NodeID(peer.Node())) {
			return common.Address{}, false
		}
		address = peer.Node()
	}
	for i, c := range d.network.configs {
		if other := d.user.Peer(i); i != f.To && other != nil && other.Node() == address && (c.Address == 0 || other.Joined()) {
			return common.Address{}, false
		}
	}
	return common.Address{Node: address}, true
}

func (d *device28) Make(now phl.Time, id common.RequestID, flow int, m *common.Message) error {
	channel, asked := d.channels[flow]
	order := frame.Order{
		Channel: frame.Channel{ID: channel, To: frame.NodeID(m.To.Node), Resource: frame.Resource{Sequence: 1, Period: channelPeriod}},
		Octets:  channelOctets, Mode: frame.CoverLocked,
	}
	if !asked {
		if d.Joined() && d.Establish(now, stage.OwnID+common.RequestID(flow), order) == nil {
			d.channels[flow] = 0
		}
	}
	if channel == 0 {
		return stage.ErrNotReady
	}
	if d.network.moving && id%16 == 0 {
		d.user.Note("moves channel %#x: %v", channel, d.Update(now, d.ownID(), order))
	}
	service := frame.CMDTNA
	if d.network.Services[d.user.Flows()[flow].Service].Has(story.Acked) {
		service = frame.CMDTA
	}
	err := d.Submit(now, id, service, &type28.Request{
		Channel: channel, DSAP: m.To.SAP, Priority: type28.PriorityOf(m.Priority), ConfirmDelay: m.ConfirmDelay, Data: m.Data,
	})
	if errors.Is(err, common.ErrDisconnected) {
		d.release(now, flow)
	}
	return err
}

// ownID returns an identifier above those of the requests to establish.
func (d *device28) ownID() common.RequestID {
	d.orders++
	return 2*stage.OwnID + d.orders
}

func (d *device28) confirmed(c *common.Confirm) {
	if flow := int(c.ID - stage.OwnID); c.ID >= stage.OwnID && flow < len(d.user.Flows()) {
		var channel frame.Channel
		d.user.Note("has a channel for flow %d: %v %s", flow, c.Status, c.Reason)
		if delete(d.channels, flow); c.Status.Class() == nil && frame.DecodeBody(c.Data, &channel) == nil {
			d.channels[flow] = channel.ID
		}
	}
}

func (d *device28) release(now phl.Time, flow int) {
	if channel := d.channels[flow]; channel != 0 {
		d.user.Note("releases channel %#x: %v", channel, d.Release(now, d.ownID(), channel, 0))
		delete(d.channels, flow)
	}
}

func (d *device28) LetGo(now phl.Time) {
	for flow, f := range d.user.Flows() {
		// What leads to a dead node is left to the provider.
		if d.user.Peer(f.To) != nil {
			d.release(now, flow)
		}
	}
}

func (d *device28) Held() string {
	if channels := d.Channels(); len(channels) > 0 {
		return fmt.Sprintf("channel %#x from %d to %d", channels[0].ID, channels[0].From, channels[0].To)
	}
	for node := range d.Members().All() {
		if !d.lives(node) {
			return fmt.Sprint("member ", node)
		}
	}
	return ""
}

func (d *device28) lives(node frame.NodeID) bool {
	for i := range d.network.configs {
		if peer := d.user.Peer(i); peer != nil && peer.Node() == common.Node(node) {
			return true
		}
	}
	return false
}
