package type4

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// Implementation makes the station under test, anew for each case. A link has
// phl.AddressBit framing, or is one of datagrams on IP. The station passes each
// indication to user, at any time.
//
// With two links the station is a gateway, whose ports 1 and 2 both have the
// setup. It takes the port to leave by from the front of the destination route,
// and puts the port of arrival in front of the source route. Its user's requests
// and its variables are those of port 1.
//
// Only a station that declares a [Scope] is given a link that is not Exact, one
// whose Tuner is nil or fails, or a setup that is out of range.
//
// An error that matches errors.ErrUnsupported, from here or from the station,
// skips the case.
type Implementation func(links []phl.Info, setup Setup, user func(Indication)) (Station, error)

// Station is a data-link entity under test. The suite never calls it from within user.
type Station interface {
	phl.Entity
	// Request is the DL-UNITDATA request (4.4.1). It may report a rejection by
	// an error, in place of an indication.
	Request(now phl.Time, r Request) error
	// Respond is the DL-UNITDATA response (4.4.2).
	Respond(now phl.Time, destination Route)
	// Get reads a variable, and Set changes it or refuses to.
	Get(v Variable) (int64, error)
	Set(now phl.Time, v Variable, value int64) error
}

// Address is a node address, or any other element of a route: 0 to 127.
type Address uint8

// Route is a Destination or Source DL-route.
type Route []Address

// Setup is the variables of 4.7 at the start. V(BR) is the link's rate, and
// V(DMRT) has its default.
type Setup struct {
	// Address is V(NA), and Masters V(NDLE).
	Address, Masters Address
	// Normal is V(DC).
	Normal bool
	// Retries is V(PNR).
	Retries int
	// AckConfirmed is V(ACPDU), and AckUnconfirmed V(AUPDU).
	AckConfirmed, AckUnconfirmed bool
	// Check is V(FCM).
	Check      Check
	FullDuplex bool
	// Nets is the IPNetTable, on IP. Its first entry is the station's own net.
	Nets []Net
	// Forward makes a node on IP the Router that other nodes' tables name.
	Forward bool
	// Unattended says that no user is to be attached to take indications.
	Unattended bool

	// An Implementation sees the rest in its link.

	// buffered says that a driver hands over each character at its end, and has no carrier sense.
	buffered bool
	// tuner, if set, says why the PhE keeps its rate.
	tuner fixedRate
}

// Check is a frame check method (4.2.2).
type Check string

// The methods.
const (
	NormalCheck  Check = "normal"
	ReducedCheck Check = "reduced"
	NoCheck      Check = "none"
)

// Net is an entry of the IPNetTable.
type Net struct {
	ID Address
	// Base stands for node 0. In an IP range net, node N is N hosts further.
	Base phl.Addr
	// UDPRange puts node N so many ports further instead.
	UDPRange bool
	// Router, in place of Base, is the node of the own net that leads to this one.
	Router Address
	// HostBits is the width of the host number in an IP range net. Zero selects 8.
	HostBits uint8
}

// Variable is the standard's name of a variable or counter. A truth value is 0 or 1.
type Variable string

// The variables of 4.7 that hold a number.
const (
	AckConfirmed   Variable = "V(ACPDU)"
	AckUnconfirmed Variable = "V(AUPDU)"
	NodeAddress    Variable = "V(NA)"
	Masters        Variable = "V(NDLE)"
	Retries        Variable = "V(PNR)"
	NormalClass    Variable = "V(DC)"
	BitRate        Variable = "V(BR)"   // in bit/s
	MaxDelay       Variable = "V(MID)"  // in µs
	RetryTime      Variable = "V(DMRT)" // in ms
	AccessCounter  Variable = "C(LAC)"
	IdleCounter    Variable = "C(LIC)"
)

// Stretch is this project's own variable: how many bits count as one period in
// the idle times, 1 at the start. By having it, a station declares that it runs
// without hard real time, and may be advanced after its deadline. For any other,
// the cases that stretch the line or hold the station up are skipped.
const Stretch Variable = "stretch"

// The variables by which a station tells what it is to be held to. They are this
// project's own, and are only read. Without one, the cases that need it are skipped.
const (
	// Scope is 1 for a station that knows [Setup.Forward], [Setup.Unattended] and
	// [Net.HostBits], and refuses a start that it cannot keep. It is 2 if the
	// station also has IP, and can change each variable of 4.7 but V(MID).
	Scope Variable = "scope"
	// Reaction is the most bit periods that a station with a Scope takes to act "immediately".
	Reaction Variable = "reaction"
)

// Unit is what requests, indications and DLPDUs have in common.
type Unit struct {
	// Towards the user, Destination lacks the station's own address; from the
	// user, Source does. On IP the net goes with the address.
	Destination, Source Route
	// Control is the Control-status.
	Control byte
	// Info is the user's two bits of the Data-field-format, 0 to 3.
	Info uint8
	Data []byte
}

// Request is the parameters of a request primitive.
type Request struct {
	Unit
	Priority uint8
	// RetryTime is the Maximum retry time. Zero selects V(DMRT).
	RetryTime time.Duration
}

// Indication is what a station tells its user (4.4.4). The suite copies its slices.
type Indication struct {
	Unit
	// Confirm says that the sender wants a response.
	Confirm bool
	// Failed says that Control holds a locally detected error, whose codes are not in this standard.
	Failed bool
}
