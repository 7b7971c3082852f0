package sim_test

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// A host loses its link for a second.
func Example() {
	network := sim.New(1)
	sw := network.Switch(sim.SwitchConfig{})
	node := network.Node(sw.Host(phl.Addr{IP: netip.MustParseAddrPort("10.0.0.1:5000")}))
	node.Start(phl.Listener{}, phl.Tap(func(ev *phl.Event) { fmt.Println(time.Duration(ev.End), ev.Kind) }))

	network.After(time.Minute, func() { sw.SetLink(node, false) })
	network.After(time.Minute+time.Second, func() { sw.SetLink(node, true) })
	network.Run(time.Hour)
	// Output:
	// 1m0s link down
	// 1m1s link up
}
