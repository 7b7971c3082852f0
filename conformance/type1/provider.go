package type1

import (
	"net/netip"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	dl "github.com/fieldbus/fieldbus/type1"
)

// Implementation makes a provider, three times or more for each case. The link is a line
// with phl.Manchester framing, or one of datagrams on IP. The provider passes
// each indication and confirm to user, and each DLM-EVENT to manager, at any time.
//
// An error that matches errors.ErrUnsupported, from here or from the provider,
// skips the case.
type Implementation func(link phl.Info, setup Setup, user func(dl.Primitive), manager func(common.Event)) (Provider, error)

// Setup is what a provider is given at the start. Any of them may have to schedule the link.
type Setup struct {
	Address dl.Node
	// Group is the multicast address that all providers hear on a link of datagrams.
	Group netip.Addr
	// Extension is nil, except in the cases of bridges and paths, which first ask by [Extend].
	Extension *Extension
	// Clock is the reference of the station's own clock (8.5.1.2.1), and BasicDevice says that
	// it never schedules the link. Both are zero, except in cases that first ask by [Equip].
	Clock       dl.TimeSource
	BasicDevice bool
}

// Extension is a provider's place on an extended link (4.1.1).
type Extension struct {
	// Links are those that it is on: one, or a bridge's several.
	Links []dl.LinkNumber
	// Paths is 2 if each is redundant. Media has each path of each link, in that order.
	Paths int
	Media []phl.Info
	// Queue, unless zero, is the most DLSDUs of one priority that a bridge keeps for a link.
	Queue     int
	Republish []dl.Republication
}

// Provider is a data-link entity under test. The suite never calls it from within user or manager.
type Provider interface {
	phl.Entity
	// Request takes a request or response primitive. A refusal is an error that
	// matches the standard's status, and no confirm follows it. A request with an
	// ID may be refused by its confirm instead. Management refuses with
	// common.ErrUnknown, common.ErrInvalid or common.ErrState.
	Request(now phl.Time, r Request) (Output, error)
}

// Service names a request or response primitive.
type Service string

// The services, each with the fields of a [Request] that it reads and those of an [Output] that it sets.
const (
	Create          Service = "DL-CREATE request"                 // Create; Store
	Delete          Service = "DL-DELETE request"                 // Store
	Bind            Service = "DL-BIND request"                   // Bind; SAP
	Unbind          Service = "DL-UNBIND request"                 // SAP
	Put             Service = "DL-PUT request"                    // Store, Data, Timely
	Get             Service = "DL-GET request"                    // Store; Item
	Connect         Service = "DL-CONNECT request"                // Connect; CEP
	Invite          Service = "DL-CONNECT request of a publisher" // ID, CEP, To, Data
	ConnectResponse Service = "DL-CONNECT response"               // CEP, Response
	Disconnect      Service = "DL-DISCONNECT request"             // CEP, Reason, Data
	Data            Service = "DL-DATA request"                   // ID, CEP, Data
	Reset           Service = "DL-RESET request"                  // ID, CEP, Reason, Data
	ResetResponse   Service = "DL-RESET response"                 // CEP, Data
	SubscriberQuery Service = "DL-SUBSCRIBER-QUERY request"       // ID, CEP
	Unitdata        Service = "DL-UNITDATA request"               // ID, SAP, Unitdata
	ListenerQuery   Service = "DL-LISTENER-QUERY request"         // ID, To, Delay
	Time            Service = "DL-TIME request"                   // nothing; Time, Quality
	Compel          Service = "DL-COMPEL-SERVICE request"         // Action, Schedule
	Schedule        Service = "DL-SCHEDULE-SEQUENCE request"      // ID, Sequence; Schedule
	CancelSchedule  Service = "DL-CANCEL-SCHEDULE request"        // ID, Schedule
	Subset          Service = "DL-SUBSET-SEQUENCE request"        // ID, Schedule, Excluded
	ManagementSet   Service = "DLM-SET request"                   // Name, Value
	ManagementGet   Service = "DLM-GET request"                   // Name; Value
	ManagementAct   Service = "DLM-ACTION request"                // Name, Value; Value
	// Extend is no primitive. It succeeds if the implementation heeds [Setup.Extension].
	Extend Service = "extended link"
	// Equip is none either. It succeeds if the implementation heeds [Setup.Clock] and [Setup.BasicDevice].
	Equip Service = "choice of equipment"
)

// Request is a request or response primitive. Its Service says which fields are set.
type Request struct {
	Service Service
	// ID comes back in the confirm.
	ID common.RequestID

	Store    dl.StoreID
	SAP      dl.SAPID
	CEP      dl.CEPID
	Schedule dl.ScheduleID

	Create   dl.StoreConfig
	Bind     dl.SAPConfig
	Connect  dl.ConnectRequest
	Response dl.ConnectResponse
	Unitdata dl.Unitdata
	Action   dl.Action
	Sequence dl.Sequence
	Excluded dl.Subset

	To     dl.Address
	Delay  time.Duration
	Reason dl.Reason
	Data   []byte
	Timely bool

	// Name is that of a managed object or an action. The standard has none, so
	// docs/conformance/type1.md lists those that the suite uses.
	Name  string
	Value common.Value
}

// Output is the output parameters of a request. The suite copies its slices.
type Output struct {
	Store    dl.StoreID
	SAP      dl.SAPID
	CEP      dl.CEPID
	Schedule dl.ScheduleID
	Item     dl.Item
	Time     phl.Time
	Quality  dl.TimeQuality
	Value    common.Value
}
