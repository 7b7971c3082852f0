package frame

import (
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

func (c *coder) take(n int) []byte {
	if c.err == nil && n > len(c.data)-c.offset {
		c.fail(len(c.data), "a field of %d octets is cut short", n)
	}
	if c.err != nil {
		return nil
	}
	c.offset += n
	return c.data[c.offset-n : c.offset]
}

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

// number codes a big-endian field of size octets.
func number[T integer](c *coder, size int, field *T) {
	if c.writing {
		for shift := 8 * (size - 1); shift >= 0; shift -= 8 {
			c.data = append(c.data, byte(uint64(*field)>>shift))
		}
		return
	}
	var n uint64
	for _, octet := range c.take(size) {
		n = n<<8 | uint64(octet)
	}
	*field = T(n)
}

// ranged codes a field of one octet with a range.
func ranged[T ~uint8 | ~uint16](c *coder, name string, field *T, least, most T) {
	number(c, 1, field)
	c.within(name, 1, int(*field), int(least), int(most))
}

func (c *coder) flag(name string, field *bool) {
	var n uint8
	if *field {
		n = 1
	}
	if ranged(c, name, &n, 0, 1); !c.writing {
		*field = n == 1
	}
}

// count codes the length of a list, reusing its storage when reading.
func count[T any](c *coder, name string, list *[]T, most uint8) {
	n := uint8(len(*list))
	if ranged(c, name, &n, 0, most); c.writing {
		return
	}
	if c.err != nil {
		n = 0
	}
	*list = slices.Grow((*list)[:0], int(n))[:n]
}
