package udp

import (
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/phl"
)

const (
	// datagramCost is about what the kernel charges a socket for a datagram, besides twice its octets.
	datagramCost = 1024
	// askPeriod is how often a host that does not answer ARP still gets a
	// datagram from a crowded socket, so that the kernel goes on asking for it.
	askPeriod = time.Second
	// resolved is ATF_COM: the entry has a hardware address.
	resolved = 0x02
)

// arpRequest is the kernel's struct arpreq.
type arpRequest struct {
	host   unix.RawSockaddrInet4
	_      unix.RawSockaddr
	flags  int32
	_      unix.RawSockaddr
	device [unix.IFNAMSIZ]byte
}

// backlog keeps the send buffer for the hosts that are on. A datagram that waits
// for ARP is charged to its socket for seconds, so a few hosts that are off would
// fill it. Once a quarter is in use, such hosts get next to nothing more.
type backlog struct {
	size    int // of the buffer
	charged int // at most
	request arpRequest
	asked   map[[4]byte]bool // since
	since   phl.Time
}

func (b *backlog) init(fd int, link string) (err error) {
	b.request.host.Family, b.asked = unix.AF_INET, map[[4]byte]bool{}
	copy(b.request.device[:], link)
	b.size, err = unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF)
	return err
}

// crowded reports whether datagrams of so many octets would take the buffer
// beyond a quarter. It asks the kernel only when they might.
func (b *backlog) crowded(fd, datagrams, octets int) bool {
	cost := datagrams*datagramCost + 2*octets
	if b.charged += cost; b.charged <= b.size/4 {
		return false
	}
	var queued int32
	_, _, _ = unix.RawSyscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCOUTQ, uintptr(unsafe.Pointer(&queued))) // a failure leaves 0
	b.charged = int(queued) + cost
	return queued > 0 && b.charged > b.size/4
}

// admits reports whether a crowded socket takes a datagram for a host.
func (b *backlog) admits(fd int, host [4]byte) bool {
	b.request.host.Addr = host
	_, _, errno := unix.RawSyscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCGARP, uintptr(unsafe.Pointer(&b.request)))
	if errno != 0 || b.request.flags&resolved != 0 {
		return true // one with no entry is new, a group, or beyond a router
	}
	if now := phl.Now(); now.Sub(b.since) >= askPeriod {
		b.since = now
		clear(b.asked)
	}
	first := !b.asked[host]
	b.asked[host] = true
	return first
}
