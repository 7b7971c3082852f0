package serial

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"
	"unsafe"

	"github.com/creack/pty"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/phl"
)

// fakeDriver is a UART's driver that logs what would reach the line.
type fakeDriver struct {
	lacks      uint32 // c_cflag bits that it drops
	noRS485    bool
	rs485Lacks uint32
	noSerial   bool
	writeErr   error
	name       string
	fixedRate  uint32 // which it writes back, whatever is asked
	busyPolls  int    // until the transmitter is empty

	termios   unix.Termios
	rs485     [8]uint32
	serial    [8]uint32
	counters  [20]int32
	exclusive bool
	log       []string
}

func (d *fakeDriver) ioctl(request uint, arg unsafe.Pointer) error {
	switch {
	case request == getSettings:
		*(*unix.Termios)(arg) = d.termios
	case request == setSettings, request == setSettingsDrained:
		d.termios = *(*unix.Termios)(arg)
		d.termios.Cflag &^= d.lacks
		d.termios.Ospeed = cmp.Or(d.fixedRate, d.termios.Ospeed)
		if request == setSettingsDrained {
			d.log = append(d.log, "drain")
		}
	case request == unix.TIOCGRS485:
		*(*[8]uint32)(arg) = d.rs485
	case request == unix.TIOCSRS485 && !d.noRS485:
		(*[8]uint32)(arg)[0] &^= d.rs485Lacks
		d.rs485 = *(*[8]uint32)(arg)
	case request == unix.TIOCGSERIAL && !d.noSerial:
		*(*[8]uint32)(arg) = d.serial
	case request == unix.TIOCSSERIAL && !d.noSerial:
		d.serial = *(*[8]uint32)(arg)
	case request == unix.TIOCGICOUNT:
		*(*[20]int32)(arg) = d.counters
	case request == unix.TIOCSERGETLSR:
		*(*uint32)(arg) = 0
		if d.busyPolls--; d.busyPolls < 0 {
			*(*uint32)(arg), d.log = unix.TIOCSER_TEMT, append(d.log, "empty")
		}
	case request == unix.TIOCMGET:
	case (request == unix.TIOCMBIS || request == unix.TIOCMBIC) && *(*int32)(arg) == unix.TIOCM_RTS:
		d.log = append(d.log, fmt.Sprint("RTS ", request == unix.TIOCMBIS))
	default:
		return unix.ENOTTY
	}
	return nil
}

func (d *fakeDriver) command(request uint, value int) error {
	switch {
	case request == unix.TCSBRK && value != 0:
		d.log = append(d.log, "drain")
	case request == unix.TIOCEXCL, request == unix.TIOCNXCL:
		d.exclusive = request == unix.TIOCEXCL
	case request != unix.TCFLSH || value != unix.TCIFLUSH:
		return unix.ENOTTY
	}
	return nil
}

const (
	even  = unix.PARENB
	space = unix.PARENB | unix.CMSPAR
	mark  = unix.PARENB | unix.CMSPAR | unix.PARODD
)

func (d *fakeDriver) Write(octets []byte) (int, error) {
	parity := map[uint32]string{0: "none", even: "even", space: "space", mark: "mark"}[d.termios.Cflag&mark]
	d.log = append(d.log, fmt.Sprintf("%X %s", octets, parity))
	return len(octets), d.writeErr
}

// uart16550 is the start of a standard port's struct serial_struct.
var uart16550 = [8]uint32{4, 0, 0x3F8, 4, 0x40, 16, 0, 115200}

// configure starts from a terminal as the kernel makes it. The rate is 19.2 kbit/s unless set.
func (d *fakeDriver) configure(c Config) (*uart, error) {
	d.termios = unix.Termios{Cflag: unix.HUPCL | unix.CRTSCTS, Iflag: unix.IGNPAR | unix.ISTRIP, Lflag: unix.ECHO | unix.ICANON, Ospeed: 9600}
	c.Rate = cmp.Or(c.Rate, 19200)
	u := &uart{terminal: d, out: d, driver: d.name}
	return u, u.configure(&c)
}

func (d *fakeDriver) abilities(t *testing.T) (a Abilities) {
	require.NoError(t, (&uart{terminal: d, driver: d.name}).probe(func(u *uart, before unix.Termios) {
		require.Zero(t, d.termios.Lflag&unix.ECHO, "the terminal would transmit")
		a = u.abilities(before)
	}))
	return a
}

func TestARealPortMarksBadCharactersAndIsExclusive(t *testing.T) {
	d := &fakeDriver{}
	u, err := d.configure(Config{})
	require.NoError(t, err)
	require.Equal(t, uint32(unix.INPCK|unix.PARMRK), d.termios.Iflag)
	require.Equal(t, markedFaults, u.coding())
	require.Zero(t, d.termios.Lflag|d.termios.Cflag&unix.CRTSCTS)
	require.True(t, d.exclusive)
	u.release()
	require.False(t, d.exclusive)
}

func TestTheAddressOctetLeavesWithMarkParityInsideTheKeying(t *testing.T) {
	d := &fakeDriver{}
	u, err := d.configure(Config{Framing: phl.AddressBit, RTS: LowToSend})
	require.NoError(t, err)
	require.Equal(t, markedParity, u.coding())
	require.NoError(t, u.transmit([]byte{1, 0xFF, 3}, true))
	require.Equal(t, []string{"RTS true", "RTS false", "drain", "01 mark", "drain", "FF03 space", "drain", "RTS true"}, d.log)
}

func TestTheHookReleasesTheLineEvenIfTheWriteFails(t *testing.T) {
	d := &fakeDriver{writeErr: unix.EIO}
	u, err := d.configure(Config{Direction: func(transmit bool) error {
		d.log = append(d.log, fmt.Sprint("hook ", transmit))
		return nil
	}})
	require.NoError(t, err)
	require.ErrorIs(t, u.transmit([]byte{1}, false), unix.EIO)
	require.Equal(t, []string{"hook false", "hook true", "01 even", "hook false"}, d.log)
}

func TestInBandNeedsNoParity(t *testing.T) {
	d := &fakeDriver{lacks: mark}
	u, err := d.configure(Config{Framing: phl.AddressBit, InBand: true})
	require.NoError(t, err)
	require.Equal(t, inBand, u.coding())
	require.Zero(t, d.termios.Iflag)
}

// The flags are those of linux/serial.h and linux/tty_flags.h.
func TestRS485AndLowLatencyChangeOnlyTheirOwnFlags(t *testing.T) {
	d := &fakeDriver{rs485: [8]uint32{0x20 | 0x04, 3, 4}, serial: [8]uint32{4, 0, 0x3F8, 4, 0x40}}
	_, err := d.configure(Config{RS485: HighToSend, Echo: true, LowLatency: true})
	require.NoError(t, err)
	require.Equal(t, [8]uint32{0x20 | 0x10 | 0x02 | 0x01, 3, 4}, d.rs485)
	require.Equal(t, [8]uint32{4, 0, 0x3F8, 4, 0x2040}, d.serial)
	_, err = d.configure(Config{RS485: LowToSend})
	require.NoError(t, err)
	require.Equal(t, uint32(0x20|0x04|0x01), d.rs485[0])
}

func TestWhatADriverDropsIsRefusedWithAdvice(t *testing.T) {
	for want, c := range map[string]struct {
		driver fakeDriver
		config Config
	}{
		"mini UART":                {fakeDriver{lacks: mark}, Config{}},
		"no mark and space parity": {fakeDriver{lacks: unix.CMSPAR}, Config{Framing: phl.AddressBit}},
		"runs at 19.2 kbit/s when asked for 19.7 kbit/s": {fakeDriver{fixedRate: 19200}, Config{Rate: 19700}},
		"control the direction by RTS":                   {fakeDriver{noRS485: true}, Config{RS485: HighToSend}},
		"did not keep the setting":                       {fakeDriver{rs485Lacks: 0x04}, Config{RS485: LowToSend}},
		"no low-latency setting":                         {fakeDriver{noSerial: true}, Config{LowLatency: true}},
	} {
		_, err := c.driver.configure(c.config)
		require.ErrorIs(t, err, errors.ErrUnsupported)
		require.ErrorContains(t, err, want)
	}
}

func TestProbingRestoresTheSettings(t *testing.T) {
	before := unix.Termios{Cflag: unix.CS8, Lflag: unix.ECHO, Ospeed: 300}
	d := &fakeDriver{lacks: unix.CMSPAR, noRS485: true, termios: before, serial: uart16550}
	require.Equal(t, Abilities{EvenParity: true, RTS: true, Parity: ByCharacter}, d.abilities(t))
	require.Equal(t, before, d.termios)
	require.Empty(t, d.log)
}

func TestAForbiddenPortNamesTheGroupToJoin(t *testing.T) {
	err := advise(&fs.PathError{Op: "open", Path: "/dev/ttyUSB0", Err: unix.EACCES})
	require.ErrorIs(t, err, fs.ErrPermission)
	require.ErrorContains(t, err, "dialout")
}

func TestATerminalWhoseNumberMayHavePassedOnIsNotReopened(t *testing.T) {
	far, near, err := pty.Open()
	require.NoError(t, err)
	defer far.Close()
	defer near.Close()
	link := filepath.Join(t.TempDir(), "port0")
	require.NoError(t, os.Symlink(near.Name(), link))
	require.False(t, reassigned(link))
	require.True(t, reassigned(near.Name()))
	old := unix.NsecToTimeval(time.Now().Add(-time.Hour).UnixNano())
	require.NoError(t, unix.Lutimes(link, []unix.Timeval{old, old}))
	require.True(t, reassigned(link))
}

func TestPortsAreListedFromSysfsAndUdev(t *testing.T) {
	root := t.TempDir()
	for _, dir := range []string{"dev/serial/by-id", "sys/class/tty/ttyUSB0", "sys/devices/1-1/1-1:1.0/ttyUSB0",
		"sys/class/tty/tty1", "sys/class/tty/ttyS3/device", "sys/class/tty/ttyUSB1/device"} {
		require.NoError(t, os.MkdirAll(filepath.Join(root, dir), 0o700))
	}
	for name, text := range map[string]string{"dev/ttyUSB0": "", "sys/class/tty/ttyS3/type": "0\n", "sys/devices/1-1/product": "FT232R USB UART\n"} {
		require.NoError(t, os.WriteFile(filepath.Join(root, name), []byte(text), 0o600))
	}
	for link, target := range map[string]string{
		"dev/serial/by-id/usb-FTDI":              "../../ttyUSB0",
		"sys/class/tty/ttyUSB0/device":           "../../../devices/1-1/1-1:1.0/ttyUSB0",
		"sys/devices/1-1/1-1:1.0/ttyUSB0/driver": "../bus/usb-serial/drivers/ftdi_sio",
	} {
		require.NoError(t, os.Symlink(target, filepath.Join(root, link)))
	}
	ports, err := listUnder(root)
	require.NoError(t, err)
	require.Len(t, ports, 2)
	require.Equal(t, PortInfo{Path: "/dev/ttyUSB0", StablePath: "/dev/serial/by-id/usb-FTDI", Driver: "ftdi_sio", Product: "FT232R USB UART"}, ports[0])
	require.ErrorIs(t, ports[1].Err, fs.ErrNotExist)
}

func TestANewRateWaitsForTheLineAndKeepsTheFormat(t *testing.T) {
	d := &fakeDriver{}
	u, err := d.configure(Config{Framing: phl.AddressBit})
	require.NoError(t, err)
	require.NoError(t, u.setRate(76800))
	require.NoError(t, u.transmit([]byte{1, 2}, true))
	require.Equal(t, uint32(76800), d.termios.Ospeed)
	require.Equal(t, []string{"drain", "drain", "01 mark", "drain", "02 space"}, d.log)
}
