package serial

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/creack/pty"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

func TestATerminalThatAnotherProgramReadsIsLeftAlone(t *testing.T) {
	far, near, err := pty.Open()
	require.NoError(t, err)
	defer far.Close()
	defer near.Close()
	run := func(files ...*os.File) (stop func()) {
		cmd := exec.CommandContext(t.Context(), "sleep", "60")
		cmd.ExtraFiles = files
		require.NoError(t, cmd.Start())
		return func() { _, _ = cmd.Process.Kill(), cmd.Wait() }
	}
	before, err := unix.IoctlGetTermios(int(far.Fd()), getSettings)
	require.NoError(t, err)

	stop := run(near)
	_, opening := Open(near.Name(), Config{Rate: 19200})
	_, probing := Probe(near.Name())
	stop()
	for _, err := range []error{opening, probing} {
		require.ErrorIs(t, err, ErrBusy)
		require.ErrorContains(t, err, `in use by "sleep" (process `)
	}
	after, err := unix.IoctlGetTermios(int(far.Fd()), getSettings)
	require.NoError(t, err)
	require.Equal(t, before, after)

	defer run(near, far)() // as socat does, which made it
	_, err = Probe(near.Name())
	require.NoError(t, err)
}

func TestAHolderIsFoundWithoutSeeingItsDescriptors(t *testing.T) {
	const gone = 1<<22 + 1 // above any process number
	parent := os.Getppid()
	for _, c := range []struct{ file, text, want string }{
		{"run/lock/LCK..ttyS1", fmt.Sprintf("%10d\n", parent), fmt.Sprintf("process %d, by /run/lock/LCK..ttyS1", parent)},
		{"var/lock/LCK..ttyS1", fmt.Sprintf("%d minicom root\n", parent), fmt.Sprintf("process %d, by /var/lock/LCK..ttyS1", parent)},
		{"run/lock/LCK..ttyS1", fmt.Sprintf("%10d\n", gone), ""},
		{"run/lock/LCK..ttyS1", "-1\n", ""},
		{"run/lock/LCK..ttyS11", fmt.Sprintf("%10d\n", parent), ""},
		{"proc/consoles", "tty0   -WU (EC p  )    4:1\nttyS1   -W- (E  p a)    4:65\n", "the kernel, as its console"},
		{"proc/consoles", "ttyAMA1   -W- (E  p a)  204:65\n", ""},
		{"proc/7/stat", "7 (a) getty) S 1 7 7 1089 7", "process 7"},
		{"proc/7/stat", "7 (getty) S 1 7 7 1088 7", ""},
	} {
		root := t.TempDir()
		require.NoError(t, os.MkdirAll(filepath.Dir(filepath.Join(root, c.file)), 0o700))
		require.NoError(t, os.WriteFile(filepath.Join(root, c.file), []byte(c.text), 0o600))
		require.Equal(t, c.want, holder(root, "/dev/ttyS1", &unix.Stat_t{Rdev: 4<<8 | 65}), c.text)
	}
}
