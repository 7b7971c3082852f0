// Package networks draws a network of each type for the swarm test, and holds
// the bounds and exceptions that it is judged by. It uses the types as any
// program may, through their public API.
package networks

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/oracle"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/stage"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
	"github.com/fieldbus/fieldbus/phl"
)

// Type is what the swarm knows of one type.
type Type struct {
	Number     int
	Limits     Limits
	Exceptions []oracle.Exception
	// Network draws one.
	Network func(story.Dice) (*stage.Network, Terms)
}

// Terms gives the values that a story has for the terms of the bounds.
type Terms func(*story.Story) terms

// Types is filled by a file for each type, and sorted by number.
var Types []*Type

func register(t Type) {
	Types = append(Types, &t)
	slices.SortFunc(Types, func(a, b *Type) int { return a.Number - b.Number })
}

// Draw returns the network and the story of a seed.
func (t *Type) Draw(seed uint64) (*stage.Network, *story.Story) {
	d := story.NewDice(seed)
	network, termsOf := t.Network(d)
	network.About = fmt.Sprintf("Type %d: %s", t.Number, network.About)
	network.Rules = func(s *story.Story) oracle.Rules {
		terms := termsOf(s)
		terms["stations"] = float64(present(s))
		rules := t.Limits.rules(terms)
		rules.Exceptions = t.Exceptions
		for i := range s.Flows {
			if network.Oversize != nil && network.Oversize(s, &s.Flows[i]) {
				rules.Oversize = append(rules.Oversize, i)
			}
		}
		return rules
	}
	return network, story.Draw(seed, d, &network.Plan)
}

func present(s *story.Story) (n int) {
	for _, station := range s.Stations {
		if !station.Absent {
			n++
		}
	}
	return n
}

// The faults that any medium can have, and those of one that carries datagrams.
var (
	lineFaults = []story.FaultKind{
		story.Restart, story.Restart, story.Death, story.LateStart, story.HotPlug, story.Partition, story.Partition, story.Deafness,
		story.Deafening, story.Noise,
	}
	datagramFaults = append(slices.Clip(lineFaults), story.Unplugging, story.Loss, story.Duplication, story.Reordering)
)

// usual describes a common service.
func usual(s common.Service, traits story.Traits, maxSize [common.Urgent + 1]int, setup int) story.Service {
	return story.Service{Name: s.String(), Common: s, Traits: traits, MaxSize: maxSize, Setup: setup}
}

// addresses returns n different numbers from first to last.
func addresses(d story.Dice, n, first, last int) []int {
	all := d.Perm(last - first + 1)[:n]
	for i := range all {
		all[i] += first
	}
	return all
}

// host returns an address on a simulated IP network.
func host(net, number int, port uint16) phl.Addr {
	return phl.Addr{IP: netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, byte(net), byte(number)}), port)}
}

// term is a time as a term of a bound.
func term(t time.Duration) float64 { return float64(t) }
