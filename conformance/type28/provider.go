package type28

import (
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// Implementation makes one node under test, for a bus with ofdm.DefaultProfile or,
// in two cases, for a network of datagrams with ofdm.DatagramProfile.
// An error that matches errors.ErrUnsupported, from here or from a request, skips the case.
type Implementation func(link phl.Info, setup Setup, user User) (Provider, error)

// Provider is a data-link entity under test. The suite never calls it from within the [User].
type Provider interface {
	phl.Entity
	// Request leads to one confirm, which may come during the call. A refusal is a confirm, not an error.
	Request(now phl.Time, id common.RequestID, r Request) error
	// Respond is the response primitive of CLMDTRA and CLMDTRRNA.
	Respond(now phl.Time, r common.Response) error
	// View tells what the node knows.
	View(now phl.Time) View
}

// Preparer is a [Provider] whose user can identify its response data before any request comes.
// The cases that need this are skipped for other providers.
type Preparer interface {
	// Prepare has the node answer each later CLMDTRA and CLMDTRRNA with the data, without a
	// response primitive. With nil, it answers them and has no data.
	Prepare(now phl.Time, data []byte) error
}

// Adopter is a [Provider] whose user can have other habits than to take and serve everything at once.
// The cases that need this are skipped for other providers.
type Adopter interface {
	// Adopt gives the user the habits, an empty queue and no identified data. A later Prepare keeps the habits.
	Adopt(now phl.Time, h Habits) error
	// Take passes up to so many waiting data indications to the [User], oldest first.
	Take(now phl.Time, count int)
}

// Habits are those of a DLS-user. The zero value is the user at power on.
type Habits struct {
	// Places, unless zero, is the depth of a queue in which data indications wait until they are taken.
	Places int
	// Lifetime, unless zero, is how long identified data meets the indication condition (4.3.4.1).
	Lifetime time.Duration
	Serves   Serving
}

// Serving says which requests a user answers.
type Serving uint8

// The choices.
const (
	AllRequests Serving = iota
	OnlyCLMDTRA
	NoRequests
)

// User takes the primitives that a provider issues, and keeps their data.
type User struct {
	Confirm  func(common.RequestID, Confirm)
	Indicate func(Indication)
	Event    func(Event)
}

// Setup is a node at power on. Node 1 is the management node, and any other a
// terminal node, which joins without being asked.
type Setup struct {
	// Node is zero if the management node is to give the address.
	Node  frame.NodeID
	MAC   frame.MAC
	Needs frame.Needs
	// Precision is that of the node's clock, in ns.
	Precision uint8
	// Unresponsive has updates confirmed whatever becomes of them (5.3.7.1).
	Unresponsive bool
	// NoUser leaves the node without a DLS-user to take data.
	NoUser bool
	// Defect makes the node a bad peer, for the statuses that only such a one causes.
	Defect Defect
	// Seed differs for each start of a node.
	Seed uint64
}

// Defect is what a node does wrong on purpose.
type Defect uint8

// The defects.
const (
	NoDefect Defect = iota
	// AlienStatus answers with a status that is in no table.
	AlienStatus
	// MalformedConfig sends Config requests that are cut short.
	MalformedConfig
)

// View is a node's state.
type View struct {
	Node       frame.NodeID
	Parameters frame.Parameters
	// Members are the nodes on the network, or none if this one is not.
	Members frame.NodeSet
	// Channels are the resources of which it is an end or, on the management node, all.
	Channels []frame.Channel
	// Announcement is the latest that it has heard.
	Announcement frame.Announcement
	// Time is its reading of the management node's clock, or phl.Never.
	Time phl.Time
}

// Confirm is any confirm primitive. Besides the status, it has what its request brings about.
type Confirm struct {
	Status Status
	// Data is the response of CLMDTRA or CLMDTRRNA, and Value the result of [Read].
	Data      []byte
	Value     uint32
	Delay     frame.Measurement
	Time      frame.TimeInfo
	Node      frame.NodeInfo
	Diagnosis frame.Diagnosis
	Channel   frame.Channel
	// Priority is that of a connectionless service, and Parameters the CfgParamDesc of a
	// [Config] for one node. Each is checked unless it is nil.
	Priority   *frame.Priority
	Parameters *frame.Parameters
}

// String names the status.
func (c Confirm) String() string { return c.Status.String() }

// Indication is that of a data service.
type Indication struct {
	Data
	From frame.NodeID
	// ID is the Ack_ID or Req_ID.
	ID frame.MessageID
	// Ticket is for the response, if one is due.
	Ticket common.Ticket
}

// Event is the indication of a clock or management service.
type Event struct {
	Kind EventKind
	// Peer is the node that caused it, where the kind names one.
	Peer  frame.NodeID
	Value int64
}

// EventKind tells the service of an [Event].
type EventKind string

// The kinds. Each comment gives the Peer and the Value.
const (
	Measured     EventKind = "measured"      // the requester, Sequence
	Synchronized EventKind = "synchronized"  // the requester, none
	Interrupted  EventKind = "interrupted"   // none, IntType
	Configured   EventKind = "configured"    // the requester, CfgType
	Queried      EventKind = "queried"       // the requester, none
	StatesHeard  EventKind = "states heard"  // none, the number of members
	AccessFailed EventKind = "access failed" // none, the Status
	Diagnosed    EventKind = "diagnosed"     // the requester, Command
	Alarmed      EventKind = "alarmed"       // the abnormal node, ErrCode
	Announced    EventKind = "announced"     // the management node, none
	Established  EventKind = "established"   // none, Channel_ID
	Updated      EventKind = "updated"       // none, Channel_ID
	Released     EventKind = "released"      // none, Channel_ID
)

// The optional kinds, each of which gives one more parameter of the event before it.
const (
	InterruptStatus EventKind = "told an interrupt's status" // none, the Status
	TimeHeard       EventKind = "told a time"                // the requester of a synchronisation, TimeInfo in ns
	PrecisionHeard  EventKind = "told a precision"           // the same, Precision
)
