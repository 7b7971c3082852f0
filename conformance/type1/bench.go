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
}

func newBench(t *conformance.T, implementation Implementation) *bench {
	b := &bench{Bench: service.Bench{T: t}, implementation: implementation}
	b.onLine(0)
	return b
}

// onLine starts afresh on a line. Near's clock gains by drift, and far's loses.
func (b *bench) onLine(drift sim.PPM) {
	b.Bench = service.NewBench(b.T)
	line := b.Net.Line(sim.LineConfig{Framing: phl.Manchester, Rate: lineRate})
	b.start(func(dl.Node) sim.Medium { return line }, drift)
}

// onDatagrams starts afresh on a network that can lose, duplicate and reorder.
func (b *bench) onDatagrams() *sim.Switch {
	b.Bench = service.NewBench(b.T)
	network := b.Net.Switch(sim.SwitchConfig{})
	b.start(func(n dl.Node) sim.Medium {
		host := netip.AddrFrom4([4]byte{10, 0, 0, byte(n)})
		return network.Host(phl.Addr{IP: netip.AddrPortFrom(host, linkPort)}, phl.Addr{IP: netip.AddrPortFrom(linkGroup, linkPort)})
	}, 0)
	return network
}

// start switches the providers on, each with another idea of the time, and waits for the link to form.
func (b *bench) start(medium func(dl.Node) sim.Medium, drift sim.PPM) {
	add := func(name string, address dl.Node, offset time.Duration, drift sim.PPM) *station {
		node := b.Net.Node(medium(address))
		node.SetClock(offset, drift)
		s := b.newStation(name, Setup{Address: address}, node)
		if !b.Net.RunUntil(patience, s.joined) {
			b.Failf("%s has not joined the link after %v", name, patience)
		}
		return s
	}
	b.third = add("third", 20, time.Hour, 0)
	b.near = add("near", 21, 3*time.Second, drift)
	b.far = add("far", 22, 7*time.Minute, -drift)
}

func (b *bench) stations() []*station { return []*station{b.near, b.far, b.third} }

func (b *bench) name() uint64 {
	b.names++
	return 100 + b.names
}

func (b *bench) settle() { b.Net.Run(quiet) }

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

// numbers returns those of the DLSDUs that the primitives carry.
func (b *bench) numbers(primitives []seen) []int {
	numbers := make([]int, len(primitives))
	for i, p := range primitives {
		_, err := fmt.Sscanf(string(p.Data), "DLSDU %d", &numbers[i])
		b.Check(err == nil && bytes.Equal(p.Data, dlsdu(numbers[i])), "%v has the data %q, which nobody sent", p.Kind, p.Data)
	}
	return numbers
}
