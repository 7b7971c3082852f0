// Package frame is the project's own encoding of Type 28. It is not that of
// IEC 61158-4-28, and no vendor's device understands it.
//
// A [PDU] is the payload of one code block of package ofdm. A [Body] is the
// DLSDU of a management service. docs/type28-encoding.md specifies both.
package frame

import (
	"iter"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
)

// Version is the first octet of every PDU.
const Version = 1

// The sizes of a PDU's parts, and the limits of its lists.
const (
	TrafficSize   = 13 // a traffic PDU with nothing in it
	HeartbeatSize = 9
	DelaySize     = 5
	AckSize       = 9
	SegmentSize   = 26 // without data
	AccessSize    = 23
	MaxBeaconSize = 65 + 13*MaxAdmissions + 4*MaxGrants

	MaxAdmissions = 4
	MaxGrants     = 32
	MaxItems      = 255 // of each list in a traffic PDU
)

// Kind tells which of its three forms a PDU has.
type Kind uint8

// The kinds.
const (
	KindBeacon  Kind = iota + 1 // the downlink that opens a frame
	KindAccess                  // a request to join, sent by random access
	KindTraffic                 // all else
)

// Epoch identifies one run of a management node.
type Epoch uint32

// Session identifies one attempt of a terminal node to join.
type Session uint32

// Code is a status with its value in Table 1, 2 or 24.
type Code uint16

// PDU is a DLPDU. Only the member that Kind names has a meaning.
type PDU struct {
	Kind    Kind
	Source  NodeID
	Epoch   Epoch
	Beacon  Beacon
	Access  Access
	Traffic Traffic
}

// Beacon gives the time, the members, and who may send in this frame.
type Beacon struct {
	// Time is network time at the beacon's start, and Precision its accuracy in ns.
	Time      phl.Time
	Precision uint8
	Symbol    time.Duration
	// Timeout is Max_Heartbeat_Timeout, in frames.
	Timeout uint8
	// Modes are those of the grants.
	Modes ofdm.Modes
	// Access is the random access resource, unless its Count is zero. Its first
	// AccessTurns periods in this frame may be used.
	Access       Block
	AccessPeriod ofdm.Symbols
	AccessTurns  uint8
	Members      NodeSet
	Admissions   []Admission
	Grants       []Grant
}

// AccessSlots yields the places in which a node may ask to join: each sideband
// of the random access resource, cut into pieces that hold one request.
func (b *Beacon) AccessSlots(number ofdm.FrameNumber, p *ofdm.Profile) iter.Seq[ofdm.Place] {
	return func(yield func(ofdm.Place) bool) {
		if b.Access.Count == 0 {
			return
		}
		turns, span := b.AccessTurns, p.Span(ofdm.Upper, b.Access.Modes(), AccessSize)
		for at := range b.Access.In(number, b.AccessPeriod) {
			if turns == 0 {
				return
			}
			turns--
			for start := at.Start; start+span <= at.Start+at.Count; start += span {
				for _, band := range [...]ofdm.Bands{ofdm.Upper, ofdm.Lower} {
					if at.Bands&band != 0 && !yield(ofdm.Place{Frame: number, Start: start, Count: span, Bands: band, Modes: at.Modes}) {
						return
					}
				}
			}
		}
	}
}

// Admission answers an [Access].
type Admission struct {
	MAC     MAC
	Session Session
	Node    NodeID
	Status  Code
}

// Grant gives a node symbols of this frame for one block.
type Grant struct {
	Node         NodeID
	Start, Count ofdm.Symbols
	Bands        ofdm.Bands
	// Probe asks for a heartbeat.
	Probe bool
}

// Place returns where the grant lies in a frame with those working modes.
func (g Grant) Place(number ofdm.FrameNumber, modes ofdm.Modes) ofdm.Place {
	return ofdm.Place{Frame: number, Start: g.Start, Count: g.Count, Bands: g.Bands, Modes: modes}
}

// Access asks to join the network.
type Access struct {
	MAC     MAC
	Session Session
	// Wish is the address that the node must have, or NoNode for any.
	Wish NodeID
	Needs
}

// Traffic is what a member sends in a grant or on a channel.
type Traffic struct {
	// More says that the sender has more to send in grants, the first of it at
	// the priority Urgency.
	More         bool
	Urgency      Priority
	HasHeartbeat bool
	Heartbeat    Heartbeat
	Delays       []Delay
	Acks         []Ack
	Segments     []Segment
}

// Unmeasured is the delay of a node that has not been told its own.
const Unmeasured time.Duration = 1<<32 - 1

// Heartbeat shows that a node is alive, and measures its delay.
type Heartbeat struct {
	// Elapsed is the time from the beacon's arrival to this block's start.
	Elapsed time.Duration
	// Delay is the one that the node works with, or Unmeasured.
	Delay time.Duration
	State State
}

// Delay tells a node its delay from the management node.
type Delay struct {
	Node  NodeID
	Delay time.Duration
}

// Ack answers the segments of a message.
type Ack struct {
	To NodeID
	ID MessageID
	// Status is zero while the message is incomplete. Then Have counts the
	// octets that have arrived without a gap. It counts them too if a CMDTA
	// is refused only because its queue is full.
	Status Code
	Have   uint16
}

// Decode reads a PDU into p, whose storage it reuses. Segments refer to data.
// A failure is an *ofdm.Error.
func Decode(data []byte, p *PDU) error {
	c := coder{data: data}
	p.code(&c)
	return c.finish()
}

// Append appends the PDU, whose fields and lists must be within their ranges.
func (p *PDU) Append(dst []byte) []byte {
	c := coder{data: dst, writing: true}
	p.code(&c)
	return c.data
}

func (p *PDU) code(c *coder) {
	version := uint8(Version)
	ranged(c, "version", &version, Version, Version)
	ranged(c, "kind", &p.Kind, KindBeacon, KindTraffic)
	least := NoNode + 1
	if p.Kind == KindAccess {
		least = NoNode
	}
	ranged(c, "source", &p.Source, least, MaxNode)
	number(c, 4, &p.Epoch)
	switch p.Kind {
	case KindBeacon:
		p.Beacon.code(c)
	case KindAccess:
		c.octets(p.Access.MAC[:])
		number(c, 4, &p.Access.Session)
		ranged(c, "the wished address", &p.Access.Wish, NoNode, MaxNode)
		p.Access.code(c)
	case KindTraffic:
		p.Traffic.code(c)
	}
}

func (b *Beacon) code(c *coder) {
	if number(c, 8, &b.Time); b.Time < 0 || b.Time > MaxTime {
		c.fail(c.offset-8, "time is %d; allowed: 0 to %d", b.Time, MaxTime)
	}
	number(c, 1, &b.Precision)
	number(c, 4, &b.Symbol)
	number(c, 1, &b.Timeout)
	ranged(c, "the upper working mode", &b.Modes.Upper, 0, ofdm.MaxMode)
	ranged(c, "the lower working mode", &b.Modes.Lower, 0, ofdm.MaxMode)
	b.Access.code(c)
	if number(c, 2, &b.AccessPeriod); b.Access.Count > 0 {
		if err := b.Access.Validate(b.AccessPeriod, MaxCycle); err != nil {
			c.fail(c.offset-8, "random access: %v", err)
		}
	}
	number(c, 1, &b.AccessTurns)
	b.Members.code(c)
	count(c, "the number of admissions", &b.Admissions, MaxAdmissions)
	for i := range b.Admissions {
		a := &b.Admissions[i]
		c.octets(a.MAC[:])
		number(c, 4, &a.Session)
		ranged(c, "the admitted node", &a.Node, NoNode, MaxNode)
		number(c, 2, &a.Status)
	}
	count(c, "the number of grants", &b.Grants, MaxGrants)
	for i := range b.Grants {
		b.Grants[i].code(c)
	}
}

// MaxTime is the latest network time, in the year 2116.
const MaxTime phl.Time = 1 << 62

func (g *Grant) code(c *coder) {
	const probe = 4
	ranged(c, "the granted node", &g.Node, 1, MaxNode)
	ranged(c, "the grant's start", &g.Start, 1, ofdm.FrameSymbols-1)
	ranged(c, "the grant's length", &g.Count, 1, ofdm.FrameSymbols-g.Start)
	flags := g.Bands
	if g.Probe {
		flags |= probe
	}
	if ranged(c, "the grant's flags", &flags, 1, probe|ofdm.Both); !c.writing {
		g.Bands, g.Probe = flags&ofdm.Both, flags&probe != 0
		c.within("the grant's sidebands", 1, int(g.Bands), 1, int(ofdm.Both))
	}
}

func (t *Traffic) code(c *coder) {
	c.flag("more", &t.More)
	number(c, 1, &t.Urgency)
	if c.flag("heartbeat", &t.HasHeartbeat); t.HasHeartbeat {
		number(c, 4, &t.Heartbeat.Elapsed)
		number(c, 4, &t.Heartbeat.Delay)
		number(c, 1, &t.Heartbeat.State)
	}
	count(c, "the number of delays", &t.Delays, MaxItems)
	for i := range t.Delays {
		number(c, 1, &t.Delays[i].Node)
		number(c, 4, &t.Delays[i].Delay)
	}
	count(c, "the number of acknowledgements", &t.Acks, MaxItems)
	for i := range t.Acks {
		a := &t.Acks[i]
		number(c, 1, &a.To)
		number(c, 4, &a.ID)
		number(c, 2, &a.Status)
		number(c, 2, &a.Have)
	}
	count(c, "the number of segments", &t.Segments, MaxItems)
	for i := range t.Segments {
		if c.writing {
			c.data = t.Segments[i].append(c.data)
		} else {
			t.Segments[i].read(c)
		}
	}
}
