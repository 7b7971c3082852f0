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

// LinkNumber names one link of an extended link, from 1 to [MaxLink].
type LinkNumber = frame.LinkNumber

const (
	// MaxLink is the highest number of a link.
	MaxLink = frame.MaxLink
	// AllLinks is the link of a group whose members may be anywhere.
	AllLinks = frame.AllLinks
)

// MaxSelector is the highest selector.
const MaxSelector = frame.NoSelector - 1

// Address is a DLSAP-address, a DLCEP-address or a group DL-address. The zero
// Address is the standard's UNKNOWN.
type Address struct {
	Node     Node
	Selector Selector
	// Group says that Node is a group's number, 0 to 255. Every common binding is in group 0.
	Group bool
	// Link is the number of the address's link, to be reached through bridges.
	// Zero is the local link. A group may be on [AllLinks].
	Link LinkNumber
}

// String describes the address for a message.
func (a Address) String() string {
	switch local := (Address{Node: a.Node, Selector: a.Selector, Group: a.Group}); {
	case a.Link == AllLinks:
		return local.String() + " on all links"
	case a.Link != 0:
		return fmt.Sprintf("%v on link %d", local, a.Link)
	case a.Group:
		return fmt.Sprintf("group %d, selector %d", a.Node, a.Selector)
	case a == Address{}:
		return "an unknown address"
	}
	return fmt.Sprintf("station %d, selector %d", a.Node, a.Selector)
}

func (a Address) valid() bool {
	return a.Selector <= MaxSelector && (a.Group || a.Node != frame.All) && (a.Link <= MaxLink || a.Group && a.Link == AllLinks)
}

func (a Address) individual() bool { return a.valid() && !a.Group }

func (a Address) check() error {
	if !a.valid() {
		return InvalidAddress.errorf("the address is %v; allowed: a group or station 1 to 255, selector 0 to %d, and link 0 to %d", a, MaxSelector, MaxLink)
	}
	return nil
}

func (a Address) aim(f *frame.Frame, ask bool) { link.Address(a).Aim(f, ask) }

func callingAddress(f *frame.Frame) Address { return Address(link.Calling(f)) }

func calledAddress(f *frame.Frame) Address { return Address(link.Called(f)) }

// vias has each link's number at that index, so that no indication allocates its route.
const vias common.Route = "\x00\x01\x02\x03\x04\x05\x06\x07\x08\x09\x0a\x0b\x0c\x0d\x0e\x0f\x10\x11\x12\x13\x14\x15\x16\x17\x18\x19\x1a\x1b\x1c\x1d\x1e\x1f"

func (a Address) common() common.Address {
	c := common.Address{Node: common.Node(a.Node), Group: a.Group}
	if a.Link > MaxLink {
		c.Via = "\xff" // AllLinks
	} else if a.Link != 0 {
		c.Via = vias[a.Link : a.Link+1]
	}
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
// Its Via is empty, or one octet: the number of its link.
func AddressOf(a common.Address) (Address, error) {
	selector, err := selectorOf(a.SAP)
	own := Address{Node: Node(a.Node), Selector: selector, Group: a.Group}
	if len(a.Via) == 1 {
		own.Link = LinkNumber(a.Via[0])
	}
	switch {
	case err != nil:
		return own, err
	case a.Via != "" && own.Link == 0:
		return own, InvalidAddress.errorf("the route is %d; allowed: the number of the destination's link alone, 1 to %d", []byte(a.Via), MaxLink)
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
