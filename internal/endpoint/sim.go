package endpoint

import (
	"context"
	"fmt"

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
