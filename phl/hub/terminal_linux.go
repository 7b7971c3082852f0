package hub

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

const terminalDir = "/dev/pts/"

// terminal is the hub's end of one pseudo-terminal. Except for the wait in
// read, it is used under the hub's lock.
//
// While no client has it open, the master shows a hang-up and reads fail with
// EIO. Go's poller is edge-triggered, so waiting on it then costs nothing.
type terminal struct {
	master *os.File
	raw    syscall.RawConn
	path   string
	used   bool // by a client, since it was last reset
	baits  int  // which is next; see rebait
	packet [1 + 4096]byte
}

func newTerminal() (*terminal, error) {
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	t := &terminal{master: master}
	var failed error
	if t.raw, err = master.SyscallConn(); err == nil {
		err = t.raw.Control(func(fd uintptr) { failed = t.setUp(int(fd)) })
	}
	if err = errors.Join(err, failed); err != nil {
		return nil, errors.Join(err, master.Close())
	}
	return t, nil
}

func (t *terminal) setUp(fd int) error {
	number, err := unix.IoctlGetUint32(fd, unix.TIOCGPTN)
	if err != nil {
		return err
	}
	t.path = fmt.Sprint(terminalDir, number)
	// In packet mode the master also hears of changes to the settings. The
	// hang-up shows only once the other end has been opened and closed.
	return errors.Join(unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0), t.reset(fd), t.visit(),
		unix.IoctlSetPointerInt(fd, unix.TIOCPKT, 1))
}

// visit opens and closes the client's end.
func (t *terminal) visit() error {
	fd, err := unix.Open(t.path, unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	return unix.Close(fd)
}

// reset restores raw mode, and discards what the last client left unread.
func (t *terminal) reset(fd int) error {
	s, err := unix.IoctlGetTermios(fd, unix.TCGETS)
	if err != nil {
		return err
	}
	s.Iflag, s.Oflag, s.Lflag = 0, 0, unix.EXTPROC|t.nextBait()
	s.Cc[unix.VMIN], s.Cc[unix.VTIME] = 1, 0
	return errors.Join(unix.IoctlSetInt(fd, unix.TCFLSH, unix.TCOFLUSH), unix.IoctlSetTermios(fd, unix.TCSETSF, s))
}

// rebait gives the client's next tcsetattr something to change. A terminal
// drops parity, and some C libraries fail a call that asks for parity and
// changes nothing else. The bait is a flag with no effect in raw mode, which
// serial libraries clear.
func (t *terminal) rebait(fd int) {
	s, err := unix.IoctlGetTermios(fd, unix.TCGETS)
	if err == nil && s.Lflag&(unix.ECHOE|unix.ECHOK|unix.ICANON) == 0 {
		s.Lflag |= t.nextBait()
		_ = unix.IoctlSetTermios(fd, unix.TCSETS, s) // octets flow without it
	}
}

// nextBait varies, so that a client that reads its settings back late
// still finds them changed.
func (t *terminal) nextBait() uint32 {
	flags := [...]uint32{unix.ECHOE, unix.ECHOK, unix.ECHOE | unix.ECHOK}
	t.baits = (t.baits + 1) % len(flags)
	return flags[t.baits]
}

// read waits for octets from a client. They are valid until the next call.
// After an error the terminal is of no more use.
func (t *terminal) read(lock sync.Locker) (octets []byte, err error) {
	var failed error
	err = t.raw.Read(func(fd uintptr) bool {
		lock.Lock()
		defer lock.Unlock()
		octets, failed = t.poll(int(fd))
		return len(octets) > 0 || failed != nil
	})
	return octets, errors.Join(err, failed)
}

// poll returns the octets that are waiting, if any.
func (t *terminal) poll(fd int) ([]byte, error) {
	for {
		n, err := unix.Read(fd, t.packet[:])
		switch {
		case errors.Is(err, unix.EINTR):
		case errors.Is(err, unix.EAGAIN):
			return nil, nil
		case errors.Is(err, unix.EIO), err == nil && n == 0:
			return nil, t.vacate(fd)
		case err != nil:
			return nil, err
		case t.packet[0] == unix.TIOCPKT_DATA && n > 1:
			t.used = true
			return t.packet[1:n], nil
		default:
			t.used = true
			t.rebait(fd)
		}
	}
}

// vacate prepares for the next client. It fails if the last one died with the
// terminal exclusive, which only root could then open.
func (t *terminal) vacate(fd int) error {
	if !t.used {
		return nil
	}
	t.used = false
	// Out of packet mode, so that the reset is not taken for a client's doing.
	err := errors.Join(unix.IoctlSetPointerInt(fd, unix.TIOCPKT, 0), t.reset(fd), unix.IoctlSetPointerInt(fd, unix.TIOCPKT, 1))
	if shut := t.visit(); errors.Is(shut, unix.EBUSY) && vacant(fd) {
		return shut
	}
	return err
}

func vacant(fd int) bool {
	status := [1]unix.PollFd{{Fd: int32(fd)}}
	for {
		if _, err := unix.Poll(status[:], 0); !errors.Is(err, unix.EINTR) {
			return status[0].Revents&unix.POLLHUP != 0
		}
	}
}

// write passes octets to the client, if there is one and as far as it has room.
func (t *terminal) write(octets []byte) {
	_ = t.raw.Control(func(fd uintptr) { // fails only once the hub is closed
		if vacant(int(fd)) {
			return
		}
		t.used = true
		for len(octets) > 0 {
			n, err := unix.Write(int(fd), octets)
			if n <= 0 && !errors.Is(err, unix.EINTR) {
				return
			}
			octets = octets[max(n, 0):]
		}
	})
}
