package type28

import (
	"strings"
	"testing"

	"github.com/fieldbus/fieldbus/conformance/internal/coverage"
)

const intro = `
The suite reads clauses 4 and 5 of IEC 61158-3-28. [conformance.md](../conformance.md) tells how to run it.

That part defines no frames, so the cases judge primitives, and the symbols in which data leaves, in virtual time. A case
whose expected result rests on the [project's readings](../type28.md#departures-and-readings) says so in its title. The text
names its statuses and gives no causes, so each failure is expected where [the statuses](../type28.md#statuses) put it.

All 28 statuses of Tables 1, 2 and 24 are provoked. Four cannot occur between sound nodes, since they answer a peer's
mistake: DTS_ERR_UNKNOW, DLCSS_ERR_UNKNOWN and DLMS_ERR_UNKNOWN a status that is in no table, and DLMS_ERR_DATA a malformed
request. Their cases ask the implementation for a node with that ~Defect~, and are skipped if it has none.

| Where the text leaves room | A case assumes |
|---|---|
| The medium, which is in IEC 61158-2 | The bus of ~phl/ofdm~ with its default profile, and symbols 10 to 52 free for channels |
| The encoding | A DLSDU's first octets appear unchanged in a block |
| Addresses | 255 is all nodes, and 0 the local one |
| Accuracy | Delays, clocks and interrupts are right to 0.5 µs, over 3 µs of cable and with 100 ppm of drift |
| Times | A transfer takes under 50 frames, access under 2 s, and any confirm under 30 s |
| "Immediately", of a local confirm | It may wait until the DLSDU has left |
`

var clauses = []coverage.Clause{
	{Number: "4.1", Subject: "Statuses of the data and clock services (Tables 1 and 2)"},
	{Number: "4.2.2", Subject: "Model of CLMDTA"},
	{Number: "4.2.3", Subject: "Model of CLMDTNA"},
	{Number: "4.2.4", Subject: "Model of CLMDTRA"},
	{Number: "4.2.5", Subject: "Model of CLMDTRRNA"},
	{Number: "4.2.6", Subject: "Model of CMDTA"},
	{Number: "4.2.7", Subject: "Model of CMDTNA"},
	{Number: "4.3.1.1", Subject: "CLMDTA: function"},
	{Number: "4.3.1.2", Subject: "CLMDTA: primitives"},
	{Number: "4.3.1.3", Subject: "CLMDTA: interface", Gap: "NodeIDs above 255, which Tables 22 and 29 rule out; the response primitive, which the entity gives."},
	{Number: "4.3.2.1", Subject: "CLMDTNA: function"},
	{Number: "4.3.2.2", Subject: "CLMDTNA: primitives"},
	{Number: "4.3.2.3", Subject: "CLMDTNA: interface"},
	{Number: "4.3.3.1", Subject: "CLMDTRA: function", Gap: "A DLPDU with an invalid Req_ID, which needs the encoding."},
	{Number: "4.3.3.2", Subject: "CLMDTRA: primitives"},
	{Number: "4.3.3.3", Subject: "CLMDTRA: interface", Gap: "Rsp_ID, which shows only in that the response is not repeated."},
	{Number: "4.3.4.1", Subject: "CLMDTRRNA: function", Gap: "The indication condition, which the text leaves to the configuration."},
	{Number: "4.3.4.2", Subject: "CLMDTRRNA: primitives", Gap: "That a requester with an empty request discards the response, which contradicts the item before it."},
	{Number: "4.3.4.3", Subject: "CLMDTRRNA: interface"},
	{Number: "4.3.5.1", Subject: "CMDTA: function"},
	{Number: "4.3.5.2", Subject: "CMDTA: primitives"},
	{Number: "4.3.5.3", Subject: "CMDTA: interface", Gap: "Data in the response, for which the confirm has no parameter."},
	{Number: "4.3.6.1", Subject: "CMDTNA: function"},
	{Number: "4.3.6.3", Subject: "CMDTNA: interface"},
	{Number: "4.4.1", Subject: "Clock services"},
	{Number: "4.4.2.1", Subject: "Delay measurement: function"},
	{Number: "4.4.2.3", Subject: "Delay measurement: interface", Gap: "Action, whose values name the primitives; the averaging of a delay that varies."},
	{Number: "4.4.3.1", Subject: "Clock synchronisation: function"},
	{Number: "4.4.3.3", Subject: "Clock synchronisation: interface"},
	{Number: "4.4.4.1", Subject: "Clock interrupt: function"},
	{Number: "4.4.4.3", Subject: "Clock interrupt: interface", Gap: "The status of the indication."},
	{Number: "5.2.2", Subject: "Version (Table 21)", Gap: "The manufacturer's indexes, and non-volatile storage."},
	{Number: "5.2.3", Subject: "Node information (Table 22)", Gap: "A change of role on a running network."},
	{Number: "5.2.4", Subject: "Time-outs (Table 23)", Gap: "A Max_Discovery_Timeout or T2 of zero is only stored and read."},
	{Number: "5.3.1", Subject: "Statuses of management (Table 24)"},
	{Number: "5.3.2.1", Subject: "Config: function"},
	{Number: "5.3.2.3", Subject: "Config: interface (Tables 27 to 31)", Gap: "The effect of TransmitMode, which is in IEC 61158-2; a Cycle_Frame_Num of zero."},
	{Number: "5.3.3.1", Subject: "Discovery: function"},
	{Number: "5.3.3.2", Subject: "Discovery: primitives"},
	{Number: "5.3.3.3", Subject: "Discovery: interface (Table 34)", Gap: "AttrID. Commands 1, 3 and 4 are answers, and are seen only by their effects."},
	{Number: "5.3.4.1", Subject: "Maintenance: function"},
	{Number: "5.3.4.2", Subject: "Maintenance: primitives"},
	{Number: "5.3.4.3", Subject: "Maintenance: interface (Tables 37 and 38)", Gap: "The error states of NodeState, and UnicodeNum. Commands 1 and 3 are answers."},
	{Number: "5.3.5.1", Subject: "Establish: function"},
	{Number: "5.3.5.3", Subject: "Establish: interface (Table 41)", Gap: "That each node has a channel; Service_Type as a priority, since channels do not compete."},
	{Number: "5.3.6.1", Subject: "Release: function"},
	{Number: "5.3.6.3", Subject: "Release: interface"},
	{Number: "5.3.7.1", Subject: "Update: function"},
	{Number: "5.3.7.3", Subject: "Update: interface"},
}

func TestThePageOfClausesIsCurrent(t *testing.T) {
	coverage.Check(t, coverage.Page{
		Name: "type28", Title: "Type 28 conformance cases", Intro: strings.ReplaceAll(intro, "~", "`"), Clauses: clauses, Cases: Suites("", Own)[0].Cases,
	})
}
