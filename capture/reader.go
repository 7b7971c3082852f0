package capture

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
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

	pcap      *pcapgo.Reader
	pcapng    *pcapgo.NgReader
	blocks    *blockGuard
	packets   int
	skipped   int
	record    Record
	fragments fragments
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
		c.blocks = &blockGuard{in: in}
		c.pcapng, err = pcapgo.NewNgReader(c.blocks, pcapgo.NgReaderOptions{WantMixedLinkType: true})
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
		switch {
		case errors.Is(err, io.ErrUnexpectedEOF):
			return nil, fmt.Errorf("%w within record %d", ErrCut, c.packets+1)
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
	c.record = Record{}
	data, info, link, err := c.readPacket()
	if err != nil {
		return false, err
	}
	r := &c.record
	if !info.Timestamp.IsZero() {
		r.Start = phl.Time(info.Timestamp.UnixNano())
	}
	r.End, r.Port = r.Start, uint8(min(info.InterfaceIndex, math.MaxUint8))
	switch link {
	case exportedPDU:
		if data, ours, err = exported(data); ours {
			err = decodeHeader(data, r)
		}
	case profibusDL:
		r.Type, r.Framing, r.Data, ours = 3, phl.EvenParity, data, true
		err = r.validate()
	default:
		return c.readNetwork(data, link, info.CaptureLength < info.Length)
	}
	if !ours {
		c.skipped++
	}
	return ours, err
}

// readPacket also stores what the packet's options say in the record.
func (c *Reader) readPacket() (data []byte, info gopacket.CaptureInfo, link layers.LinkType, err error) {
	if c.pcap != nil {
		if data, info, err = c.pcap.ZeroCopyReadPacketData(); errors.Is(err, io.EOF) && info.CaptureLength > 0 {
			err = io.ErrUnexpectedEOF
		}
		return data, info, c.pcap.LinkType(), err
	}
	c.blocks.release()
	data, info, options, err := c.pcapng.ZeroCopyReadPacketDataWithOptions()
	if err != nil {
		return nil, info, 0, cmp.Or(c.blocks.err, err)
	}
	if flags := options.Flags; flags != nil {
		c.record.Direction, c.record.Damaged = Direction(flags.Direction), flags.LinkLayerErr != 0
		if flags.LinkLayerErr&pcapgo.NgEpbFlagLinkLayerDependentErrorSymbol != 0 {
			c.record.Fault = phl.CodeViolation
		}
	}
	described, err := c.pcapng.Interface(info.InterfaceIndex)
	return data, info, described.LinkType, err
}
