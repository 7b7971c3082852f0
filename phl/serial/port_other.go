//go:build !linux

package serial

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"sync/atomic"
	"syscall"
	"time"

	bugst "go.bug.st/serial"

	"github.com/fieldbus/fieldbus/phl"
)

// deadlinePoll is how often a silent port looks at its read deadline.
const deadlinePoll = 20 * time.Millisecond

// port does its I/O through go.bug.st/serial, which reports no bad characters.
type port struct {
	bugst.Port
	coded     coding
	rts       Keying
	direction func(transmit bool) error
	deadline  atomic.Pointer[time.Time]
}

func openPort(path string, c *Config) (wire, error) {
	switch {
	case c.RS485 != NoKeying:
		return nil, fmt.Errorf("RS-485 mode needs Linux; use an adapter that switches by itself, or control the direction by RTS: %w", errors.ErrUnsupported)
	case c.LowLatency:
		return nil, fmt.Errorf("asking for low latency needs Linux; set it in the adapter's driver: %w", errors.ErrUnsupported)
	case c.Framing == phl.AddressBit && !c.InBand:
		return nil, fmt.Errorf("receiving an address bit needs Linux: %w", errors.ErrUnsupported)
	}
	opened, err := bugst.Open(path, c.mode())
	if err != nil {
		return nil, explain(err)
	}
	p := &port{Port: opened, coded: c.streamCoding(), rts: c.RTS, direction: c.direction(opened.SetRTS)}
	err = errors.Join(p.SetReadTimeout(deadlinePoll), p.ResetInputBuffer())
	if err == nil && p.direction != nil {
		err = p.direction(false)
	}
	if err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

// mode is the port's format. The library asserts RTS unless it is told otherwise.
func (c *Config) mode() *bugst.Mode {
	mode := &bugst.Mode{BaudRate: int(c.Rate), DataBits: 8, Parity: bugst.EvenParity}
	if c.InBand {
		mode.Parity, mode.StopBits = bugst.NoParity, bugst.TwoStopBits
	}
	if c.RTS == HighToSend {
		mode.InitialStatusBits = &bugst.ModemOutputBits{DTR: true}
	}
	return mode
}

// explain is [advise] for the library's errors.
func explain(err error) error {
	if refusal, ok := errors.AsType[*bugst.PortError](err); ok {
		switch refusal.Code() {
		case bugst.PortNotFound:
			err = fs.ErrNotExist
		case bugst.PermissionDenied:
			err = fs.ErrPermission
		case bugst.PortBusy:
			err = syscall.EBUSY
		case bugst.InvalidSerialPort, bugst.InvalidSpeed:
			return fmt.Errorf("%w; check that the adapter supports this rate and parity", err)
		}
	}
	return advise(err)
}

// Close turns the transmitter off first, in case a frame is stuck.
func (p *port) Close() error {
	if p.rts != NoKeying {
		_ = p.SetRTS(p.rts == LowToSend) // a port that has been unplugged refuses
	}
	return p.Port.Close()
}

func (p *port) coding() coding { return p.coded }

// pacing cannot tell a pseudo-terminal, or a pair of virtual COM ports.
func (*port) pacing() phl.Pacing { return phl.MaybePaced }

func (p *port) SetReadDeadline(t time.Time) error {
	p.deadline.Store(&t)
	return nil
}

func (p *port) Read(octets []byte) (int, error) {
	n, err := p.Port.Read(octets)
	if t := p.deadline.Load(); n == 0 && err == nil && t != nil && !t.IsZero() && time.Now().After(*t) {
		err = os.ErrDeadlineExceeded
	}
	return n, err
}

func (p *port) transmit(octets []byte, _ bool) error {
	if p.direction == nil {
		return p.write(octets)
	}
	return keyed(p.direction, func() error { return errors.Join(p.write(octets), p.Drain()) })
}

func (p *port) write(octets []byte) error {
	for len(octets) > 0 {
		n, err := p.Write(octets)
		if err != nil {
			return err
		}
		octets = octets[n:]
	}
	return nil
}

// reassigned cannot tell a pseudo-terminal here.
func reassigned(string) bool { return false }

func list() ([]PortInfo, error) {
	paths, err := bugst.GetPortsList()
	slices.Sort(paths)
	ports := make([]PortInfo, len(paths))
	for i, path := range paths {
		ports[i].Path = path
	}
	return ports, err
}

// Probe finds out what a port can do. Off Linux it returns errors.ErrUnsupported.
func Probe(path string) (Abilities, error) {
	return Abilities{}, fmt.Errorf("serial: %s: probing a port needs Linux: %w", path, errors.ErrUnsupported)
}

// ProbeRates returns the rates that a port really runs at. Off Linux it returns errors.ErrUnsupported.
func ProbeRates(path string, _ ...phl.Rate) ([]phl.Rate, error) {
	_, err := Probe(path)
	return nil, err
}
