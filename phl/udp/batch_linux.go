package udp

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/phl"
)

const batchSize = 32

// message is the kernel's struct mmsghdr.
type message struct {
	header unix.Msghdr
	length uint32
}

// classOption is a control message that sets one datagram's type of service.
type classOption struct {
	header unix.Cmsghdr
	class  int32
}

// batch is the datagrams of one recvmmsg or sendmmsg. It is written here
// because x/net's batches allocate an address for every datagram.
type batch struct {
	messages [batchSize]message
	vectors  [batchSize]unix.Iovec
	peers    [batchSize]unix.RawSockaddrInet4
	classes  [batchSize]classOption
	buffers  [batchSize][]byte
	count    int
	octets   int // that add has put in
}

func (b *batch) init(maxFrame int) {
	for i := range batchSize {
		b.buffers[i] = make([]byte, maxFrame)
		b.vectors[i].Base = &b.buffers[i][0]
		b.vectors[i].SetLen(maxFrame)
		b.peers[i].Family = unix.AF_INET
		b.classes[i].header = unix.Cmsghdr{Level: unix.IPPROTO_IP, Type: unix.IP_TOS}
		b.classes[i].header.SetLen(unix.CmsgLen(4))
		b.messages[i].header = unix.Msghdr{
			Name: (*byte)(unsafe.Pointer(&b.peers[i])), Namelen: unix.SizeofSockaddrInet4,
			Iov: &b.vectors[i], Iovlen: 1, Control: (*byte)(unsafe.Pointer(&b.classes[i])),
		}
	}
}

// port returns the octets of datagram i's port number, high one first.
func (b *batch) port(i int) []byte { return (*[2]byte)(unsafe.Pointer(&b.peers[i].Port))[:] }

func (b *batch) peer(i int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4(b.peers[i].Addr), binary.BigEndian.Uint16(b.port(i)))
}

// add copies a frame into a batch that has room.
func (b *batch) add(f *phl.Frame) {
	i := b.count
	b.count, b.octets = b.count+1, b.octets+len(f.Data)
	b.vectors[i].SetLen(copy(b.buffers[i], f.Data))
	b.peers[i].Addr = f.Peer.IP.Addr().As4()
	binary.BigEndian.PutUint16(b.port(i), f.Peer.IP.Port())
	control := 0
	if f.TrafficClass != 0 {
		b.classes[i].class, control = int32(f.TrafficClass), unix.CmsgSpace(4)
	}
	b.messages[i].header.SetControllen(control)
}

// send sends the datagrams from i up to end. A lone one without options takes the cheaper call.
func (b *batch) send(fd, i, end int) (int, unix.Errno) {
	if i < end-1 || b.messages[i].header.Controllen != 0 {
		return transfer(unix.SYS_SENDMMSG, fd, b.messages[i:end])
	}
	_, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(fd), uintptr(unsafe.Pointer(b.vectors[i].Base)), uintptr(b.vectors[i].Len),
		0, uintptr(unsafe.Pointer(&b.peers[i])), unix.SizeofSockaddrInet4)
	return 1, errno
}

// transfer runs recvmmsg or sendmmsg on some messages of a socket that never blocks.
func transfer(call uintptr, fd int, messages []message) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall6(call, uintptr(fd), uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), 0, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), 0
}
