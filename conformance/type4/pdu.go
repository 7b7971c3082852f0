package type4

import (
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"strconv"
	"strings"
)

// The reserved addresses (3.3.1, 3.3.13, 3.3.21).
const (
	noConfirm Address = 0
	everyone  Address = 126
	service   Address = 127
)

const (
	sourceBit = 0x80 // the Source/Destination designator (4.2.3.1)
	maxRoute  = 30   // octets, with the Remaining-route-length
	minData   = 3    // in a request (Table 1)
	maxData   = 63
	infoShift = 6
)

// Control-status. Figure 13 is lost: this layout is inferred from the order of its French legend.
const (
	instructionMask = 0x07
	statusShift     = 4
	statusMask      = 0x07 << statusShift
	userBits        = 0x88
)

// status is the Status subfield.
type status byte

const (
	wait status = 4
	rcl  status = 5
)

func withStatus(control byte, s status) byte { return control&^statusMask | byte(s)<<statusShift }

// format is that of a Type 4-route. An IP route has the shape of a Complex one.
type format string

const (
	simple       format = "Simple"
	extended     format = "Extended"
	complexRoute format = "Complex"
	immediate    format = "Immediate"
	lone         format = "lone"
)

// kind is the type of a DLPDU (Table 1), with the two Acknowledges apart, or the SPDU.
type kind string

const (
	confirmed      kind = "Confirmed"
	unconfirmed    kind = "Unconfirmed"
	ackWait        kind = "Wait"
	ackRCL         kind = "RCL/ACK"
	immediateReply kind = "Immediate-reply"
	syncSPDU       kind = "Sync"
)

// pdu is a frame. Its routes have every address with that designator, so the
// Source of an Immediate route is the requester.
type pdu struct {
	format format
	Unit
}

// routed returns a DLPDU in the shortest format that holds the routes (4.5.1, Table 1).
func routed(u Unit) pdu {
	switch {
	case len(u.Destination) == 1:
		return pdu{simple, u}
	case len(u.Destination) == 2 && len(u.Source) == 2 && u.Source[1] != noConfirm:
		return pdu{extended, u}
	}
	return pdu{complexRoute, u}
}

func syncOf(holder Address) pdu { return pdu{lone, Unit{Source: Route{holder}}} }

// reply returns the Immediate-reply to a DLPDU.
func (p pdu) reply(data ...byte) pdu {
	return pdu{immediate, Unit{Source: p.Source[:1], Destination: p.Destination[:1], Control: withStatus(p.Control, 0), Data: data}}
}

// ack returns the Acknowledge of a DLPDU.
func (p pdu) ack(s status) pdu {
	a := p.reply()
	a.Control = withStatus(p.Control, s)
	return a
}

func (p pdu) kind() kind {
	acknowledges := func(s status) bool {
		return len(p.Data) == 0 && p.Control&instructionMask > 0 && p.Control == withStatus(p.Control, s)
	}
	switch {
	case p.format == lone:
		return syncSPDU
	case p.format != immediate && (slices.Contains(p.Destination, everyone) || p.Source[len(p.Source)-1] == noConfirm):
		return unconfirmed
	case p.format != immediate:
		return confirmed
	case acknowledges(wait):
		return ackWait
	case acknowledges(rcl):
		return ackRCL
	}
	return immediateReply
}

func (p pdu) String() string {
	switch p.format {
	case lone:
		return fmt.Sprintf("Sync of %v", p.Source)
	case immediate:
		return fmt.Sprintf("%s from %v to %v", p.kind(), p.Destination, p.Source)
	}
	return fmt.Sprintf("%s (%s) from %v to %v", p.kind(), p.format, p.Source, p.Destination)
}

// String gives the elements as "2.5".
func (r Route) String() string {
	if len(r) == 0 {
		return "empty"
	}
	elements := make([]string, len(r))
	for i, a := range r {
		elements[i] = strconv.Itoa(int(a))
	}
	return strings.Join(elements, ".")
}

// and returns a longer copy of the route.
func (r Route) and(elements ...Address) Route { return slices.Concat(r, elements) }

func (r Route) startsWith(front Route) bool {
	return len(r) >= len(front) && slices.Equal(r[:len(front)], front)
}

func (r Route) octets(designator byte) []byte {
	octets := make([]byte, len(r))
	for i, a := range r {
		octets[i] = byte(a) | designator
	}
	return octets
}

// route returns the Type 4-route field.
func (p pdu) route() []byte {
	to, from := p.Destination.octets(0), p.Source.octets(sourceBit)
	switch p.format {
	case immediate, lone:
		return slices.Concat(from, to)
	case complexRoute:
		return slices.Concat(to[:2], []byte{byte(len(to) + len(from) - 2)}, to[2:], from)
	}
	return slices.Concat(to, from)
}

// body returns the frame without its check.
func (p pdu) body() []byte {
	if p.format == lone {
		return p.route()
	}
	return slices.Concat(p.route(), []byte{p.Control, p.Info<<infoShift | byte(len(p.Data))}, p.Data)
}

func (c Check) encode(p pdu) []byte {
	if p.format == lone {
		return p.body()
	}
	return c.seal(p.body())
}

// seal returns any octets with their frame check sequence (4.2.2).
func (c Check) seal(octets []byte) []byte {
	var a, b, sum byte
	for _, x := range octets {
		a, b, sum = a^x, bits.RotateLeft8(b^x, 1), sum+x
	}
	switch c {
	case NormalCheck:
		return slices.Concat(octets, []byte{a, bits.RotateLeft8(b^a, 1)})
	case ReducedCheck:
		return slices.Concat(octets, []byte{-sum})
	}
	return octets
}

func (c Check) size() int { return len(c.seal(nil)) }

// shape tells the format and the length of the route that octets start with, as far as they show it.
func shape(octets []byte) (format, int) {
	source := func(i int) bool { return i >= len(octets) || octets[i]&sourceBit != 0 }
	switch {
	case source(0):
		return immediate, 2
	case source(1):
		return simple, 2
	case source(2):
		return extended, 4
	}
	return complexRoute, 3 + int(octets[2])
}

// length returns the least length of a DLPDU that starts with the octets.
func (c Check) length(octets []byte) int {
	_, route := shape(octets)
	n := route + 2 + c.size()
	if route+1 < len(octets) {
		n += int(octets[route+1] & maxData)
	}
	return n
}

func (c Check) decode(octets []byte) (pdu, error) {
	if len(octets) == 1 && octets[0]&sourceBit != 0 {
		return syncOf(Address(octets[0] &^ sourceBit)), nil
	}
	if n := c.length(octets); n != len(octets) {
		return pdu{}, fmt.Errorf("it has %d octets, and its fields call for %d", len(octets), n)
	}
	body := octets[:len(octets)-c.size()]
	if want := c.seal(body); !slices.Equal(want, octets) {
		return pdu{}, fmt.Errorf("its frame check is % X, computed % X", octets[len(body):], want[len(body):])
	}
	f, n := shape(body)
	p := pdu{f, Unit{Control: body[n], Info: body[n+1] >> infoShift, Data: body[n+2:]}}
	for i, x := range body[:n] {
		switch {
		case x&sourceBit != 0:
			p.Source = append(p.Source, Address(x&^sourceBit))
		case f != complexRoute || i != 2:
			p.Destination = append(p.Destination, Address(x))
		}
	}
	return p, p.validate(body[:n])
}

// validate checks a decoded DLPDU against 4.2.3.1 and Table 1.
func (p pdu) validate(route []byte) error {
	least := 1
	if p.format == extended || p.format == complexRoute {
		least = 2
	}
	switch {
	case len(route) > maxRoute:
		return fmt.Errorf("its route has %d octets; allowed: %d", len(route), maxRoute)
	case len(p.Source) < least || len(p.Destination) < least || !slices.Equal(p.route(), route):
		return fmt.Errorf("its route, % X, has none of the formats", route)
	case p.format == immediate:
		return nil
	}
	response := p.Source[len(p.Source)-1] == noConfirm
	switch {
	case response && p.format != complexRoute:
		return fmt.Errorf("its %s route ends in 0", p.format)
	case !response && len(p.Data) < minData:
		return errors.New("it is a request with fewer than 3 data octets")
	}
	return nil
}
