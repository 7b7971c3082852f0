package endpoint

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/serial"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// Sim returns the opener of a sim:// endpoint. Endpoints of one type and name
// meet on one network, and must agree on settings. The first of them has build
// add its media of type M; each has connect choose its own links.
func Sim[M any](u *URL, settings string, build func(*sim.Network) M, connect func(M) ([]sim.Medium, error)) Opener {
	type network struct {
		live  *sim.Live
		media M
	}
	create := func() (network, error) { //nolint:unparam // the shape that Join takes
		n := network{live: sim.NewLive(1)}
		n.live.Do(func(net *sim.Network) { n.media = build(net) })
		return n, nil
	}
	attach := func(n network) (phl.Port, error) {
		media, err := connect(n.media)
		if err != nil {
			return nil, err
		}
		port, _ := n.live.Port(media...)
		return port, nil
	}
	return func(context.Context) (phl.Port, error) { return Join(simKey(u), settings, create, attach) }
}

func simKey(u *URL) string { return fmt.Sprintf("type%d+sim://%s", u.Type, u.Where) }

// SimLine is [Sim] for a network that is one line. A station that finds the
// rate by itself starts at that of config, and need not agree with the others.
func SimLine(u *URL, config sim.LineConfig) Opener {
	type line struct {
		*sim.Line
		rate phl.Rate // zero until a station names one
	}
	adapter := ReadAdapter(u, config)
	return Sim(u, config.Framing.String(),
		func(n *sim.Network) *line { return &line{Line: n.Line(config)} },
		func(l *line) ([]sim.Medium, error) {
			switch {
			case u.AutoRate():
			case l.rate != 0 && l.rate != config.Rate:
				return nil, common.Errorf(common.ErrInvalid, "%s is already open in this program with %v at %v, not %[2]v at %[4]v",
					simKey(u), config.Framing, l.rate, config.Rate)
			default:
				l.rate = config.Rate
			}
			return []sim.Medium{AtRate(Through(l.Line, adapter), config.Rate)}, nil
		})
}

// AutoRate reports whether the URL has rate=auto.
func (u *URL) AutoRate() bool { return strings.EqualFold(u.values.Get("rate"), "auto") }

// AtRate returns a line on which a station starts at a rate of its own, if the
// line can carry several.
func AtRate(line sim.Medium, rate phl.Rate) sim.Medium { return tunedLine{line, rate} }

type tunedLine struct {
	sim.Medium
	rate phl.Rate
}

func (l tunedLine) Connect(d *sim.Drop) (sim.Transceiver, phl.Info) {
	t, info := l.Medium.Connect(d)
	if info.Tuner != nil && info.Tuner.SetRate(l.rate) == nil {
		info.Rate = l.rate
	}
	return t, info
}

// Through returns a line as it is reached through an adapter, which may be nil.
func Through(line *sim.Line, adapter *sim.Adapter) sim.Medium {
	if adapter == nil {
		return line
	}
	return line.Through(*adapter)
}

// ReadAdapter reads the adapter that a sim:// endpoint reaches its line
// through, and refuses one that a real port would refuse. Nil is none.
func ReadAdapter(u *URL, line sim.LineConfig) *sim.Adapter {
	if !line.Framing.Characters() {
		return nil
	}
	name, given := u.Text("adapter")
	a, err := sim.NamedAdapter(name)
	var strayPercent int
	Number(u, "adapter_stray", 0, 100, &strayPercent)
	a.Stray = float64(strayPercent) / 100
	u.Duration("adapter_stall", 0, time.Second, &a.Stall)
	u.Flag("adapter_echo", &a.Echo)
	if !given {
		if u.Has("adapter_stray") || u.Has("adapter_stall") || u.Has("adapter_echo") {
			u.Failf("parameters adapter_echo, adapter_stall and adapter_stray need adapter")
		}
		return nil
	}
	if err = cmp.Or(err, a.CheckRate(line.Rate)); err != nil {
		u.Failf("%v", err)
	}
	var port serial.Config
	if readEcho(u, &port); port.Echo {
		a.Driver = serial.EchoLayer(port.EchoTimeout)
	}
	if line.Framing == phl.AddressBit {
		var inBand bool
		if u.Flag("in_band", &inBand); inBand {
			a.Parity = sim.ByCharacter
		}
		if a.Parity != sim.ByCharacter {
			u.Failf("adapter %s cannot tell which character has the address bit; use 16550, pl011 or omap, or in_band=on between stations of this library", a.Name)
		}
	}
	return &a
}

// SimMedia is the lines and IP switches of one simulated network, by name. Each
// is added when it is first named.
type SimMedia struct {
	Network  *sim.Network
	Lines    []*sim.Line
	Switches []*sim.Switch

	lines    map[string]namedLine
	switches map[string]*sim.Switch
}

type namedLine struct {
	*sim.Line
	config sim.LineConfig
}

// Medium returns the place of a link: a host on a switch if it carries
// datagrams, and otherwise a line, through an adapter if one is given. A line that was made with another
// configuration is returned with an error.
func (m *SimMedia) Medium(link *phl.Info, config sim.LineConfig, adapter *sim.Adapter) (sim.Medium, error) {
	if m.lines == nil {
		m.lines, m.switches = map[string]namedLine{}, map[string]*sim.Switch{}
	}
	if link.Framing == phl.Datagram {
		if m.switches[link.Name] == nil {
			m.switches[link.Name] = m.Network.Switch(sim.SwitchConfig{Delay: config.Delay})
			m.Switches = append(m.Switches, m.switches[link.Name])
		}
		return m.switches[link.Name].Host(link.Local), nil
	}
	line, ok := m.lines[link.Name]
	if !ok {
		line = namedLine{m.Network.Line(config), config}
		m.lines[link.Name], m.Lines = line, append(m.Lines, line.Line)
	}
	if had := line.config; had != config {
		return line.Line, common.Errorf(common.ErrInvalid, "%s has rate=%d and full_duplex=%t; all its stations must agree", link.Name, had.Rate, had.FullDuplex)
	}
	return Through(line.Line, adapter), nil
}
