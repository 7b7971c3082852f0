package frame

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/phl/ofdm"
)

// coder reads or writes fields in order, so each layout is written down once.
// After an error it reads nothing more.
type coder struct {
	data    []byte
	offset  int
	writing bool
	err     *ofdm.Error
}

func (c *coder) fail(offset int, format string, args ...any) {
	if c.err == nil {
		c.err = &ofdm.Error{Offset: offset, Reason: fmt.Sprintf(format, args...)}
	}
}

// finish returns the first error of a reading, which must have used all octets.
func (c *coder) finish() error {
	if c.offset < len(c.data) {
		c.fail(c.offset, "%d octets follow the last field", len(c.data)-c.offset)
	}
	if c.err != nil {
		return c.err
	}
	return nil
}

// has reports whether n more octets can be read.
func (c *coder) has(n int) bool { return c.err == nil && n <= len(c.data)-c.offset }

func (c *coder) take(n int) []byte {
	if !c.has(n) {
		c.cutShort(n)
		return nil
	}
	c.offset += n
	return c.data[c.offset-n : c.offset]
}

func (c *coder) cutShort(n int) { c.fail(len(c.data), "a field of %d octets is cut short", n) }

// octets codes a field of fixed length.
func (c *coder) octets(field []byte) {
	if c.writing {
		c.data = append(c.data, field...)
	} else {
		copy(field, c.take(len(field)))
	}
}

// within refuses the field of size octets just read if it is out of range.
func (c *coder) within(name string, size, value, least, most int) {
	if !c.writing && (value < least || value > most) {
		c.fail(c.offset-size, "%s is %d; allowed: %d to %d", name, value, least, most)
	}
}

type integer interface {
	~uint8 | ~uint16 | ~uint32 | ~int64
}

// number codes a big-endian field of 1, 2, 4 or 8 octets.
func number[T integer](c *coder, size int, field *T) {
	switch {
	case c.writing:
		c.data = appendNumber(c.data, size, uint64(*field))
	case c.has(size):
		*field = T(readNumber(c.data[c.offset:], size))
		c.offset += size
	default:
		*field = 0
		c.cutShort(size)
	}
}

func appendNumber(dst []byte, size int, n uint64) []byte {
	switch size {
	case 1:
		return append(dst, byte(n))
	case 2:
		return append(dst, byte(n>>8), byte(n))
	case 4:
		return append(dst, byte(n>>24), byte(n>>16), byte(n>>8), byte(n))
	}
	return binary.BigEndian.AppendUint64(dst, n)
}

func readNumber(b []byte, size int) uint64 {
	switch size {
	case 1:
		return uint64(b[0])
	case 2:
		return uint64(binary.BigEndian.Uint16(b))
	case 4:
		return uint64(binary.BigEndian.Uint32(b))
	}
	return binary.BigEndian.Uint64(b)
}

// ranged codes a field of one octet with a range.
func ranged[T ~uint8 | ~uint16](c *coder, name string, field *T, least, most T) {
	if c.writing {
		c.data = append(c.data, byte(*field))
		return
	}
	if !c.has(1) {
		*field = 0
		c.cutShort(1)
		return
	}
	*field = T(c.data[c.offset])
	if c.offset++; *field < least || *field > most {
		c.within(name, 1, int(*field), int(least), int(most))
	}
}

func (c *coder) flag(name string, field *bool) {
	var n uint8
	if *field {
		n = 1
	}
	if c.writing {
		c.data = append(c.data, n)
		return
	}
	ranged(c, name, &n, 0, 1)
	*field = n == 1
}

// count codes the length of a list, reusing its storage when reading.
func count[T any](c *coder, name string, list *[]T, most uint8) {
	n := uint8(len(*list))
	if c.writing {
		c.data = append(c.data, n)
		return
	}
	if ranged(c, name, &n, 0, most); c.err != nil {
		n = 0
	}
	*list = slices.Grow((*list)[:0], int(n))[:n]
}
