package type17

import (
	"net/netip"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// Implementation makes one end node under test. It calls connect once. An error
// that matches errors.ErrUnsupported skips the case, as the status [Unsupported] does.
type Implementation func(connect Connect, setup Setup, user User) (Provider, error)

// Connect joins the node to the primary network and any secondary, where it
// hears the multicast addresses that groups gives. It returns their links.
type Connect func(groups func(phl.Link) []netip.AddrPort) []phl.Info

// Provider is a data-link entity under test. The suite never calls it from within the [User].
type Provider interface {
	phl.Entity
	// Create, Delete, Bind and Unbind are the requests of 5.5 to 5.8.
	Create(q Queue) (QueueID, Status)
	Delete(q QueueID) Status
	Bind(now phl.Time, b Binding) (SAPID, Status)
	Unbind(now phl.Time, sap SAPID) Status
	// Unitdata is the request of 6.7. Its confirm may come during the call.
	Unitdata(now phl.Time, id common.RequestID, from SAPID, to Address, data []byte)
	// Take removes the oldest indication from an access point's receiving queue.
	Take(sap SAPID) (Indication, bool)
	// Set, Get and Act are the requests of 7.5 to 7.7. The station qualifies [Locate].
	Set(now phl.Time, o Object, value int64) Status
	Get(o Object) (int64, Status)
	Act(now phl.Time, a Action, station uint8) Status
}

// User takes the primitives that a provider issues.
type User struct {
	Confirm func(common.RequestID, Status)
	Event   func(Event)
}

// Setup is what DL-management has configured at the start.
type Setup struct {
	Domain, Station uint8
	// Side is 1 or 2 for the end nodes of a redundant station, and otherwise 0.
	Side uint8
	// TimeMaster makes the node's clock the network's. Macro cycles start at its multiples of MacroCycle.
	TimeMaster bool
	MacroCycle time.Duration
	// Key is nil without authentication. Level is the default.
	Key   []byte
	Level Level
	// Seed differs for each start of a node.
	Seed uint64
	// DrawSeed asks a provider that can do so to leave Seed aside, and tell its starts apart as it does in the field.
	DrawSeed bool
}

// QueueID is the DL-identifier of a queue.
type QueueID uint64

// SAPID is the DL-identifier of a DLSAP-address.
type SAPID uint64

// Queue is the input of DL-CREATE (Table 2).
type Queue struct {
	UserID         string
	MaxSize, Depth int
}

// Binding is the input of DL-BIND (Table 4).
type Binding struct {
	SAP                uint16
	UserID             string
	Sending, Receiving QueueID
	Service            Service
	// Group, unless zero, is the one that the access point belongs to.
	Group uint16
	QoS   QoS
}

// QoS is the attributes of 6.4. Zero leaves one unspecified.
type QoS struct {
	Priority                  Priority
	ConfirmDelay              time.Duration
	Level                     Level
	MaxResidualErrorRate      float64
	WindowStart, WindowLength time.Duration
}

// Unlimited is the confirm delay UNLIMITED (6.4.3).
const Unlimited time.Duration = -1

// Service is a service subtype (5.7.2.5).
type Service string

// The subtypes.
const (
	UUS Service = "UUS"
	AUS Service = "AUS"
	ASS Service = "ASS"
	MUS Service = "MUS"
	MSS Service = "MSS"
)

// Priority is a DLL priority (6.4.2).
type Priority uint8

// The priorities, lowest first.
const (
	TimeAvailable Priority = iota + 1
	Normal
	High
	Urgent
)

// Level is an authentication level (6.4.4).
type Level uint8

// The levels.
const (
	NoAuthentication Level = iota + 1
	Code64
	Code128
	Code256
)

// Address is an access point of a station or, if Group is not zero, of that group's members.
type Address struct {
	Domain, Station uint8
	Group, SAP      uint16
}

// Indication is the DL-UNITDATA indication (Table 8).
type Indication struct {
	SAPUserID, QueueUserID string
	Calling                Address
	Data                   []byte
}

// Object is a managed object. The standard names none, so a provider maps
// these to its own, and takes any other for an identifier that it does not know.
type Object string

// The objects.
const (
	// DefaultConfirmDelay is in milliseconds, and DefaultPriority a [Priority].
	DefaultConfirmDelay Object = "default confirm delay"
	DefaultPriority     Object = "default priority"
	// Retransmissions is the specified number of 6.3.4.
	Retransmissions Object = "retransmissions"
	// Delivered counts the DLSDUs that have been put into receiving queues.
	Delivered Object = "delivered"
)

// The objects that a provider need not know. Times are in microseconds.
const (
	defaultWindowStart  Object = "default window start"
	defaultWindowLength Object = "default window length"
	// heartbeat is the period of a station's announcements, and credit the number of DLSDUs that may await acknowledgement.
	heartbeat Object = "heartbeat"
	credit    Object = "credit"
)

// Action is an action of management, mapped as an [Object] is.
type Action string

// The actions.
const (
	// Reset ends all transfers, and keeps the bindings.
	Reset Action = "reset"
	// SwitchOver has the active node of a redundant station yield to the other.
	SwitchOver Action = "switch over"
	// Locate succeeds if a station of the node's domain can be reached.
	Locate Action = "locate"
)

// Event is a DLM-EVENT. A provider reports these, and keeps its others to itself.
type Event string

// The events.
const (
	LinkDown Event = "link down"
	LinkUp   Event = "link up"
	// LossDetected is at a receiver of MSS, and GivenUp at a sender of ASS.
	LossDetected Event = "loss detected"
	GivenUp      Event = "sequence given up"
)
