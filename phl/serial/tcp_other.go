//go:build !linux

package serial

import (
	"net"
	"syscall"
)

// limitRetransmission leaves the system's own limit in place.
func limitRetransmission(_, _ string, _ syscall.RawConn) error { return nil }

// socket leaves acknowledgements to the system.
type socket struct{}

func (*socket) attach(net.Conn) {}

func (*socket) acknowledge() {}
