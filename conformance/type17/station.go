package type17

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// station is an end node with its user.
type station struct {
	*service.Wire
	tap
	b          *bench
	provider   Provider
	setup      Setup
	calls      service.Calls[Status]
	events     []Event
	points     []*point
	queueNames map[QueueID]string
	// replaced says that a restart has put another provider on the node, and taken counts its user's indications.
	replaced bool
	taken    int64
	// wasReset says that its statistics may have started anew.
	wasReset bool
	// last is when it has last had each event, and retransmissions the most that it has been set to.
	last            map[Event]time.Duration
	retransmissions int64
}

// setupOf returns the usual setup, in which station 1 gives the time.
func setupOf(number uint8) Setup {
	return Setup{Domain: domain, Station: number, TimeMaster: number == 1, MacroCycle: macroCycle}
}

// station starts one with the usual setup.
func (b *bench) station(number uint8) *station { return b.start(setupOf(number), nil) }

// start is boot, with the time to find the others.
func (b *bench) start(setup Setup, node *sim.Node) *station {
	s := b.boot(setup, node)
	b.Net.Run(settling)
	return s
}

// boot switches an end node on, anew if node is not nil. Its
// clock is ahead by a different part of the macro cycle for each
// station number but 1.
func (b *bench) boot(setup Setup, node *sim.Node) *station {
	setup.Seed = uint64(len(b.stations) + 1)
	if b.fortified && setup.Key == nil {
		setup = withKey(setup, 1, Code128)
	}
	name := fmt.Sprintf("node %d.%d%s%s", setup.Domain, setup.Station, [...]string{"", "a", "b"}[setup.Side], b.row)
	s := &station{b: b, setup: setup, queueNames: map[QueueID]string{}, last: map[Event]time.Duration{},
		calls: service.Calls[Status]{Bench: b.Bench, User: name}}
	connect := func(groups func(phl.Link) []netip.AddrPort) []phl.Info {
		if node == nil {
			node = b.Net.Node(b.hosts(groups)...)
			node.SetClock(time.Duration(setup.Station-1)*37*time.Millisecond, 0)
		}
		links := slices.Clone(node.Links())
		if b.inexact {
			for i := range links {
				links[i].Exact, links[i].Rate = false, 0
			}
		}
		return links
	}
	var err error
	s.provider, err = b.implementation(connect, setup, User{Confirm: s.calls.Confirm, Event: func(e Event) {
		b.Notef(name, "event: %s", e)
		s.events, s.last[e] = append(s.events, e), b.Elapsed()
	}})
	rig.Supported(b.T, err, "making the provider")
	if node == nil {
		b.Failf("the provider did not connect")
	}
	s.retransmissions, _ = s.provider.Get(Retransmissions)
	s.tap = tap{bench: b.Bench, node: node, inner: s.provider}
	s.Wire = b.Start(name, node, &s.tap)
	for _, former := range b.stations {
		former.replaced = former.replaced || former.Node == node
	}
	b.stations = append(b.stations, s)
	return s
}

func (b *bench) hosts(groups func(phl.Link) []netip.AddrPort) (media []sim.Medium) {
	for i, network := range b.networks {
		var heard []phl.Addr
		for _, g := range groups(phl.Link(i)) {
			heard = append(heard, phl.Addr{IP: g})
		}
		ip := netip.AddrFrom4([4]byte{10, byte(i), 0, byte(len(b.stations) + 1)})
		media = append(media, network.Host(phl.Addr{IP: netip.AddrPortFrom(ip, udpPort)}, heard...))
	}
	return media
}

// restart returns a new provider in the station's place.
func (s *station) restart() *station { return s.b.start(s.setup, s.Node) }

// now returns the time for a request, after which the provider is advanced.
func (s *station) now() phl.Time {
	s.Node.Wake()
	return s.Node.Now()
}

// notes records a local request, and returns its status.
func (s *station) notes(status Status, format string, args ...any) Status {
	s.b.Notef(s.calls.User, "%s: %s", fmt.Sprintf(format, args...), status)
	return status
}

func (s *station) reports(e Event) {
	s.b.Await(outage, fmt.Sprintf("event %q", e), func() bool { return slices.Contains(s.events, e) })
}

// counts returns how often the station has had an event.
func (s *station) counts(e Event) int {
	return len(slices.DeleteFunc(slices.Clone(s.events), func(other Event) bool { return other != e }))
}

// flawless checks that no station has reported a loss, when all has had time to end.
func (b *bench) flawless() {
	b.Net.Run(outage)
	for _, s := range b.stations {
		s.reportsNo(LossDetected)
		s.reportsNo(GivenUp)
	}
}

func (s *station) reportsNo(e Event) {
	s.b.Check(!slices.Contains(s.events, e), "%s had the event %q; expected none", s.calls.User, e)
}
