package guest

import (
	"bufio"
	"flag"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

var (
	kernel  = flag.String("kernel", "", "boot the Debian kernel for amd64 that is unpacked in this directory")
	command = flag.String("command", "", "test this static build of the command, in place of a new one")
)

// patience is for an emulated processor on a loaded machine.
const patience = 5 * time.Minute

// modules are in the order of loading.
var modules = []string{"common/usb-common", "core/usbcore", "host/uhci-hcd", "serial/usbserial", "serial/ftdi_sio"}

const initScript = `#!/bin/busybox sh
/bin/busybox --install -s /bin
mount -t proc proc /proc; mount -t sysfs sysfs /sys; mount -t devtmpfs dev /dev
for module in /modules/*; do insmod $module; done
mkdir /etc; echo user:x:1000:1000::/:/bin/sh >/etc/passwd
await() { until eval "$1"; do sleep 0.2; done; }
await '[ -e /dev/ttyUSB0 ]'
stty -echo -onlcr
while echo "@@ $?"; read -r line; do eval "$line" 2>&1; done
`

const ftdiDevice = "usb-serial,id=ftdi,chardev=ttyUSB0,always-plugged=on"

// machine is a running guest. Its console is ttyS0; ttyS1 is a 16550, and ttyUSB0 an FTDI.
type machine struct {
	dir     string
	input   io.Writer
	output  *os.File
	lines   *bufio.Reader
	monitor net.Conn
	// far has the other end of each port's line.
	far map[string]net.Conn
}

func only(t *testing.T, pattern string) string {
	paths, err := filepath.Glob(filepath.Join(*kernel, pattern))
	require.NoError(t, err)
	require.Len(t, paths, 1, pattern)
	return paths[0]
}

// pack makes the guest's only file system.
func pack(t *testing.T, dir string) string {
	root, busybox := filepath.Join(dir, "root"), testenv.Tool(t, "busybox")
	for _, name := range []string{"bin", "dev", "modules", "proc", "run/lock", "sys"} {
		require.NoError(t, os.MkdirAll(filepath.Join(root, name), 0o755))
	}
	files := map[string]string{"bin/busybox": busybox, "bin/fieldbus": *command}
	if *command == "" {
		files["bin/fieldbus"] = filepath.Join(dir, "fieldbus")
		build := exec.CommandContext(t.Context(), "go", "build", "-ldflags=-s -w", "-o", files["bin/fieldbus"], "./cmd/fieldbus")
		build.Dir, build.Env = testenv.Root(t), append(os.Environ(), "CGO_ENABLED=0", "GOARCH=amd64")
		out, err := build.CombinedOutput()
		require.NoError(t, err, "%s", out)
	}
	for i, module := range modules {
		files[fmt.Sprintf("modules/%d.ko", i)] = only(t, "lib/modules/*/kernel/drivers/usb/"+module+".ko*")
	}
	for name, from := range files {
		content, err := os.ReadFile(from)
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(filepath.Join(root, name), content, 0o755))
	}
	require.NoError(t, os.WriteFile(filepath.Join(root, "init"), []byte(initScript), 0o755))
	archive := exec.CommandContext(t.Context(), "sh", "-c", `find . | "$0" cpio -o -H newc >../initrd`, busybox)
	archive.Dir = root
	out, err := archive.CombinedOutput()
	require.NoError(t, err, "%s", out)
	return filepath.Join(dir, "initrd")
}

func boot(t *testing.T) *machine {
	if *kernel == "" {
		t.Skip("needs -kernel")
	}
	m := &machine{dir: t.TempDir(), far: map[string]net.Conn{}}
	args := []string{
		"-nodefaults", "-nic", "none", "-display", "none", "-no-reboot", "-m", "512",
		"-kernel", only(t, "boot/vmlinuz*"), "-initrd", pack(t, m.dir), "-append", "console=ttyS0 loglevel=0 panic=-1 no_timer_check",
		"-serial", "stdio", "-serial", "chardev:ttyS1", "-usb", "-device", ftdiDevice, "-mon", "monitor",
		"-D", filepath.Join(m.dir, "trace"),
	}
	for _, event := range []string{"serial_update_parameters", "serial_write", "usb_serial_set_*", "usb_serial_handle_control"} {
		args = append(args, "-trace", event)
	}
	sockets := map[string]*net.UnixListener{}
	for _, name := range []string{"ttyS1", "ttyUSB0", "monitor"} {
		socket, err := net.ListenUnix("unix", &net.UnixAddr{Name: filepath.Join(m.dir, name)})
		require.NoError(t, err)
		defer socket.Close()
		require.NoError(t, socket.SetDeadline(time.Now().Add(patience)))
		sockets[name], args = socket, append(args, "-chardev", fmt.Sprintf("socket,id=%s,path=%s", name, socket.Addr()))
	}
	qemu := exec.CommandContext(t.Context(), testenv.Tool(t, "qemu-system-x86_64"), args...)
	var err error
	m.input, err = qemu.StdinPipe()
	require.NoError(t, err)
	output, console, err := os.Pipe()
	require.NoError(t, err)
	m.output, m.lines, qemu.Stdout, qemu.Stderr = output, bufio.NewReader(output), console, console
	require.NoError(t, qemu.Start())
	require.NoError(t, console.Close())
	t.Cleanup(func() { _, _ = qemu.Wait(), output.Close() })
	m.result(t)
	for name, socket := range sockets {
		conn, err := socket.Accept()
		require.NoError(t, err)
		t.Cleanup(func() { conn.Close() })
		m.far[name] = conn
	}
	m.monitor = m.far["monitor"]
	return m
}

// run gives a line to the guest's shell, and returns its output and exit code.
func (m *machine) run(t *testing.T, format string, args ...any) (string, int) {
	t.Helper()
	_, err := fmt.Fprintf(m.input, format+"\n", args...)
	require.NoError(t, err)
	return m.result(t)
}

func (m *machine) result(t *testing.T) (string, int) {
	t.Helper()
	require.NoError(t, m.output.SetReadDeadline(time.Now().Add(patience)))
	for output := ""; ; {
		line, err := m.lines.ReadString('\n')
		require.NoError(t, err, output+line)
		last, text, ended := strings.Cut(line, "@@ ")
		if output += last; ended {
			code, err := strconv.Atoi(strings.TrimSpace(text))
			require.NoError(t, err)
			return output, code
		}
	}
}

// must is run for a line that has to succeed.
func (m *machine) must(t *testing.T, format string, args ...any) string {
	t.Helper()
	output, code := m.run(t, format, args...)
	require.Zero(t, code, output)
	return output
}

// start runs the command in the background until it is ready. Its output goes to /log.
func (m *machine) start(t *testing.T, args string) {
	t.Helper()
	m.must(t, `: >/log; fieldbus %s >/log 2>&1 & pid=$!; await 'grep -q ready /log || [ ! -e /proc/$pid/fd/1 ]'; cat /log; grep -q ready /log`, args)
}

// stop ends it with a signal, and returns its output.
func (m *machine) stop(t *testing.T, signal string) string {
	t.Helper()
	return m.must(t, "kill -%s $pid; wait $pid; cat /log", signal)
}

// tell gives QEMU's monitor a command.
func (m *machine) tell(t *testing.T, line string) {
	_, err := fmt.Fprintln(m.monitor, line)
	require.NoError(t, err)
}

// traced returns what the group matches in each of QEMU's trace lines so far that have the pattern.
func (m *machine) traced(t *testing.T, pattern string) []string {
	t.Helper()
	trace, err := os.ReadFile(filepath.Join(m.dir, "trace"))
	require.NoError(t, err)
	var values []string
	for _, match := range regexp.MustCompile("(?m)"+pattern).FindAllSubmatch(trace, -1) {
		values = append(values, string(match[1]))
	}
	require.NotEmpty(t, values, pattern)
	return values
}

func (m *machine) latest(t *testing.T, pattern string) int {
	t.Helper()
	values := m.traced(t, pattern)
	n, err := strconv.ParseInt(values[len(values)-1], 0, 32)
	require.NoError(t, err)
	return int(n)
}

// rate returns what a port's chip was last set to.
func (m *machine) rate(t *testing.T, port string) int {
	if port == "ttyS1" {
		return m.latest(t, `serial_update_parameters baudrate=(\d+)`)
	}
	return m.latest(t, `usb_serial_set_baud .* baud rate (\d+)`)
}

// parity returns the letter of the parity that a port's chip was last set to.
func (m *machine) parity(t *testing.T, port string) string {
	pattern := `usb_serial_set_data .* parity (\w)`
	if port == "ttyS1" {
		pattern = `serial_update_parameters .* parity='(\w)'`
	}
	values := m.traced(t, pattern)
	return values[len(values)-1]
}

// rts reads the last write to the 16550's modem control register, or the FTDI's
// last modem control request whose mask has RTS.
func (m *machine) rts(t *testing.T, port string) (asserted bool) {
	const rts = 2
	if port == "ttyS1" {
		return m.latest(t, `serial_write write addr 0x04 val (0x\w+)`)&rts != 0
	}
	return m.latest(t, `usb_serial_handle_control .* control 0x4001, value (0x[23]\w\w)$`)&rts != 0
}
