package frame

import (
	"errors"
	"fmt"

	"github.com/fieldbus/fieldbus/phl"
)

// The causes of an [Error].
var (
	ErrTruncated      = errors.New("frame cut short")
	ErrStartDelimiter = errors.New("bad start delimiter")
	ErrLength         = errors.New("bad length")
	ErrChecksum       = errors.New("bad checksum")
	ErrEndDelimiter   = errors.New("bad end delimiter")
	ErrAddress        = errors.New("bad address")
	ErrExtension      = errors.New("bad address extension")
	ErrLine           = errors.New("line error")
)

// Error says why octets are not a frame.
type Error = phl.DecodeError

// flaw is an Error that has not been put into words. Hunting for a frame in
// noise finds one at every octet, and should not allocate.
type flaw struct {
	kind      flawKind
	offset    uint16
	got, want uint16
}

type flawKind uint8

const (
	sound flawKind = iota
	truncated
	badStart
	badRepeatedStart
	lengthOutOfRange
	lengthsDiffer
	tooLong
	badEnd
	// A frame with one of the following flaws has its delimiters in place.
	badChecksum
	badCRC
	badStation
	badSourceSAP
	missingExtension
	misplacedExtension
)

var flaws = [...]struct {
	cause  error
	format string // of got and want
}{
	truncated:          {ErrTruncated, "the frame ends after %d octets; it needs at least %d"},
	badStart:           {ErrStartDelimiter, "%02[1]X is not a start delimiter (10, 68, A2, DC or E5)"},
	badRepeatedStart:   {ErrStartDelimiter, "the repeated start delimiter is %02X, not %02X"},
	lengthOutOfRange:   {ErrLength, "LE is %d; allowed: 4 to %d"},
	lengthsDiffer:      {ErrLength, "LEr is %d, but LE is %d"},
	tooLong:            {ErrLength, "the frame has %d octets; its format has %d"},
	badEnd:             {ErrEndDelimiter, "the end delimiter is %02X, not %02X"},
	badChecksum:        {ErrChecksum, "checksum is %02X, computed %02X"},
	badCRC:             {ErrChecksum, "CRC is %04X, computed %04X"},
	badStation:         {ErrAddress, "the station address is %d; allowed: 0 to %d"},
	badSourceSAP:       {ErrExtension, "the source SAP is %d; allowed: 0 to %d"},
	missingExtension:   {ErrExtension, "%02[1]X announces an address extension, but the data unit has ended"},
	misplacedExtension: {ErrExtension, "extension %02[1]X is out of order: a segment may come first, then one SAP"},
}

func flawAt(offset int, kind flawKind, got, want int) flaw {
	return flaw{kind, uint16(offset), uint16(min(got, 1<<16-1)), uint16(want)}
}

func (w flaw) err() error {
	if w.kind == sound {
		return nil
	}
	return w.explain()
}

func (w flaw) explain() *Error {
	return &Error{Offset: int(w.offset), Cause: flaws[w.kind].cause, Reason: fmt.Sprintf(flaws[w.kind].format, w.got, w.want)}
}
