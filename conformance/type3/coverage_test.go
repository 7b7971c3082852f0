package type3

import (
	"slices"
	"strings"
	"testing"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/coverage"
)

const intro = `
The suite reads IEC 61158-4-3:2019, clauses 4 to 8. [conformance.md](../conformance.md) tells how to run it.

Each case is listed once. It runs in asynchronous transmission and, with ` + "`sync/`" + ` before its id, in synchronous
transmission, where it checks the parallel clause. The exceptions are the cases of ` + "`character/`" + `, which are only
asynchronous, and those listed with ` + "`sync/`" + `. Headings and overviews that state no rule are left out.

The cases of A.4 and A.5 are rules that only the state tables give. Where the text says two things, the suite reads it so:

| Clause | What passes | Why |
|---|---|---|
| 4.1 | The polynomial 0x1DCF, over the whole frame | Equation 4 lacks x^7, and does not leave Table 1's residue |
| 5.3.2.3 | Three offers of the token | 8.2.12 suggests two; Table A.15 has three |
| 5.5.5.1.1 | SV or DS for a time event that is overdue | The clause has SV, and row 131 of Table A.9 DS |
| 5.6.2 | TPTG or TID1 between synchronous frames, in a period | Equations 59 and 60 count the first, and equation 42 asks for the second |
| 6.4.1 | Silence, RS or UE for a reserved function code | The clause does not say |
| 6.4.2 | A token or a request to another station releases the kept reply | Table 4 only allows it; Table A.15 does it, and takes precedence |
| 7.1.1 | SC, or a frame with OK, for an SDA | The clause has only SC, and Table 3 both |
| 8.2.4 | "Not ready" or silence from a listening master | The clause has the first, and row 17 of Table A.15 the second |
| 8.3.3 | OK for a good clock value, within twice TCSI | Figure 41; row 206 of Table A.9 has SV |
`

const (
	bitLevel = "The tester works on octets. The order, sampling and length of bits are the physical layer's, and need an oscilloscope."
	someRows = "Informs the cases, but the rows are not tested one by one."
)

// timeClauses are the subclauses of 5.5.3, which 5.5.4 repeats.
var timeClauses = []coverage.Clause{
	{Number: "1", Subject: "Synchronization time"},
	{Number: "2", Subject: "Synchronization interval"},
	{Number: "3", Subject: "Station delay"},
	{Number: "4", Subject: "Quiet time"},
	{Number: "5", Subject: "Ready time"},
	{Number: "6", Subject: "Safety margin"},
	{Number: "7", Subject: "Idle time"},
	{Number: "8", Subject: "Transmission delay", Gap: "The line has no delay: only a response that is as late as a long line would make it is tried."},
	{Number: "9", Subject: "Slot time"},
	{Number: "10", Subject: "Time-out"},
	{Number: "11", Subject: "GAP update time"},
	{Number: "12.1", Subject: "Isochronous cycle time"},
	{Number: "12.2", Subject: "SYNCH time"},
	{Number: "12.3", Subject: "ASP time"},
	{Number: "12.4", Subject: "Real cycle time"},
	{Number: "12.5", Subject: "Spare time"},
	{Number: "12.6", Subject: "Passive spare time", Gap: "The lower bound is not checked, since a cycle may have less spare time than that."},
	{Number: "12.7", Subject: "Time shift"},
	{Number: "13", Subject: "Send delay"},
	{Number: "14", Subject: "Receive delay"},
	{Number: "15", Subject: "Clock interval"},
}

func under(section, transmission string, clauses []coverage.Clause) []coverage.Clause {
	clauses = slices.Clone(clauses)
	for i := range clauses {
		clauses[i].Number = section + clauses[i].Number
		clauses[i].Subject += ", " + transmission
	}
	return clauses
}

var periodClauses = []coverage.Clause{
	{Number: "1", Subject: "Token transfer period"},
	{Number: "2", Subject: "Message transfer period"},
	{Number: "3", Subject: "System reaction time", Gap: "Equations 55 and 56 size a network, and bind no station."},
	{Number: "4", Subject: "Isochronous cycle"},
}

func both(number, subject string) []coverage.Clause {
	return []coverage.Clause{{Number: number + ".1", Subject: subject + ", asynchronous"}, {Number: number + ".2", Subject: subject + ", synchronous"}}
}

func clauses() []coverage.Clause {
	const counterGap = "No counter is driven to its maximum."
	return slices.Concat(
		[]coverage.Clause{
			{Number: "4.1.1", Subject: "Frame check sequence"},
			{Number: "4.1.2", Subject: "FCS at the sender"},
			{Number: "4.1.3", Subject: "FCS at the receiver"},
			{Number: "5.2", Subject: "Medium access and its errors"},
			{Number: "5.3.1", Subject: "Transmission procedures"},
			{Number: "5.3.2.1", Subject: "Token circulation"},
			{Number: "5.3.2.2", Subject: "Token reception"},
			{Number: "5.3.2.3", Subject: "Token transmission"},
			{Number: "5.3.2.4", Subject: "Adding and removing stations"},
			{Number: "5.3.2.5", Subject: "Initializing the ring"},
			{Number: "5.3.2.6", Subject: "Token rotation time"},
			{Number: "5.3.2.7", Subject: "Priorities"},
			{Number: "5.3.3", Subject: "Send and request"},
			{Number: "5.4.1", Subject: "Physical service, asynchronous", Gap: bitLevel},
			{Number: "5.4.2.2", Subject: "Physical primitives, synchronous", Gap: "No operating parameter gives the overhead that the physical layer's is compared with."},
			{Number: "5.4.2.3", Subject: "Physical characteristics", Gap: "A duty of the physical layer. The station is told one rate and one overhead."},
			{Number: "5.4.2.4", Subject: "Physical transmission, synchronous"},
			{Number: "5.4.2.5", Subject: "Physical reception, synchronous", Gap: "The report of an incomplete reception to management has no name, and is not checked."},
			{Number: "5.5.2", Subject: "Bit time", Gap: "A definition. The simulated lines run at 500 and 31.25 kbit/s only."},
		},
		under("5.5.3.", "asynchronous", timeClauses),
		under("5.5.4.", "synchronous", timeClauses),
		[]coverage.Clause{
			{Number: "5.5.5.1.1", Subject: "Timers, asynchronous"},
			{Number: "5.5.5.1.2", Subject: "Counters, asynchronous", Gap: counterGap},
			{Number: "5.5.5.2.1", Subject: "Timers, synchronous"},
			{Number: "5.5.5.2.2", Subject: "Counters, synchronous", Gap: counterGap},
		},
		under("5.6.1.", "asynchronous", periodClauses),
		under("5.6.2.", "synchronous", periodClauses),
		[]coverage.Clause{
			{Number: "6.1.1.1", Subject: "UART character", Gap: bitLevel},
			{Number: "6.1.1.2", Subject: "Start, parity and stop bits"},
			{Number: "6.1.1.3", Subject: "Bit synchronizing", Gap: "Sampling and the tolerance of the rate need an oscilloscope."},
			{Number: "6.1.2", Subject: "Octet, synchronous", Gap: "The figure with the bit order is lost from the text at hand. The FCS is computed high bit first."},
			{Number: "6.2", Subject: "Length octet"},
			{Number: "6.3.1", Subject: "Station addresses"},
			{Number: "6.3.2", Subject: "Address extension"},
			{Number: "6.3.3", Subject: "Address check"},
			{Number: "6.3.4", Subject: "Access points"},
			{Number: "6.4.1", Subject: "Control octet", Gap: "Code 15 has no defined reply. A responder cannot be made to send UE."},
			{Number: "6.4.2", Subject: "Frame count bit"},
		},
		both("6.5", "Frame check"),
		[]coverage.Clause{{Number: "6.6.1", Subject: "Data unit"}, {Number: "6.6.2", Subject: "Ident data"}},
		both("6.7", "Error control"),
		both("7.1", "Fixed length without data"),
		both("7.2", "Fixed length with data"),
		both("7.3", "Variable length"),
		both("7.4", "Token"),
		[]coverage.Clause{
			{Number: "7.5", Subject: "ASP"},
			{Number: "7.6", Subject: "SYNCH"},
			{Number: "7.7", Subject: "Time event"},
			{Number: "7.8", Subject: "Clock value"},
		},
		both("7.9", "Permitted sequences"),
		[]coverage.Clause{
			{Number: "8.1", Subject: "Initialization", Gap: "A station is made with all its parameters, so the wait for them is not seen. Redundant media have no procedure."},
			{Number: "8.2.1", Subject: "States"},
			{Number: "8.2.2", Subject: "Offline"},
			{Number: "8.2.3", Subject: "Passive_Idle"},
			{Number: "8.2.4", Subject: "Listen_Token"},
			{Number: "8.2.5", Subject: "Active_Idle", Gap: "The number of inconsistent tokens that restarts listening is not given."},
			{Number: "8.2.6", Subject: "Claim_Token"},
			{Number: "8.2.7", Subject: "Wait_TCT", Gap: "Modes 0 and 3 with a cycle time are not tried: the rows of Table A.15 contradict each other."},
			{Number: "8.2.8", Subject: "Use_Token"},
			{Number: "8.2.9", Subject: "Await_Data_Response"},
			{Number: "8.2.10", Subject: "Check_Access_Time"},
			{Number: "8.2.11", Subject: "Pass_Token"},
			{Number: "8.2.12", Subject: "Check_Token_Pass"},
			{Number: "8.2.13", Subject: "Await_Status_Response"},
			{Number: "8.3.1", Subject: "Clock synchronization"},
			{Number: "8.3.2", Subject: "Time master"},
			{Number: "8.3.3", Subject: "Time receiver", Gap: "The layout of a clock value is not given, so neither its match with the last nor the clock's adjustment is checked."},
			{Number: "A.4", Subject: "Services and management", Gap: someRows + " The status of an access point and the indication modes have no case."},
			{Number: "A.5", Subject: "Medium access", Gap: someRows},
		},
	)
}

// distinctCases lists each rule once, with its clauses in both transmissions.
func distinctCases() []conformance.Case {
	suites := Suites("", Own)
	cases := suites[0].Cases
	for _, c := range suites[1].Cases {
		i := slices.IndexFunc(cases, func(twin conformance.Case) bool { return twin.ID == strings.TrimPrefix(c.ID, "sync/") })
		if i < 0 {
			cases = append(cases, c)
		} else {
			cases[i].Also = slices.Concat(cases[i].Also, []string{c.Clause}, c.Also)
		}
	}
	return cases
}

func TestThePageOfClausesIsCurrent(t *testing.T) {
	coverage.Check(t, coverage.Page{Name: "type3", Title: "Type 3 conformance cases", Intro: intro, Clauses: clauses(), Cases: distinctCases()})
}
