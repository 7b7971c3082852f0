package linkstate

import (
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/phl"
)

// Reader is what a device's Receive blocks on. The watcher owns its deadline.
type Reader interface {
	SetReadDeadline(time.Time) error
}

// Watcher follows one interface. A device calls Next before each read, and
// Interrupted when one fails.
type Watcher struct {
	name    string
	index   int32
	reader  Reader
	socket  *nl.NetlinkSocket
	events  chan phl.Event
	closed  chan struct{}
	closing sync.Mutex // keeps the descriptor open during ask
	running sync.WaitGroup
	down    bool
}

// Watch starts following an interface of the calling thread's network
// namespace. One that is down already is reported as going down.
func Watch(link *net.Interface, reader Reader) (*Watcher, error) {
	socket, err := nl.Subscribe(unix.NETLINK_ROUTE, unix.RTNLGRP_LINK)
	if err != nil {
		return nil, fmt.Errorf("follow the state of %s through netlink: %w", link.Name, err)
	}
	w := &Watcher{
		name: link.Name, index: int32(link.Index), reader: reader, socket: socket,
		events: make(chan phl.Event, 16), closed: make(chan struct{}),
	}
	if err := w.ask(); err != nil {
		socket.Close()
		return nil, fmt.Errorf("ask for the state of %s through netlink: %w", link.Name, err)
	}
	w.running.Go(w.follow)
	return w, nil
}

// Next stores the next change in ev, if there has been one.
func (w *Watcher) Next(ev *phl.Event) bool {
	if len(w.events) == 0 {
		return false
	}
	*ev = <-w.events
	return true
}

// Interrupted reports whether a read failed only because Next has a change.
func (w *Watcher) Interrupted(err error) bool {
	return errors.Is(err, os.ErrDeadlineExceeded) && w.reader.SetReadDeadline(time.Time{}) == nil
}

// Close stops following. Call it once.
func (w *Watcher) Close() {
	w.closing.Lock()
	close(w.closed)
	w.closing.Unlock()
	w.socket.Close()
	w.running.Wait()
}

// ask requests the present state. The socket's own Send would address the
// group that it listens to, which takes a privilege.
//
// What is queued is dropped first. It is outdated by the answer, and after an
// overrun the kernel discards all, the answer too, until the queue is empty.
func (w *Watcher) ask() error {
	w.closing.Lock()
	defer w.closing.Unlock()
	select {
	case <-w.closed:
		return phl.ErrClosed
	default:
	}
	for {
		if _, _, err := unix.Recvfrom(w.socket.GetFd(), nil, unix.MSG_DONTWAIT); err != nil && !errors.Is(err, unix.ENOBUFS) {
			break
		}
	}
	request, link := nl.NewNetlinkRequest(unix.RTM_GETLINK, 0), nl.NewIfInfomsg(unix.AF_UNSPEC)
	link.Index = w.index
	request.AddData(link)
	return unix.Sendto(w.socket.GetFd(), request.Serialize(), 0, &unix.SockaddrNetlink{Family: unix.AF_NETLINK})
}

func (w *Watcher) follow() {
	for {
		messages, from, err := w.socket.Receive()
		switch {
		case errors.Is(err, unix.ENOBUFS): // changes were missed
			if w.ask() != nil {
				return
			}
		case err != nil:
			return
		case from.Pid == nl.PidKernel:
			for i := range messages {
				w.read(&messages[i])
			}
		}
	}
}

func (w *Watcher) read(m *syscall.NetlinkMessage) {
	const carrier = unix.IFF_RUNNING | unix.IFF_LOWER_UP
	if kind := m.Header.Type; kind != unix.RTM_NEWLINK && kind != unix.RTM_DELLINK || len(m.Data) < unix.SizeofIfInfomsg {
		return
	}
	switch link := nl.DeserializeIfInfomsg(m.Data); {
	case link.Index != w.index || link.Family != unix.AF_UNSPEC: // a bridge speaks of its ports in another family
	case m.Header.Type == unix.RTM_DELLINK:
		w.report(fmt.Errorf("interface %s has been removed", w.name))
	case link.Flags&unix.IFF_UP == 0:
		w.report(fmt.Errorf("interface %s is down", w.name))
	case link.Flags&carrier != carrier:
		w.report(fmt.Errorf("interface %s has no carrier", w.name))
	default:
		w.report(nil)
	}
}

// report passes on a change: why the link is down, or nil if it is up.
func (w *Watcher) report(why error) {
	if w.down == (why != nil) {
		return
	}
	now := phl.Now()
	ev := phl.Event{Kind: phl.LinkUp, Start: now, End: now, Err: why}
	if w.down = why != nil; w.down {
		ev.Kind = phl.LinkDown
	}
	select {
	case w.events <- ev:
		_ = w.reader.SetReadDeadline(time.Unix(1, 0)) // fails only once the device is closed
	case <-w.closed:
	}
}
