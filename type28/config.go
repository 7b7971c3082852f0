package type28

import (
	"cmp"
	"log/slog"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// The defaults and limits of a [Config].
const (
	defaultQueueDepth = 256
	maxQueueDepth     = 4096

	defaultReassembly = 1 << 20
	minReassembly     = 1 << 10
	maxReassembly     = 1 << 30

	defaultJoinWait = 10 * time.Second
	maxJoinWait     = time.Hour

	leastServiceType = 0x20 // Table 34
)

// Config describes a node.
type Config struct {
	// Address is the NodeID that the node must have, 1 to 237. With zero, a
	// terminal node takes the one that the management node gives its MAC.
	Address frame.NodeID
	// MAC is the node's fixed address. Zero selects the interface's on Ethernet,
	// one made of the IP address on UDP, and otherwise one made of Address.
	MAC frame.MAC
	// Needs is what the node declares when it asks to join.
	Needs frame.Needs
	// Profile must be the same in all nodes. Zero selects ofdm.DefaultProfile on
	// an OFDM bus and ofdm.DatagramProfile on Ethernet and UDP.
	Profile ofdm.Profile
	// Parameters are those at power on. Nil selects [DefaultParameters], for a
	// management node at address 1 and for a terminal node at any other.
	Parameters *frame.Parameters
	// Streams are channels that the node keeps established for its streams. A
	// stream to any other node gets one while it is in use.
	Streams []Stream
	// SilentUpdates has the node's Update requests confirmed once they are
	// sent, whatever becomes of them (5.3.7.1).
	SilentUpdates bool
	// Precision is the accuracy in ns that a management node claims for its clock.
	Precision uint8

	// QueueDepth is the most unconfirmed requests, and the most requests of
	// others that the node owes a reply, up to 4,096. Zero selects 256.
	QueueDepth int
	// ReassemblyLimit is the most octets held for incomplete DLSDUs, from 1 KiB
	// to 1 GiB. Zero selects 1 MiB.
	ReassemblyLimit int
	// JoinWait is how long a request waits for the node to join, up to an hour.
	// Zero selects 10 s.
	JoinWait time.Duration
	// Seed decides back-off and identifiers, with the MAC and the time of power on.
	Seed uint64
	// Logger is given a [Station]'s events. Nil is silent.
	Logger *slog.Logger
}

// Stream asks for a channel that carries so many octets to a node in each period.
type Stream struct {
	To     frame.NodeID
	Octets uint16
	Period ofdm.Symbols
}

func defaultProfile(framing phl.Framing) ofdm.Profile {
	if framing == phl.OFDM {
		return ofdm.DefaultProfile()
	}
	return ofdm.DatagramProfile()
}

func defaultRole(address frame.NodeID) frame.Role {
	if address == 1 {
		return frame.ManagementNode
	}
	return frame.TerminalNode
}

// complete returns a copy that shares nothing and has no zero to stand for a default.
func (c Config) complete(link *phl.Info) Config {
	c.Profile = cmp.Or(c.Profile, defaultProfile(link.Framing))
	if c.Parameters == nil {
		c.Parameters = DefaultParameters(defaultRole(c.Address), c.Profile)
	}
	parameters := cloneParameters(c.Parameters)
	c.Parameters, c.Streams = &parameters, slices.Clone(c.Streams)
	c.MAC = cmp.Or(c.MAC, frame.MAC(link.Local.MAC), madeMAC(link, c.Address))
	c.QueueDepth = cmp.Or(c.QueueDepth, defaultQueueDepth)
	c.ReassemblyLimit = cmp.Or(c.ReassemblyLimit, defaultReassembly)
	c.JoinWait = cmp.Or(c.JoinWait, defaultJoinWait)
	return c
}

// madeMAC returns a locally administered address that is the same after a restart.
func madeMAC(link *phl.Info, address frame.NodeID) frame.MAC {
	const local, mark = 0x02, 0x28
	if ip := link.Local.IP.Addr().Unmap(); ip.Is4() {
		return frame.MAC(append([]byte{local, mark}, ip.AsSlice()...))
	}
	if address == frame.NoNode {
		return frame.MAC{}
	}
	return frame.MAC{local, mark, 0, 0, 0, byte(address)}
}

func (c *Config) validate(link *phl.Info) error {
	switch {
	case link.Framing != phl.OFDM && link.Framing != phl.Datagram:
		return refuse(DLMSErrPara, "the medium carries %v; allowed: %v, %v", link.Framing, phl.OFDM, phl.Datagram)
	case link.MaxFrame != 0 && link.MaxFrame < ofdm.MaxBlock:
		return refuse(DLMSErrPara, "the medium carries frames of %d octets; allowed: %d or more", link.MaxFrame, ofdm.MaxBlock)
	case c.Address > frame.MaxNode:
		return refuse(DLMSErrPara, "address is %d; allowed: 0 to %d", c.Address, frame.MaxNode)
	case c.MAC == frame.MAC{}:
		return refuse(DLMSErrPara, "a node without an address needs a MAC address")
	case c.Needs.ServiceType != 0 && c.Needs.ServiceType < leastServiceType:
		return refuse(DLMSErrPara, "the service type is %#x; allowed: 0, and %#x to 0xff", c.Needs.ServiceType, leastServiceType)
	case c.Needs.LoopTime > frame.MaxCycle:
		return refuse(DLMSErrPara, "the loop time is %d symbols; allowed: 0 to %d", c.Needs.LoopTime, frame.MaxCycle)
	case c.QueueDepth < 1 || c.QueueDepth > maxQueueDepth:
		return refuse(DLMSErrPara, "the queue depth is %d; allowed: 1 to %d", c.QueueDepth, maxQueueDepth)
	case c.ReassemblyLimit < minReassembly || c.ReassemblyLimit > maxReassembly:
		return refuse(DLMSErrPara, "the reassembly limit is %d octets; allowed: %d to %d", c.ReassemblyLimit, minReassembly, maxReassembly)
	case c.JoinWait < 0 || c.JoinWait > maxJoinWait:
		return refuse(DLMSErrPara, "the wait for joining is %v; allowed: up to %v", c.JoinWait, maxJoinWait)
	}
	if err := c.Profile.Validate(); err != nil {
		return common.StatusErrorf(DLMSErrPara, "%v", err)
	}
	return cmp.Or(c.validateStreams(), c.validateParameters(c.Parameters))
}

func (c *Config) validateStreams() error {
	seen := frame.Nodes(frame.NoNode, c.Address)
	for _, s := range c.Streams {
		switch {
		case s.To.IsGroup() || seen.Has(s.To):
			return refuse(DLMSErrPara, "a stream leads to %d; allowed: another node from 1 to %d, once", s.To, frame.MaxNode)
		case s.Octets == 0 || s.Period < 2 || s.Period > frame.MaxCycle || s.Period%2 != 0:
			return refuse(DLMSErrPara, "the stream to %d has %d octets every %d symbols; allowed: 1 or more, in an even period up to %d",
				s.To, s.Octets, s.Period, frame.MaxCycle)
		}
		seen.Add(s.To)
	}
	return nil
}
