package frame

import (
	"fmt"
	"strconv"

	"github.com/fieldbus/fieldbus/internal/enum"
)

// Address is 256 times a domain number plus a station number (4.3), or the
// number of a group.
type Address uint16

// The ranges. Stations count from 1, domains from 0 and groups from 1.
const (
	MaxStation         = 254
	MaxDomain          = 254
	MaxGroup   Address = 0xFEFE
)

// The groups that stations are in without joining. [Domain] gives the others.
const (
	DomainMasters Address = 0xFEFF
	Everyone      Address = 0xFFFF
)

// At returns the address of a station in a domain.
func At(domain, station uint8) Address { return Address(domain)<<8 | Address(station) }

// Domain returns the group of all stations in a domain.
func Domain(number uint8) Address { return At(0xFF, number) }

// Domain returns a station's domain number.
func (a Address) Domain() uint8 { return uint8(a >> 8) }

// Station returns a station's number within its domain.
func (a Address) Station() uint8 { return uint8(a) }

// IsStation reports whether a station can have the address.
func (a Address) IsStation() bool {
	return a.Domain() <= MaxDomain && a.Station() >= 1 && a.Station() <= MaxStation
}

// String gives "3.12" for station 12 of domain 3, and "12" in domain 0.
func (a Address) String() string {
	if a.Domain() == 0 {
		return strconv.Itoa(int(a))
	}
	return fmt.Sprintf("%d.%d", a.Domain(), a.Station())
}

func (a Address) groupName() string {
	switch {
	case a == Everyone:
		return "everyone"
	case a == DomainMasters:
		return "domain masters"
	case a > DomainMasters:
		return fmt.Sprint("domain ", a.Station())
	}
	return fmt.Sprint("group ", uint16(a))
}

// Side tells apart the two nodes of a redundant station.
type Side uint8

// The sides. A station of one node is Single.
const (
	Single Side = iota
	SideA
	SideB
)

// String gives "a", "b" or nothing.
func (s Side) String() string { return enum.Name(s, "reserved", "", "a", "b") }

// SAP is an access point's number plus one, or zero for the default one.
type SAP uint16

// MaxSAP is the highest number of an access point.
const MaxSAP = 0xFFFE

// Number returns the access point's number, or false for the default one.
func (s SAP) Number() (uint16, bool) { return uint16(max(s, 1) - 1), s != 0 }

// String gives the number, or "default".
func (s SAP) String() string {
	if n, ok := s.Number(); ok {
		return strconv.Itoa(int(n))
	}
	return "default"
}
