package frame

import (
	"slices"
	"strconv"

	"github.com/fieldbus/fieldbus/internal/enum"
)

// Address is a DL-route-element of seven bits: a node address, an IPNetID, or a
// number that has a meaning to the DLS-user.
type Address uint8

// The addresses with a fixed meaning (3.3.15).
const (
	NoConfirm Address = 0   // as the last of a source route: no response is wanted (NCNA)
	MaxMaster Address = 32  // the highest address that can hold the token
	MaxNode   Address = 125 // the highest address of a node
	Broadcast Address = 126 // all nodes of a link (BNA)
	Service   Address = 127 // the other node of a link that has only two (SNA)
)

// MaxElements is the most elements in the two routes of a DLPDU together. With
// the length element, that is the 30 octets of 4.2.3.1.
const MaxElements = 29

// Route is a Destination or Source DL-route. It is a value, and can be compared.
// The zero Route is empty.
//
// A route that grows beyond [MaxElements] keeps its first elements and its true
// length, so that whatever is given it can refuse it.
type Route struct {
	elements [MaxElements + 1]Address
	length   uint16
}

// RouteOf returns the route with those elements.
func RouteOf(elements ...Address) Route { return Route{}.Append(elements...) }

// Len returns the number of elements.
func (r Route) Len() int { return int(r.length) }

// Elements returns a copy of the elements.
func (r Route) Elements() []Address { return slices.Clone(r.view()) }

// view returns the elements in place. The codec works on it, since each call of an
// exported method copies the route.
func (r *Route) view() []Address { return r.elements[:min(int(r.length), len(r.elements))] }

// At returns element i, or 0 if there is none.
func (r Route) At(i int) Address {
	if i < 0 || i >= len(r.elements) {
		return 0
	}
	return r.elements[i]
}

// Last returns the last element, or 0 if there is none.
func (r Route) Last() Address { return r.At(r.Len() - 1) }

// Append returns the route with more elements at its end.
func (r Route) Append(elements ...Address) Route {
	copy(r.elements[len(r.view()):], elements)
	r.length = uint16(min(r.Len()+len(elements), 1<<16-1))
	return r
}

// Prepend returns the route with one more element at its start.
func (r Route) Prepend(a Address) Route {
	copy(r.elements[1:], r.elements[:])
	r.elements[0], r.length = a, uint16(min(r.Len()+1, 1<<16-1))
	return r
}

// Drop returns the route without its first n elements.
func (r Route) Drop(n int) Route {
	all := r.view()
	return RouteOf(all[min(max(n, 0), len(all)):]...)
}

// Contains reports whether an element is a.
func (r Route) Contains(a Address) bool { return slices.Contains(r.view(), a) }

// EndsUnconfirmed reports whether the last element is [NoConfirm].
func (r Route) EndsUnconfirmed() bool { return r.length > 0 && r.Last() == NoConfirm }

// String gives the elements with dots between them: "3.2.40".
func (r Route) String() string {
	var text []byte
	for i, a := range r.view() {
		if i > 0 {
			text = append(text, '.')
		}
		text = strconv.AppendUint(text, uint64(a), 10)
	}
	return string(text)
}

// Format is the layout of a Type 4-route field (4.2.3.1).
type Format uint8

// The formats. D is a destination element, S a source element, and L the number
// of elements after it.
const (
	Simple    Format = iota // D S
	Extended                // D D S S
	Complex                 // D D L D... S S...
	Immediate               // S D: the requester, then the node that replies
	IP                      // as Complex, and both routes start with an IPNetID
	Lone                    // S, and nothing else: a stand-alone Sync SPDU
)

// String names the format.
func (f Format) String() string {
	return enum.Name(f, "unknown", "simple", "extended", "complex", "immediate", "IP", "lone")
}

// SetRoute is request route generation (4.5.1): it stores both routes and picks
// their format. The source starts with the sending node. A Simple route keeps
// no more of it than that. [Frame.Validate] refuses routes that fit no format.
func (f *Frame) SetRoute(destination, source Route) {
	f.Format, f.Destination, f.Source = Complex, destination, source
	switch {
	case destination.Len() == 1:
		f.Format, f.Source = Simple, RouteOf(source.At(0))
	case destination.Len() == 2 && source.Len() == 2 && !source.EndsUnconfirmed():
		f.Format = Extended
	}
}
