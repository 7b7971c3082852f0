package serial

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// holder names whoever else uses a port, or returns nothing. It does not open
// the port, which would assert RTS under its user. Only root sees the
// descriptors of other users' programs.
func holder(root, path string, device *unix.Stat_t) string {
	proc := filepath.Join(root, "proc")
	if !isPseudo(device) {
		if isConsole(proc, device) {
			return "the kernel, as its console"
		}
		if lock, pid := lockFile(root, path); pid != "" {
			return fmt.Sprintf("%s, by %s", describeProcess(proc, pid), lock)
		}
	}
	self := strconv.Itoa(os.Getpid())
	for _, pid := range names(proc) {
		if pid[0] >= '1' && pid[0] <= '9' && pid != self && uses(filepath.Join(proc, pid), device) {
			return describeProcess(proc, pid)
		}
	}
	return ""
}

// uses reports whether a process has the port open, or as its terminal. A
// pseudo-terminal's maker often keeps it open, and is not counted.
func uses(process string, device *unix.Stat_t) bool {
	open, maker := false, false
	for _, fd := range names(filepath.Join(process, "fd")) {
		link := filepath.Join(process, "fd", fd)
		// Only devices are looked at: a file on a server that is down would hang.
		if target, _ := os.Readlink(link); strings.HasPrefix(target, "/dev/") {
			var other unix.Stat_t
			same := unix.Stat(link, &other) == nil && other.Mode&unix.S_IFMT == unix.S_IFCHR && other.Rdev == device.Rdev
			open = open || same && (!isPseudo(device) || other.Dev == device.Dev) // each container numbers its own
			maker = maker || filepath.Base(target) == "ptmx"
		}
	}
	if isPseudo(device) {
		return open && !maker
	}
	const terminalField = 4 // after the name, which may hold anything
	stat := firstText(filepath.Join(process, "stat"))
	fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
	return open || len(fields) > terminalField && fields[terminalField] == fmt.Sprint(device.Rdev)
}

func isConsole(proc string, device *unix.Stat_t) bool {
	return strings.Contains(firstText(filepath.Join(proc, "consoles"))+"\n", " "+deviceNumber(device)+"\n")
}

// lockFile finds the UUCP lock of a program that is still running.
func lockFile(root, path string) (lock, pid string) {
	target, _ := filepath.EvalSymlinks(path) // if it fails, so will opening
	for _, dir := range []string{"/run/lock", "/var/lock"} {
		for _, name := range []string{path, target} {
			lock = filepath.Join(dir, "LCK.."+filepath.Base(name))
			pid, _, _ = strings.Cut(firstText(filepath.Join(root, lock)), " ")
			if n, err := strconv.ParseInt(pid, 10, 32); err == nil && n > 0 && int(n) != os.Getpid() && !errors.Is(unix.Kill(int(n), 0), unix.ESRCH) {
				return lock, pid
			}
		}
	}
	return "", ""
}

func describeProcess(proc, pid string) string {
	if name := firstText(filepath.Join(proc, pid, "comm")); name != "" {
		return fmt.Sprintf("%q (process %s)", name, pid)
	}
	return "process " + pid
}

func deviceNumber(device *unix.Stat_t) string {
	number := uint64(device.Rdev) //nolint:unconvert // it has 32 bits on MIPS
	return fmt.Sprintf("%d:%d", unix.Major(number), unix.Minor(number))
}

// names returns what a directory holds, as far as it may be read.
func names(dir string) []string {
	f, err := os.Open(dir)
	if err != nil {
		return nil
	}
	defer f.Close()
	all, _ := f.Readdirnames(0) // a process may end meanwhile
	return all
}

// firstText returns the start of a file, or nothing. Anyone may write to the
// directory of locks, so it waits for no pipe.
func firstText(path string) string {
	f, err := os.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK|unix.O_NOFOLLOW|unix.O_NOCTTY, 0)
	if err != nil {
		return ""
	}
	defer f.Close()
	if info, err := f.Stat(); err != nil || !info.Mode().IsRegular() {
		return ""
	}
	text, _ := io.ReadAll(io.LimitReader(f, 4096)) // what was read will do
	return strings.TrimSpace(string(text))
}
