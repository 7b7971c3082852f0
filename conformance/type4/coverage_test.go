package type4

import (
	"slices"
	"strings"
	"testing"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/coverage"
)

const intro = `
The suite reads clause 4 of IEC 61158-4-4. [conformance.md](../conformance.md) tells how to run it.

Each case is listed once. Those of ~format/~ run on a serial line and, with ~ip/~ before their id, on IP. Headings that
state no rule are left out.

The text at hand has lost its figures. A case whose expected result rests on one of the
[project's readings](../type4.md#readings-of-the-standard) says so in its title, and its failure on a device may be the
reading's fault. Two readings reach further than the titles show: the tester tells an Acknowledge from an Immediate-reply
by the inferred layout of Control-status, and every case on IP takes a datagram for one DLPDU.

| Where the text leaves room | A case accepts |
|---|---|
| A turn "within 7 bit periods" | A start 2 to 7 bit periods after the token's step |
| An answer "immediately" | A start after 11 to 18 idle bit periods; for a late user, before 35 |
| A retry "immediately" | A start after 35 to 39 idle bit periods |
| The first value of C(LAC) | Any: the tester takes its count from the device's first Sync SPDU |
| A rejected request | An error indication, or an error from the call |
| The retry timer | An end up to two Wait cycles late |
`

var clauses = []coverage.Clause{
	{Number: "4.1", Subject: "Overview"},
	{Number: "4.1.1", Subject: "Functional classes"},
	{Number: "4.1.2", Subject: "Functions", Gap: "Figures 2 to 6 are lost, so the state diagrams are checked only through the prose."},
	{Number: "4.1.2.1", Subject: "Acknowledged and confirmed"},
	{Number: "4.1.2.2", Subject: "Half and full duplex"},
	{Number: "4.1.2.3", Subject: "DLPDU types"},
	{Number: "4.1.2.4", Subject: "SPDU types"},
	{Number: "4.1.2.5", Subject: "Responder: a DLPDU arrives"},
	{Number: "4.1.2.6", Subject: "Responder: idle link"},
	{Number: "4.1.2.7", Subject: "Initiator: requests", Gap: "Wait in answer to an Unconfirmed DLPDU, which only a figure's legend mentions."},
	{Number: "4.1.2.8", Subject: "Initiator: link access"},
	{Number: "4.1.3.1", Subject: "Primitives of the physical layer"},
	{Number: "4.1.3.1.1", Subject: "Its management", Gap: "A simulated line has one rate, so the rate is read and never set."},
	{Number: "4.1.3.1.2", Subject: "Its transmission and reception", Gap: "The tester works on characters. Bits and the driver's switching need an oscilloscope."},
	{Number: "4.1.3.2", Subject: "Transmission"},
	{Number: "4.1.3.3", Subject: "Reception"},
	{Number: "4.2.1", Subject: "PhIDUs"},
	{Number: "4.2.2", Subject: "Frame check sequence"},
	{Number: "4.2.2.1", Subject: "Normal check", Gap: "Its claims for three errors and for bursts are the code's, not a station's, and are not enumerated here."},
	{Number: "4.2.2.2", Subject: "Reduced check", Gap: "Its claim for bursts, likewise."},
	{Number: "4.2.2.3", Subject: "No check"},
	{Number: "4.2.3", Subject: "Common structure"},
	{Number: "4.2.3.1", Subject: "Route field"},
	{Number: "4.2.3.1.1", Subject: "Simple route"},
	{Number: "4.2.3.1.2", Subject: "Extended route"},
	{Number: "4.2.3.1.3", Subject: "Complex route"},
	{Number: "4.2.3.1.4", Subject: "Immediate route"},
	{Number: "4.2.3.1.5", Subject: "IP route", Gap: "The reserved IPNetIDs, a router's forwarding of datagrams and the secure port: the text gives no procedure."},
	{Number: "4.2.3.2", Subject: "Control-status"},
	{Number: "4.2.3.3", Subject: "Data-field-format"},
	{Number: "4.2.3.4", Subject: "Data"},
	{Number: "4.3", Subject: "Summary of DLPDUs"},
	{Number: "4.3.1", Subject: "Confirmed DLPDU"},
	{Number: "4.3.1.1", Subject: "Its structure"},
	{Number: "4.3.1.2", Subject: "Sending it"},
	{Number: "4.3.1.3", Subject: "Receiving it"},
	{Number: "4.3.2", Subject: "Unconfirmed DLPDU"},
	{Number: "4.3.2.1", Subject: "Its structure"},
	{Number: "4.3.2.2", Subject: "Sending it"},
	{Number: "4.3.2.3", Subject: "Receiving it"},
	{Number: "4.3.3", Subject: "Acknowledge DLPDU"},
	{Number: "4.3.3.1", Subject: "Its structure"},
	{Number: "4.3.3.2", Subject: "Sending it"},
	{Number: "4.3.3.3", Subject: "Receiving it"},
	{Number: "4.3.4", Subject: "Immediate-reply DLPDU"},
	{Number: "4.3.4.1", Subject: "Its structure"},
	{Number: "4.3.4.2", Subject: "Sending it"},
	{Number: "4.3.4.3", Subject: "Receiving it"},
	{Number: "4.4.1", Subject: "Request primitive"},
	{Number: "4.4.1.1", Subject: "Forming an Immediate-reply"},
	{Number: "4.4.1.2", Subject: "Forming a Confirmed or Unconfirmed DLPDU"},
	{Number: "4.4.2", Subject: "Response primitive"},
	{Number: "4.4.2.1", Subject: "Forming an Acknowledge", Gap: "A request with Instruction 0, whose Acknowledge 4.2.3.2 would not recognise."},
	{Number: "4.4.3", Subject: "Autonomous Acknowledge"},
	{Number: "4.4.4", Subject: "Indication primitive"},
	{Number: "4.4.4.1", Subject: "Parsing a Confirmed or Unconfirmed DLPDU"},
	{Number: "4.4.4.2", Subject: "Parsing an Immediate-reply"},
	{Number: "4.4.4.3", Subject: "Error indication", Gap: "The codes in Control-status, which are the application layer's."},
	{Number: "4.5", Subject: "Route mechanism", Gap: "A gateway between a line and IP."},
	{Number: "4.5.1", Subject: "Making a Type 4-route", Gap: "An unconfirmed request to a single element, which has no encoding."},
	{Number: "4.5.2", Subject: "Making a DL-route"},
	{Number: "4.6", Subject: "Gaining synchronisation", Gap: "What the text leaves open: an address above V(NDLE), a difference across the step to 1, and whether one outlasts rule b."},
	{Number: "4.7.1", Subject: "V(ACPDU)"},
	{Number: "4.7.2", Subject: "V(AUPDU)"},
	{Number: "4.7.3", Subject: "V(NA)"},
	{Number: "4.7.4", Subject: "V(NDLE)"},
	{Number: "4.7.5", Subject: "V(PNR)"},
	{Number: "4.7.6", Subject: "V(DC)"},
	{Number: "4.7.7", Subject: "V(BR)", Gap: "A change of rate, as in 4.1.3.1.1."},
	{Number: "4.7.8", Subject: "V(MID)"},
	{Number: "4.7.9", Subject: "V(DMRT)"},
	{Number: "4.7.10", Subject: "Q(UR)"},
	{Number: "4.7.11", Subject: "C(LAC)"},
	{Number: "4.7.12", Subject: "C(LIC)"},
}

// distinctCases lists each rule once.
func distinctCases() []conformance.Case {
	suites := Suites("", Own)
	return slices.Concat(suites[serialLine].Cases, suites[ipNetwork].Cases[len(formatRules):])
}

func TestThePageOfClausesIsCurrent(t *testing.T) {
	coverage.Check(t, coverage.Page{
		Name: "type4", Title: "Type 4 conformance cases", Intro: strings.ReplaceAll(intro, "~", "`"), Clauses: clauses, Cases: distinctCases(),
	})
}
