package endpoint

import (
	"context"
	"fmt"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// Sim returns the opener of a sim:// endpoint. Endpoints of one type and name
// meet on one network, and must agree on settings. The first of them has build
// add its media of type M; each has connect choose its own links.
func Sim[M any](u *URL, settings string, build func(*sim.Network) M, connect func(M) []sim.Medium) Opener {
	type network struct {
		live  *sim.Live
		media M
	}
	create := func() (network, error) { //nolint:unparam // the shape that Join takes
		n := network{live: sim.NewLive(1)}
		n.live.Do(func(net *sim.Network) { n.media = build(net) })
		return n, nil
	}
	attach := func(n network) (phl.Port, error) { //nolint:unparam // the shape that Join takes
		port, _ := n.live.Port(connect(n.media)...)
		return port, nil
	}
	return func(context.Context) (phl.Port, error) {
		return Join(fmt.Sprintf("type%d+sim://%s", u.Type, u.Where), settings, create, attach)
	}
}

// SimLine is [Sim] for a network that is one line.
func SimLine(u *URL, config sim.LineConfig) Opener {
	return Sim(u, fmt.Sprintf("%v at %v", config.Framing, config.Rate),
		func(n *sim.Network) *sim.Line { return n.Line(config) },
		func(l *sim.Line) []sim.Medium { return []sim.Medium{l} })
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
// datagrams, and otherwise a line. A line that was made with another
// configuration is returned with an error.
func (m *SimMedia) Medium(link *phl.Info, config sim.LineConfig) (sim.Medium, error) {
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
	return line.Line, nil
}
