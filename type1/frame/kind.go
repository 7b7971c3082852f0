package frame

// Kind is the type of a frame.
type Kind uint8

// The kinds. The first six are medium access.
const (
	Token      Kind = iota + 1 // lends the medium for unscheduled frames
	Run                        // lends it for a reserved slot
	Return                     // gives it back
	Invite                     // asks stations that are not on the live list to speak
	Join                       // answers an Invite
	Clock                      // distributes DL-time and the live list
	Reserve                    // asks the scheduler for a slot
	Grant                      // answers Reserve, or shows a slot to the link masters
	Release                    // gives a slot up, or takes it away
	Unitdata                   // a connectionless DLSDU
	Exchange                   // the first half of a unitdata exchange
	Reply                      // the answer to a frame that asks for one
	Query                      // asks for a listener or subscriber
	Present                    // answers a Query
	Connect                    // asks for a connection
	Accept                     // agrees to it
	Disconnect                 // ends or refuses it
	Reset                      // starts a new epoch
	Probe                      // asks whether a DLCEP still exists
	Compel                     // has a DLCEP send
	Data                       // a segment of a connection's DLSDU, or only its sender's position
	Receipt                    // tells a peer which segments are held
	Missing                    // tells a publisher the same
	Relay                      // carries a frame of another link, or for one
	Beacon                     // shows a bridge's routes and DL-time
	Claim                      // shows a bridge's part in a republication that it shares
	Trace                      // follows a republished buffer back towards its publisher
	kinds
)

// fields is a set of fields, in their order on the wire.
type fields uint32

const (
	hasSerial fields = 1 << iota
	hasFrom
	hasTo
	hasTag
	hasPeer
	hasEpoch
	hasSeq
	hasPart
	hasMask
	hasCode
	hasReason
	hasRoom
	hasTurn
	hasRange
	hasTime
	hasOrigin
	hasTerms
	hasSlot
	hasWindow
	hasWay
	hasBeacon
	hasClaim
	hasAmong

	addressed = hasSerial | hasFrom | hasTo
	linked    = hasSerial | hasTag | hasPeer
	placed    = hasEpoch | hasSeq
)

var fieldSizes = [...]int{4, 2, 2, 4, 4, 1, 4, 1, 4, 1, 1, 3, 5, 2, StampSize, 1, termsSize, 30, 16, 9, 11, 5, listSize}

const (
	headerSize = 4
	checkSize  = 2
	listSize   = len(LiveList{})
	// StampSize is what the time of production adds to a Data frame.
	StampSize = 8
	// MaxUserData is the most user data in a Connect, Accept or Disconnect.
	MaxUserData = 128
	// byPriority marks a kind whose data is limited by the frame's priority.
	byPriority = -1
)

type layout struct {
	name    string
	fields  fields
	flags   Flags
	maxData int
}

var layouts = [kinds]layout{
	Token:      {"token", hasTurn, 0, 0},
	Run:        {"run", hasTag | hasTurn, 0, 0},
	Return:     {"return", hasTurn, More | NoTime | Gone, 0},
	Invite:     {"invite", hasRange, 0, 0},
	Join:       {"join", 0, 0, 0},
	Clock:      {"clock", hasTag | hasTime | hasOrigin, 0, listSize},
	Reserve:    {"reserve", hasSerial | hasSlot | hasWindow, Ask | Standing | Immediate, 0},
	Grant:      {"grant", hasSerial | hasCode | hasSlot, 0, 0},
	Release:    {"release", hasSerial | hasSlot, Ask, 0},
	Unitdata:   {"unitdata", addressed, Ask | Group, byPriority},
	Exchange:   {"exchange", addressed | hasRoom, Ask | Scheduled | Again, byPriority},
	Reply:      {"reply", hasSerial | hasCode, 0, byPriority},
	Query:      {"query", hasSerial | hasTo | hasTag | hasPeer, Ask | Group, 0},
	Present:    {"present", hasSerial | hasTag, Ask, 0},
	Connect:    {"connect", addressed | hasPeer | placed | hasTerms, Ask | Group | Stream, MaxUserData},
	Accept:     {"accept", linked | hasFrom | placed | hasTerms, Ask, MaxUserData},
	Disconnect: {"disconnect", linked | hasReason, Ask, MaxUserData},
	Reset:      {"reset", linked | hasEpoch | hasReason, Ask | Ready, MaxData},
	Probe:      {"probe", linked, Ask, 0},
	Compel:     {"compel", addressed | hasTag | hasRoom, Ask | Scheduled, byPriority},
	Data:       {"data", hasFrom | hasTag | placed | hasPart, Ask | Last | Timely | Stamped, byPriority},
	Receipt:    {"receipt", hasTag | placed | hasMask | hasCode, 0, 0},
	Missing:    {"missing", hasTag | placed | hasMask, 0, 0},
	Relay:      {"relay", hasSerial | hasWay, Ask | Final | Partial | Buffered, maxRelayed},
	Beacon:     {"beacon", hasTime | hasOrigin | hasBeacon, 0, MaxRoutes},
	Claim:      {"claim", hasFrom | hasTag | placed | hasClaim, Holds | Fed, 0},
	Trace:      {"trace", 0, 0, MaxData},
}

var bareSizes = func() (sizes [kinds]int) {
	for k := range layouts {
		sizes[k] = headerSize + checkSize
		for i, size := range fieldSizes {
			if layouts[k].fields&(1<<i) != 0 {
				sizes[k] += size
			}
		}
	}
	return sizes
}()

func (k Kind) known() bool { return k >= Token && k < kinds }

// Size returns the length of a frame of a known kind with so much data.
func (k Kind) Size(data int) int { return bareSizes[k] + data }

// FromScheduler reports whether only the link scheduler sends the kind.
func (k Kind) FromScheduler() bool { return k == Token || k == Run || k == Invite || k == Clock }

// String names the kind.
func (k Kind) String() string {
	if !k.known() {
		return "reserved"
	}
	return layouts[k].name
}

func (f *Frame) fields() fields {
	switch {
	case f.Kind == Data && f.Has(Stamped):
		return layouts[Data].fields | hasTime
	case f.Kind == Relay && f.Has(Partial):
		return layouts[Relay].fields | hasAmong
	}
	return layouts[f.Kind].fields
}
