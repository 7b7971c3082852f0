package type4

import (
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
)

// rule is a case before it is bound to a device and a medium.
type rule = rig.Rule[*bench]

// The endings of the titles of rules that rest on more than the text. docs/readings/type4.md gives the reasons.
const (
	onLayout    = " (inferred: the layout of Control-status)"
	onDatagram  = " (inferred: a datagram is one DLPDU, in full duplex)"
	onTable     = " (inferred: how the IPNetTable places a node)"
	onComplex   = " (inferred: two destinations suffice for a Complex route)"
	onFigure7   = " (inferred: Figure 7, from its prose and legend)"
	onDropOnce  = " (inferred: the first destination is dropped once)"
	onPorts     = " (the project's own: a gateway's port numbers)"
	onReasons   = " (inferred: these are different reasons)"
	onEnding    = " (inferred: a request that is given up has failed)"
	onStretch   = " (the project's own: stretched times)"
	onHeld      = " (inferred: the times bind a node that is held up)"
	onIgnored   = " (inferred: a DLPDU that is ignored has not been received)"
	onRejection = " (inferred: a gateway returns a rejection as the response)"
	onUntagged  = " (the project's own: a gateway's port numbers, and the encoding of a later response)"
	onDeclared  = " (the project's own: what the station declares)"
	onDriven    = " (the project's own: a link behind a driver)"
	onUnchanged = " (inferred: a value that stays is no change)"
	onMended    = " (inferred: a node that answers has a working PhE)"
	onFailure   = " (inferred: a user can tell a failure from an empty reply)"
	onDiscard   = " (inferred: what fits no format is discarded)"
)

// medium is what a suite runs on.
type medium uint8

const (
	serialLine medium = iota
	ipNetwork
)

func (m medium) rules() []rule {
	if m == ipNetwork {
		return slices.Concat(formatRules, ipRules)
	}
	return slices.Concat(formatRules, checkRules, characterRules, addressRules, responderRules, duplicateRules, initiatorRules, retryRules,
		waitRules, endingRules, pollingRules, queueRules, routeRules, gatewayRules, transitRules, laterRules, accessRules, syncRules,
		duplexRules, managementRules, sequenceRules, heldRules, stretchedRules, drivenRules, declaredRules)
}

// Suites returns the cases for a serial line and for IP, bound to an
// implementation, which name describes in reports. The IDs of the second suite
// start with "ip/".
func Suites(name string, implementation Implementation) []conformance.Suite {
	var suites []conformance.Suite
	for _, m := range []medium{serialLine, ipNetwork} {
		suites = append(suites, bind(m, name, func(t *conformance.T) *bench { return simulatedBench(t, m, implementation) }))
	}
	return suites
}

func bind(m medium, target string, newBench func(*conformance.T) *bench) conformance.Suite {
	s, prefix := conformance.Suite{Name: "Type 4, serial line", Target: target}, ""
	if m == ipNetwork {
		s.Name, prefix = "Type 4, IP"+onDatagram, "ip/"
	}
	s.Cases = rig.Cases(prefix, rig.Through(m.rules(), (*bench).run), newBench)
	return s
}
