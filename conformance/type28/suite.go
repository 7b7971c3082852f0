package type28

import (
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
)

// rule is a case before it is bound to an implementation.
type rule = rig.Rule[*bench]

// The endings of the titles of rules that rest on more than the text. docs/type28.md gives the reasons.
const (
	onCause  = " (inferred: the cause of this status)"
	onOnce   = " (inferred: a repetition is not indicated)"
	onRepeat = " (inferred: the text gives this service no retransmission)"
	onOrder  = " (inferred: a channel keeps the order of requests)"
	onCount  = " (inferred: the count includes the first request)"
	onUses   = " (inferred: what a use is)"
	onModes  = " (inferred: what the modes cover and protect)"
	onPause  = " (inferred: what a pause does)"
	onWait   = " (inferred: T1 does not run while an answer is being prepared or is arriving)"
	onReturn = " (inferred: a node that has lost its network asks for access again)"
	onDevice = " (inferred: a request is meant for the device that had the NodeID)"
	onUndo   = " (inferred: a request that fails changes nothing)"
	onState  = " (inferred: what writing acc_status does)"
	onRole   = " (inferred: what writing node_role does)"
	onAll    = " (inferred: success takes the answer of every node addressed)"
	onZero   = " (inferred: what a destination of zero means)"
	onSet    = " (inferred: a user can write the time)"
	onOutput = " (inferred: CfgParamDesc is an output too, as in Table 26)"
	onMeet   = " (inferred: a cable has one reference clock)"
	onShare  = " (inferred: no node's load shuts another out)"
)

// Suites returns the cases, bound to an implementation, which name describes in reports.
func Suites(name string, implementation Implementation) []conformance.Suite {
	rules := slices.Concat(unitdataRules, exchangeRules, requesterRules, connectionRules, transferRules, identifierRules, habitRules, earlyRules,
		timeoutRules, loadRules, burstRules,
		clockRules, interruptRules, tableRules, configRules, accessRules, addressRules, groupRules, discoveryRules, restartRules, successionRules,
		roleRules, meetingRules, maintenanceRules, establishRules, resourceRules, releaseRules, updateRules, undoRules,
		orderRules, spaceRules, admissionRules, mediumRules, stormRules, statusRules)
	cases := rig.Cases("", append(rules, withManager(rules)...), func(t *conformance.T) *bench { return newBench(service.NewBench(t), implementation) })
	return []conformance.Suite{{Name: "Type 28", Target: name, Cases: cases}}
}
