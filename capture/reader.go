package capture

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/gopacket/gopacket/pcapgo"

	"github.com/fieldbus/fieldbus/phl"
)

// ErrCut is matched by the error for a capture that ends within a record, as one
// does whose writer crashed. The records before it are sound.
var ErrCut = errors.New("the capture is cut off")

const pcapngMagic = "\x0A\x0D\x0D\x0A"

var pcapMagics = []string{"\xD4\xC3\xB2\xA1", "\xA1\xB2\xC3\xD4", "\x4D\x3C\xB2\xA1", "\xA1\xB2\x3C\x4D"}

// Recognise reports whether r begins as pcap or pcapng does. It consumes
// nothing, and waits for no more input than it needs.
func Recognise(r *bufio.Reader) bool {
	magics := append([]string{pcapngMagic}, pcapMagics...)
	for n := 1; n <= len(pcapngMagic) && len(magics) > 0; n++ {
		head, _ := r.Peek(n)
		magics = slices.DeleteFunc(magics, func(magic string) bool { return magic[:n] != string(head) })
	}
	return len(magics) > 0
}

// Reader reads pcap or pcapng as a stream, in bounded memory.
type Reader struct {
	// Select chooses among the packets of a network capture. Set it before reading.
	Select Selection
	// Segments, if set, is given the octets of TCP connections during [Reader.Next], as
	// a serial device server's. A segment is valid only during the call.
	Segments func(*Segment)

	pcap      *pcapgo.Reader
	pcapng    *pcapngReader
	packets   int
	skipped   int
	record    Record
	fragments fragments
	streams   reassembler
	// foreign is the error at the end of a file in which no link type was known.
	foreign error
	known   bool
}

// NewReader reads the file's header.
func NewReader(r io.Reader) (*Reader, error) {
	in := bufio.NewReaderSize(r, 1<<16)
	if !Recognise(in) {
		return nil, errors.New("capture: the file is neither pcap nor pcapng")
	}
	c := &Reader{}
	var err error
	if head, _ := in.Peek(len(pcapngMagic)); string(head) == pcapngMagic {
		c.pcapng = &pcapngReader{in: in}
		_, _, err = c.pcapng.readBlock()
	} else if c.pcap, err = pcapgo.NewReader(in); err == nil {
		c.pcap.SetSnaplen(maxPacket) // the file's own may be anything
	}
	if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
		err = ErrCut
	}
	if err != nil {
		return nil, fmt.Errorf("capture: the file's header: %w", err)
	}
	return c, nil
}

// Packets returns how many packets have been read, which is the latest record's
// number in Wireshark.
func (c *Reader) Packets() int { return c.packets }

// Skipped returns how many of them were other protocols', or not selected.
func (c *Reader) Skipped() int { return c.skipped }

// Next returns the next record, which is valid until the next call. The error is
// io.EOF at the end. Any error is final.
func (c *Reader) Next() (*Record, error) {
	for {
		ours, err := c.next()
		if err != nil {
			c.streams.finish()
		}
		switch {
		case errors.Is(err, io.ErrUnexpectedEOF):
			return nil, fmt.Errorf("%w within record %d", ErrCut, c.packets+1)
		case errors.Is(err, io.EOF) && !c.known && c.foreign != nil:
			return nil, c.foreign
		case errors.Is(err, io.EOF):
			return nil, io.EOF
		case err != nil:
			return nil, fmt.Errorf("capture: record %d: %w", c.packets+1, err)
		}
		if c.packets++; ours {
			return &c.record, nil
		}
	}
}

func (c *Reader) next() (ours bool, err error) {
	p, err := c.readPacket()
	if err != nil || p.none {
		return false, err
	}
	r := &c.record
	*r = Record{
		Start: p.time, End: p.time, Port: uint8(min(p.port, math.MaxUint8)),
		Direction: Direction(p.flags & directionBits), Damaged: p.flags&linkErrorFlags != 0,
	}
	if p.flags&symbolErrorFlag != 0 {
		r.Fault = phl.CodeViolation
	}
	snapped := int(min(max(int64(p.length)-int64(len(p.data)), 0), maxBlock))
	waiting := false
	switch first := networkLayer(p.link); {
	case p.link == exportedPDU:
		if p.data, ours, err = exported(p.data); ours {
			err = decodeHeader(p.data, r)
		}
	case p.link == profibusDL:
		r.Type, r.Framing, r.Data, ours = 3, phl.EvenParity, p.data, true
		err = r.validate()
	case first != nil:
		if ours, waiting = c.readNetwork(p.data, first, snapped); ours && snapped > 0 {
			r.Fault, r.Damaged = phl.Overrun, true
		}
	default:
		if c.skipped++; c.foreign == nil {
			c.foreign = fmt.Errorf(`capture: record %d: its link type is %d; allowed: 252, 257, Ethernet, raw IP, loopback and Linux's "any"`, c.packets+1, uint16(p.link))
		}
		return false, nil
	}
	if err != nil && snapped > 0 {
		err = fmt.Errorf("%w: the capture's snap length left out its last %d octets", err, snapped)
	}
	if r.Snapped, c.known = snapped, true; !ours && !waiting {
		c.skipped++
	}
	return ours, err
}

func (c *Reader) readPacket() (packet, error) {
	if c.pcapng != nil {
		return c.pcapng.next()
	}
	data, info, err := c.pcap.ZeroCopyReadPacketData()
	if errors.Is(err, io.EOF) && info.CaptureLength > 0 {
		err = io.ErrUnexpectedEOF
	}
	return packet{data: data, length: uint32(info.Length), link: c.pcap.LinkType(), time: phl.Time(info.Timestamp.UnixNano())}, err
}
