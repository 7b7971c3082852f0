package type1

import (
	"fmt"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/link"
)

// Node is the address of a station, 1 to 255, or the number of a group.
type Node = frame.Node

// Selector is the part of an address within a station, 0 to [MaxSelector].
// DLSAP-, DLCEP- and DLSEP-addresses share the one range. Selector 0 is the
// default access point of package common.
type Selector = frame.Selector

// MaxSelector is the highest selector.
const MaxSelector = frame.NoSelector - 1

// Address is a DLSAP-address, a DLCEP-address or a group DL-address. The zero
// Address is the standard's UNKNOWN.
type Address struct {
	Node     Node
	Selector Selector
	// Group says that Node is a group's number, 0 to 255. Every common binding is in group 0.
	Group bool
}

// String describes the address for a message.
func (a Address) String() string {
	switch {
	case a.Group:
		return fmt.Sprintf("group %d, selector %d", a.Node, a.Selector)
	case a == Address{}:
		return "an unknown address"
	}
	return fmt.Sprintf("station %d, selector %d", a.Node, a.Selector)
}

func (a Address) valid() bool { return a.Selector <= MaxSelector && (a.Group || a.Node != frame.All) }

func (a Address) individual() bool { return a.valid() && !a.Group }

func (a Address) check() error {
	if !a.valid() {
		return InvalidAddress.errorf("the address is %v; allowed: a group or station 1 to 255, and selector 0 to %d", a, MaxSelector)
	}
	return nil
}

func (a Address) aim(f *frame.Frame, ask bool) { link.Address(a).Aim(f, ask) }

func callingAddress(f *frame.Frame) Address { return Address(link.Calling(f)) }

func calledAddress(f *frame.Frame) Address { return Address(link.Called(f)) }

func (a Address) common() common.Address {
	c := common.Address{Node: common.Node(a.Node), Group: a.Group}
	if a.Selector != 0 {
		c.SAP = common.SAPNumber(uint16(a.Selector))
	}
	return c
}

func selectorOf(sap common.SAP) (Selector, error) {
	n, numbered := sap.Number()
	if numbered && (n == 0 || Selector(n) > MaxSelector) {
		return 0, InvalidAddress.errorf("the SAP is %d; allowed: 1 to %d, or the default one", n, MaxSelector)
	}
	return Selector(n), nil
}

// AddressOf returns a common address as this type's, or an error if it is none.
func AddressOf(a common.Address) (Address, error) {
	selector, err := selectorOf(a.SAP)
	own := Address{Node(a.Node), selector, a.Group}
	switch {
	case err != nil:
		return own, err
	case a.Via != "":
		return own, InvalidAddress.errorf("Type 1 has no routes")
	case common.Node(own.Node) != a.Node:
		return own, InvalidAddress.errorf("the address is %v; allowed: up to 255", a)
	}
	return own, own.check()
}

// The DL-identifiers, which the provider gives out (3.5.2). Zero is none.
type (
	// StoreID names a buffer or a queue.
	StoreID uint32
	// SAPID names a bound DL(SAP)-address.
	SAPID uint32
	// CEPID names a DLCEP: one end of a connection.
	CEPID uint32
	// ScheduleID names a scheduled sequence.
	ScheduleID uint32
)

// UserID is a DLS-user-identifier: the user's own name for an object, which the
// provider hands back and never reads.
type UserID uint64
