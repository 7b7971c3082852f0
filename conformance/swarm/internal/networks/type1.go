package networks

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/stage"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type1"
)

const (
	port1 = 41001
	// longestTransfer is the cost of the longest exchange on a line.
	longestTransfer phl.BitTimes = 4782
)

var (
	group1 = netip.AddrFrom4([4]byte{239, 255, 61, 1})
	// frameOctets is the most data in a frame, by priority.
	frameOctets = [...]int{256, 128, 128, 64}
)

// network1 is link masters and basic devices on one link or several: lines, or UDP.
type network1 struct {
	stage.Network
	shared type1.Config
	// rate is zero on UDP.
	rate    phl.Rate
	token   time.Duration
	configs []type1.Config
	links   int
	// cut is the link that is in two parts, or 0, and beyond has the stations on its second.
	cut    type1.LinkNumber
	beyond map[int]bool
	// republishes says that bridges republish a buffer.
	republishes bool
	// period is that of every scheduled buffer.
	period time.Duration
	// residual says that publishers offer residual activity. Subscribers always ask for it.
	residual bool
}

const toSubscribers = "classical to subscribers"

// deliveries are those of the type's own services, by name.
var deliveries = map[string]type1.Delivery{
	toSubscribers: type1.Classical,
	"classical":   type1.Classical, "disordered": type1.Disordered, "ordered": type1.Ordered, "unordered": type1.Unordered,
}

func init() { register(Type{1, limits1, exceptions1, drawType1}) }

func drawType1(d story.Dice) (*stage.Network, Terms) {
	n := &network1{links: 1, beyond: map[int]bool{}, residual: d.OneIn(2)}
	n.AnswerTime, n.Services = 5*time.Second, services1()
	n.shared = type1.Config{Retries: 1 + d.IntN(3), QueueDepth: story.Pick(d, 4, 32, 32), MaxObjects: 256}
	if d.OneIn(5) {
		n.drawUDP(d)
	} else {
		n.drawLine(d)
	}
	n.About += fmt.Sprintf(", retries %d, queue %d; buffers are scheduled every %v, residual activity %v", n.shared.Retries, n.shared.QueueDepth, n.period, n.residual)
	if d.OneIn(8) {
		n.shared.Paths, n.About = 2, n.About+"; two paths"
	}
	stations := d.Crowd(32)
	for i, address := range addresses(d, stations, 1, story.Pick(d, 40, 40, 40, 255)) {
		c, about := n.shared, "link master"
		if c.Address = type1.Node(address); i > 0 && d.OneIn(3) {
			c.BasicDevice, about = true, "basic device"
		}
		n.configs = append(n.configs, c)
		n.Members = append(n.Members, story.Member{About: fmt.Sprint(about, " ", address), Essential: i == 0, Device: i, Ports: story.Ports})
	}
	if n.Oversize == nil && d.OneIn(5) {
		n.extend(d)
	}
	n.Links = len(n.media())
	n.Build, n.Dropped, n.Upsets = n.build, []string{"discarded", "overflows"}, []common.EventName{type1.Dropped}
	return &n.Network, n.terms
}

func (n *network1) drawLine(d story.Dice) {
	n.rate, n.Hazards = story.Pick[phl.Rate](d, 9600, 31_250, 31_250, 31_250), lineFaults
	n.token, n.Beat = n.rate.Duration(longestTransfer), n.rate.Duration(600)
	n.Longest, n.shared.FreeTime = 1500*n.Beat, n.token
	n.period = n.token + d.Time(n.Beat, 8*n.token)
	// Less free time is for shorter periods.
	if d.OneIn(5) {
		n.shared.FreeTime, n.shared.QueueDepth = d.Time(n.token*3/10, n.token), 256
		n.period, n.Favoured = n.shared.FreeTime+d.Time(n.Beat, 2*n.Beat), []int{len(n.Services) - 1}
		n.Oversize = n.oversize
	}
	n.About = fmt.Sprintf("a line of %v, free_time %v", n.rate, n.shared.FreeTime)
}

func (n *network1) drawUDP(d story.Dice) {
	n.token, n.Beat, n.Hazards = 6800*time.Microsecond, 2*time.Millisecond, datagramFaults
	n.Longest, n.shared.FreeTime, n.shared.SlotTime = 15*time.Second, n.token, 40*time.Millisecond
	n.period = d.Time(100*time.Millisecond, time.Second)
	n.About = "UDP"
}

func services1() []story.Service {
	frame := frameOctets
	long := [...]int{1024, 512, 512, 256}
	connection := func(name string, traits story.Traits, size [4]int) story.Service {
		return story.Service{Name: name, Traits: traits | story.Connected, MaxSize: size, PerTurn: frame, Setup: 1}
	}
	stream := usual(common.Stream, story.Acked|story.Stream, long, 3)
	stream.PerTurn = frame
	return []story.Service{
		usual(common.Send, 0, frame, 0),
		usual(common.SendAcked, story.Acked|story.Once, frame, 0),
		usual(common.Exchange, story.Acked|story.Replied|story.Once, frame, 1),
		usual(common.Multicast, story.Group, frame, 0),
		usual(common.Publish, story.Acked|story.Replied|story.Once, frame, 1),
		stream,
		connection("classical", story.Acked|story.Stream, long),
		connection("disordered", story.Acked|story.Once|story.Reliable, long),
		connection("ordered", story.Once|story.Ordered, long),
		connection("unordered", 0, frame),
		connection(toSubscribers, story.Once|story.Ordered|story.GapsTold, long),
		{Name: "scheduled buffer", Traits: story.Latest, MaxSize: common.SameSize(32)},
	}
}

func scheduled(s *story.Story) bool {
	return slices.ContainsFunc(s.Flows, func(f story.Flow) bool { return s.Services[f.Service].Has(story.Latest) })
}

// oversize reports whether one of a flow's transfers may cost more than the free time.
func (n *network1) oversize(s *story.Story, f *story.Flow) bool {
	const overhead phl.BitTimes = 700 // of a token, a frame and its answer
	service, octets := &n.Services[f.Service], min(f.Size, frameOctets[f.Priority])
	if service.Has(story.Replied) {
		octets += frameOctets[f.Priority]
	}
	return scheduled(s) && !service.Has(story.Latest) && n.rate.Duration(8*phl.BitTimes(octets)+overhead) > n.shared.FreeTime
}

func (n *network1) terms(s *story.Story) terms {
	t := terms{"token": term(n.token), "stretch": 1, "hops": float64(n.links - 1)}
	if n.rate == 0 {
		t["token"] += term(n.shared.SlotTime)
	}
	// Periodic sequences may leave only the free time of each period.
	if scheduled(s) {
		t["stretch"] = term(n.period) / term(n.shared.FreeTime)
	}
	return t
}

func (n *network1) build(net *sim.Network) stage.Rig {
	rig, places := stage.Rig{Start: n.start}, n.media()
	for range places {
		if n.rate == 0 {
			rig.Links = append(rig.Links, net.Switch(sim.SwitchConfig{Delay: 50 * time.Microsecond}))
		} else {
			rig.Links = append(rig.Links, net.Line(sim.LineConfig{Framing: phl.Manchester, Rate: n.rate, Delay: time.Microsecond}))
		}
	}
	for station, c := range n.configs {
		var media []sim.Medium
		for _, place := range n.mediaOf(station) {
			switch i := slices.Index(places, place); link := rig.Links[i].(type) {
			case *sim.Switch:
				media = append(media, link.Host(host(i, int(c.Address), port1), phl.Addr{IP: netip.AddrPortFrom(group1, port1)}))
			case *sim.Line:
				media = append(media, link)
			}
		}
		rig.Nodes = append(rig.Nodes, net.Node(media...))
	}
	return rig
}
