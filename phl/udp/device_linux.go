package udp

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/internal/linkstate"
)

type device struct {
	info    phl.Info
	sockets sockets
	link    *linkstate.Watcher
	// own is the station's own socket in Go's poller. All sockets are used only
	// through raw, so closing it waits until they are out of use.
	own     *os.File
	raw     syscall.RawConn
	groups  groupWatch
	closed  atomic.Bool
	closing sync.Once

	in      batch
	next    int  // in it
	grouped bool // it came to a group
	readAt  phl.Time
	readErr error
	fill    func(uintptr) bool // bound once: a method value would allocate

	out     batch
	backlog backlog
	sendErr error // the first since Flush
	drain   func(uintptr)
}

func open(c *Config) (phl.Device, error) {
	link, subnet, err := locate(c.Local.Addr())
	if err != nil {
		return nil, err
	}
	d := &device{}
	if err := d.sockets.open(c, link, subnet); err != nil {
		return nil, errors.Join(err, closeAll(d.sockets.fds))
	}
	d.own = os.NewFile(uintptr(d.sockets.fds[0]), "udp")
	if d.raw, err = d.own.SyscallConn(); err == nil {
		err = d.groups.start(d.sockets.fds[1:], d.own)
	}
	if err == nil {
		err = d.backlog.init(d.sockets.fds[0], link.Name)
	}
	if err == nil {
		d.link, err = linkstate.Watch(link, d.own)
	}
	if err != nil {
		return nil, errors.Join(err, d.release())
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
		if err := d.read(d.fill); err != nil {
			return err
		}
	}
	return phl.ErrClosed
}

// Serve is Receive for phl.Drive. It stays within one read of Go's poller, which
// then forgets no arrival, so it need not try a socket that it has just emptied.
func (d *device) Serve(ev *phl.Event, take func() (more bool)) error {
	more := true
	pass := func() {
		for more && (d.take(ev) || d.link.Next(ev)) {
			more = take()
		}
	}
	fill := func(uintptr) (done bool) {
		for more && d.readErr == nil && d.readBatch(0) {
			if pass(); !d.grouped && d.in.count < batchSize && !d.groups.stirred.Load() {
				break
			}
		}
		return !more || d.readErr != nil
	}
	for !d.closed.Load() {
		if pass(); !more {
			return nil
		}
		if err := d.read(fill); err != nil {
			return err
		}
	}
	return phl.ErrClosed
}

// read calls fill whenever there may be datagrams, until it is done or interrupted.
func (d *device) read(fill func(uintptr) bool) error {
	err := cmp.Or(d.raw.Read(fill), d.readErr)
	if err != nil && !d.link.Interrupted(err) && !d.closed.Load() {
		return fmt.Errorf("udp: %s: %w", d.info.Name, err)
	}
	return nil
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

// readBatch reads from the station's own socket and from its groups in turn.
func (d *device) readBatch(uintptr) (done bool) {
	if d.grouped {
		return d.readFrom(d.sockets.fds[0]) || d.readGroup()
	}
	return d.readGroup() || d.readFrom(d.sockets.fds[0])
}

func (d *device) readGroup() bool {
	fd, ok := d.groups.readable()
	if ok {
		d.readFrom(fd)
	}
	return ok
}

func (d *device) readFrom(fd int) (done bool) {
	n, errno := transfer(unix.SYS_RECVMMSG, fd, d.in.messages[:])
	if errno == unix.EAGAIN {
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
	d.out.count, d.out.octets = 0, 0
}

func (d *device) writeBatch(uintptr) {
	fd := d.sockets.fds[0]
	crowded := d.backlog.crowded(fd, d.out.count, d.out.octets)
	for i := 0; i < d.out.count; {
		n, errno := 0, unix.EHOSTUNREACH
		switch {
		case !crowded:
			n, errno = d.out.send(fd, i, d.out.count)
		case d.backlog.admits(fd, d.out.peers[i].Addr):
			n, errno = d.out.send(fd, i, i+1)
		}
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
		err = d.release()
	})
	return err
}

func (d *device) release() error {
	return errors.Join(d.own.Close(), d.groups.close(), closeAll(d.sockets.fds[1:]))
}
