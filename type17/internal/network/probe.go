package network

import (
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
)

// HeardSince reports whether a station is ready for data, and has shown life since a time.
func (n *Node) HeardSince(address frame.Address, since phl.Time) bool {
	p := n.Route(address)
	return p != nil && p.heard >= since
}
