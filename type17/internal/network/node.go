// Package network is a node's place in a dual-redundant network (4.2): it finds
// and verifies other nodes, diagnoses the paths to them, keeps network time,
// and lets through only the frames that are genuine and fresh.
package network

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
	"github.com/fieldbus/fieldbus/type17/internal/auth"
)

// The events. Package type17 documents them.
const (
	PeerUp           common.EventName = "peer_up"
	PeerLost         common.EventName = "peer_lost"
	PeerRestarted    common.EventName = "peer_restarted"
	PathDown         common.EventName = "path_down"
	PathUp           common.EventName = "path_up"
	Failover         common.EventName = "failover"
	Failback         common.EventName = "failback"
	BecameActive     common.EventName = "active"
	BecameStandby    common.EventName = "standby"
	DuplicateAddress common.EventName = "duplicate_address"
	ClockSet         common.EventName = "clock_synchronized"
	ClockLost        common.EventName = "clock_lost"
)

// joinTime is how long a node with keys lets others verify it before its first multicast.
const joinTime = 50 * time.Millisecond

// Config is a node's parameters, complete and valid.
type Config struct {
	Address frame.Address
	Side    frame.Side
	Seed    uint64
	Keys    [][]byte
	Level   frame.Level
	// Multicast is the first of the multicast addresses, or invalid for none.
	Multicast netip.Addr
	Peers     [2][]netip.AddrPort
	Preferred phl.Link
	Rate      phl.Rate
	Stratum   frame.Stratum

	Heartbeat, Probe, PeerTimeout, RetryTime, Takeover time.Duration
}

// Counters are a node's statistics.
type Counters struct {
	Sent, Received                                          [2]common.Counter
	Unsent, Truncated, Damaged, Foreign, Unauthentic        common.Counter
	Replayed, Stale, Twins, Challenges, Restarts, Failovers common.Counter
}

// Node is one end node.
type Node struct {
	Counters Counters

	config  Config
	links   []link
	keys    *auth.Ring
	event   func(common.EventName, common.Value)
	now     phl.Time
	started phl.Time
	self    frame.Incarnation // zero until the node is first given the time
	changed bool
	joined  bool
	due     phl.Time

	peers    []*Peer
	stations map[common.Node]*station // a narrower key would make a slower map
	origins  origins
	outbox   outbox
	numbers  [2]uint64 // by space
	hello    frame.Frame

	beat        uint16
	nextBeat    phl.Time
	challenges  int // in the period that ends with
	challengeBy phl.Time
	duplicateBy phl.Time

	pair  pair
	clock clock
}

// New returns a node on one or two links.
func New(config Config, links []phl.Info, event func(common.EventName, common.Value)) *Node {
	n := &Node{config: config, keys: auth.NewRing(config.Keys), event: event, stations: map[common.Node]*station{}}
	for _, info := range links {
		if config.Rate > 0 {
			info.Rate, info.Overhead = config.Rate, udpOverhead
		}
		n.links = append(n.links, link{Info: info})
	}
	n.pair.active = config.Side == frame.Single
	return n
}

// Reconfigure takes new times, keys and a new preferred network.
func (n *Node) Reconfigure(config Config) {
	n.config, n.keys, n.due, n.changed = config, auth.NewRing(config.Keys), n.now, true
	n.nextBeat = min(n.nextBeat, n.now.Add(config.Heartbeat))
	for _, p := range n.peers {
		n.choose(p)
	}
}

// SetTime tells the node the time. It comes before any other call.
func (n *Node) SetTime(now phl.Time) {
	if n.now = now; n.self == 0 {
		n.Restart()
	}
}

// Restart forgets all other nodes and starts a new incarnation.
func (n *Node) Restart() {
	// The time and the former self enter too, so that a seed may be used again.
	place := uint64(n.config.Address)<<48 ^ uint64(n.config.Side)<<46 ^ uint64(n.now)
	n.self = frame.Incarnation(max(rand.NewPCG(n.config.Seed^uint64(n.self), place).Uint64(), 1))
	for _, p := range n.peers {
		p.alive = false
	}
	clear(n.stations)
	n.peers, n.numbers, n.beat = nil, [2]uint64{}, 0
	n.started, n.due, n.nextBeat, n.changed = n.now, n.now, n.now, true
	n.joined = n.config.Level == frame.NoCode
	n.pair, n.clock = pair{active: n.config.Side == frame.Single}, clock{floor: math.MinInt64}
}

// Incarnation returns the node's present incarnation.
func (n *Node) Incarnation() frame.Incarnation { return n.self }

// Changed reports whether a route, the time or a parameter has changed since the last call.
func (n *Node) Changed() bool {
	changed := n.changed
	n.changed = false
	return changed
}

// Deadline returns when Advance and Next must be called.
func (n *Node) Deadline() phl.Time {
	if n.changed || n.outbox.waiting() {
		return n.now
	}
	return n.due
}

func (n *Node) wakeAt(t phl.Time) { n.due = min(n.due, t) }

// reached reports whether t has come, and otherwise has the node woken then.
func (n *Node) reached(t phl.Time) bool {
	if n.now < t {
		n.wakeAt(t)
	}
	return n.now >= t
}

// Advance runs the timers that are due.
func (n *Node) Advance() {
	if n.now < n.due {
		return
	}
	n.due = phl.Never
	if !n.joined && n.reached(n.started.Add(joinTime)) {
		n.joined, n.changed = true, true
	}
	if n.reached(n.nextBeat) {
		n.heartbeat()
	}
	for _, p := range n.peers {
		if p.alive {
			n.diagnose(p)
		}
	}
	n.judgeMisses()
	n.elect()
	n.keepTime()
}

// CanMulticast reports whether a frame for a group would be sent and heard.
func (n *Node) CanMulticast() bool { return n.joined && n.pair.active && n.linked() }

func (n *Node) stamp() frame.Stamp { return frame.Stamp(n.now.Sub(n.started)) + 1 }
