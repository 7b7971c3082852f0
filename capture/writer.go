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
}

// NewWriter begins a capture on w.
func NewWriter(w io.Writer, options Options) (*Writer, error) {
	if err := options.validate(); err != nil {
		return nil, err
	}
	file, err := pcapgo.NewNgWriterInterface(w, options.describe(0), pcapgo.NgWriterOptions{SectionInfo: pcapgo.NgSectionInfo{Application: "fieldbus"}})
	if err != nil {
		return nil, failure(err)
	}
	return &Writer{options: options, file: file, ports: 1}, nil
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
