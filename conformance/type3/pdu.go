package type3

import (
	"errors"
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/common"
)

// The delimiters (7.1 to 7.4). Both transmissions use the same start delimiters.
const (
	sd1          = 0x10
	sd2          = 0x68
	sd3          = 0xA2
	sd4          = 0xDC
	sc           = 0xE5
	endDelimiter = 0x16
)

const (
	everyone Address = 127

	extended   = 0x80 // in an address or an extension: an extension follows
	segmentBit = 0x40 // in an extension: it is a segment, not a SAP

	fixedData = 8   // the data unit of SD3
	maxData   = 246 // the longest data unit
)

// control is the octet FC (6.4.1).
type control uint8

// The requests of Table 3, without frame count.
const (
	timeEvent     control = 0x40
	sdaLow        control = 0x43
	sdnLow        control = 0x44
	sdaHigh       control = 0x45
	sdnHigh       control = 0x46
	msrd          control = 0x47
	statusRequest control = 0x49
	srdLow        control = 0x4C
	srdHigh       control = 0x4D
	identRequest  control = 0x4E
	clockValue    control = 0xC0

	requestBit control = 0x40
	fcb        control = 0x20
	fcv        control = 0x10
)

// The responses of Table 3, and the station types of Figure 20.
const (
	ackOK    control = 0
	ackUE    control = 1
	ackRR    control = 2
	ackRS    control = 3
	replyDL  control = 8
	ackNR    control = 9
	replyDH  control = 10
	replyRDL control = 12
	replyRDH control = 13

	isSlave  control = 0x00
	notReady control = 0x10
	ready    control = 0x20
	inRing   control = 0x30
)

var controlNames = map[control]string{
	timeEvent: "TE", sdaLow: "SDA low", sdnLow: "SDN low", sdaHigh: "SDA high", sdnHigh: "SDN high", msrd: "MSRD",
	statusRequest: "status request", srdLow: "SRD low", srdHigh: "SRD high", identRequest: "ident request", clockValue: "CV",
	ackOK: "OK", ackUE: "UE", ackRR: "RR", ackRS: "RS", replyDL: "DL", ackNR: "NR", replyDH: "DH", replyRDL: "RDL", replyRDH: "RDH",
}

// function is the octet without its frame count or station type.
func (c control) function() control { return c &^ (fcb | fcv) }

// flags is a request's frame count, or a response's station type.
func (c control) flags() control { return c & (fcb | fcv) }

func (c control) String() string {
	name, ok := controlNames[c.function()]
	switch {
	case !ok:
		return fmt.Sprintf("reserved FC %02X", uint8(c))
	case c&requestBit == 0:
		return name + [...]string{"", " (not ready)", " (ready)", " (in ring)"}[c.flags()>>4]
	default:
		return name + [...]string{"", " (FCV 1, FCB 0)", " (FCV 0, FCB 1)", " (FCV 1, FCB 1)"}[c.flags()>>4]
	}
}

// pdu is a frame, as the tester sees it.
type pdu struct {
	// start is the start delimiter. To send, zero selects SD1 or SD2.
	start  byte
	da, sa Address
	fc     control
	// dseg and sseg are a segment's number with segmentBit, or zero for none.
	dseg, sseg byte
	dsap, ssap common.SAP
	data       []byte
}

var shortAck = pdu{start: sc}

func token(from, to Address) pdu { return pdu{start: sd4, sa: from, da: to} }

func status(from, to Address) pdu { return pdu{sa: from, da: to, fc: statusRequest} }

func (p pdu) isToken() bool { return p.start == sd4 }

func (p pdu) isRequest() bool { return p.fc&requestBit != 0 }

func (p pdu) isASP() bool { return p.fc == statusRequest && p.da == p.sa }

func (p pdu) isPoll() bool { return p.fc.function() == statusRequest && p.da != p.sa }

// answer returns the response to a request, with the addresses mirrored.
func (p pdu) answer(fc control, data ...byte) pdu {
	r := pdu{da: p.sa, sa: p.da, fc: fc, data: data}
	if len(data) > 0 {
		r.dsap, r.ssap = p.ssap, p.dsap
	}
	return r
}

func (p pdu) String() string {
	switch p.start {
	case sc:
		return "SC"
	case sd4:
		return fmt.Sprintf("token from %d to %d", p.sa, p.da)
	}
	return fmt.Sprintf("%v from %d to %d", p.fc, p.sa, p.da)
}

// appendExtension appends the octets of DAE or SAE, and returns the address octet (6.3.2).
func appendExtension(unit []byte, a Address, segment byte, sap common.SAP) ([]byte, byte) {
	number, named := sap.Number()
	switch {
	case segment != 0 && named:
		unit = append(unit, segment|extended, byte(number))
	case segment != 0:
		unit = append(unit, segment)
	case named:
		unit = append(unit, byte(number))
	default:
		return unit, byte(a)
	}
	return unit, byte(a) | extended
}

// transmission is one of the two ways to put frames on a line.
type transmission bool

const (
	asynchronous transmission = false
	synchronous  transmission = true
)

func (t transmission) encode(p pdu) []byte {
	unit, da := appendExtension(nil, p.da, p.dseg, p.dsap)
	unit, sa := appendExtension(unit, p.sa, p.sseg, p.ssap)
	body := slices.Concat([]byte{da, sa, byte(p.fc)}, unit, p.data)
	switch length := byte(len(body)); {
	case p.start == sc:
		return t.seal([]byte{sc}, nil)
	case p.start == sd4:
		return t.seal([]byte{sd4, da, sa}, nil)
	case p.start == sd3:
		return t.seal([]byte{sd3}, body)
	case p.start == sd2 || len(body) > 3:
		return t.seal([]byte{sd2, length, length, sd2}, body)
	}
	return t.seal([]byte{sd1}, body)
}

// seal joins a header and a body, and adds what follows them (6.5).
func (t transmission) seal(header, body []byte) []byte {
	octets := slices.Concat(header, body)
	if t == synchronous {
		fcs := ^remainder(octets)
		return append(octets, byte(fcs>>8), byte(fcs))
	}
	if len(body) == 0 {
		return octets
	}
	var sum byte
	for _, octet := range body {
		sum += octet
	}
	return append(octets, sum, endDelimiter)
}

// remainder divides by the polynomial of Table 1, from a preset of all ones (4.1.2).
func remainder(octets []byte) uint16 {
	const generator = 1<<12 | 1<<11 | 1<<10 | 1<<8 | 1<<7 | 1<<6 | 1<<3 | 1<<2 | 1<<1 | 1
	r := uint16(0xFFFF)
	for _, octet := range octets {
		for bit := 7; bit >= 0; bit-- {
			carry := r>>15 != uint16(octet>>bit&1)
			if r <<= 1; carry {
				r ^= generator
			}
		}
	}
	return r
}

// layout returns the sizes of a frame's parts, as far as its first octets tell.
func (t transmission) layout(octets []byte) (header, body, trailer int) {
	header, trailer = 1, 2
	switch octets[0] {
	case sd1:
		body = 3
	case sd3:
		body = 3 + fixedData
	case sd2:
		if header = 4; len(octets) > 1 {
			body = int(octets[1])
		}
	case sd4:
		header = 3
	case sc:
	default:
		return 0, 0, 0
	}
	if t == asynchronous && body == 0 {
		trailer = 0
	}
	return header, body, trailer
}

// size is the least length of the frame that starts with the octets, or zero if none does.
func (t transmission) size(octets []byte) int {
	header, body, trailer := t.layout(octets)
	return header + body + trailer
}

func (t transmission) decode(octets []byte) (pdu, error) {
	if len(octets) == 0 {
		return pdu{}, errors.New("it is empty")
	}
	p := pdu{start: octets[0]}
	header, size, trailer := t.layout(octets)
	switch want := header + size + trailer; {
	case header == 0:
		return p, fmt.Errorf("%02X is no start delimiter", p.start)
	case len(octets) != want:
		return p, fmt.Errorf("it has %d octets, and its format has %d", len(octets), want)
	case p.start == sd2 && (octets[2] != octets[1] || octets[3] != sd2 || size < 4 || size > 3+maxData):
		return p, fmt.Errorf("its header is % X; LE must be 4 to 249, and be repeated with the delimiter", octets[:4])
	}
	body := octets[header : header+size]
	if sound := t.seal(octets[:header], body); !slices.Equal(sound, octets) {
		return p, fmt.Errorf("it ends in % X; computed % X", octets[header+size:], sound[header+size:])
	}
	switch p.start {
	case sc:
		return p, nil
	case sd4:
		p.da, p.sa = Address(octets[1]), Address(octets[2])
		return p, nil
	}
	p.da, p.sa, p.fc, p.data = Address(body[0]&^extended), Address(body[1]&^extended), control(body[2]), body[3:]
	if !p.takeExtension(body[0], &p.dseg, &p.dsap) || !p.takeExtension(body[1], &p.sseg, &p.ssap) {
		return p, errors.New("an address extension is missing or out of order")
	}
	return p, nil
}

// takeExtension moves the extensions that an address octet announces out of the data.
func (p *pdu) takeExtension(octet byte, segment *byte, sap *common.SAP) bool {
	for octet&extended != 0 {
		if len(p.data) == 0 || !sap.IsDefault() {
			return false
		}
		switch octet, p.data = p.data[0], p.data[1:]; {
		case octet&segmentBit == 0:
			*sap = common.SAPNumber(uint16(octet &^ extended))
		case *segment == 0:
			*segment = octet &^ extended
		default:
			return false
		}
	}
	return true
}
