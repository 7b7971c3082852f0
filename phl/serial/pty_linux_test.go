package serial_test

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/creack/pty"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/phltest"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/hub"
	"github.com/fieldbus/fieldbus/phl/serial"
)

// terminal returns the far end of a pseudo-terminal, and the path of the near one.
func terminal(t *testing.T) (far *os.File, path string) {
	far, near, err := pty.Open()
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, errors.Join(near.Close(), far.Close())) })
	return far, near.Name()
}

func openHub(t *testing.T, config hub.Config) *hub.Hub {
	h, err := hub.Open(config)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, h.Close()) })
	return h
}

func TestAPseudoTerminalKeepsTheContract(t *testing.T) {
	inBothFramings(t, func(t *testing.T, config serial.Config) (a, b phl.Port) {
		var copying sync.WaitGroup
		t.Cleanup(copying.Wait)
		farA, pathA := terminal(t)
		farB, pathB := terminal(t)
		a, b = phltest.Drive(t)(serial.Open(pathA, config)), phltest.Drive(t)(serial.Open(pathB, config))
		splice(&copying, farA, farB)
		return a, b
	})
}

func TestTheHubKeepsTheContract(t *testing.T) {
	for name, line := range map[string]hub.Config{"plain": {Ports: 3}, "echoing and paced": {Ports: 3, Echo: true, Rate: 3_000_000}} {
		t.Run(name, func(t *testing.T) {
			inBothFramings(t, func(t *testing.T, config serial.Config) (a, b phl.Port) {
				config.Echo, config.EchoTimeout = line.Echo, phltest.Patience
				paths := openHub(t, line).Paths()
				return phltest.Drive(t)(serial.Open(paths[0], config)), phltest.Drive(t)(serial.Open(paths[2], config))
			})
		})
	}
}

func TestAForeignProgramSeesPlainOctetsOrTheEscape(t *testing.T) {
	for framing, want := range map[phl.Framing][]byte{phl.EvenParity: {5, 0xFF, '\n'}, phl.AddressBit: {0xFF, 0, 5, 0xFF, 0xFF, '\n'}} {
		far, path := terminal(t)
		p := phltest.Attach(t, phltest.Drive(t)(serial.Open(path, serial.Config{Framing: framing, Rate: 19200, LowLatency: true})))
		p.Send(phl.Frame{Data: []byte{5, 0xFF, '\n'}, Marked: true})
		got := make([]byte, len(want))
		_, err := io.ReadFull(far, got)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}

func TestWhatArrivedBeforeOpenIsDiscarded(t *testing.T) {
	far, path := terminal(t)
	_, err := far.WriteString("stale\n")
	require.NoError(t, err)
	p := phltest.Attach(t, phltest.Drive(t)(serial.Open(path, serial.Config{Rate: 45450})))
	_, err = far.WriteString("!")
	require.NoError(t, err)
	require.Equal(t, "!", string(p.Next().Data))
}

func TestAPortThatComesBackIsOpenedAgain(t *testing.T) {
	line := hub.Config{Ports: 2, Dir: t.TempDir()}
	first := openHub(t, line)
	paths, config := first.Paths(), serial.Config{Rate: 19200}
	a := phltest.Attach(t, phltest.Drive(t)(serial.Open(paths[0], config)))
	require.NoError(t, first.Close())
	require.ErrorContains(t, a.Expect(phl.LinkDown).Err, paths[0])
	a.Send(phl.Frame{Data: []byte{1}})
	require.Equal(t, phl.Unsent, a.Expect(phl.SendFailed).Fault)

	openHub(t, line)
	b := phltest.Attach(t, phltest.Drive(t)(serial.Open(paths[1], config)))
	a.Expect(phl.LinkUp)
	a.Send(phl.Frame{Data: []byte{2}})
	require.Equal(t, []byte{2}, b.Next().Data)
}

func TestOpenSaysWhatToDo(t *testing.T) {
	_, path := terminal(t)
	config, dir := serial.Config{Rate: 9600}, t.TempDir()
	phltest.CheckLeaks(t)

	_, err := serial.Open(filepath.Join(dir, "ttyUSB9"), config)
	require.ErrorIs(t, err, fs.ErrNotExist)
	require.ErrorContains(t, err, "plug the adapter in")

	_, err = serial.Open(path[1:], config)
	require.ErrorIs(t, err, fs.ErrNotExist)
	require.ErrorContains(t, err, "three slashes: serial://"+path)

	file := filepath.Join(dir, "file")
	require.NoError(t, os.WriteFile(file, nil, 0o600))
	for _, other := range []string{file, dir} {
		_, err = serial.Open(other, config)
		require.ErrorContains(t, err, "not a serial port")
	}

	_, err = serial.Open(path, serial.Config{Rate: 9600, RS485: serial.HighToSend})
	require.ErrorIs(t, err, errors.ErrUnsupported)
	_, err = serial.Open(path, serial.Config{Rate: 9600, RTS: serial.HighToSend})
	require.ErrorContains(t, err, "cannot switch RTS")

	holder, err := serial.Open(path, config)
	require.NoError(t, err)
	_, err = serial.Open(path, config)
	require.ErrorIs(t, err, serial.ErrBusy)
	require.ErrorContains(t, err, "stop the program that has it open")
	_, err = serial.Probe(path)
	require.ErrorIs(t, err, serial.ErrBusy)
	require.NoError(t, holder.Close())

	abilities, err := serial.Probe(path)
	require.NoError(t, err)
	require.Equal(t, serial.Abilities{Pseudo: true}, abilities)
}
