package networks

import (
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/stage"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// network3 is masters and slaves on one line.
type network3 struct {
	stage.Network
	bus     timing.Parameters
	configs []type3.Config
}

func init() { register(Type{3, limits3, exceptions3, drawType3}) }

func drawType3(d story.Dice) (*stage.Network, Terms) {
	n := &network3{bus: timing.Defaults(story.Pick[phl.Rate](d, 19_200, 187_500, 1_500_000, 12_000_000), timing.Strict)}
	if d.OneIn(8) {
		n.bus = timing.SyncDefaults()
	}
	stations := d.Crowd(64)
	masters := 1 + d.IntN(min(stations, 16))
	n.bus.HighestAddress = type3.Address(masters + d.Number(1, 8))
	n.bus.GapFactor, n.bus.Retries = d.Number(1, 4), 1+d.IntN(3)
	n.bus.TargetRotation = phl.BitTimes(masters)*n.bus.SlotTime + phl.BitTimes(d.Number(2000, 12000))
	var clock type3.Clock
	if d.OneIn(4) {
		clock.Interval = 4 * n.bus.TargetRotation
	}
	places := append(addresses(d, masters, 0, int(n.bus.HighestAddress)), addresses(d, stations-masters, int(n.bus.HighestAddress)+1, 126)...)
	for i, address := range places {
		c := type3.Config{Address: type3.Address(address), Bus: n.bus, QueueDepth: story.Pick(d, 4, 32, 32), Clock: clock}
		c.Clock.TimeMaster = i == 0 && clock.Interval > 0
		about := "master"
		if i >= masters {
			c.Role, about = type3.Slave, "slave"
		}
		n.configs = append(n.configs, c)
		n.Members = append(n.Members, story.Member{
			About: fmt.Sprintf("%s %d, queue %d", about, address, c.QueueDepth), Essential: i == 0, Passive: i >= masters, Device: i, Ports: story.Ports,
		})
	}
	n.About = fmt.Sprintf("%v, synchronous %v, ttr %d, hsa %d, gap_factor %d, retries %d, tcsi %d",
		n.bus.Rate, n.bus.Synchronous, n.bus.TargetRotation, n.bus.HighestAddress, n.bus.GapFactor, n.bus.Retries, clock.Interval)
	size := common.SameSize(244)
	n.Services = []story.Service{
		usual(common.Send, story.Once, size, 0),
		usual(common.SendAcked, story.Acked|story.Once, size, 0),
		usual(common.Exchange, story.Acked|story.Replied|story.Once, size, 0),
		usual(common.Multicast, story.Group|story.Once, size, 0),
		usual(common.Publish, story.Acked|story.Replied|story.Once, size, 0),
	}
	n.Links, n.Hazards, n.Leave = 1, append(slices.Clip(lineFaults), story.Departure), "offline"
	n.Beat = n.bus.Rate.Duration(300 + n.bus.SlotTime/2)
	n.Longest = 1000 * n.Beat
	n.Build, n.Dropped = n.build, []string{"overflows"}
	n.Upsets = []common.EventName{type3.OutOfRing, type3.DuplicateAddress, type3.FaultyTransceiver}
	return &n.Network, n.terms
}

func (n *network3) terms(s *story.Story) terms {
	bits := func(b phl.BitTimes) float64 { return term(n.bus.Rate.Duration(b)) }
	var masters, longest int
	for i, m := range n.Members {
		if !m.Passive && !s.Stations[i].Absent {
			masters++
		}
	}
	for _, f := range s.Flows {
		longest = max(longest, f.Size)
	}
	// A frame has up to 16 octets besides its data, in either kind of transmission.
	cycle := 2*phl.CharacterBits*phl.BitTimes(longest+16) + n.bus.SlotTime + n.bus.Idle2()
	return terms{
		"masters": float64(masters), "hsa": float64(n.bus.HighestAddress), "gap_factor": float64(n.bus.GapFactor),
		"ttr": bits(n.bus.TargetRotation), "cycle": bits(cycle), "pass": bits(33 + n.bus.SlotTime), "timeout": bits(n.bus.Timeout(n.bus.HighestAddress)),
	}
}

func (n *network3) build(net *sim.Network) stage.Rig {
	line := net.Line(sim.LineConfig{Framing: n.bus.Framing(), Rate: n.bus.Rate, Preamble: n.bus.Preamble})
	rig := stage.Rig{Links: []stage.Link{line}, Start: n.start}
	for range n.configs {
		rig.Nodes = append(rig.Nodes, net.Node(line))
	}
	return rig
}

type device3 struct {
	*type3.Entity
	network *network3
	slave   bool
}

// offLine are the events after which a master waits for its user.
var offLine = []common.EventName{type3.DuplicateAddress, type3.HSAError, type3.FaultyTransceiver}

func (n *network3) start(u *stage.User) (stage.Device, error) {
	e, err := type3.NewEntity(u.Links()[0], n.configs[u.Station])
	u.OnEvent = func(event common.Event) {
		if slices.Contains(offLine, event.Name) {
			u.After(n.bus.Rate.Duration(n.bus.TargetRotation), func(now phl.Time) {
				if !u.Gone() {
					_, err := e.Management().Act(now, "rejoin", nil)
					u.Note("rejoins: %v", err)
				}
			})
		}
	}
	return device3{e, n, n.Members[u.Station].Passive}, err
}

func (d device3) Joined() bool { return d.slave || d.Entity.Joined() }

func (d device3) Address(f *story.Flow) (common.Address, bool) {
	if d.network.Services[f.Service].Has(story.Group) {
		return d.Capabilities().Everyone, true
	}
	return common.Address{Node: common.Node(d.network.configs[f.To].Address)}, true
}
