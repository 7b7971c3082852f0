package capture

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"math/bits"
	"slices"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/fieldbus/fieldbus/phl"
)

// The pcapng blocks and options that matter here.
const (
	sectionBlock      = 0x0A0D0D0A
	interfaceBlock    = 1
	oldPacketBlock    = 2
	simplePacketBlock = 3
	packetBlock       = 6

	flagsOption      = 2
	resolutionOption = 9
	offsetOption     = 14

	linkErrorFlags  = 0xFFFF << 16
	symbolErrorFlag = 1 << 31

	blockFrame    = 12 // the type, and the length twice
	maxBlock      = 1 << 20
	maxInterfaces = 1 << 16 // in one section
)

// numberedBlocks hold no packet, but Wireshark gives them a number: a systemd
// journal entry, and the two kinds of custom block.
var numberedBlocks = []uint32{9, 0xBAD, 0x40000BAD}

// packet is one packet of either file format. It is valid until the next is read.
type packet struct {
	data []byte
	// length is what it had before the snap length cut it.
	length uint32
	link   layers.LinkType
	port   uint32
	time   phl.Time
	flags  uint32
	// none says that the block only takes a number.
	none bool
}

// pcapngReader reads pcapng. gopacket's reader is not used, since it believes
// every length, reads flags in one byte order only, and rounds binary time scales.
type pcapngReader struct {
	in         *bufio.Reader
	order      binary.ByteOrder
	block      []byte
	interfaces []pcapngInterface
}

type pcapngInterface struct {
	link      layers.LinkType
	snap      uint32
	perSecond uint64
	offset    time.Duration
}

var errOverrun = errors.New("its contents overrun its block")

func (r *pcapngReader) next() (packet, error) {
	for {
		kind, body, err := r.readBlock()
		switch {
		case err != nil:
			return packet{}, err
		case kind == packetBlock, kind == oldPacketBlock, kind == simplePacketBlock:
			return r.packet(kind, body)
		case slices.Contains(numberedBlocks, kind):
			return packet{none: true}, nil
		case kind == interfaceBlock:
			if err := r.describe(body); err != nil {
				return packet{}, err
			}
		}
	}
}

// readBlock returns a whole, well-framed block. One that begins a section sets the byte order.
func (r *pcapngReader) readBlock() (kind uint32, body []byte, err error) {
	head, err := r.in.Peek(blockFrame)
	if err != nil {
		if len(head) > 0 && errors.Is(err, io.EOF) {
			err = io.ErrUnexpectedEOF
		}
		return 0, nil, err
	}
	if string(head[:4]) == pcapngMagic {
		switch r.interfaces = nil; string(head[8:]) {
		case "\x1A\x2B\x3C\x4D":
			r.order = binary.BigEndian
		case "\x4D\x3C\x2B\x1A":
			r.order = binary.LittleEndian
		default:
			return 0, nil, fmt.Errorf("a section's byte-order mark is % X", head[8:])
		}
	}
	kind, length := r.order.Uint32(head), r.order.Uint32(head[4:])
	if kind == 0 && length == 0 { // what a file system leaves of the last writes before a power cut
		return 0, nil, io.ErrUnexpectedEOF
	}
	if length < blockFrame || length > maxBlock || length%4 != 0 {
		return 0, nil, fmt.Errorf("a block's length is %d; allowed: a multiple of 4 from %d to %d", length, blockFrame, maxBlock)
	}
	r.block = slices.Grow(r.block[:0], int(length))[:length]
	if _, err := io.ReadFull(r.in, r.block); err != nil {
		return 0, nil, err
	}
	if again := r.order.Uint32(r.block[length-4:]); again != length {
		return 0, nil, fmt.Errorf("a block's length is %d at its start and %d at its end", length, again)
	}
	body = r.block[8 : length-4]
	if kind == sectionBlock && (len(body) < 16 || r.order.Uint16(body[4:]) != 1) {
		return 0, nil, errors.New("a section is not of pcapng version 1")
	}
	return kind, body, nil
}

func padded(length int) int { return (length + 3) &^ 3 }

// options yields each code and value, up to the end mark or one that overruns the block.
func (r *pcapngReader) options(list []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for len(list) >= 4 {
			code, end := r.order.Uint16(list), 4+int(r.order.Uint16(list[2:]))
			if code == 0 || padded(end) > len(list) || !yield(code, list[4:end]) {
				return
			}
			list = list[padded(end):]
		}
	}
}

func (r *pcapngReader) describe(body []byte) error {
	if len(body) < 8 {
		return errOverrun
	}
	if len(r.interfaces) == maxInterfaces {
		return fmt.Errorf("a section has more than %d interfaces", maxInterfaces)
	}
	i := pcapngInterface{link: layers.LinkType(r.order.Uint16(body)), snap: r.order.Uint32(body[4:]), perSecond: 1e6}
	for code, value := range r.options(body[8:]) {
		switch {
		case code == offsetOption && len(value) == 8:
			i.offset = time.Duration(r.order.Uint64(value)) * time.Second
		case code == resolutionOption && len(value) == 1:
			base, exponent := []uint64{10, 2}[value[0]>>7], value[0]&0x7F
			i.perSecond = 1
			for range exponent {
				var carry uint64
				if carry, i.perSecond = bits.Mul64(i.perSecond, base); carry != 0 {
					return fmt.Errorf("an interface counts time in steps of %d^-%d s, too fine for 64 bits", base, exponent)
				}
			}
		}
	}
	r.interfaces = append(r.interfaces, i)
	return nil
}

func (i *pcapngInterface) time(ticks uint64) phl.Time {
	high, low := bits.Mul64(ticks%i.perSecond, uint64(time.Second))
	fraction, _ := bits.Div64(high, low, i.perSecond)
	return phl.Time(ticks/i.perSecond*uint64(time.Second) + fraction).Add(i.offset)
}

// packet reads any of the three kinds of packet block.
//
//	enhanced  interface(4)          time(8) captured(4) length(4) data options
//	old       interface(2) drops(2) time(8) captured(4) length(4) data options
//	simple                                              length(4) data
func (r *pcapngReader) packet(kind uint32, body []byte) (p packet, err error) {
	header := 20
	if kind == simplePacketBlock {
		header = 4
	}
	if len(body) < header {
		return p, errOverrun
	}
	switch p.length = r.order.Uint32(body[header-4:]); kind {
	case packetBlock:
		p.port = r.order.Uint32(body)
	case oldPacketBlock:
		p.port = uint32(r.order.Uint16(body))
	}
	if p.port >= uint32(len(r.interfaces)) {
		return p, fmt.Errorf("it is of interface %d, and its section describes %d", p.port, len(r.interfaces))
	}
	i, captured := &r.interfaces[p.port], p.length
	if kind != simplePacketBlock {
		p.time, captured = i.time(uint64(r.order.Uint32(body[4:]))<<32|uint64(r.order.Uint32(body[8:]))), r.order.Uint32(body[12:])
	} else if i.snap != 0 {
		captured = min(captured, i.snap)
	}
	if body = body[header:]; captured > uint32(len(body)) {
		return p, errOverrun
	}
	p.link, p.data = i.link, body[:captured]
	for code, value := range r.options(body[padded(int(captured)):]) {
		if code == flagsOption && len(value) == 4 {
			p.flags = r.order.Uint32(value)
		}
	}
	return p, nil
}
