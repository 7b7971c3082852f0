package type17

import (
	"strings"
	"testing"

	"github.com/fieldbus/fieldbus/conformance/internal/coverage"
)

const intro = `
The suite reads clauses 4 to 7 of IEC 61158-3-17. [conformance.md](../conformance.md) tells how to run it.

That part defines no frames, so the cases judge primitives, in virtual time. ~table6/~ has a case for each cell of Table 6,
and ~status/~ one for each status of 6.7.5. A case whose expected result rests on the
[project's readings](../type17.md) says so in its title. Headings that state no rule are left out.

| Where the text leaves room | A case assumes |
|---|---|
| The encoding | A DLSDU's octets appear unchanged in its datagram. A provider that encrypts them cannot be tested |
| Times | Stations find each other and recover a loss in 2 s, give a peer up in 20 s, and confirm in 30 s |
| Managed objects, actions and events | The provider maps the few that the suite names to its own |
| "Detected" and "recovered conditionally" in Table 6 | An event tells the receiver of MSS, and the sender of ASS |
| A redundant station | The end node that starts first is the active one |
`

var clauses = []coverage.Clause{
	{Number: "4.1", Subject: "Overview of the service"},
	{Number: "4.2", Subject: "Network structure", Gap: "Routers and bridges: all domains share one simulated switch on each network."},
	{Number: "4.3", Subject: "Addressing", Gap: "TSAP, IP and MAC addresses, which no primitive shows."},
	{Number: "5.4", Subject: "Sequence of primitives"},
	{Number: "5.5.1", Subject: "Create"},
	{Number: "5.5.2.1", Subject: "Queue DLS-user-identifier"},
	{Number: "5.5.2.2", Subject: "Maximum DLSDU size"},
	{Number: "5.5.2.3", Subject: "Maximum queue depth"},
	{Number: "5.5.2.4", Subject: "Status of create", Gap: "Reason unspecified, which has no cause to provoke."},
	{Number: "5.5.2.5", Subject: "Queue DL-identifier"},
	{Number: "5.6.1", Subject: "Delete"},
	{Number: "5.6.2.1", Subject: "The queue to delete"},
	{Number: "5.6.2.2", Subject: "Status of delete"},
	{Number: "5.7.1", Subject: "Bind"},
	{Number: "5.7.2.1", Subject: "DLSAP-address DLS-user-identifier"},
	{Number: "5.7.2.2", Subject: "Sending queue"},
	{Number: "5.7.2.3", Subject: "Receiving queue"},
	{Number: "5.7.2.4", Subject: "QoS parameters"},
	{Number: "5.7.2.5", Subject: "Service subtype"},
	{Number: "5.7.2.6", Subject: "Maximum confirm delay of a binding"},
	{Number: "5.7.2.7", Subject: "Priority of a binding"},
	{Number: "5.7.2.8", Subject: "Authentication level of a binding"},
	{Number: "5.7.2.9", Subject: "Maximum residual error rate of a binding"},
	{Number: "5.7.2.10", Subject: "Window of a binding"},
	{Number: "5.7.2.11", Subject: "Status of bind", Gap: "Insufficient resources, since the queues run out first; reason unspecified."},
	{Number: "5.7.2.12", Subject: "DLSAP-address DL-identifier"},
	{Number: "5.8.1", Subject: "Unbind"},
	{Number: "5.8.2.1", Subject: "The address to unbind"},
	{Number: "5.8.2.2", Subject: "Status of unbind", Gap: "Reason unspecified, which has no cause to provoke."},
	{Number: "6.1", Subject: "The five subtypes"},
	{Number: "6.2", Subject: "Facilities"},
	{Number: "6.3.2", Subject: "Instance identification", Gap: "Cancellation, for which the text has no primitive."},
	{Number: "6.3.3", Subject: "UUS"},
	{Number: "6.3.4", Subject: "AUS"},
	{Number: "6.3.5", Subject: "ASS"},
	{Number: "6.3.6", Subject: "MUS"},
	{Number: "6.3.7", Subject: "MSS"},
	{Number: "6.4", Subject: "Quality of service"},
	{Number: "6.4.1", Subject: "Data delivery features (Table 6)"},
	{Number: "6.4.2", Subject: "Priority"},
	{Number: "6.4.3", Subject: "Maximum confirm delay"},
	{Number: "6.4.4", Subject: "Authentication level", Gap: "The strength of a code, and a forged frame with a sound checksum: both need the encoding."},
	{Number: "6.4.5", Subject: "Maximum residual error rate", Gap: "The value of the rate, since the text gives no formula."},
	{Number: "6.4.6", Subject: "Transmission timing window"},
	{Number: "6.5.1", Subject: "Relation of primitives"},
	{Number: "6.5.2", Subject: "Primitives at one DLSAP"},
	{Number: "6.6", Subject: "Connectionless-mode function"},
	{Number: "6.7.1", Subject: "Called address"},
	{Number: "6.7.2", Subject: "Calling address"},
	{Number: "6.7.3", Subject: "Queue DLS-user-identifier of an indication"},
	{Number: "6.7.4", Subject: "DLS-user-data"},
	{Number: "6.7.5", Subject: "Status of a transfer"},
	{Number: "7.2", Subject: "Facilities of management"},
	{Number: "7.4", Subject: "Sequence of management primitives"},
	{Number: "7.5", Subject: "Set", Gap: "Reason unspecified."},
	{Number: "7.6", Subject: "Get", Gap: "Reason unspecified."},
	{Number: "7.7", Subject: "Action", Gap: "Reason unspecified, and additional information, which is the protocol's."},
	{Number: "7.8", Subject: "Event", Gap: "Additional information, which is the protocol's."},
}

func TestThePageOfClausesIsCurrent(t *testing.T) {
	coverage.Check(t, coverage.Page{
		Name: "type17", Title: "Type 17 conformance cases", Intro: strings.ReplaceAll(intro, "~", "`"), Clauses: clauses, Cases: Suites("", Own)[0].Cases,
	})
}
