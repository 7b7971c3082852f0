// Package contract is one set of cases for the common interface, which every
// type passes according to its capabilities. It uses stations only through
// package common, as a gateway does.
//
// Clauses are those of IEC 61158-3-1, on which the interface is modelled. A
// rule of the interface itself has the clause "common".
package contract

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// Network describes three stations of one type, which each case opens anew.
type Network struct {
	Type int
	// URLs are the stations' endpoints. NAME in them is replaced by a name that
	// no other case uses. The first two must be able to request every service;
	// the third only receives. With network time, one must be its source.
	URLs [3]string
	// Services are those that the type is meant to have.
	Services []common.Service
	// Absent is a valid address that no station has.
	Absent common.Node
	// Group is a group that stations can join, or zero if the type has none.
	Group common.Node
	// Open opens a station. Nil selects fieldbus.Open.
	Open func(ctx context.Context, url string, layers ...phl.Layer) (common.Station, error)
}

// rule is a case before it is bound to a network.
type rule = rig.Rule[*bench]

// Suite returns the contract's cases, bound to a network.
func Suite(n Network) conformance.Suite {
	rules := slices.Concat(capabilityRules, deliveryRules, failureRules, replyRules, distributionRules, stationRules)
	return conformance.Suite{
		Name: fmt.Sprintf("Contract, Type %d", n.Type), Target: "three simulated stations",
		Timeout: 2 * patience, Parallel: 4, Bubble: true,
		Cases: rig.Cases("contract/", rules, func(t *conformance.T) *bench { return newBench(t, &n) }),
	}
}

// patience bounds all the waiting of one case.
const patience = time.Minute
