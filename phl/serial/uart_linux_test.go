package serial

import (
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

	termios   unix.Termios
	rs485     [8]uint32
	serial    [5]uint32
	exclusive bool
	log       []string
}

func (d *fakeDriver) ioctl(request uint, arg unsafe.Pointer) error {
	switch {
	case request == unix.TCGETS2:
		*(*unix.Termios)(arg) = d.termios
	case request == unix.TCSETS2, request == unix.TCSETSW2:
		d.termios = *(*unix.Termios)(arg)
		d.termios.Cflag &^= d.lacks
		if request == unix.TCSETSW2 {
			d.log = append(d.log, "drain")
		}
	case request == unix.TIOCGRS485:
		*(*[8]uint32)(arg) = d.rs485
	case request == unix.TIOCSRS485 && !d.noRS485:
		(*[8]uint32)(arg)[0] &^= d.rs485Lacks
		d.rs485 = *(*[8]uint32)(arg)
	case request == unix.TIOCGSERIAL && !d.noSerial:
		*(*[5]uint32)(arg) = d.serial
	case request == unix.TIOCSSERIAL && !d.noSerial:
		d.serial = *(*[5]uint32)(arg)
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
	case request == unix.TIOCEXCL:
		d.exclusive = true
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

// configure starts from the format that go.bug.st/serial would have set, at 19.2 kbit/s.
func (d *fakeDriver) configure(format uint32, c Config) (*uart, error) {
	d.termios = unix.Termios{Cflag: format &^ d.lacks, Iflag: unix.IGNPAR | unix.ISTRIP, Ospeed: 19200}
	if c.Rate == 0 {
		c.Rate = 19200
	}
	u := &uart{terminal: d, out: d}
	return u, u.configure(&c)
}

func TestARealPortMarksBadCharactersAndIsExclusive(t *testing.T) {
	d := &fakeDriver{}
	u, err := d.configure(even, Config{})
	require.NoError(t, err)
	require.Equal(t, uint32(unix.INPCK|unix.PARMRK), d.termios.Iflag)
	require.Equal(t, markedFaults, u.coding())
	require.True(t, d.exclusive)
}

func TestTheAddressOctetLeavesWithMarkParityInsideTheKeying(t *testing.T) {
	d := &fakeDriver{}
	u, err := d.configure(space, Config{Framing: phl.AddressBit, RTS: LowToSend})
	require.NoError(t, err)
	require.Equal(t, markedParity, u.coding())
	require.NoError(t, u.transmit([]byte{1, 0xFF, 3}, true))
	require.Equal(t, []string{"RTS true", "RTS false", "drain", "01 mark", "drain", "FF03 space", "drain", "RTS true"}, d.log)
}

func TestTheHookReleasesTheLineEvenIfTheWriteFails(t *testing.T) {
	d := &fakeDriver{writeErr: unix.EIO}
	u, err := d.configure(even, Config{Direction: func(transmit bool) error {
		d.log = append(d.log, fmt.Sprint("hook ", transmit))
		return nil
	}})
	require.NoError(t, err)
	require.ErrorIs(t, u.transmit([]byte{1}, false), unix.EIO)
	require.Equal(t, []string{"hook false", "hook true", "01 even", "drain", "hook false"}, d.log)
}

func TestInBandNeedsNoParity(t *testing.T) {
	d := &fakeDriver{lacks: mark}
	u, err := d.configure(0, Config{Framing: phl.AddressBit, InBand: true})
	require.NoError(t, err)
	require.Equal(t, inBand, u.coding())
	require.Zero(t, d.termios.Iflag)
}

// The flags are those of linux/serial.h and linux/tty_flags.h.
func TestRS485AndLowLatencyChangeOnlyTheirOwnFlags(t *testing.T) {
	d := &fakeDriver{rs485: [8]uint32{0x20 | 0x04, 3, 4}, serial: [5]uint32{4, 0, 0x3F8, 4, 0x40}}
	_, err := d.configure(even, Config{RS485: HighToSend, Echo: true, LowLatency: true})
	require.NoError(t, err)
	require.Equal(t, [8]uint32{0x20 | 0x10 | 0x02 | 0x01, 3, 4}, d.rs485)
	require.Equal(t, [5]uint32{4, 0, 0x3F8, 4, 0x2040}, d.serial)
	_, err = d.configure(even, Config{RS485: LowToSend})
	require.NoError(t, err)
	require.Equal(t, uint32(0x20|0x04|0x01), d.rs485[0])
}

func TestWhatADriverDropsIsRefusedWithAdvice(t *testing.T) {
	for want, c := range map[string]struct {
		driver fakeDriver
		format uint32
		config Config
	}{
		"mini UART":                {fakeDriver{lacks: mark}, even, Config{}},
		"no mark and space parity": {fakeDriver{lacks: unix.CMSPAR}, space, Config{Framing: phl.AddressBit}},
		"runs at 19.2 kbit/s when asked for 19.7 kbit/s": {fakeDriver{}, even, Config{Rate: 19700}},
		"control the direction by RTS":                   {fakeDriver{noRS485: true}, even, Config{RS485: HighToSend}},
		"did not keep the setting":                       {fakeDriver{rs485Lacks: 0x04}, even, Config{RS485: LowToSend}},
		"no low-latency setting":                         {fakeDriver{noSerial: true}, even, Config{LowLatency: true}},
	} {
		_, err := c.driver.configure(c.format, c.config)
		require.ErrorIs(t, err, errors.ErrUnsupported)
		require.ErrorContains(t, err, want)
	}
}

func TestProbingRestoresTheSettings(t *testing.T) {
	before := unix.Termios{Cflag: unix.CS8, Ospeed: 300}
	d := &fakeDriver{lacks: unix.CMSPAR, noRS485: true, termios: before}
	abilities, err := (&uart{terminal: d}).probe()
	require.NoError(t, err)
	require.Equal(t, Abilities{EvenParity: true, RTS: true, LowLatency: true}, abilities)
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
	u, err := d.configure(space, Config{Framing: phl.AddressBit})
	require.NoError(t, err)
	require.NoError(t, u.setRate(76800))
	require.NoError(t, u.transmit([]byte{1, 2}, true))
	require.Equal(t, uint32(76800), d.termios.Ospeed)
	require.Equal(t, []string{"drain", "drain", "01 mark", "drain", "02 space"}, d.log)
}
