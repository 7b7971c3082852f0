package frame

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/internal/enum"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
)

// Body is the DLSDU of a management message or of its reply: a pointer to a
// [Setting], [Parameters], [NodeInfo], [NodeSet], [Diagnosis], [Announcement],
// [Order], [Channel], [Measurement] or [TimeInfo].
type Body interface{ code(*coder) }

// NewBody returns an empty body of the kind that a service's request has, or nil
// if it has none.
func NewBody(s Service) Body {
	switch s {
	case Config:
		return new(Setting)
	case NodeStates:
		return new(NodeSet)
	case Alarm:
		return new(Diagnosis)
	case Announce:
		return new(Announcement)
	case Establish, Update, Release, Assign, Revoke:
		return new(Order)
	case Synchronize:
		return new(TimeInfo)
	}
	return nil
}

// AppendBody appends a body.
func AppendBody(dst []byte, b Body) []byte {
	c := coder{data: dst, writing: true}
	b.code(&c)
	return c.data
}

// DecodeBody reads a body. It checks the layout, and leaves the ranges of the
// standard's tables to the service. A failure is an *ofdm.Error.
func DecodeBody(data []byte, b Body) error {
	c := coder{data: data}
	b.code(&c)
	return c.finish()
}

// State is acc_status (Table 22).
type State uint8

// The states.
const (
	Initializing State = iota
	Running
	Paused
	Offline
)

// String names the state.
func (s State) String() string {
	return enum.Name(s, "faulty", "initializing", "running", "paused", "offline")
}

// Role is NodeRole (Table 27).
type Role uint8

// The roles.
const (
	ManagementNode Role = iota
	TerminalNode
	AnyRole
)

// Microseconds is the unit of Table 23.
type Microseconds uint32

// Duration converts to a time.Duration.
func (m Microseconds) Duration() time.Duration { return time.Duration(m) * time.Microsecond }

// Timeouts is TIMEOUT_CFG (Tables 23 and 28). T1 to T3 are at most 65,535.
type Timeouts struct {
	// T1 is the wait for an acknowledgement, T2 the configuration cycle, and T3
	// the heartbeat cycle. Zero turns each off, and Discovery too.
	T1, T2, T3, Discovery Microseconds
	// Heartbeat is the number of silent frames after which a node is offline.
	Heartbeat uint8
	// The retries of a CLMDTRA request, of a reply, and of all else. Zero is none.
	RequestRetries, ResponseRetries, Retries uint8
	// The most requests for access, to establish and to update. Zero is no limit.
	AccessRequests, EstablishRequests, UpdateRequests uint8
}

// Layout is COMM_RES_CFG (Table 31).
type Layout struct {
	// Downlink counts half-band symbols. The beacon takes half as many whole
	// ones, rounded up, from each frame's start.
	Downlink uint8
	// CycleFrames bounds periods and first symbols. Zero stands for one frame
	// whose channel resources are each used once.
	CycleFrames uint8
	// Access is the random access resource. It ends after AccessUses periods,
	// unless that is zero.
	Access       Block
	AccessPeriod ofdm.Symbols
	AccessUses   uint16
}

// Cycle returns the symbols in the cycle.
func (l *Layout) Cycle() ofdm.Symbols { return ofdm.FrameSymbols * ofdm.Symbols(max(l.CycleFrames, 1)) }

// Beacon returns the block that the downlink takes of each frame.
func (l *Layout) Beacon() Block {
	return Block{Bands: ofdm.Both, Count: (ofdm.Symbols(l.Downlink) + 1) / 2}
}

func (l *Layout) code(c *coder) {
	number(c, 1, &l.Downlink)
	number(c, 1, &l.CycleFrames)
	l.Access.code(c)
	number(c, 2, &l.AccessPeriod)
	number(c, 2, &l.AccessUses)
}

// Group is GROUP_IDMAP_S (Table 29).
type Group struct {
	ID      NodeID
	Members NodeSet
}

// ConfigKind is CfgType (5.3.2.3). It selects a part of [Parameters].
type ConfigKind uint16

// The kinds.
const (
	BasisConfig ConfigKind = 1 << iota
	AddressConfig
	ResourceConfig
	MappingConfig
)

// Parameters is CFG_PARAM_INFO (Table 27).
type Parameters struct {
	// The basis.
	Version      uint32
	Role         Role
	TransmitMode uint8
	Modes        ofdm.Modes
	State        State
	Timeouts     Timeouts
	// The addresses: NodeCount of them from StartNode are given out, and
	// StartNode+i is kept for MACs[i] unless that is zero.
	StartNode NodeID
	NodeCount uint8
	MACs      []MAC
	// The resources.
	Layout Layout
	// The mapping: GroupCount groups are valid, counting down from LastGroup.
	GroupCount uint8
	Groups     []Group
}

// Reserved returns the address that is kept for a MAC address, or NoNode.
func (p *Parameters) Reserved(mac MAC) NodeID {
	if i := slices.Index(p.MACs, mac); i >= 0 && mac != (MAC{}) {
		return p.StartNode + NodeID(i)
	}
	return NoNode
}

// Offers reports whether an address is among those that are given out.
func (p *Parameters) Offers(n NodeID) bool {
	return n != NoNode && n <= MaxNode && n >= p.StartNode && uint8(n-p.StartNode) < p.NodeCount
}

// Permits reports whether the table of MAC addresses lets a node have an address.
func (p *Parameters) Permits(n NodeID, mac MAC) bool {
	if kept := p.Reserved(mac); kept != NoNode {
		return kept == n
	}
	i := int(n) - int(p.StartNode)
	return i < 0 || i >= len(p.MACs) || p.MACs[i] == MAC{}
}

// HasGroup reports whether n is a valid group or [Broadcast].
func (p *Parameters) HasGroup(n NodeID) bool {
	return n == Broadcast || n >= FirstGroup && n <= LastGroup && uint8(LastGroup-n) < p.GroupCount
}

// GroupMembers returns the nodes that the mapping table puts into a group.
func (p *Parameters) GroupMembers(id NodeID) NodeSet {
	for i := range p.Groups {
		if p.Groups[i].ID == id {
			return p.Groups[i].Members
		}
	}
	return NodeSet{}
}

func (p *Parameters) code(c *coder) {
	number(c, 4, &p.Version)
	number(c, 1, &p.Role)
	number(c, 1, &p.TransmitMode)
	number(c, 1, &p.Modes.Upper)
	number(c, 1, &p.Modes.Lower)
	number(c, 1, &p.State)
	t := &p.Timeouts
	for _, field := range [...]*Microseconds{&t.T1, &t.T2, &t.T3, &t.Discovery} {
		number(c, 4, field)
	}
	for _, field := range [...]*uint8{
		&t.Heartbeat, &t.RequestRetries, &t.ResponseRetries, &t.Retries, &t.AccessRequests, &t.EstablishRequests, &t.UpdateRequests,
	} {
		number(c, 1, field)
	}
	number(c, 1, &p.StartNode)
	number(c, 1, &p.NodeCount)
	count(c, "the number of MAC addresses", &p.MACs, MaxItems)
	for i := range p.MACs {
		c.octets(p.MACs[i][:])
	}
	p.Layout.code(c)
	number(c, 1, &p.GroupCount)
	count(c, "the number of groups", &p.Groups, MaxItems)
	for i := range p.Groups {
		number(c, 1, &p.Groups[i].ID)
		p.Groups[i].Members.code(c)
	}
}

// Setting is the body of Config.
type Setting struct {
	Kind ConfigKind
	// MAC, unless zero, is that of the only node that may apply it.
	MAC MAC
	Parameters
}

func (s *Setting) code(c *coder) {
	number(c, 2, &s.Kind)
	c.octets(s.MAC[:])
	s.Parameters.code(c)
}

// Needs is what a node says that it will carry (Table 34). With a Bandwidth, it
// is admitted only if so many octets could be allocated every LoopTime.
type Needs struct {
	ServiceType uint8
	Bandwidth   uint16
	LoopTime    ofdm.Symbols
}

func (n *Needs) code(c *coder) {
	number(c, 1, &n.ServiceType)
	number(c, 2, &n.Bandwidth)
	number(c, 2, &n.LoopTime)
}

// NodeInfo is NODE_MGT_INFO_S (Table 34), the reply to Query.
type NodeInfo struct {
	// Nodes counts the members that the node knows of.
	Nodes uint16
	State State
	MAC   MAC
	Needs
}

func (n *NodeInfo) code(c *coder) {
	number(c, 2, &n.Nodes)
	number(c, 1, &n.State)
	c.octets(n.MAC[:])
	n.Needs.code(c)
}

// Diagnosis is DIAG_INFO_S (Table 37): the body of Alarm, and the reply to Diagnose.
type Diagnosis struct {
	State State
	Role  Role
	// Heartbeat is the number, within the cycle, of the frame's first symbol.
	Heartbeat ofdm.Symbols
	// Channels counts those of which the node is an end.
	Channels            uint16
	Warnings, ErrorCode uint32
}

func (d *Diagnosis) code(c *coder) {
	number(c, 1, &d.State)
	number(c, 1, &d.Role)
	number(c, 2, &d.Heartbeat)
	number(c, 2, &d.Channels)
	number(c, 4, &d.Warnings)
	number(c, 4, &d.ErrorCode)
}

// Announcement is DIAG_INFO_S of Table 38.
type Announcement struct {
	TransmitMode  uint8
	Modes         ofdm.Modes
	Nodes, Groups uint8
	Layout        Layout
}

func (a *Announcement) code(c *coder) {
	number(c, 1, &a.TransmitMode)
	number(c, 1, &a.Modes.Upper)
	number(c, 1, &a.Modes.Lower)
	number(c, 1, &a.Nodes)
	number(c, 1, &a.Groups)
	a.Layout.code(c)
}

// Measurement is the Result of Table 16: a delay from the management node, one way.
type Measurement struct{ Average, Current time.Duration }

func (m *Measurement) code(c *coder) {
	number(c, 4, &m.Average)
	number(c, 4, &m.Current)
}

// TimeInfo is the time at a frame's start, with its accuracy in ns (Table 18).
type TimeInfo struct {
	Time      phl.Time
	Precision uint8
}

func (t *TimeInfo) code(c *coder) {
	number(c, 8, &t.Time)
	number(c, 1, &t.Precision)
}
