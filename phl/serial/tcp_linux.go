package serial

import (
	"errors"
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// limitRetransmission ends a connection whose data go unacknowledged for five
// seconds. The kernel would try for a quarter of an hour, and then deliver
// frames that are long out of date.
func limitRetransmission(_, _ string, raw syscall.RawConn) error {
	const milliseconds = 5000
	var refused error
	err := raw.Control(func(fd uintptr) {
		refused = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, milliseconds)
	})
	return errors.Join(err, refused)
}

// socket is what Linux can do with a connection beyond reading and writing.
type socket struct{ raw syscall.RawConn }

func (s *socket) attach(conn net.Conn) {
	if c, ok := conn.(syscall.Conn); ok {
		s.raw, _ = c.SyscallConn() // it fails only for a nil connection
	}
}

// acknowledge sends the ACK that Linux would hold back for 40 ms, in the hope of
// a reply to put it in. A server with Nagle's algorithm keeps the rest of a
// frame until it comes. The option does not last, so it follows each read.
func (s *socket) acknowledge() {
	if s.raw != nil {
		_ = s.raw.Control(quickAck) // a closed connection shows in Read
	}
}

func quickAck(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_QUICKACK, 1) }
