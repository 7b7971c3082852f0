package endpoint

import (
	"context"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/serial"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// Line returns the opener of an endpoint on a multi-drop line: sim, serial, tcp
// or rfc2217. It reads the medium's own parameters; the rate comes in config. A
// process's endpoints on one device share it.
func Line(u *URL, config sim.LineConfig) Opener {
	if u.Medium == "sim" {
		return SimLine(u, config)
	}
	c := readSerial(u, config)
	settings := describeSerial(u, &c)
	return func(ctx context.Context) (phl.Port, error) {
		key := realPath(u.Where)
		if u.Medium != "serial" {
			key = "tcp://" + u.Where
		}
		share := func() (*phl.Shared, error) {
			port, err := Drive(serialDevice(u, c))(ctx)
			if err != nil {
				return nil, err
			}
			return phl.Share(port)
		}
		return Join(key, settings, share, func(s *phl.Shared) (phl.Port, error) { return s.Port(), nil })
	}
}

// DeviceOpener opens one real medium, for a port that may have several.
type DeviceOpener func(ctx context.Context) (phl.Device, error)

// Drive returns the opener of a port whose links are those devices. If one does
// not open, those before it are closed.
func Drive(links ...DeviceOpener) Opener {
	return func(ctx context.Context) (phl.Port, error) {
		var devices []phl.Device
		for _, open := range links {
			device, err := open(ctx)
			if err != nil {
				for _, opened := range devices {
					err = errors.Join(err, opened.Close())
				}
				return nil, err
			}
			devices = append(devices, device)
		}
		return phl.Drive(devices[0], devices[1:]...)
	}
}

// LineDevice is [Line] for a real endpoint whose device is not shared.
func LineDevice(u *URL, config sim.LineConfig) DeviceOpener {
	return serialDevice(u, readSerial(u, config))
}

func serialDevice(u *URL, c serial.Config) DeviceOpener {
	return func(ctx context.Context) (phl.Device, error) {
		switch u.Medium {
		case "tcp":
			return serial.Dial(ctx, u.Where, c)
		case "rfc2217":
			return serial.DialRFC2217(ctx, u.Where, c)
		}
		return serial.Open(u.Where, c)
	}
}

func readSerial(u *URL, line sim.LineConfig) serial.Config {
	c := serial.Config{Framing: line.Framing, Rate: line.Rate, FullDuplex: line.FullDuplex}
	readEcho(u, &c)
	switch u.Medium {
	case "serial":
		Choice(u, "rs485", &c.RS485, "off", "on", "inverted")
		Choice(u, "direction", &c.RTS, "none", "rts", "rts-inverted")
		u.Flag("low_latency", &c.LowLatency)
		if c.Framing == phl.AddressBit {
			u.Flag("in_band", &c.InBand)
		}
	case "tcp", "rfc2217":
		_, port, err := net.SplitHostPort(u.Where)
		if number, bad := ParseNumber(port); err != nil || bad != nil || number < 1 || number > 0xFFFF {
			u.Failf("the device server's address is %q; allowed: HOST:PORT, with a port from 1 to 65535", u.Where)
		}
	default:
		u.Failf("medium is %q; allowed: serial, tcp, rfc2217, sim", u.Medium)
	}
	if !c.Framing.Characters() {
		u.Failf("medium %s cannot carry %v; allowed: sim", u.Medium, c.Framing)
	}
	if err := c.Validate(); err != nil {
		u.Failf("%v", err)
	}
	return c
}

func readEcho(u *URL, c *serial.Config) {
	u.Flag("echo", &c.Echo)
	u.Duration("echo_timeout", time.Millisecond, 10*time.Second, &c.EchoTimeout)
	if u.Has("echo_timeout") && !c.Echo {
		u.Failf("parameter echo_timeout needs echo=on")
	}
}

// describeSerial names all that endpoints on one device must agree on.
func describeSerial(u *URL, c *serial.Config) string {
	words := []string{fmt.Sprintf("Type %d at %v", u.Type, c.Rate)}
	for _, option := range []struct {
		set  bool
		text string
	}{
		{u.Medium == "rfc2217", "over RFC 2217"},
		{c.Echo, "echo=on"},
		{c.EchoTimeout != 0, fmt.Sprint("echo_timeout=", c.EchoTimeout)},
		{c.RS485 == serial.HighToSend, "rs485=on"},
		{c.RS485 == serial.LowToSend, "rs485=inverted"},
		{c.RTS == serial.HighToSend, "direction=rts"},
		{c.RTS == serial.LowToSend, "direction=rts-inverted"},
		{c.LowLatency, "low_latency=on"},
		{c.InBand, "in_band=on"},
	} {
		if option.set {
			words = append(words, option.text)
		}
	}
	return strings.Join(words, " ")
}

// realPath gives all the names of one device the same key.
func realPath(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	return path
}
