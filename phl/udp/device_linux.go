package udp

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/internal/linkstate"
	"github.com/fieldbus/fieldbus/phl"
)

type device struct {
	info    phl.Info
	sockets sockets
	link    *linkstate.Watcher
	// poller is the epoll instance in Go's poller. The sockets are used only
	// through raw, so closing it waits until they are out of use.
	poller  *os.File
	raw     syscall.RawConn
	closed  atomic.Bool
	closing sync.Once

	in      batch
	next    int  // in it
	grouped bool // it came to a group
	readAt  phl.Time
	readErr error
	fill    func(uintptr) bool // bound once: a method value would allocate

	out     batch
	sendErr error // the first since Flush
	drain   func(uintptr)
}

func open(c *Config) (phl.Device, error) {
	link, subnet, err := locate(c.Local.Addr())
	if err != nil {
		return nil, err
	}
	d := &device{}
	if d.sockets.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return nil, os.NewSyscallError("epoll_create1", err)
	}
	err = unix.SetNonblock(d.sockets.epoll, true)
	d.poller = os.NewFile(uintptr(d.sockets.epoll), "udp")
	if err == nil {
		d.raw, err = d.poller.SyscallConn()
	}
	if err == nil {
		err = d.sockets.open(c, link, subnet)
	}
	if err == nil {
		d.link, err = linkstate.Watch(link, d.poller)
	}
	if err != nil {
		return nil, errors.Join(err, d.poller.Close(), d.sockets.close())
	}
	d.info, d.fill, d.drain = c.info(d.sockets.local), d.readBatch, d.writeBatch
	d.in.init(c.MaxFrame)
	d.out.init(c.MaxFrame)
	return d, nil
}

func (d *device) Info() phl.Info { return d.info }

func (d *device) Receive(ev *phl.Event) error {
	for !d.closed.Load() {
		if d.take(ev) || d.link.Next(ev) {
			return nil
		}
		err := d.raw.Read(d.fill)
		if err == nil {
			err = d.readErr
		}
		if err != nil && !d.link.Interrupted(err) && !d.closed.Load() {
			return fmt.Errorf("udp: %s: %w", d.info.Name, err)
		}
	}
	return phl.ErrClosed
}

// take stores the batch's next datagram in ev, if there is one.
func (d *device) take(ev *phl.Event) bool {
	for d.next < d.in.count {
		i := d.next
		d.next++
		m, from := &d.in.messages[i], d.in.peer(i)
		if d.grouped && from == d.sockets.local {
			continue
		}
		*ev = phl.Event{Frame: phl.Frame{Data: d.in.buffers[i][:m.length], Peer: phl.Addr{IP: from}}, Start: d.readAt, End: d.readAt}
		if m.header.Flags&unix.MSG_TRUNC != 0 {
			ev.Fault = phl.Overrun
		}
		return true
	}
	return false
}

func (d *device) readBatch(uintptr) (done bool) {
	fd, ok := d.sockets.readable()
	if !ok {
		return false
	}
	n, errno := transfer(unix.SYS_RECVMMSG, fd, d.in.messages[:])
	if errno == unix.EAGAIN && len(d.sockets.fds) == 1 {
		return false
	}
	d.in.count, d.next, d.grouped, d.readAt = n, 0, fd != d.sockets.fds[0], phl.Now()
	if errno != 0 && !errno.Temporary() {
		d.readErr = os.NewSyscallError("recvmmsg", errno)
	}
	return true
}

func (d *device) Send(f *phl.Frame) error {
	if d.closed.Load() {
		return phl.ErrClosed
	}
	if err := sendable(f, &d.info); err != nil {
		return err
	}
	if d.out.add(f); d.out.count == batchSize {
		d.write()
	}
	return nil
}

// Flush sends what has been gathered. It returns the first failure since the
// last call; the other datagrams have still been tried.
func (d *device) Flush() (err error) {
	if d.out.count > 0 {
		d.write()
	}
	err, d.sendErr = d.sendErr, nil
	return err
}

func (d *device) write() {
	if d.raw.Control(d.drain) != nil {
		d.sendErr = phl.ErrClosed
	}
	d.out.count = 0
}

func (d *device) writeBatch(uintptr) {
	for i := 0; i < d.out.count; {
		n, errno := transfer(unix.SYS_SENDMMSG, d.sockets.fds[0], d.out.messages[i:d.out.count])
		if errno != 0 && d.sendErr == nil {
			d.sendErr = fmt.Errorf("udp: %s: send to %v: %w", d.info.Name, d.out.peer(i), errno)
		}
		i += max(n, 1)
	}
}

func (d *device) Close() error {
	var err error
	d.closing.Do(func() {
		d.closed.Store(true)
		d.link.Close()
		err = errors.Join(d.poller.Close(), d.sockets.close())
	})
	return err
}
