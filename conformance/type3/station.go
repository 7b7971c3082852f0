package type3

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// Implementation makes the station under test, anew for each case. The link's
// framing selects the transmission: phl.Manchester is synchronous. The station
// passes each confirm, indication and event to user, at any time.
//
// An error that matches errors.ErrUnsupported skips the case.
type Implementation func(link phl.Info, setup Setup, user func(Primitive)) (Station, error)

// Station is a data-link entity under test.
type Station interface {
	phl.Entity
	// Request leads to one [Confirm], now or later; a refusal is a confirm too.
	// For a service or variable that the station lacks it returns an error that
	// matches errors.ErrUnsupported, which skips the case.
	Request(now phl.Time, r Request) error
}

// Address is a station address, 0 to 126, or 127 for all.
type Address uint8

// Setup is the operating parameters (Table 5) and the activated access points.
// TSDI and TTD are zero.
type Setup struct {
	Address Address
	Master  bool
	// Segment is the region or segment address. Zero is none.
	Segment uint8

	SlotTime, MinTSDR, MaxTSDR, QuietTime, SetupTime, TargetRotation phl.BitTimes
	GapFactor, Retries                                               int
	HighestAddress                                                   Address

	// Ident is the vendor, the controller, and the hardware and software releases.
	Ident [4]string
	SAPs  []AccessPoint

	// ClockInterval is TCSI. If it is not zero, the access point CS is activated.
	ClockInterval phl.BitTimes
	// TimeMaster has the station send the time by itself, as in Figure 40.
	TimeMaster bool

	// IsochronousMode is 0 to 3, as in Table A.2. Only the cycle's master has a Cycle, TCT.
	IsochronousMode uint8
	Cycle, MaxShift phl.BitTimes
	// Synch is SYNCHT, the data of the SYNCH frame.
	Synch []byte

	// The rest is zero, except for a station that has the variable latency.

	// Buffered says that the station gets its octets from a driver: in pieces of up to five,
	// at most a character late, and without the times on the line. Its link is not Exact.
	Buffered bool
	// Latency is the lateness that the station is to allow for. With it, or if
	// it is Buffered, it need not enforce the idle times of others.
	Latency phl.BitTimes
}

// AccessPoint is an activated DLSAP.
type AccessPoint struct {
	SAP common.SAP
	// Services are those that it responds to. With [MSRD] it is a publisher,
	// and with [DXM] a subscriber.
	Services []Service
	// Only, if not zero, is the one master that may use it.
	Only Address
	// MaxData, if not zero, is the most user data that it takes.
	MaxData int
	// OneBuffer gives it room for one indication, and as a subscriber for one
	// published reply. Its user frees them only on [Free].
	OneBuffer bool

	// The rest is zero, except in [Activate].

	// Initiates are the services that its user may request. Nil is all.
	Initiates []Service
	// SendLow and SendHigh, if not zero, are the most user data in its requests and replies.
	SendLow, SendHigh int
	// DataOnly selects the indication mode DATA, in place of ALL.
	DataOnly bool
}

// Service names a DL or DLM service.
type Service string

// The services.
const (
	SDA         Service = "SDA"
	SDN         Service = "SDN"
	SRD         Service = "SRD"
	MSRD        Service = "MSRD"
	DXM         Service = "DXM"          // indicates the reply to another station's MSRD
	ReplyUpdate Service = "REPLY-UPDATE" // stores Data at the local SSAP
	TimeEvent   Service = "TIME-EVENT"
	ClockValue  Service = "CLOCK-VALUE"
	Ident       Service = "IDENT" // the confirm's Data is as in Figure 23
	Reset       Service = "RESET"
	GetValue    Service = "GET-VALUE"
	SetValue    Service = "SET-VALUE"
	Deactivate  Service = "DEACTIVATE" // closes the local SSAP
	// Activate opens Point. Only a station that has it is sent a request's Segment
	// or Reference, and must give an indication's To, Segment, Reference and update status.
	Activate  Service = "ACTIVATE"
	SetAccess Service = "SET-ACCESS" // activates Point again, with the indication mode UNCHANGED
	SAPStatus Service = "SAP-STATUS" // of the local SSAP; the confirm's value is its one master, or 127
	Free      Service = "FREE"       // frees the oldest buffer in use at the local SSAP
	// ActivateCS and DeactivateCS open and close the access point CS.
	ActivateCS   Service = "ACTIVATE-CS"
	DeactivateCS Service = "DEACTIVATE-CS"
)

// statusService asks for a station's FDL status, on behalf of the user.
const statusService Service = "STATUS"

// Variable is the lower-case name of a DL-variable. The cases use ts, data_rate
// (in bit/s), tsl, min_tsdr, max_tsdr, tqui, tset, ttr, g, hsa, max_retry_limit,
// tcsi, tct, max_tsh, isochronous_mode, in_ring_desired and medium_redundancy (0
// or 1), trr, lms and gapl (the addresses in use), the counters of 5.5.5.1.2 and
// cycle_violation_count. The values of hw_release, sw_release and syncht are Data.
// A station that knows [Setup.Buffered] and [Setup.Latency] says so by having the variable latency.
// docs/conformance/type3.md describes three more: variant, reply and withdrawn.
type Variable string

// Request is a request primitive. Fields that its service lacks are zero.
type Request struct {
	// ID comes back in the confirm.
	ID      common.RequestID
	Service Service
	// To is the remote station, also of a counter that is kept for each.
	To         Address
	DSAP, SSAP common.SAP
	High       bool
	Data       []byte
	// Single has a stored reply sent only once.
	Single   bool
	Variable Variable
	Value    int64
	// Segment is the remote station's. Zero is none.
	Segment uint8
	// Reference names a stored reply.
	Reference common.Reference
	Point     AccessPoint
}

// Kind tells the primitives that a station issues apart.
type Kind string

// The kinds.
const (
	Confirm    Kind = "confirm"
	Indication Kind = "indication"
	Event      Kind = "event"
)

// Status is the standard's name of a result: "OK", "RS", "NA".
type Status string

// Primitive is what a station tells its user. The suite copies its slices.
type Primitive struct {
	Kind Kind
	// ID is that of the request that is confirmed.
	ID common.RequestID
	// Service, From, DSAP, SSAP and High describe an indication.
	Service    Service
	From       Address
	DSAP, SSAP common.SAP
	High       bool
	// Status is that of a confirm or of a clock value's indication. In the
	// indication of an SRD or MSRD it is the update status: NO, DL or DH.
	Status Status
	Data   []byte
	// Values are what [GetValue] read.
	Values []int64
	// Delay is the send delay of a time event, or the receive delay of a clock value.
	Delay phl.BitTimes
	// Event is the standard's name in lower case: "time_out", "synch_delay".
	Event common.EventName
	// To is an indication's destination, Segment its source's, and Reference that of the reply which it took.
	To        Address
	Segment   uint8
	Reference common.Reference
}
