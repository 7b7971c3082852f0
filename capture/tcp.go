package capture

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/fieldbus/fieldbus/phl"
)

// Reassembly follows so many connections, and holds so many segments and octets in all.
const (
	maxConnections = 1024
	maxEarly       = 4096
	maxEarlyOctets = 4 << 20
)

// Segment is the next octets of a TCP connection, in order and without repeats.
type Segment struct {
	// Without the opening handshake, the server is the end with the lower port.
	Client, Server netip.AddrPort
	// Direction is Sent for the client's octets.
	Direction Direction
	// Data may be empty, as in an acknowledgement.
	Data []byte
	Time phl.Time
	// Packet is its number in Wireshark.
	Packet int
	// Missing counts the octets before it that the capture lacks.
	Missing int
	// Opening says that the connection begins with it.
	Opening bool
}

// flow is one direction of a connection.
type flow struct {
	begun bool
	next  uint32
	early []early // in order
}

// early is a segment that has come before its turn.
type early struct {
	Segment
	seq     uint32
	snapped int
}

type connection struct {
	flows  [2]flow // the client's, and the server's
	latest int     // packet
}

// reassembler orders the segments of all connections.
type reassembler struct {
	found           func(*Segment)
	connections     map[[2]netip.AddrPort]*connection
	early, inOctets int
}

// readTCP reports whether a packet is a selected TCP segment, and has been taken.
func (c *Reader) readTCP(p gopacket.Packet, snapped int) bool {
	tcp, ok := p.TransportLayer().(*layers.TCP)
	port := layers.TCPPort(c.Select.TCPPort)
	if !ok || c.Segments == nil || p.NetworkLayer() == nil || port != 0 && tcp.SrcPort != port && tcp.DstPort != port {
		return false
	}
	source, _ := netip.AddrFromSlice(p.NetworkLayer().NetworkFlow().Src().Raw())
	destination, _ := netip.AddrFromSlice(p.NetworkLayer().NetworkFlow().Dst().Raw())
	from, to := netip.AddrPortFrom(source, uint16(tcp.SrcPort)), netip.AddrPortFrom(destination, uint16(tcp.DstPort))
	s := Segment{Client: from, Server: to, Data: tcp.Payload, Time: c.record.Start, Packet: c.packets + 1, Opening: tcp.SYN}
	if tcp.SYN && tcp.ACK || !tcp.SYN && (tcp.SrcPort == port || tcp.DstPort != port && tcp.SrcPort < tcp.DstPort) {
		s.Client, s.Server = to, from
	}
	c.streams.found = c.Segments
	c.streams.add(s, from, tcp, snapped)
	return true
}

func (r *reassembler) add(s Segment, from netip.AddrPort, tcp *layers.TCP, snapped int) {
	conn := r.connection(&s)
	own, other := &conn.flows[0], &conn.flows[1]
	if s.Direction = Sent; from != s.Client {
		own, other, s.Direction = other, own, Received
	}
	// What the other end has acknowledged will not be sent again.
	for tcp.ACK && len(other.early) > 0 && int32(tcp.Ack-other.early[0].seq) >= 0 {
		r.skip(other)
	}
	seq := tcp.Seq
	if tcp.SYN {
		seq++
		r.drain(own)
	}
	if tcp.RST {
		s.Data = nil // any is a diagnosis
	}
	if tcp.SYN || !own.begun && len(s.Data)+snapped > 0 {
		own.begun, own.next = true, seq
	}
	if len(s.Data)+snapped == 0 && !tcp.FIN || !own.begun {
		r.found(&s)
		return
	}
	s.Data = slices.Clone(s.Data)
	at, _ := slices.BinarySearchFunc(own.early, seq, func(e early, seq uint32) int { return int(int32(e.seq - seq)) })
	own.early = slices.Insert(own.early, at, early{s, seq, snapped})
	r.early, r.inOctets = r.early+1, r.inOctets+len(s.Data)
	r.deliver(own)
	if r.early > maxEarly || r.inOctets > maxEarlyOctets {
		r.finish()
	}
}

// connection finds the segment's, and gives the segment its ends.
func (r *reassembler) connection(s *Segment) *connection {
	conn := r.connections[[2]netip.AddrPort{s.Client, s.Server}]
	if conn == nil {
		if conn = r.connections[[2]netip.AddrPort{s.Server, s.Client}]; conn != nil {
			s.Client, s.Server = s.Server, s.Client
		}
	}
	if conn == nil {
		if r.connections == nil {
			r.connections = map[[2]netip.AddrPort]*connection{}
		}
		if len(r.connections) == maxConnections {
			r.finish()
			maps.DeleteFunc(r.connections, func(_ [2]netip.AddrPort, old *connection) bool {
				return old.latest < s.Packet-maxConnections/2
			})
		}
		conn = &connection{}
		r.connections[[2]netip.AddrPort{s.Client, s.Server}] = conn
	}
	conn.latest = s.Packet
	return conn
}

// deliver passes on the segments whose turn has come.
func (r *reassembler) deliver(f *flow) {
	for len(f.early) > 0 && int32(f.early[0].seq-f.next) <= 0 {
		e := f.early[0]
		f.early[0], f.early, r.early, r.inOctets = early{}, f.early[1:], r.early-1, r.inOctets-len(e.Data)
		repeated := int(min(f.next-e.seq, uint32(len(e.Data)+e.snapped)))
		fresh := len(e.Data) + e.snapped - repeated
		e.Data, f.next = e.Data[min(repeated, len(e.Data)):], f.next+uint32(fresh)
		snapped := e.Segment
		snapped.Data, snapped.Missing = nil, fresh-len(e.Data)
		if r.found(&e.Segment); snapped.Missing > 0 {
			r.found(&snapped)
		}
	}
}

// skip gives up the octets before the first early segment.
func (r *reassembler) skip(f *flow) {
	e := &f.early[0]
	e.Missing, f.next = int(min(e.seq-f.next, 1<<30)), e.seq
	r.deliver(f)
}

func (r *reassembler) drain(f *flow) {
	for len(f.early) > 0 {
		r.skip(f)
	}
}

// finish waits for nothing more.
func (r *reassembler) finish() {
	var waiting []*flow
	for _, conn := range r.connections {
		for i := range conn.flows {
			if len(conn.flows[i].early) > 0 {
				waiting = append(waiting, &conn.flows[i])
			}
		}
	}
	slices.SortFunc(waiting, func(a, b *flow) int { return a.early[0].Packet - b.early[0].Packet })
	for _, f := range waiting {
		r.drain(f)
	}
}
