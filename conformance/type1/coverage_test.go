package type1

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/coverage"
)

const intro = `
The suite reads clauses 4 to 9 of IEC 61158-3-1. [conformance.md](../conformance.md) tells how to run it.

The standard has no frames, so the suite takes no ~--target~. Each case plays the users of three providers, ~near~, ~far~
and ~third~, on a simulated line of 31.25 kbit/s; five cases use a network of datagrams, which can reorder. To lose a
DLSDU, a case damages the frames that contain its octets. %d faulty providers in the suite's tests are each caught by a
named case.

| Where the text leaves room | A case accepts |
|---|---|
| A failure "at once" | A status from the request, or a confirm at the same instant |
| A failure for which no status is given | Any |
| A primitive with no bound in time | 15 s; one that has not come in 1.5 s counts as absent |
| A confirm delay that runs out | An end within 1 ms of it |
| A response that may not be granted | The indicated value, or a rejection by the provider |
| The start of a run, which no primitive marks | A DL-BUFFER-SENT up to 25 ms later, with lags that differ by twice the jitter at most |
| An optional feature or class | ~errors.ErrUnsupported~, which skips the case |

Most figures of the text at hand are lost. A case that rests on one of the
[project's readings](../type1.md#readings-of-the-standard) of them says so in its title.

## The checker

It watches every provider in every case, and fails the case with a reason that starts with "checker". The arrows of
Figure 15 are inferred from its labels and the prose.

| It requires | Clause |
|---|---|
| Each primitive at a DLCEP is one that its state allows, and none follows a release or a merger | 6.4.2.2 |
| A request in a state that does not allow it fails | 6.7.1.2.5, 6.7.3.2.6 |
| Each confirm ends one outstanding request of its service | 6.4.2, 7.4.1, 8.4.1 |
| Data is confirmed before a reset or release is signalled, and a reset before a release | 6.7.1.3, 6.7.3.3 |
| A primitive has the user's identifier, and a release before the response the provider's | 6.5.2.1.1, 6.6.2.1 |
| A reason is one of its originator's | 6.6.2.5, 6.7.3.2.4 |

## Names in management

The standard names no object, action or event, so a provider maps these to its own. All values are numbers. Only the event
~joined~ is needed outside the ~management/~ cases.

| Name | Is |
|---|---|
| ~joined~ | The event of a provider that is on the link and has DL-time. Every case waits for it |
| ~node_removed~ | The event, at some station, that the address in its detail has left |
| ~address~, ~frames_sent~ | The station's address, and a count of its frames |
| ~default_priority~ | 1 for TIME-AVAILABLE to 3 for URGENT |
| ~control_delay_ms~ | The default confirm delay of a connect; 0 is UNLIMITED |
| ~max_dlsdu~, ~max_objects~ | The limit on a DLC's size, and that on the number of stores and of addresses |
| ~reset_connections~, ~release_connections~ | The provider resets or releases every DLCEP |
| ~create_buffer~ | Makes a buffer of the size given, and returns its identifier |
| ~resign~ | Permitted only at the one station that schedules the link |

## Thirty core rules

| No. | Subject | Cases |
|---|---|---|
`

// coreRules are numbered from 1. Each is its subject, and then its cases.
var coreRules = [30][]string{
	{"Deleting what is bound", "store/delete-bound", "store/delete-connected"},
	{"Retentive, non-retentive and empty", "store/retentive", "store/non-retentive", "store/starts-empty"},
	{"One writer, one reader", "store/one-writer", "store/one-reader"},
	{
		"Table 5", "bind/basic", "bind/group", "bind/exchange-roles", "bind/who-connects", "bind/who-is-called",
		"bind/who-sends-unitdata", "bind/who-gets-unitdata", "exchange/wrong-role",
	},
	{"A put without data", "store/put-nothing", "store/put-nothing-at-dlcep"},
	{"What an unbind ends", "unbind/disconnects", "unbind/ends-unitdata", "store/delete-bound"},
	{"Sizes of unitdata", "unitdata/sizes", "unitdata/no-data"},
	{"Unitdata to a group", "unitdata/group", "unitdata/group-unconfirmed"},
	{"A full sending queue", "data/sending-queue", "unitdata/sending-queue"},
	{"An explicit receiving queue", "unitdata/receiving-queue", "data/receiving-queue"},
	{"A full receiving queue", "data/full-queue-discards", "data/full-queue-retains", "unitdata/full-queue"},
	{"No data before establishment", "connect/no-early-data"},
	{"Directions of negotiation", "qos/priority-falls", "qos/priority-never-rises", "qos/authentication", "qos/upgrades", "qos/no-other-change"},
	{"Negotiation of sizes", "qos/least-size", "publish/size"},
	{"Bindings that a DLC refuses", "qos/queue-to-buffer", "qos/reliable-buffer", "qos/non-retentive"},
	{"Merging", "publish/merge", "connect/collision"},
	{"Timeouts of connect and reset", "connect/timeout", "reset/timeout", "connect/unlimited"},
	{"The identifier in a release", "release/identifier"},
	{"Data at a sending buffer", "data/at-a-buffer"},
	{"Confirms before a reset or release", "reset/data-confirmed-first", "release/data-confirmed-first", "release/during-reset"},
	{"Delivery on a bad link", "delivery/classical", "delivery/ordered"},
	{"Reset marks", "reset/marks", "reset/unblocks"},
	{"Resets and releases of a multi-peer DLC", "publish/subscriber-resets", "publish/subscriber-leaves", "publish/reset"},
	{"Put and compel", "buffer/put-sends-nothing", "buffer/latest", "buffer/compelled"},
	{"EXPLICIT scheduling", "compel/one-request", "compel/one-unitdata", "compel/not-needed"},
	{"Sequencing inference", "buffer/duplicate", "buffer/loss", "buffer/no-inference"},
	{"The end of a time window", "timely/residence", "timely/update", "timely/synchronized", "timely/synchronizer-gone"},
	{"Time of production", "timely/production", "timely/no-production", "timely/relayed-production"},
	{"Exchanges", "exchange/highest-first", "exchange/least-priority", "exchange/null", "exchange/constrained"},
	{"Periodic sequences", "schedule/periodic", "schedule/subset", "schedule/appended"},
}

var clauses = []coverage.Clause{
	{Number: "4.3", Subject: "Common QoS, and its defaults"},
	{Number: "4.3.1", Subject: "Priority"},
	{Number: "4.3.2", Subject: "Maximum confirm delay", Gap: "Rounding at a provider whose resolution is coarser than 1 ms, and the order among the four delays."},
	{Number: "4.3.3", Subject: "Authentication", Gap: "The addresses in a DLPDU and where scheduling is done, which no primitive shows."},
	{Number: "4.3.4", Subject: "Scheduling policy"},
	{Number: "4.3.5", Subject: "Timeliness"},
	{Number: "5.4.1", Subject: "Create", Gap: "Insufficient resources, and the optional depths 0 and above 4."},
	{Number: "5.4.2", Subject: "Delete"},
	{Number: "5.4.3", Subject: "Bind"},
	{Number: "5.4.4", Subject: "Unbind", Gap: "Addresses that management has bound."},
	{Number: "5.4.5", Subject: "Put"},
	{Number: "5.4.6", Subject: "Get"},
	{Number: "6.1", Subject: "Facilities of connections"},
	{Number: "6.2.1", Subject: "DLCEP identification"},
	{Number: "6.2.2", Subject: "Model of a peer DLC"},
	{Number: "6.2.3", Subject: "Model of a multi-peer DLC"},
	{Number: "6.3.2.1", Subject: "DLCEP class"},
	{Number: "6.3.2.2", Subject: "Data delivery features", Gap: "DISORDERED on a multi-peer DLC, and ORDERED there under reordering."},
	{Number: "6.3.2.4", Subject: "Confirm delay of a DLC"},
	{Number: "6.3.2.6", Subject: "Residual activity", Gap: "Only its negotiation is checked: the frames are the protocol's."},
	{Number: "6.3.2.8", Subject: "Maximum DLSDU sizes"},
	{Number: "6.3.2.9", Subject: "Buffers and queues at a DLCEP"},
	{Number: "6.3.2.10", Subject: "Timeliness at a DLCEP"},
	{Number: "6.4.1", Subject: "Concepts", Gap: "DLCs that management pre-establishes, for which there is no primitive."},
	{Number: "6.4.2", Subject: "Sequence of primitives", Gap: "DL-GET-NEXT-SEQUENCE-NUMBER, which Table 12 lists and no subclause defines."},
	{Number: "6.5.2.1", Subject: "Identifiers"},
	{Number: "6.5.2.2", Subject: "Addresses"},
	{Number: "6.5.2.3", Subject: "Negotiation"},
	{Number: "6.5.2.4", Subject: "User data of a connect"},
	{Number: "6.5.3", Subject: "Establishment"},
	{Number: "6.6.1", Subject: "Release"},
	{Number: "6.6.2", Subject: "Its parameters"},
	{Number: "6.6.3", Subject: "Releasing a DLC", Gap: "A user's and the provider's release at the same time on a multi-peer DLC."},
	{Number: "6.6.4", Subject: "Rejection and abandonment"},
	{Number: "6.7.1", Subject: "Queue data transfer"},
	{Number: "6.7.2", Subject: "Buffer data transfer"},
	{Number: "6.7.3", Subject: "Reset", Gap: "A user's and the provider's reset at the same time on a multi-peer DLC."},
	{Number: "6.7.4", Subject: "Subscriber query"},
	{Number: "7.1", Subject: "Connectionless facilities"},
	{Number: "7.2.1", Subject: "Model of unitdata"},
	{Number: "7.2.2", Subject: "Model of an exchange"},
	{Number: "7.3.2", Subject: "Connectionless QoS"},
	{Number: "7.4", Subject: "Sequence of connectionless primitives"},
	{Number: "7.5.1", Subject: "Unitdata", Gap: "A fault in the responder, which a user cannot provoke."},
	{Number: "7.5.2", Subject: "Unitdata exchange", Gap: "Faults likewise, an unbind during an exchange, and the status for no reply data, which 7.5.2.2.4 contradicts."},
	{Number: "7.5.3", Subject: "Listener query"},
	{Number: "8.1", Subject: "Time classes and scheduling facilities"},
	{Number: "8.4", Subject: "Sequence of scheduling primitives"},
	{Number: "8.5.1", Subject: "DL-time", Gap: "Its uniqueness over 50 years, external references, and paths through bridges."},
	{Number: "8.5.2", Subject: "Compel"},
	{Number: "8.5.3", Subject: "Schedule sequence", Gap: "Contiguity, the DLSEP-address and the major cycle, which are the protocol's."},
	{Number: "8.5.4", Subject: "Cancel schedule", Gap: "A loss of schedule is accepted, and cannot be forced."},
	{Number: "8.5.5", Subject: "Subset sequence"},
	{Number: "9.2", Subject: "Management facilities"},
	{Number: "9.5", Subject: "Set"},
	{Number: "9.6", Subject: "Get"},
	{Number: "9.7", Subject: "Action", Gap: "An action that does not complete."},
	{Number: "9.8", Subject: "Event"},
}

func TestThePageOfClausesIsCurrent(t *testing.T) {
	cases := Suites("", Own)[0].Cases
	var text strings.Builder
	fmt.Fprintf(&text, intro, len(faults()))
	for i, core := range coreRules {
		for _, id := range core[1:] {
			assert.True(t, slices.ContainsFunc(cases, func(c conformance.Case) bool { return c.ID == id }), "there is no case %s", id)
		}
		fmt.Fprintf(&text, "| %d | %s | ~%s~ |\n", i+1, core[0], strings.Join(core[1:], "~, ~"))
	}
	coverage.Check(t, coverage.Page{
		Name: "type1", Title: "Type 1 conformance cases", Intro: strings.ReplaceAll(text.String(), "~", "`"), Clauses: clauses, Cases: cases,
	})
}
