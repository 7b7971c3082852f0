package type1

import (
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
)

// rule is a case before it is bound to an implementation.
type rule = rig.Rule[*bench]

// The endings of the titles of rules that rest on more than the text.
const (
	onFigures      = " (inferred: the time-sequence figures, from the prose)"
	onTable18      = " (inferred: Table 18 holds for buffers, and Table 10 for queues)"
	onEffort       = " (inferred: recovery goes on while the confirm delay allows)"
	onUpkeep       = " (inferred: a provider notices that it cannot maintain a DLC)"
	onSharing      = " (inferred: as soon as possible is not after all other traffic)"
	onNegotiating  = " (inferred: a size that negotiation has lowered bounds a put)"
	onRouting      = " (inferred: bridges use any way that is left)"
	onRedundancy   = " (inferred: one sound path is enough)"
	onRefusal      = " (inferred: a provider does not confirm what it could not hand to a bridge)"
	onDistributing = " (inferred: a distributor of 5.4.6.2.6 does what its Republication describes)"
)

// Suites returns the cases, bound to an implementation, which name describes in reports.
func Suites(name string, implementation Implementation) []conformance.Suite {
	rules := slices.Concat(storeRules, bindRules, connectRules, callRules, negotiationRules, releaseRules, upkeepRules, dataRules,
		deliveryRules, streamRules, recoveryRules, bufferRules, timelinessRules, resetRules, publisherRules,
		audienceRules, queryRules, unitdataRules, exchangeRules, timeRules, linkRules, compelRules, scheduleRules,
		loadRules, timetableRules, admissionRules, absenceRules, managementRules, extendedRules, routeRules, congestionRules, republicationRules,
		extendedTimeRules, extendedConfirmRules, pathRules, remnantRules, outageRules, runRules, gapRules, spareRules,
		mergerRules, setbackRules, roomRules, replyRules, cycleRules, reachRules,
		conditionRules, endingRules, repetitionRules, successionRules, islandRules, fairnessRules, attemptRules, partitionRules, relayingRules,
		elementRules, edgeRules)
	cases := rig.Cases("", rules, func(t *conformance.T) *bench { return newBench(t, implementation) })
	return []conformance.Suite{{Name: "Type 1", Target: name, Cases: cases}}
}
