package serial

import (
	"errors"
	"syscall"

	"golang.org/x/sys/unix"
)

// limitRetransmission ends a connection whose data go unacknowledged for five
// seconds. The kernel would try for a quarter of an hour, and then deliver
// frames that are long out of date.
func limitRetransmission(_, _ string, socket syscall.RawConn) error {
	const milliseconds = 5000
	var refused error
	err := socket.Control(func(fd uintptr) {
		refused = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, milliseconds)
	})
	return errors.Join(err, refused)
}
