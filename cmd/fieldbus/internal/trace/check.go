package trace

import (
	"strconv"

	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
)

// Checker gives each port of a capture a checker of its type.
type Checker struct {
	// Bus is an endpoint URL with the network's parameters, or empty.
	Bus string
	// Found is given each finding, with the entry that it is about.
	Found func(*Entry, passive.Finding)

	checkers map[source]passive.Checker
	entry    *Entry
	reported bool // of that entry
}

// Check takes the next entry. It fails only if the type refuses Bus.
func (c *Checker) Check(e *Entry) error {
	key := source{kind: e.Type, port: e.Origin.Port}
	// What a file lacks may have been anything, so nothing before it counts.
	if c.checkers[key] == nil || e.Origin.AfterLoss {
		bus := c.Bus
		if bus != "" && e.Origin.Exact && e.Origin.Framing.Characters() && e.Origin.Rate > 0 {
			bus = endpoint.WithDefault(bus, "rate", strconv.FormatUint(uint64(e.Origin.Rate), 10))
		}
		checker, err := e.Type.NewChecker(bus, c.report)
		if err != nil {
			return err
		}
		if c.checkers == nil {
			c.checkers = map[source]passive.Checker{}
		}
		c.checkers[key] = checker
	}
	c.entry, c.reported = e, false
	c.checkers[key].Check(e.Record)
	// A type whose stations join by random access passes over damage, but only collisions are in order.
	if e.Err != nil && !c.reported && e.Origin.Fault != phl.Collision {
		c.report(passive.Finding{Clause: "encoding", Message: "not a frame: " + e.Err.Error()})
	}
	return nil
}

func (c *Checker) report(f passive.Finding) {
	c.reported = true
	c.Found(c.entry, f)
}
