package trace

import (
	"bytes"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/capture/hexlog"
	"github.com/fieldbus/fieldbus/phl"
)

const (
	// maxStreams bounds the connections that are followed at once.
	maxStreams = 256
	// A connection must show frames within so many octets and segments.
	probation, probationSegments = 4096, 1024
)

// streams reads the TCP connections that carry a serial line, and passes over the others.
type streams struct {
	*File
	framing phl.Framing
	all     map[[2]netip.AddrPort]*stream
	ports   map[netip.AddrPort]uint8 // of the servers that have shown frames
	untyped int                      // packets that were passed over for want of a type

	// Datagrams that are no frames wait here until it is clear what carries the bus.
	strays    []datagram
	datagrams bool // they do
}

type datagram struct {
	capture.Record
	packet int
}

// stream is one connection.
type stream struct {
	sides   [2]side
	latest  int // packet
	taken   bool
	waiting []capture.Segment // until it is taken
	octets  int               // in those
	packets int               // until it is taken
	telnet  bool
}

// side is one direction.
type side struct {
	*splitter
	heard  phl.Time
	begun  bool
	opened bool
	// The capture lacks what came before the octets in hand, or what comes after them.
	headless, cut bool
	command       telnetState
}

func (all *streams) add(s *capture.Segment) {
	c := all.find(s)
	own := &c.sides[s.Direction-1]
	own.opened = own.opened || s.Opening
	if len(s.Data) > 0 && !own.begun {
		own.begun, c.telnet = true, c.telnet || len(s.Data) > 2 && s.Data[0] == iac && s.Data[1] >= sb && s.Data[1] < iac
	}
	if c.telnet {
		s.Data = own.command.strip(s.Data)
	}
	if c.taken {
		all.feed(c, s)
		return
	}
	if c.packets++; len(s.Data) > 0 || s.Missing > 0 {
		kept := *s
		kept.Data = bytes.Clone(s.Data[:min(len(s.Data), capture.MaxFrame)])
		c.waiting, c.octets = append(c.waiting, kept), c.octets+len(kept.Data)
	}
	_, known := all.ports[s.Server]
	switch {
	case len(s.Data) > 0 && (known || all.Select.TCPPort != 0 || c.octets > maxUnchecked && all.showsFrames(c)):
		all.take(c, s)
	case c.octets > probation || len(c.waiting) > probationSegments:
		c.waiting, c.octets = nil, 0
	}
}

// stray reports whether a datagram is held or passed over. Beside a line on TCP,
// those that are no frames are other protocols', and no damage on the bus.
func (all *streams) stray(r *capture.Record, packet int) bool {
	if !all.datagrams && all.Select.Port == 0 {
		sound := false
		if len(r.Data) > 0 {
			_, sound = all.Type.Measure(r.Framing, r.Data)
		}
		switch {
		case !sound && len(all.ports) > 0:
			all.Foreign++
			return true
		case !sound && len(all.strays) < maxStreams:
			all.strays = append(all.strays, datagram{*r, packet})
			all.strays[len(all.strays)-1].Data = bytes.Clone(r.Data)
			return true
		}
		all.datagrams = len(all.ports) == 0
		all.release()
	}
	return false
}

func (all *streams) release() {
	for _, d := range all.strays {
		all.decoder.entry.Number = d.packet - 1
		all.decode(all.Type, &d.Record, true, 0)
	}
	all.strays = nil
}

func (all *streams) find(s *capture.Segment) *stream {
	key := [2]netip.AddrPort{s.Client, s.Server}
	if all.all[key] == nil {
		if len(all.all) == maxStreams {
			oldest := all.byAge()[0]
			all.end(all.all[oldest])
			delete(all.all, oldest)
		}
		all.all[key] = &stream{}
	}
	all.all[key].latest = s.Packet
	return all.all[key]
}

func (all *streams) byAge() [][2]netip.AddrPort {
	return slices.SortedFunc(maps.Keys(all.all), func(a, b [2]netip.AddrPort) int { return all.all[a].latest - all.all[b].latest })
}

// showsFrames reports whether sound frames with a checksum are a good part of what
// one side has sent. Encrypted traffic has one now and then, by chance.
func (all *streams) showsFrames(c *stream) bool {
	direction := c.waiting[len(c.waiting)-1].Direction
	var octets []byte
	for _, s := range c.waiting {
		if s.Direction == direction {
			octets = append(octets, s.Data...)
		}
	}
	checked, short := 0, 0
	for rest := octets; len(rest) > 0; {
		n, sound := all.Type.Measure(all.framing, rest)
		switch {
		case !sound:
			n = 1
		case n > maxUnchecked:
			checked += n
		default:
			short += n
		}
		rest = rest[n:]
	}
	return checked > 0 && 2*checked >= len(octets)-short || short == len(octets) && short >= 4*maxUnchecked && all.Type.Number == 3
}

func (all *streams) take(c *stream, s *capture.Segment) {
	server := s.Server
	port, known := all.ports[server]
	if !known && len(all.ports) < maxStreams {
		port = uint8(len(all.ports))
		all.ports[server], all.Foreign, all.strays = port, all.Foreign+len(all.strays), nil
		all.tell(fmt.Sprintf("a serial line over TCP, to the server %v%s", server, map[bool]string{true: ", with Telnet's commands left out"}[c.telnet]))
	}
	for i := range c.sides {
		own := &c.sides[i]
		own.headless = !own.opened
		own.splitter = newSplitter(all.Type, all.framing, func(r *capture.Record, _ bool, packet int) {
			n, sound := own.Measure(r.Data)
			if !sound && (own.headless && n != len(r.Data) || own.cut && n > len(r.Data)) {
				all.lack(fmt.Sprintf("packet %d: %d octets are passed over, as the capture may lack the rest of their frame", packet, len(r.Data)))
				return
			}
			own.headless = false
			r.Port, r.Peer, all.decoder.entry.Number = port, phl.Addr{IP: server}, packet-1
			all.decode(all.Type, r, true, 0)
		})
	}
	waiting := c.waiting
	c.taken, c.waiting, c.packets = true, nil, 0
	for i := range waiting {
		all.feed(c, &waiting[i])
	}
}

func (all *streams) feed(c *stream, s *capture.Segment) {
	own, other := &c.sides[s.Direction-1], &c.sides[2-s.Direction]
	if s.Missing > 0 {
		all.lack(fmt.Sprintf("packet %d: the capture lacks %d octets of the TCP stream here", s.Packet, s.Missing))
		own.breakOff()
		own.lost, other.lost = true, true
	}
	if len(s.Data) == 0 {
		return
	}
	// A frame that is broken off is over once the other end has waited, and then spoken.
	if s.Time.Sub(other.heard) > capture.IdleGap {
		other.finish()
	}
	other.endLine()
	own.add(&hexlog.Chunk{
		Data: s.Data, Line: s.Packet, Time: s.Time, Resolution: 1, Direction: s.Direction,
		Stream: true, Continued: s.Time.Sub(own.heard) <= capture.IdleGap,
	})
	own.heard = s.Time
}

func (s *side) breakOff() {
	s.cut = true
	s.finish()
	s.headless, s.cut = true, false
}

func (all *streams) end(c *stream) {
	if all.Foreign += c.packets; !c.taken {
		return
	}
	for i := range c.sides {
		c.sides[i].breakOff()
	}
}

func (all *streams) finish() {
	all.release()
	all.Foreign += all.untyped
	for _, key := range all.byAge() {
		all.end(all.all[key])
	}
}

// Telnet's codes (RFC 854), in which RFC 2217 carries a line.
const (
	se  = 0xF0
	sb  = 0xFA
	iac = 0xFF
)

// telnetState is how far a command has come.
type telnetState struct{ afterIAC, option, within bool }

// strip removes the commands in place.
func (t *telnetState) strip(data []byte) []byte {
	kept := data[:0]
	for _, c := range data {
		switch {
		case t.option:
			t.option = false
		case t.afterIAC && c != iac:
			*t = telnetState{option: c > sb, within: c == sb || t.within && c != se}
		case !t.afterIAC && c == iac:
			t.afterIAC = true
		default:
			if t.afterIAC = false; !t.within {
				kept = append(kept, c)
			}
		}
	}
	return kept
}
