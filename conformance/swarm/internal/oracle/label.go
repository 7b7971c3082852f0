package oracle

import (
	"encoding/binary"
	"slices"
)

// Label is what a DLSDU says of itself, in its first octets. The rest follows
// from them, so that any damage shows.
type Label struct {
	Content Content
	// Sender is the true sender, and Device the station that it is meant for.
	Sender, Device uint8
	Request        uint32
}

// Content is what a DLSDU is.
type Content uint8

// The contents.
const (
	Empty   Content = iota // it has no octets
	Corrupt                // nobody sent it
	Message                // the DLSDU of a request
	Answer                 // a user's response to that request
	Stored                 // a reply from a buffer, which is for any request
)

// fields is the length of a label's fields.
const fields = 6

// Append appends a DLSDU of so many octets.
func (l Label) Append(dst []byte, size int) []byte {
	head := uint64(l.Content)<<40 | uint64(l.Sender)<<32 | uint64(l.Device)<<24 | uint64(l.Request)
	end := len(dst) + size
	dst = binary.LittleEndian.AppendUint64(dst, head)[:len(dst)+fields]
	for x := head | uint64(size)<<48; len(dst) < end; {
		x = (x ^ x>>29) * 0xbf58476d1ce4e5b9
		x = (x ^ x>>32) * 0x94d049bb133111eb
		dst = binary.BigEndian.AppendUint64(dst, x)
	}
	return dst[:end]
}

// Reader reads labels. It keeps its storage.
type Reader struct{ sound []byte }

// Read returns a DLSDU's label.
func (r *Reader) Read(data []byte) Label {
	switch {
	case len(data) == 0:
		return Label{Content: Empty}
	case len(data) <= fields:
		return Label{Content: Corrupt}
	}
	l := Label{Content(data[5]), data[4], data[3], binary.LittleEndian.Uint32(data) & (1<<24 - 1)}
	if r.sound = l.Append(r.sound[:0], len(data)); l.Content < Message || l.Content > Stored || !slices.Equal(r.sound, data) {
		return Label{Content: Corrupt}
	}
	return l
}
