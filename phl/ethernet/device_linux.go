package ethernet

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"unsafe"

	"github.com/mdlayher/packet"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/internal/linkstate"
)

// headerSize covers the destination, the source and the EtherType.
const headerSize = 14

type device struct {
	info    phl.Info
	heard   [][6]byte // destinations
	conn    *packet.Conn
	raw     syscall.RawConn // conn's own methods block, and allocate
	link    *linkstate.Watcher
	closed  atomic.Bool
	closing sync.Once

	in      []byte // one octet longer than a frame, to show one that is too long
	got     int
	readErr error
	read    func(uintptr) bool // bound once: a method value would allocate

	out     []byte
	sendErr error
	write   func(uintptr)
}

func open(c *Config) (phl.Device, error) {
	link, err := find(c.Interface)
	if err != nil {
		return nil, err
	}
	filter, err := ownNetwork(link)
	if err != nil {
		return nil, err
	}
	conn, err := packet.Listen(link, packet.Raw, int(c.EtherType), &packet.Config{Filter: filter})
	if errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("%w: raw frames need CAP_NET_RAW; run as root, or after `setcap cap_net_raw+ep PROGRAM`, or use UDP", fs.ErrPermission)
	} else if err != nil {
		return nil, err
	}
	own := [6]byte(link.HardwareAddr)
	d := &device{
		info:  phl.Info{Name: link.Name, Framing: phl.Datagram, MaxFrame: link.MTU, Local: phl.Addr{MAC: own}},
		heard: append([][6]byte{own, Broadcast().MAC}, c.Groups...),
		conn:  conn, in: make([]byte, headerSize+link.MTU+1), out: make([]byte, headerSize, headerSize+link.MTU),
	}
	d.read, d.write = d.readFrame, d.writeFrame
	copy(d.out[6:], own[:])
	binary.BigEndian.PutUint16(d.out[12:], uint16(c.EtherType))
	d.raw, err = conn.SyscallConn()
	for _, group := range c.Groups {
		err = errors.Join(err, conn.JoinGroup(group[:]))
	}
	if err == nil {
		d.link, err = linkstate.Watch(link, conn)
	}
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return d, nil
}

// ownNetwork returns a filter that drops the frames of VLANs. The kernel takes
// off their tags, and marks them as another host's or as the VLAN's interface's.
func ownNetwork(link *net.Interface) ([]bpf.RawInstruction, error) {
	return bpf.Assemble([]bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.PACKET_OTHERHOST, SkipTrue: 3},
		bpf.LoadExtension{Num: bpf.ExtInterfaceIndex},
		bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: uint32(link.Index), SkipTrue: 1},
		bpf.RetConstant{Val: math.MaxUint32},
		bpf.RetConstant{},
	})
}

func find(name string) (*net.Interface, error) {
	links, err := net.Interfaces()
	if err != nil {
		return nil, err
	}
	var have []string
	for i := range links {
		if len(links[i].HardwareAddr) != 6 {
			continue
		}
		if links[i].Name == name {
			return &links[i], nil
		}
		have = append(have, links[i].Name)
	}
	return nil, fmt.Errorf("no Ethernet interface has that name; this machine has %v", have)
}

func (d *device) Info() phl.Info { return d.info }

func (d *device) Receive(ev *phl.Event) error {
	for !d.closed.Load() {
		if d.link.Next(ev) {
			return nil
		}
		err := d.raw.Read(d.read)
		if err == nil {
			err = d.readErr
		}
		switch {
		case err == nil && d.take(ev):
			return nil
		case err == nil, errors.Is(err, unix.ENETDOWN), d.link.Interrupted(err), d.closed.Load():
		default:
			return fmt.Errorf("ethernet: %s: %w", d.info.Name, err)
		}
	}
	return phl.ErrClosed
}

func (d *device) readFrame(fd uintptr) (done bool) {
	d.got, d.readErr = transfer(unix.SYS_READ, fd, d.in)
	return !errors.Is(d.readErr, unix.EAGAIN)
}

// take stores the frame in ev if it is for this station. A virtual or
// promiscuous interface passes on the others too.
func (d *device) take(ev *phl.Event) bool {
	to, from := [6]byte(d.in), [6]byte(d.in[6:])
	if d.got < headerSize || from == d.info.Local.MAC || !slices.Contains(d.heard, to) {
		return false
	}
	now := phl.Now()
	*ev = phl.Event{Frame: phl.Frame{Data: d.in[headerSize:d.got], Peer: phl.Addr{MAC: from}}, Start: now, End: now}
	if len(ev.Data) > d.info.MaxFrame {
		ev.Data, ev.Fault = ev.Data[:d.info.MaxFrame], phl.Overrun
	}
	return true
}

func (d *device) Send(f *phl.Frame) error {
	switch {
	case f.Peer.MAC == [6]byte{}:
		return fmt.Errorf("ethernet: %s: the frame has no destination", d.info.Name)
	case len(f.Data) > d.info.MaxFrame:
		return fmt.Errorf("ethernet: %s: the payload has %d octets; allowed: up to %d", d.info.Name, len(f.Data), d.info.MaxFrame)
	}
	var padding [MinPayload]byte
	copy(d.out, f.Peer.MAC[:])
	d.out = append(append(d.out[:headerSize], f.Data...), padding[min(len(f.Data), MinPayload):]...)
	if d.raw.Control(d.write) != nil {
		return phl.ErrClosed
	}
	if d.sendErr != nil {
		return fmt.Errorf("ethernet: %s: send to %v: %w", d.info.Name, f.Peer, d.sendErr)
	}
	return nil
}

func (d *device) writeFrame(fd uintptr) { _, d.sendErr = transfer(unix.SYS_WRITE, fd, d.out) }

// transfer reads or writes without blocking, so it need not involve the scheduler.
func transfer(call, fd uintptr, frame []byte) (int, error) {
	n, _, errno := unix.RawSyscall(call, fd, uintptr(unsafe.Pointer(&frame[0])), uintptr(len(frame)))
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

func (d *device) Close() error {
	var err error
	d.closing.Do(func() {
		d.closed.Store(true)
		d.link.Close()
		err = d.conn.Close()
	})
	return err
}
