package type28

import (
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// Request is a request primitive: one of the types below. A destination of zero
// is the local node or, for the clock services and an alarm, the management node.
type Request interface{ request() }

type (
	// Data is a request of one of the six data services (4.3).
	Data struct {
		Service  frame.Service
		To       frame.NodeID
		Channel  frame.ChannelID
		Priority frame.Priority
		Octets   []byte
	}
	// Measure is DLCE-Measurement (4.4.2).
	Measure struct {
		To       frame.NodeID
		Sequence uint16
	}
	// Synchronize is DLCE-Synchronization (4.4.3).
	Synchronize struct{ To frame.NodeID }
	// SetTime is its action of writing the time.
	SetTime struct{ Time phl.Time }
	// Interrupt is DLCE-Interrupt (4.4.4). It is confirmed when it is registered.
	Interrupt struct {
		Type  IntType
		Unit  IntUnit
		Count uint8
	}
	// Read gets a parameter of the information tables (5.2).
	Read struct{ Index Index }
	// Write sets one.
	Write struct {
		Index Index
		Value uint32
	}
	// Config is DLME-Config (5.3.2).
	Config struct {
		To      frame.NodeID
		Setting frame.Setting
	}
	// Discover is DLME-Discovery (5.3.3).
	Discover struct {
		To      frame.NodeID
		Command Command
	}
	// Maintain is DLME-Maintain (5.3.4).
	Maintain struct {
		To        frame.NodeID
		Command   Command
		ErrorCode uint32
	}
	// Establish is DLME-Establish (5.3.5). A Channel_ID of zero is the management node's to choose.
	Establish struct{ Channel frame.Channel }
	// Release is DLME-Release (5.3.6), of one resource or, with the sequence number zero, of all.
	Release struct {
		Channel  frame.ChannelID
		Sequence uint8
	}
	// Update is DLME-Update (5.3.7).
	Update struct {
		Channel frame.Channel
		Mode    frame.UpdateMode
	}
)

func (Data) request()        {}
func (Measure) request()     {}
func (Synchronize) request() {}
func (SetTime) request()     {}
func (Interrupt) request()   {}
func (Read) request()        {}
func (Write) request()       {}
func (Config) request()      {}
func (Discover) request()    {}
func (Maintain) request()    {}
func (Establish) request()   {}
func (Release) request()     {}
func (Update) request()      {}

// IntType is that of 4.4.4.3.
type IntType uint8

const (
	noInterrupt      IntType = 0x00
	singleTime       IntType = 0x01
	singleSymbol     IntType = 0x02
	continuousTime   IntType = 0x03
	continuousSymbol IntType = 0x04
)

// IntUnit is that of 4.4.4.3.
type IntUnit uint8

const (
	eachHour IntUnit = iota + 0x01
	eachMinute
	eachSecond
	eachMillisecond
	eachMicrosecond
	eachSymbol
	eachFrame
	eachCycle
)

// Index is a parameter index of Tables 21 to 23.
type Index uint16

const (
	psVersion         Index = 0x1000
	nodeRole          Index = 0x1002
	accStatus         Index = 0x1003
	startNodeID       Index = 0x1004
	ucNum             Index = 0x1005
	mcNum             Index = 0x1006
	t1                Index = 0x1100
	t2                Index = 0x1101
	t3                Index = 0x1102
	discoveryTimeout  Index = 0x1103
	heartbeatTimeout  Index = 0x1104
	requestRetries    Index = 0x1105
	responseRetries   Index = 0x1106
	retries           Index = 0x1107
	accessRequests    Index = 0x1108
	establishRequests Index = 0x1109
	updateRequests    Index = 0x110A
)

// Command is that of 5.3.3.3 or of 5.3.4.3.
type Command uint8

const (
	queryStatus      Command = 0x00
	requestAccess    Command = 0x02
	requestLeave     Command = 0x05
	updateParameters Command = 0x06
	updateMapping    Command = 0x07
	updateStates     Command = 0x08

	faultDiagnosis    Command = 0x02
	abnormalHeartbeat Command = 0x04
	heartbeatCheck    Command = 0x05
	announce          Command = 0x06
)

// The codes of CfgType (5.3.2.3), UpdateMode (5.3.7.3) and acc_status (Table 22).
const (
	basisConfig    frame.ConfigKind = 0x0001
	addressConfig  frame.ConfigKind = 0x0002
	resourceConfig frame.ConfigKind = 0x0004
	mappingConfig  frame.ConfigKind = 0x0008

	coverLocked        frame.UpdateMode = 0x00
	coverUnlocked      frame.UpdateMode = 0x01
	parametersLocked   frame.UpdateMode = 0x02
	parametersUnlocked frame.UpdateMode = 0x03

	running = 0x01
	paused  = 0x02
	offline = 0x03
)
