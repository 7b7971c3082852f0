package capture

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/fieldbus/fieldbus/phl"
)

const (
	exportedPDU layers.LinkType = 252
	profibusDL  layers.LinkType = 257

	// maxPacket is tcpdump's own limit.
	maxPacket = 1 << 18
)

// Options describe a capture to write.
type Options struct {
	// Type is the IEC 61158 type number, for records that have none.
	Type int
	// ProfibusDL selects link type 257, which holds bare asynchronous Type 3
	// frames. Wireshark 4.0 does not open it.
	ProfibusDL bool
	// Damaged, if set, finds the damaged frames that are not marked yet. Those
	// with a line error are, and asynchronous Type 3's. Package layer has such
	// a function for all types.
	Damaged func(*Record) bool
	// Failed, if set, is given a [Recorder]'s first failure to write, such as a
	// full disk, when it happens. It is called on the recorder's goroutine.
	Failed func(error)
	// Next, if set, is called for a new file before a record would take the present
	// one beyond FileSize octets. All has been written to that one, and each file is
	// a whole capture with at least one record.
	Next     func() (io.Writer, error)
	FileSize int64
}

func (o *Options) validate() error {
	switch {
	case o.Type < 0 || o.Type > math.MaxUint8:
		return fmt.Errorf("capture: the type is %d; allowed: 0 to %d", o.Type, math.MaxUint8)
	case o.ProfibusDL && o.Type != 3:
		return fmt.Errorf("capture: link type 257 is for Type 3, not Type %d", o.Type)
	}
	return nil
}

// Writer writes pcapng. It is not safe for concurrent use.
type Writer struct {
	options Options
	file    *pcapgo.NgWriter
	ports   int // that the file describes
	packet  []byte
	size    int64 // of the records in the file, at most
}

// The most that the blocks take: a file's header, a port's description, and a record besides its packet.
const headerBlock, portBlock, recordBlock = 64, 64, 48

// NewWriter begins a capture on w.
func NewWriter(w io.Writer, options Options) (*Writer, error) {
	if err := options.validate(); err != nil {
		return nil, err
	}
	writer := &Writer{options: options}
	if err := writer.begin(w); err != nil {
		return nil, err
	}
	return writer, nil
}

func (w *Writer) begin(to io.Writer) error {
	file, err := pcapgo.NewNgWriterInterface(to, w.options.describe(0), pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "fieldbus"}})
	if err == nil {
		w.file, w.ports, w.size = file, 1, 0
	}
	return failure(err)
}

// makeRoom begins the next file if a packet of a port does not fit in this one.
func (w *Writer) makeRoom(packet []byte, port uint8) error {
	size := int64(recordBlock + len(packet))
	if w.options.Next != nil && w.size > 0 && headerBlock+int64(max(w.ports, int(port)+1))*portBlock+w.size+size > w.options.FileSize {
		if err := w.Flush(); err != nil {
			return err
		}
		next, err := w.options.Next()
		if err != nil {
			return failure(err)
		}
		if err := w.begin(next); err != nil {
			return err
		}
	}
	w.size += size
	return nil
}

func (o *Options) describe(port int) pcapgo.NgInterface {
	described := pcapgo.NgInterface{Name: fmt.Sprint("port", port), LinkType: exportedPDU, SnapLength: maxPacket}
	if o.ProfibusDL {
		described.LinkType = profibusDL
	}
	return described
}

// Write adds a record. It may stay in a buffer until [Writer.Flush].
func (w *Writer) Write(record *Record) error {
	r := *record
	r.Type = cmp.Or(r.Type, w.options.Type)
	if err := r.validate(); err != nil {
		return fmt.Errorf("capture: a record is refused: %w", err)
	}
	if r.Type == 0 {
		return errors.New("capture: a record is refused: neither it nor the options name a type")
	}
	r.Damaged = r.Damaged || r.Fault != phl.NoFault || w.options.Damaged != nil && w.options.Damaged(&r)
	packet := r.Data
	switch {
	case !w.options.ProfibusDL:
		w.packet = appendRecord(w.packet[:0], &r)
		packet = w.packet
	case r.Type != 3 || r.Framing != phl.EvenParity:
		return fmt.Errorf("capture: link type 257 holds Type 3's %v, not Type %d's %v", phl.EvenParity, r.Type, r.Framing)
	}
	if err := w.makeRoom(packet, r.Port); err != nil {
		return err
	}
	for ; w.ports <= int(r.Port); w.ports++ {
		if _, err := w.file.AddInterface(w.options.describe(w.ports)); err != nil {
			return failure(err)
		}
	}
	flags := pcapgo.NgEpbFlags{Direction: pcapgo.NgEpbFlag(r.Direction)} // the numbers are the same
	switch {
	case r.Fault != phl.NoFault:
		flags.LinkLayerErr = pcapgo.NgEpbFlagLinkLayerDependentErrorSymbol
	case r.Damaged:
		flags.LinkLayerErr = pcapgo.NgEpbFlagLinkLayerDependentErrorCRC
	}
	info := gopacket.CaptureInfo{Timestamp: r.Start.Wall(), CaptureLength: len(packet), Length: len(packet), InterfaceIndex: int(r.Port)}
	return failure(w.file.WritePacketWithOptions(info, packet, pcapgo.NgPacketOptions{Flags: &flags}))
}

// Flush passes on all records.
func (w *Writer) Flush() error { return failure(w.file.Flush()) }

// writeDropped adds the statistics block in which Wireshark looks for losses.
func (w *Writer) writeDropped(n uint64) error {
	return failure(w.file.WriteInterfaceStats(0, pcapgo.NgInterfaceStatistics{PacketsDropped: n, PacketsReceived: pcapgo.NgNoValue64}))
}

func failure(err error) error {
	if err != nil {
		return fmt.Errorf("capture: %w", err)
	}
	return nil
}
