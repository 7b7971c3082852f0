package serial

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"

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
	info.Driver, info.Product = hardwareOf(filepath.Join(root, "sys/class/tty", filepath.Base(path)))
	return info
}

// hardwareOf finds the driver and the USB device among the ancestors of a terminal in sysfs.
func hardwareOf(terminal string) (driver, product string) {
	const depth = 3
	dir, err := filepath.EvalSymlinks(terminal + "/device")
	for i := 0; err == nil && i < depth; i, dir = i+1, filepath.Dir(dir) {
		if link, err := os.Readlink(filepath.Join(dir, "driver")); err == nil && driver == "" && !strings.Contains(link, "serial-base") {
			driver = filepath.Base(link)
		}
		product = cmp.Or(product, firstText(filepath.Join(dir, "product")))
	}
	return driver, product
}
