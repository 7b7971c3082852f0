package common

import (
	"fmt"
	"strconv"
	"strings"
)

// Node is the number of a station or a group, in its type's own range.
type Node uint32

// SAP selects a service access point within a station. The zero SAP is the
// type's default access point, which is not the same as number 0.
type SAP struct{ plusOne uint32 }

// SAPNumber returns the access point with number n.
func SAPNumber(n uint16) SAP { return SAP{uint32(n) + 1} }

// Number returns the access point's number, or false for the default one.
func (s SAP) Number() (uint16, bool) {
	if s.plusOne == 0 {
		return 0, false
	}
	return uint16(s.plusOne - 1), true
}

// IsDefault reports whether s is the default access point.
func (s SAP) IsDefault() bool { return s.plusOne == 0 }

// String gives "SAP 60" or "default SAP".
func (s SAP) String() string {
	if n, ok := s.Number(); ok {
		return "SAP " + strconv.Itoa(int(n))
	}
	return "default SAP"
}

// Route is the way to a station through gateways, nearest first, as the octets
// of its type's source route. It is a string so that addresses can be compared.
type Route string

// Address is a DL(SAP)-address: an access point of one station or of a group.
type Address struct {
	Node Node
	SAP  SAP
	// Group says that Node is the number of a group. [Capabilities.Everyone]
	// is the group of all stations.
	Group bool
	// Via is empty unless the type routes by source and the station is on another link.
	Via Route
}

// String describes the address for a message: "station 8, SAP 60".
func (a Address) String() string {
	var b strings.Builder
	if a.Group {
		fmt.Fprintf(&b, "group %d", a.Node)
	} else {
		fmt.Fprintf(&b, "station %d", a.Node)
	}
	if a.Via != "" {
		fmt.Fprintf(&b, " via %d", []byte(a.Via))
	}
	if !a.SAP.IsDefault() {
		b.WriteString(", " + a.SAP.String())
	}
	return b.String()
}
