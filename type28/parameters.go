package type28

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/outbox"
	"github.com/fieldbus/fieldbus/type28/internal/schedule"
)

// Version is ps_version (Table 21): release 0.1 of the stack, and the encoding's
// version in the lowest octet.
const Version uint32 = 1<<8 | frame.Version

const (
	defaultMode ofdm.Mode = 13

	maxTimer        frame.Microseconds = math.MaxUint16
	maxGroups                          = uint8(frame.LastGroup - frame.FirstGroup + 1)
	maxCycleFrames                     = uint8(frame.MaxCycle / ofdm.FrameSymbols)
	leastDownlink                      = 2
	maxTransmitMode                    = 3
)

// DefaultParameters returns the parameters that a node has unless it is given
// others. The times suit the profile's frame period.
func DefaultParameters(role frame.Role, profile ofdm.Profile) *frame.Parameters {
	period := max(frame.Microseconds(profile.Frame()/time.Microsecond), 1)
	wait := period * min(frame.Microseconds(outbox.UsualWait), maxTimer/period)
	// A long frame is a sign of a process, which must not wait for many of them.
	heartbeat := uint8(min(max(time.Second/period.Duration(), 32), 128))
	p := &frame.Parameters{
		Version: Version, Role: role, State: frame.Running, Modes: ofdm.Modes{Upper: defaultMode, Lower: defaultMode},
		Timeouts: frame.Timeouts{
			T1: wait, T3: wait, Discovery: max(1_000_000, 2*period*frame.Microseconds(heartbeat)), Heartbeat: heartbeat,
			RequestRetries: 7, ResponseRetries: 7, Retries: 7, EstablishRequests: 8, UpdateRequests: 8,
		},
		StartNode: 1, NodeCount: uint8(frame.MaxNode), GroupCount: maxGroups,
		Layout: frame.Layout{
			Downlink: leastDownlink, CycleFrames: maxCycleFrames,
			Access: frame.Block{Bands: ofdm.Both, Mode: defaultMode, Start: 1, Count: 2}, AccessPeriod: ofdm.FrameSymbols,
		},
	}
	if cycle := period * frame.Microseconds(maxCycleFrames); cycle <= maxTimer {
		p.Timeouts.T2 = cycle
	}
	return p
}

func cloneParameters(p *frame.Parameters) frame.Parameters {
	clone := *p
	clone.MACs, clone.Groups = slices.Clone(p.MACs), slices.Clone(p.Groups)
	return clone
}

// merge returns p with the part of o that a kind of configuration sets.
func merge(p frame.Parameters, kind frame.ConfigKind, o *frame.Parameters) (frame.Parameters, error) {
	switch kind {
	case frame.BasisConfig:
		if uint8(o.Version) != frame.Version {
			return p, refuse(DLMSNotSupport, "the protocol version is %d; allowed: %d", uint8(o.Version), frame.Version)
		}
		p.Role, p.TransmitMode, p.Modes, p.State, p.Timeouts = o.Role, o.TransmitMode, o.Modes, o.State, o.Timeouts
	case frame.AddressConfig:
		p.StartNode, p.NodeCount, p.MACs = o.StartNode, o.NodeCount, slices.Clone(o.MACs)
	case frame.ResourceConfig:
		p.Layout = o.Layout
	case frame.MappingConfig:
		p.GroupCount, p.Groups = o.GroupCount, slices.Clone(o.Groups)
	default:
		return p, refuse(DLMSErrPara, "the kind of configuration is %#x; allowed: 0x1, 0x2, 0x4, 0x8", uint16(kind))
	}
	return p, nil
}

// validateParameters checks the ranges of Tables 22, 23 and 27 to 31.
func (c *Config) validateParameters(p *frame.Parameters) error {
	if p.Role != frame.TerminalNode && p.Role <= frame.AnyRole && c.Address == frame.NoNode {
		return refuse(DLMSErrPara, "a node that may manage the network needs an address of its own")
	}
	if err := validateRanges(p, &c.Profile); err != nil {
		return err
	}
	if c.Address != frame.NoNode && !p.Permits(c.Address, c.MAC) {
		return refuse(DLMSClashConfig, "the table of MAC addresses does not let %v be node %d", c.MAC, c.Address)
	}
	return nil
}

func validateRanges(p *frame.Parameters, profile *ofdm.Profile) error {
	if err := cmp.Or(validateBasis(p, profile), validateAddresses(p), validateMapping(p), validateLayout(&p.Layout, profile)); err != nil {
		return err
	}
	return explain(schedule.NewTable(profile).Configure(&p.Layout, p.Modes))
}

func validateBasis(p *frame.Parameters, profile *ofdm.Profile) error {
	t := &p.Timeouts
	switch {
	case p.Role > frame.AnyRole:
		return refuse(DLMSErrPara, "the role is %d; allowed: 0 to %d", p.Role, frame.AnyRole)
	case max(p.TransmitMode>>4, p.TransmitMode&0xF) > maxTransmitMode:
		return refuse(DLMSErrPara, "the transmit mode is %#02x; allowed: 0 to %d in each half", p.TransmitMode, maxTransmitMode)
	case max(p.Modes.Upper, p.Modes.Lower) > ofdm.MaxMode:
		return refuse(DLMSErrPara, "the working modes are %d and %d; allowed: 0 to %d", p.Modes.Upper, p.Modes.Lower, ofdm.MaxMode)
	case p.State > frame.Offline:
		return refuse(DLMSErrPara, "the access status is %d; allowed: 0 to %d", p.State, frame.Offline)
	case max(t.T1, t.T2, t.T3) > maxTimer:
		return refuse(DLMSErrPara, "T1, T2 and T3 are %d, %d and %d µs; allowed: 0 to %d", t.T1, t.T2, t.T3, maxTimer)
	case t.T2.Duration()%profile.Frame() != 0 || t.T3.Duration()%profile.Frame() != 0:
		return refuse(DLMSErrPara, "T2 and T3 are %d and %d µs; allowed: multiples of the frame's %v", t.T2, t.T3, profile.Frame())
	}
	return nil
}

func validateAddresses(p *frame.Parameters) error {
	if len(p.MACs) > int(p.NodeCount) {
		return refuse(DLMSErrPara, "there are %d MAC addresses; allowed: up to the %d nodes", len(p.MACs), p.NodeCount)
	}
	for i, mac := range p.MACs {
		switch n := int(p.StartNode) + i; {
		case mac == frame.MAC{}:
		case n < 1 || n > int(frame.MaxNode):
			return refuse(DLMSErrPara, "%v would be node %d; allowed: 1 to %d", mac, n, frame.MaxNode)
		case slices.Contains(p.MACs[:i], mac):
			return refuse(DLMSClashConfig, "%v is in the table twice", mac)
		}
	}
	return nil
}

func validateMapping(p *frame.Parameters) error {
	if p.GroupCount > maxGroups {
		return refuse(DLMSErrPara, "the number of groups is %d; allowed: 0 to %d", p.GroupCount, maxGroups)
	}
	for i, g := range p.Groups {
		switch {
		case g.ID < frame.FirstGroup || g.ID > frame.LastGroup:
			return refuse(DLMSErrPara, "a group is %d; allowed: %d to %d", g.ID, frame.FirstGroup, frame.LastGroup)
		case !g.Members.Valid():
			return refuse(DLMSErrPara, "group %d has a member outside 1 to %d", g.ID, frame.MaxNode)
		case !p.HasGroup(g.ID):
			return refuse(DLMSClashConfig, "group %d has members, but only %d groups down from %d are valid", g.ID, p.GroupCount, frame.LastGroup)
		case slices.ContainsFunc(p.Groups[:i], func(o frame.Group) bool { return o.ID == g.ID }):
			return refuse(DLMSClashConfig, "group %d is in the table twice", g.ID)
		}
	}
	return nil
}

func validateLayout(l *frame.Layout, profile *ofdm.Profile) error {
	switch {
	case l.Downlink < leastDownlink || l.Beacon().Count >= ofdm.FrameSymbols:
		return refuse(DLMSErrPara, "the downlink has %d half-band symbols; allowed: %d to %d", l.Downlink, leastDownlink, 2*(ofdm.FrameSymbols-1))
	case l.CycleFrames > maxCycleFrames:
		return refuse(DLMSErrPara, "the cycle has %d frames; allowed: 0 to %d", l.CycleFrames, maxCycleFrames)
	case l.AccessUses > frame.MaxUses:
		return refuse(DLMSErrPara, "random access has %d uses; allowed: 0 to %d", l.AccessUses, frame.MaxUses)
	}
	if err := l.Access.Validate(l.AccessPeriod, l.Cycle()); err != nil {
		return refuse(DLMSErrPara, "random access: %v", err)
	}
	if least := profile.Span(ofdm.Upper, l.Access.Modes(), frame.AccessSize); l.Access.Count < least {
		return refuse(DLMSErrPara, "random access has %d symbols; a request needs %d in working mode %d", l.Access.Count, least, l.Access.Mode)
	}
	if _, ok := schedule.BeaconPlace(l, profile); !ok {
		return refuse(DLMSErrPara, "a downlink of %d half-band symbols holds the beacon's %d octets in no working mode", l.Downlink, frame.MaxBeaconSize)
	}
	return nil
}
