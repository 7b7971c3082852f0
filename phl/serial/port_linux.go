package serial

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// port does its I/O on a descriptor of its own, through Go's poller.
type port struct {
	*os.File
	uart
	raw syscall.RawConn
	// The argument and result of writeOffered, which is bound once so that offer allocates nothing.
	offered []byte
	taken   int
	bound   func(fd uintptr)
}

func (p *port) offer(octets []byte) int {
	if p.direction != nil {
		return 0
	}
	p.offered, p.taken = octets, 0
	_ = p.raw.Control(p.bound) // if the port is closed, nothing is taken
	return p.taken
}

// writeOffered never blocks, so it bypasses the scheduler, whose monitor thread it would wake.
func (p *port) writeOffered(fd uintptr) {
	n, _, errno := unix.RawSyscall(unix.SYS_WRITE, fd, uintptr(unsafe.Pointer(unsafe.SliceData(p.offered))), uintptr(len(p.offered)))
	if errno == 0 {
		p.taken = int(n)
	}
}

// stream implements streamingWire. The poller reports each arrival, and forgets
// them only between calls. So after a read that left room, no second one is
// needed to find the terminal empty.
func (p *port) stream(octets []byte, got func(n int) (more bool)) error {
	var failed error
	err := p.raw.Read(func(fd uintptr) (done bool) {
		for {
			n, _, errno := unix.RawSyscall(unix.SYS_READ, fd, uintptr(unsafe.Pointer(unsafe.SliceData(octets))), uintptr(len(octets)))
			switch {
			case errno == unix.EINTR:
			case errno == unix.EAGAIN:
				return false
			case errno != 0:
				failed = &os.PathError{Op: "read", Path: p.Name(), Err: errno}
				return true
			case n == 0:
				failed = io.EOF
				return true
			case !got(int(n)):
				return true
			case int(n) < len(octets)/2: // a terminal's own buffer is nearly as small as this one
				return false
			}
		}
	})
	return cmp.Or(failed, err)
}

func openPort(path string, c *Config) (wire, error) {
	p, err := claimPort(path)
	if err != nil {
		return nil, err
	}
	if err := p.configure(c); err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

// claimPort opens and locks a port, and changes none of its settings.
func claimPort(path string) (*port, error) {
	var device unix.Stat_t
	if err := unix.Stat(path, &device); err != nil {
		if errors.Is(err, os.ErrNotExist) && !strings.HasPrefix(path, "/") && unix.Stat("/"+path, &device) == nil {
			return nil, fmt.Errorf("%w, but /%s does; its URL has three slashes: serial:///%[2]s", os.ErrNotExist, path)
		}
		return nil, advise(err)
	}
	if device.Mode&unix.S_IFMT != unix.S_IFCHR {
		return nil, advise(unix.ENOTTY)
	}
	if name := holder("/", path, &device); name != "" {
		return nil, fmt.Errorf("%w by %s; stop the program that has it open, or use another port", ErrBusy, name)
	}
	file, err := os.OpenFile(path, os.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, advise(err)
	}
	p, err := newPort(file, isPseudo(&device))
	if err == nil {
		p.driver, _ = hardwareOf("/sys/dev/char/" + deviceNumber(&device))
		err = p.claim(descriptor{p.raw})
	}
	if err != nil {
		return nil, errors.Join(advise(err), file.Close())
	}
	return p, nil
}

func newPort(file *os.File, pseudo bool) (*port, error) {
	raw, err := file.SyscallConn()
	p := &port{File: file, uart: uart{terminal: descriptor{raw}, out: file, pseudo: pseudo}, raw: raw}
	p.bound = p.writeOffered
	return p, err
}

func (p *port) Close() error {
	p.release()
	return p.File.Close()
}

// claim fails if another program holds the port. The kernel
// lets root past an exclusive port, so that is looked at here.
func (p *port) claim(fd descriptor) error {
	var exclusive int32
	if err := fd.ioctl(unix.TIOCGEXCL, unsafe.Pointer(&exclusive)); err != nil {
		return err
	}
	err := fd.call(func(fd int) error { return unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB) })
	if errors.Is(err, unix.EWOULDBLOCK) || exclusive != 0 && !p.pseudo {
		return unix.EBUSY
	}
	return err
}

// isPseudo tells a pseudo-terminal by its major number.
func isPseudo(device *unix.Stat_t) bool {
	const legacy, first, last = 3, 136, 143
	major := unix.Major(uint64(device.Rdev)) //nolint:unconvert // it has 32 bits on MIPS
	return major == legacy || major >= first && major <= last
}

// reassigned reports whether path leads to a pseudo-terminal other than through
// a link that was made for it.
func reassigned(path string) bool {
	const slack = time.Second // for a change of owner or mode after the link
	var link, device unix.Stat_t
	if unix.Lstat(path, &link) != nil || unix.Stat(path, &device) != nil || !isPseudo(&device) {
		return false
	}
	return link.Mode&unix.S_IFMT != unix.S_IFLNK || time.Duration(device.Ctim.Nano()-link.Mtim.Nano()) > slack
}

// descriptor is the real [terminal].
type descriptor struct{ raw syscall.RawConn }

func (d descriptor) call(f func(fd int) error) error {
	var failed error
	if err := d.raw.Control(func(fd uintptr) {
		for failed = f(int(fd)); errors.Is(failed, unix.EINTR); {
			failed = f(int(fd))
		}
	}); err != nil {
		return err
	}
	return failed
}

func (d descriptor) ioctl(request uint, arg unsafe.Pointer) error {
	return d.call(func(fd int) error {
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), uintptr(request), uintptr(arg)); errno != 0 {
			return errno
		}
		return nil
	})
}

func (d descriptor) command(request uint, value int) error {
	return d.call(func(fd int) error { return unix.IoctlSetInt(fd, request, value) })
}
