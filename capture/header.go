package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// The header before each frame. Files are kept for ever: a field may be added at
// the end, but none may change.
//
//	0 version   1 length   2 type    3 framing   4 link   5 flags   6 fault   7 kind of peer
//	8 offset of the fault (2)   10 peer (6)   16 rate (8)   24 duration (8)
const (
	headerVersion = 1
	headerSize    = 32

	directionBits = 0x03
	markedFlag    = 0x04
	exactFlag     = 0x08
	damagedFlag   = 0x10
	continuedFlag = 0x20
	afterLossFlag = 0x40

	peerIPv4 = 1
	peerMAC  = 2

	maxRate = 9_000_000_000 // the most that phl.Rate's methods take
)

// The tags of Wireshark's exported PDUs, which name the dissector.
const (
	dissectorName = "fieldbus"
	endTag        = 0
	nameTag       = 12
)

func flag(set bool, bit byte) byte {
	if set {
		return bit
	}
	return 0
}

func appendRecord(dst []byte, r *Record) []byte {
	dst = append(append(dst, 0, nameTag, 0, byte(len(dissectorName))), dissectorName...)
	dst = append(dst, 0, endTag, 0, 0)
	flags := byte(r.Direction)&directionBits | flag(r.Marked, markedFlag) | flag(r.Exact, exactFlag) |
		flag(r.Damaged, damagedFlag) | flag(r.Continued, continuedFlag) | flag(r.AfterLoss, afterLossFlag)
	kind, peer := flag(r.Peer.MAC != [6]byte{}, peerMAC), r.Peer.MAC
	if ip := r.Peer.IP.Addr().Unmap(); ip.Is4() {
		kind, *(*[4]byte)(peer[:]) = peerIPv4, ip.As4()
		binary.BigEndian.PutUint16(peer[4:], r.Peer.IP.Port())
	}
	dst = append(dst, headerVersion, headerSize, byte(r.Type), byte(r.Framing), byte(r.Link), flags, byte(r.Fault), kind)
	dst = append(binary.BigEndian.AppendUint16(dst, uint16(r.FaultAt)), peer[:]...)
	dst = binary.BigEndian.AppendUint64(dst, uint64(r.Rate))
	dst = binary.BigEndian.AppendUint64(dst, uint64(max(r.End.Sub(r.Start), 0)))
	return append(dst, r.Data...)
}

// exported returns what follows an exported PDU's tags, and whether it is ours.
func exported(b []byte) (rest []byte, ours bool, err error) {
	for len(b) >= 4 {
		tag, end := binary.BigEndian.Uint16(b), 4+int(binary.BigEndian.Uint16(b[2:]))
		if end > len(b) {
			break
		}
		if tag == endTag {
			return b[end:], ours, nil
		}
		ours = ours || tag == nameTag && string(b[4:end]) == dissectorName
		b = b[end:]
	}
	return nil, false, errors.New("its tags have no end")
}

// decodeHeader fills a record whose Start is set.
func decodeHeader(b []byte, r *Record) error {
	switch {
	case len(b) > 0 && b[0] != headerVersion:
		return fmt.Errorf("its format is version %d; this program reads version %d", b[0], headerVersion)
	case len(b) < headerSize || b[1] < headerSize || int(b[1]) > len(b):
		return errors.New("its header is cut short")
	}
	flags, rate, duration := b[5], binary.BigEndian.Uint64(b[16:]), binary.BigEndian.Uint64(b[24:])
	*r = Record{
		Type: int(b[2]), Framing: phl.Framing(b[3]), Link: phl.Link(b[4]), Rate: phl.Rate(rate), Data: b[b[1]:],
		Port: r.Port, Start: r.Start, End: r.Start.Add(time.Duration(duration)), Fault: phl.Fault(b[6]), FaultAt: int(binary.BigEndian.Uint16(b[8:])),
		Direction: Direction(flags & directionBits), Marked: flags&markedFlag != 0, Exact: flags&exactFlag != 0,
		Damaged: flags&damagedFlag != 0, Continued: flags&continuedFlag != 0, AfterLoss: flags&afterLossFlag != 0,
	}
	switch peer := b[10:16]; b[7] {
	case peerIPv4:
		r.Peer.IP = netip.AddrPortFrom(netip.AddrFrom4([4]byte(peer)), binary.BigEndian.Uint16(peer[4:]))
	case peerMAC:
		r.Peer.MAC = [6]byte(peer)
	}
	if duration > math.MaxInt64 {
		return fmt.Errorf("its duration is %d ns; allowed: up to %d", duration, int64(math.MaxInt64))
	}
	return r.validate()
}

func (r *Record) validate() error {
	switch {
	case r.Type < 0 || r.Type > math.MaxUint8:
		return fmt.Errorf("its type is %d; allowed: 0 to %d", r.Type, math.MaxUint8)
	case r.Framing > phl.OFDM:
		return fmt.Errorf("its framing is %d; allowed: 0 to %d", r.Framing, phl.OFDM)
	case r.Rate < 0 || r.Rate > maxRate:
		return fmt.Errorf("its rate is %d; allowed: 0 to %d", uint64(r.Rate), int64(maxRate))
	case len(r.Data) > MaxFrame:
		return fmt.Errorf("it has %d octets; allowed: up to %d", len(r.Data), MaxFrame)
	case r.FaultAt < 0 || r.FaultAt > len(r.Data):
		return fmt.Errorf("its fault is at octet %d, of %d", r.FaultAt, len(r.Data))
	}
	return nil
}
