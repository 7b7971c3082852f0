package frame

import (
	"fmt"
	"iter"
	"math/bits"
	"net"
	"slices"
)

// NodeID is the address of a node or a group.
type NodeID uint8

// The ranges of addresses (Table 29).
const (
	// NoNode is the address of a node that has none yet.
	NoNode     NodeID = 0
	MaxNode    NodeID = 237
	FirstGroup NodeID = 238
	LastGroup  NodeID = 253
	Broadcast  NodeID = 255
)

// IsGroup reports whether n is a group or [Broadcast].
func (n NodeID) IsGroup() bool { return n > MaxNode }

// MAC is a node's fixed address.
type MAC [6]byte

// String gives the usual notation.
func (m MAC) String() string { return net.HardwareAddr(m[:]).String() }

// SAP is an access point's number, or [DefaultSAP].
type SAP uint8

// DefaultSAP is the access point of a DLSDU that names none.
const DefaultSAP SAP = 255

// NodeSet is the BITMAP of 3.4.17, for nodes.
type NodeSet [30]byte

// Nodes returns the set of those nodes.
func Nodes(members ...NodeID) (s NodeSet) {
	for _, n := range members {
		s.Add(n)
	}
	return s
}

// Has reports whether n is in the set.
func (s NodeSet) Has(n NodeID) bool { return n <= MaxNode && s[n/8]&(1<<(n%8)) != 0 }

// Add puts a node into the set. A group is ignored.
func (s *NodeSet) Add(n NodeID) {
	if n <= MaxNode {
		s[n/8] |= 1 << (n % 8)
	}
}

// Remove takes a node out.
func (s *NodeSet) Remove(n NodeID) {
	if n <= MaxNode {
		s[n/8] &^= 1 << (n % 8)
	}
}

// Len returns the number of nodes.
func (s NodeSet) Len() (n int) {
	for _, octet := range s {
		n += bits.OnesCount8(octet)
	}
	return n
}

// Without returns the nodes that are not in o.
func (s NodeSet) Without(o NodeSet) NodeSet {
	for i := range s {
		s[i] &^= o[i]
	}
	return s
}

// Intersect returns the nodes that are in o as well.
func (s NodeSet) Intersect(o NodeSet) NodeSet { return s.Without(s.Without(o)) }

// All yields the nodes in ascending order.
func (s NodeSet) All() iter.Seq[NodeID] {
	return func(yield func(NodeID) bool) {
		for i, octet := range &s {
			for ; octet != 0; octet &= octet - 1 {
				if !yield(NodeID(8*i + bits.TrailingZeros8(octet))) {
					return
				}
			}
		}
	}
}

// Valid reports whether the set holds only addresses from 1 to [MaxNode].
func (s NodeSet) Valid() bool { return !s.Has(NoNode) && s[len(s)-1]>>(MaxNode%8+1) == 0 }

// String lists the nodes.
func (s NodeSet) String() string { return fmt.Sprintf("%d", slices.Collect(s.All())) }

func (s *NodeSet) code(c *coder) {
	width := uint8(len(s))
	for width > 1 && s[width-1] == 0 {
		width--
	}
	if ranged(c, "the bitmap's width", &width, 1, uint8(len(s))); c.err != nil {
		return
	}
	if c.octets(s[:width]); !c.writing {
		if clear(s[width:]); !s.Valid() {
			c.fail(c.offset-int(width), "the bitmap names a node outside 1 to %d", MaxNode)
		}
	}
}
