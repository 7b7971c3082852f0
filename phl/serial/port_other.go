//go:build !linux

package serial

import (
	"errors"
	"fmt"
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
	direction func(transmit bool) error
	deadline  atomic.Pointer[time.Time]
}

func openPort(path string, c *Config) (wire, error) {
	switch {
	case c.RS485 != NoKeying || c.LowLatency:
		return nil, fmt.Errorf("RS-485 mode and low latency need Linux; set them in the adapter's driver: %w", errors.ErrUnsupported)
	case c.Framing == phl.AddressBit && !c.InBand:
		return nil, fmt.Errorf("receiving an address bit needs Linux: %w", errors.ErrUnsupported)
	}
	opened, err := bugst.Open(path, c.mode())
	if err != nil {
		return nil, advise(err)
	}
	p := &port{Port: opened, coded: c.streamCoding(), direction: c.direction(opened.SetRTS)}
	err = errors.Join(p.SetReadTimeout(deadlinePoll), p.ResetInputBuffer())
	if err == nil && p.direction != nil {
		err = p.direction(false)
	}
	if err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

func (p *port) coding() coding { return p.coded }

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

// limitRetransmission leaves the system's own limit in place.
func limitRetransmission(_, _ string, _ syscall.RawConn) error { return nil }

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
