package serial

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

// list does not use go.bug.st/serial's, which opens each built-in UART and
// leaves it at 9.6 kbit/s, whoever is using it.
func list() ([]PortInfo, error) { return listUnder("/") }

// listUnder finds the terminals that have hardware behind them.
func listUnder(root string) ([]PortInfo, error) {
	class := filepath.Join(root, "sys/class/tty")
	entries, err := os.ReadDir(class)
	var ports []PortInfo
	for _, entry := range entries {
		_, virtual := os.Stat(filepath.Join(class, entry.Name(), "device"))
		chip, _ := os.ReadFile(filepath.Join(class, entry.Name(), "type")) // only built-in UARTs have it; 0 is none fitted
		if virtual == nil && strings.TrimSpace(string(chip)) != "0" {
			ports = append(ports, describeUnder(root, "/dev/"+entry.Name()))
		}
	}
	return ports, err
}

// describeUnder reads what sysfs and udev, mounted under root, know of a port.
func describeUnder(root, path string) PortInfo {
	info := PortInfo{Path: path}
	if err := unix.Access(filepath.Join(root, path), unix.R_OK|unix.W_OK); err != nil {
		info.Err = advise(err)
	}
	links, _ := filepath.Glob(filepath.Join(root, "dev/serial/by-id/*")) // the pattern is well formed
	for _, link := range links {
		if target, err := os.Readlink(link); err == nil && filepath.Base(target) == filepath.Base(path) {
			info.StablePath = "/dev/serial/by-id/" + filepath.Base(link)
		}
	}
	// The driver and the USB device are among the ancestors of the port's device.
	const depth = 3
	dir, err := filepath.EvalSymlinks(filepath.Join(root, "sys/class/tty", filepath.Base(path), "device"))
	for i := 0; err == nil && i < depth; i, dir = i+1, filepath.Dir(dir) {
		if driver, err := os.Readlink(filepath.Join(dir, "driver")); err == nil && info.Driver == "" && !strings.Contains(driver, "serial-base") {
			info.Driver = filepath.Base(driver)
		}
		if product, err := os.ReadFile(filepath.Join(dir, "product")); err == nil && info.Product == "" {
			info.Product = strings.TrimSpace(string(product))
		}
	}
	return info
}

// Probe finds out what a port can do. It sends nothing and restores the
// settings, but opening a port asserts RTS and DTR for a moment. It leaves a
// port alone that another program has locked. Off Linux it returns
// errors.ErrUnsupported.
func Probe(path string) (Abilities, error) {
	p, err := claimPort(path)
	if err != nil {
		return Abilities{}, fmt.Errorf("serial: %s: %w", path, err)
	}
	abilities, err := p.probe()
	if err = errors.Join(err, p.Close()); err != nil {
		return Abilities{}, fmt.Errorf("serial: %s: %w", path, err)
	}
	return abilities, nil
}

func (u *uart) probe() (Abilities, error) {
	var before unix.Termios
	if err := u.ioctl(unix.TCGETS2, unsafe.Pointer(&before)); err != nil {
		return Abilities{}, err
	}
	keeps := func(format uint32) bool {
		const parity = unix.PARENB | unix.PARODD | unix.CMSPAR
		s := before
		s.Cflag = s.Cflag&^parity | format
		return u.ioctl(unix.TCSETS2, unsafe.Pointer(&s)) == nil && u.ioctl(unix.TCGETS2, unsafe.Pointer(&s)) == nil &&
			s.Cflag&parity == format
	}
	var (
		rs485  rs485Settings
		driver serialSettings
		lines  int32
	)
	// Every UART answers the question; one without the mode refuses the same
	// settings back.
	hasRS485 := u.ioctl(unix.TIOCGRS485, unsafe.Pointer(&rs485)) == nil && u.ioctl(unix.TIOCSRS485, unsafe.Pointer(&rs485)) == nil
	return Abilities{
		Pseudo:     u.pseudo,
		EvenParity: keeps(unix.PARENB),
		AddressBit: keeps(unix.PARENB | unix.CMSPAR),
		RS485:      hasRS485,
		RTS:        u.ioctl(unix.TIOCMGET, unsafe.Pointer(&lines)) == nil,
		LowLatency: u.ioctl(unix.TIOCGSERIAL, unsafe.Pointer(&driver)) == nil,
	}, u.ioctl(unix.TCSETS2, unsafe.Pointer(&before))
}
