package spool

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"path/filepath"
	"strconv"
	"strings"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// seal appends the checksum of all from an offset.
func seal(b []byte, from int) []byte {
	return binary.BigEndian.AppendUint32(b, crc32.Checksum(b[from:], castagnoli))
}

func sealed(b []byte) bool {
	end := len(b) - crc32.Size
	return binary.BigEndian.Uint32(b[end:]) == crc32.Checksum(b[:end], castagnoli)
}

// A segment is a file of records, named for the number of its first:
//
//	| number (8) | length (4) | payload | CRC-32C of all before (4) |
const (
	recordStart    = 12
	recordOverhead = recordStart + crc32.Size
	maxPayload     = 1 << 17
	maxSegment     = 1 << 18 // one record may reach beyond it

	segmentSuffix = ".log"
	damagedSuffix = ".damaged"
)

type segment struct {
	first uint64
	size  int64
	// damaged says that it has been renamed, and is never removed.
	damaged bool
}

func (s *segment) path(dir string) string {
	suffix := segmentSuffix
	if s.damaged {
		suffix = damagedSuffix
	}
	return filepath.Join(dir, fmt.Sprintf("%016x%s", s.first, suffix))
}

func parseSegment(name string) (*segment, bool) {
	suffix := filepath.Ext(name)
	first, err := strconv.ParseUint(strings.TrimSuffix(name, suffix), 16, 63)
	s := &segment{first: first, damaged: suffix == damagedSuffix}
	return s, err == nil && s.path("") == name
}

func appendRecord(b []byte, number uint64, payload []byte) []byte {
	from := len(b)
	b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(b, number), uint32(len(payload)))
	return seal(append(b, payload...), from)
}

// record is one that has been read.
type record struct {
	number  uint64
	payload []byte
}

// cut returns the first sound record in a part of the segment, and what follows
// it. It is damaged if anything had to be passed over.
func (s *segment) cut(b []byte) (r record, rest []byte, found, damaged bool) {
	for ; len(b) >= recordOverhead; b, damaged = b[1:], true {
		number, length := binary.BigEndian.Uint64(b), binary.BigEndian.Uint32(b[8:])
		if number-s.first > maxSegment/recordOverhead || length > maxPayload {
			continue
		}
		if size := recordOverhead + int(length); size <= len(b) && sealed(b[:size]) {
			end := size - crc32.Size
			return record{number, b[recordStart:end:end]}, b[size:], true, damaged
		}
	}
	return record{}, nil, false, damaged || len(b) > 0
}

// head is how far a queue has come. Its file is overwritten in place, and all
// that changes lies in the first sector:
//
//	| next (8) | end (8) | given up (8) | sending (1) | CRC-32C (4) | name |
type head struct {
	next, end uint64 // the records that wait
	givenUp   uint64
	sending   bool // record next may have reached its target
	name      string
}

const (
	headFile = "head"
	headSize = 25 + crc32.Size
)

func (h *head) append(b []byte) []byte {
	for _, n := range [...]uint64{h.next, h.end, h.givenUp} {
		b = binary.BigEndian.AppendUint64(b, n)
	}
	if b = append(b, 0); h.sending {
		b[len(b)-1] = 1
	}
	return append(seal(b, 0), h.name...)
}

func parseHead(b []byte) (h head, ok bool) {
	if len(b) < headSize || !sealed(b[:headSize]) {
		return h, false
	}
	h = head{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:]), binary.BigEndian.Uint64(b[16:]), b[24] != 0, string(b[headSize:])}
	return h, h.next <= h.end
}
