package sim_test

import (
	"testing"
	"time"

	"github.com/fieldbus/fieldbus/internal/testsupport/phltest"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

func livePair(build func(*sim.Network) (a, b sim.Medium)) phltest.Pair {
	return func(*testing.T) (a, b phl.Port) {
		live := sim.NewLive(1)
		var one, other sim.Medium
		live.Do(func(n *sim.Network) { one, other = build(n) })
		a, _ = live.Port(one)
		b, _ = live.Port(other)
		return a, b
	}
}

func TestLineKeepsTheContract(t *testing.T) {
	for _, framing := range []phl.Framing{phl.EvenParity, phl.AddressBit, phl.Manchester} {
		t.Run(framing.String(), func(t *testing.T) {
			phltest.Contract(t, livePair(func(n *sim.Network) (a, b sim.Medium) {
				line := n.Line(sim.LineConfig{Framing: framing, Rate: 10_000_000, Delay: time.Microsecond})
				return line, line
			}))
		})
	}
}

func TestSwitchKeepsTheContract(t *testing.T) {
	for name, hosts := range map[string][2]phl.Addr{"IP": {ip("10.0.0.1:9"), ip("10.0.0.2:9")}, "Ethernet": {mac(1), mac(2)}} {
		t.Run(name, func(t *testing.T) {
			phltest.Contract(t, livePair(func(n *sim.Network) (a, b sim.Medium) {
				sw := n.Switch(sim.SwitchConfig{Delay: 10 * time.Microsecond})
				return sw.Host(hosts[0]), sw.Host(hosts[1])
			}))
		})
	}
}
