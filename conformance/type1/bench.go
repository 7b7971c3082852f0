package type1

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	dl "github.com/fieldbus/fieldbus/type1"
)

const (
	// patience is how long a primitive may take where the standard sets no bound.
	patience = 15 * time.Second
	// quiet is how long a primitive must stay away to count as absent.
	quiet = 1500 * time.Millisecond
	// tick is the unit of confirm delays (4.3.2), and the base unit of DL-time.
	tick = time.Millisecond
	// moment is long enough for a few frames.
	moment = 100 * time.Millisecond
	// ages is how long a provider may take to notice that another has gone.
	ages = 3 * time.Minute
	// bound is the confirm delay of cases that let one run out.
	bound = 700 * time.Millisecond

	lineRate = phl.Rate(31_250)
	linkPort = 41001
)

var (
	linkGroup = netip.AddrFrom4([4]byte{239, 255, 0, 1})
	// group is the group DL-address of the cases.
	group = dl.Address{Node: 7, Selector: 900, Group: true}
	// priorityLimits are the octets in one DLPDU (4.3.1).
	priorityLimits = []struct {
		priority dl.Priority
		octets   int
	}{{dl.Urgent, 64}, {dl.Normal, 128}, {dl.TimeAvailable, 256}}
)

// bench is a link of three providers in virtual time, and their users.
type bench struct {
	service.Bench
	implementation Implementation
	// near usually asks and far answers. third is a bystander, or a second receiver.
	near, far, third *station
	// names counts the user's identifiers, request IDs and selectors given out.
	names uint64
	// given is all the data that users have handed to their providers.
	given map[string]bool
	// cable is the medium, and attach gives a station's way to it.
	cable  cable
	attach func(dl.Node) sim.Medium
	// slack is what periodic sequences add to their usual jitter on it.
	slack time.Duration
}

// cable is a medium that can be cut, and can be noisy.
type cable interface {
	Cut(...*sim.Node)
	Mend(...*sim.Node)
	SetBitErrorRate(float64)
}

func newBench(t *conformance.T, implementation Implementation) *bench {
	b := &bench{Bench: service.Bench{T: t}, implementation: implementation, given: map[string]bool{}}
	b.onLine(0)
	return b
}

// layLine starts afresh with a line, and no station.
func (b *bench) layLine() {
	b.Bench = service.NewBench(b.T)
	line := b.Net.Line(sim.LineConfig{Framing: phl.Manchester, Rate: lineRate})
	b.slack = 0
	b.cable, b.attach = line, func(dl.Node) sim.Medium { return line }
}

// laySwitch is layLine for a network that can lose, duplicate and reorder.
func (b *bench) laySwitch() *sim.Switch { return b.laySwitchWith(sim.SwitchConfig{}) }

func (b *bench) laySwitchWith(c sim.SwitchConfig) *sim.Switch {
	b.Bench = service.NewBench(b.T)
	network := b.Net.Switch(c)
	b.slack = 2 * transferTime
	b.cable, b.attach = network, func(n dl.Node) sim.Medium { return host(network, n) }
	return network
}

// host returns a station's way to a network of datagrams.
func host(network *sim.Switch, n dl.Node) sim.Medium {
	ip := netip.AddrFrom4([4]byte{10, 0, 0, byte(n)})
	return network.Host(phl.Addr{IP: netip.AddrPortFrom(ip, linkPort)}, phl.Addr{IP: netip.AddrPortFrom(linkGroup, linkPort)})
}

// onLine starts afresh on a line. Near's clock gains by drift, and far's loses.
func (b *bench) onLine(drift sim.PPM) {
	b.layLine()
	b.start(drift)
}

// onDatagrams starts afresh on a switch.
func (b *bench) onDatagrams() *sim.Switch {
	network := b.laySwitch()
	b.start(0)
	return network
}

// onBothMedia runs a check on a line, and again on datagrams.
func (b *bench) onBothMedia(check func()) {
	b.onLine(0)
	check()
	b.onDatagrams()
	check()
}

// start switches the providers on, each with another idea of the time, and waits for the link to form.
func (b *bench) start(drift sim.PPM) {
	b.third = b.switchOn("third", Setup{Address: 20}, time.Hour, 0).awaitJoining()
	b.near = b.switchOn("near", Setup{Address: 21}, 3*time.Second, drift).awaitJoining()
	b.far = b.switchOn("far", Setup{Address: 22}, 7*time.Minute, -drift).awaitJoining()
}

func (b *bench) switchOn(name string, setup Setup, offset time.Duration, drift sim.PPM) *station {
	node := b.Net.Node(b.attach(setup.Address))
	node.SetClock(offset, drift)
	return b.newStation(name, setup, node)
}

func (s *station) awaitJoining() *station {
	if !s.bench.Net.RunUntil(patience, s.joined) {
		s.bench.Failf("%s has not joined the link after %v", s.name, patience)
	}
	return s
}

func (b *bench) stations() []*station { return []*station{b.near, b.far, b.third} }

// requires skips the case unless the implementation has a feature, [Extend] or [Equip].
func (b *bench) requires(feature Service) {
	if _, err := b.near.provider.Request(b.near.node.Now(), Request{Service: feature}); err != nil {
		b.Skipf("the implementation has no %s: %v", feature, err)
	}
}

func (b *bench) name() uint64 {
	b.names++
	return 100 + b.names
}

func (b *bench) settle() { b.Net.Run(quiet) }

// nothingElse lets the link settle, and checks that no user has an unread indication about a DLC.
func (b *bench) nothingElse() {
	b.settle()
	for _, s := range b.stations() {
		for _, kind := range []dl.Kind{dl.ConnectIndication, dl.DisconnectIndication, dl.DataIndication, dl.ResetIndication} {
			b.Check(!s.anywhere().has(kind), "%s got a %v that nothing explains", s.name, kind)
		}
	}
}

// runTo runs the link up to an instant that has not passed.
func (b *bench) runTo(t phl.Time) {
	if t < b.Net.Now() {
		b.Inconclusivef("the provider is too slow for the case: %v late", b.Net.Now().Sub(t))
	}
	b.Net.Run(t.Sub(b.Net.Now()))
}

// refused checks that an operation, which what names, failed with one of the
// statuses. Where the standard gives none, any failure will do.
func (b *bench) refused(err error, what string, statuses ...dl.Status) {
	b.Check(err != nil, "%s succeeded", what)
	matches := slices.ContainsFunc(statuses, func(s dl.Status) bool { return errors.Is(err, s) })
	b.Check(matches || len(statuses) == 0, "%s gave %q; expected one of %v", what, err, statuses)
}

// equal checks a value, which what names.
func equal[V comparable](b *bench, what string, got, want V) { conformance.Equal(b.T, what, got, want) }

// dlsdu returns data that its number identifies, also within a frame.
func dlsdu(number int) []byte { return fmt.Appendf(nil, "DLSDU %03d", number) }

// series returns so many numbers, from the first on.
func series(first, count int) []int {
	numbers := make([]int, count)
	for i := range numbers {
		numbers[i] = first + i
	}
	return numbers
}

// numbers returns those of the DLSDUs that the primitives carry.
func (b *bench) numbers(primitives []seen) []int {
	numbers := make([]int, len(primitives))
	for i, p := range primitives {
		_, err := fmt.Sscanf(string(p.Data), "DLSDU %d", &numbers[i])
		b.Check(err == nil && bytes.Equal(p.Data, dlsdu(numbers[i])), "%v has the data %q, which nobody sent", p.Kind, p.Data)
	}
	return numbers
}
