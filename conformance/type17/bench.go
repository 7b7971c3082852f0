package type17

import (
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

const (
	primary phl.Link = iota
	secondary
)

const (
	domain     = 1
	udpPort    = 17017
	macroCycle = 100 * time.Millisecond
	// moment is enough for a datagram and its answer, and settling for anything that needs no time-out of a peer.
	moment   = 2 * time.Millisecond
	settling = 2 * time.Second
	// outage is long enough for a provider to give a silent peer up.
	outage = 20 * time.Second
)

// bench is the networks of one case, with the stations on them.
type bench struct {
	service.Bench
	implementation Implementation
	// fortified gives each row two networks, and its stations a key.
	fortified bool
	plant
}

// plant is what a row of a case has built, and what has been requested in it.
type plant struct {
	ledger
	row      string
	networks []*sim.Switch
	stations []*station
	// inexact has the links described as real ones are: without a rate or exact times.
	inexact bool
}

// begin audits a row of a case, and starts the next on new networks.
func (b *bench) begin(format string, args ...any) {
	b.audit()
	for _, s := range b.stations {
		s.Node.Stop()
	}
	b.plant = plant{row: " (" + fmt.Sprintf(format, args...) + ")"}
	b.addNetwork()
	if b.fortified {
		b.addNetwork()
	}
}

// rows makes a case of a row for each of the subtypes.
func rows(subtypes []Service, check func(b *bench, subtype Service)) func(*bench) {
	return func(b *bench) {
		for _, subtype := range subtypes {
			b.begin("%s", subtype)
			check(b, subtype)
		}
	}
}

// dual makes the network redundant, if it is not.
func (b *bench) dual() {
	if len(b.networks) == 1 {
		b.addNetwork()
	}
}

func newBench(b service.Bench, implementation Implementation) *bench {
	n := &bench{Bench: b, implementation: implementation}
	n.addNetwork()
	return n
}

// addNetwork adds the primary network and then the secondary, for the stations that start afterwards.
func (b *bench) addNetwork() {
	b.networks = append(b.networks, b.Net.Switch(sim.SwitchConfig{Delay: 50 * time.Microsecond}))
}

// is checks the status of a request, which what names.
func (b *bench) is(what string, got Status, want ...Status) {
	if got == Unsupported {
		b.Skipf("%s: %s", what, got)
	}
	b.Check(slices.Contains(want, got), "%s gave %q; expected %q", what, got, want)
}

// fails checks that a request failed, where the standard does not say with which status.
func (b *bench) fails(what string, got Status) {
	b.Check(got != Success, "%s succeeded; expected a failure", what)
}

type call = service.Call[Status]

// ends waits for a request's confirm, and checks its status.
func (b *bench) ends(c *call, want ...Status) { b.is(c.What, c.Wait(), want...) }

// endsWithin is ends, and checks the time from the request to its confirm.
func (b *bench) endsWithin(c *call, want Status, limit time.Duration) {
	b.ends(c, want)
	b.Between("the time to the confirm", c.Took(), 0, limit)
}
