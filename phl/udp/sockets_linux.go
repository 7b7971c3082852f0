package udp

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"os"
	"slices"

	"golang.org/x/sys/unix"
)

// bufferSize is asked of each socket, both ways. The kernel grants up to
// net.core.rmem_max and wmem_max.
const bufferSize = 2 << 20

// sockets is a socket for the station's own address and one for each group,
// so that stations on one machine can share a port.
type sockets struct {
	fds   []int // the station's own first; it also sends
	local netip.AddrPort
}

type option struct{ level, name, value int }

func (s *sockets) open(c *Config, link *net.Interface, subnet netip.Prefix) error {
	fd, err := s.bind(c.Local, option{unix.SOL_SOCKET, unix.SO_BROADCAST, 1}, option{unix.SOL_SOCKET, unix.SO_SNDBUF, bufferSize},
		option{unix.IPPROTO_IP, unix.IP_MULTICAST_TTL, int(c.MulticastTTL)})
	if err != nil {
		return err
	}
	bound, err := unix.Getsockname(fd)
	address, ok := bound.(*unix.SockaddrInet4)
	if !ok {
		return os.NewSyscallError("getsockname", cmp.Or[error](err, unix.EAFNOSUPPORT))
	}
	s.local = netip.AddrPortFrom(c.Local.Addr(), uint16(address.Port))
	through := unix.IPMreqn{Address: address.Addr, Ifindex: int32(link.Index)}
	if err := unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_IF, &through); err != nil {
		return fmt.Errorf("send multicasts through %s: %w", link.Name, err)
	}
	broadcasts := []netip.Addr{BroadcastAddr(subnet), BroadcastAddr(netip.Prefix{})}
	for _, group := range c.groups(s.local.Port(), broadcasts) {
		if !group.Addr().IsMulticast() && !slices.Contains(broadcasts, group.Addr()) {
			return fmt.Errorf("a group is %v; allowed: a multicast address, or one of %v", group.Addr(), broadcasts)
		}
		if err := s.join(group, link); err != nil {
			return fmt.Errorf("hear %v on %s: %w", group, link.Name, err)
		}
	}
	return nil
}

// groups returns each address to hear once, with its port.
func (c *Config) groups(port uint16, broadcasts []netip.Addr) []netip.AddrPort {
	var groups []netip.AddrPort
	for _, group := range c.Groups {
		groups = append(groups, netip.AddrPortFrom(group.Addr(), cmp.Or(group.Port(), port)))
	}
	for _, broadcast := range broadcasts {
		if c.Broadcast {
			groups = append(groups, netip.AddrPortFrom(broadcast, port))
		}
	}
	slices.SortFunc(groups, netip.AddrPort.Compare)
	return slices.Compact(groups)
}

// join hears a group on one interface only, so that the two networks of a
// redundant station stay apart.
func (s *sockets) join(group netip.AddrPort, link *net.Interface) error {
	fd, err := s.bind(group, option{unix.SOL_SOCKET, unix.SO_REUSEADDR, 1}, option{unix.IPPROTO_IP, unix.IP_MULTICAST_ALL, 0})
	if err != nil {
		return err
	}
	if s.ignoreOwn(fd); group.Addr().IsMulticast() {
		membership := unix.IPMreqn{Multiaddr: group.Addr().As4(), Ifindex: int32(link.Index)}
		return unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, &membership)
	}
	// Before Linux 5.7 this needs a privilege, and without it all interfaces are heard.
	if err := unix.BindToDevice(fd, link.Name); !errors.Is(err, unix.EPERM) {
		return err
	}
	return nil
}

// ignoreOwn has the kernel drop the station's own datagrams, so that they do not wake it.
func (s *sockets) ignoreOwn(fd int) {
	const (
		sourceAddress = 1<<32 - 0x100000 + 12 // from SKF_NET_OFF; offset 0 is the source port
		jumpIfEqual   = unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K
	)
	program := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: sourceAddress},
		{Code: jumpIfEqual, K: binary.BigEndian.Uint32(s.local.Addr().AsSlice()), Jf: 3},
		{Code: unix.BPF_LD | unix.BPF_H | unix.BPF_ABS},
		{Code: jumpIfEqual, K: uint32(s.local.Port()), Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K},
		{Code: unix.BPF_RET | unix.BPF_K, K: math.MaxUint32},
	}
	// If the kernel has no filters, the device drops them itself.
	_ = unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]})
}

func (s *sockets) bind(to netip.AddrPort, options ...option) (int, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, os.NewSyscallError("socket", err)
	}
	s.fds = append(s.fds, fd)
	for _, o := range append(options, option{unix.SOL_SOCKET, unix.SO_RCVBUF, bufferSize}) {
		if err := unix.SetsockoptInt(fd, o.level, o.name, o.value); err != nil {
			return 0, os.NewSyscallError("setsockopt", err)
		}
	}
	return fd, unix.Bind(fd, &unix.SockaddrInet4{Addr: to.Addr().As4(), Port: int(to.Port())})
}

func closeAll(fds []int) error {
	var errs []error
	for _, fd := range fds {
		errs = append(errs, unix.Close(fd))
	}
	return errors.Join(errs...)
}
