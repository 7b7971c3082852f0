package testnet

import (
	"fmt"
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/vishvananda/netlink"
)

// Bridge is an Ethernet switch, in a namespace of its own.
type Bridge struct {
	inside *Namespace
	link   netlink.Link
}

// NewBridge returns a bridge with nothing plugged in. It floods multicasts.
func NewBridge(tb testing.TB) *Bridge {
	tb.Helper()
	n := NewNamespace(tb)
	require.NoError(tb, n.netlink.LinkAdd(&netlink.Bridge{LinkAttrs: attributes("bridge"), MulticastSnooping: new(false)}))
	b := &Bridge{inside: n, link: n.link("bridge")}
	require.NoError(tb, n.netlink.LinkSetUp(b.link))
	return b
}

func attributes(name string) netlink.LinkAttrs {
	a := netlink.NewLinkAttrs()
	a.Name = name
	return a
}

// Cable is a veth pair between a namespace and a bridge.
type Cable struct {
	bridge  *Bridge
	station *Namespace
	port    netlink.Link // the bridge's end
	name    string       // of the station's end
}

var cables atomic.Int32

// Plug gives a namespace an interface of that name, with those addresses, on
// the bridge. It returns when frames pass.
func (b *Bridge) Plug(station *Namespace, name string, addresses ...netip.Prefix) *Cable {
	tb := b.inside.tb
	tb.Helper()
	// The kernel delays a change of carrier by up to a second if both ends
	// have the same index, so the bridge's end gets a high one.
	index := 1000 + int(cables.Add(1))
	pair := netlink.NewVeth(attributes(fmt.Sprint("port", index)))
	pair.Index, pair.PeerName, pair.PeerNamespace = index, name, netlink.NsFd(station.handle)
	require.NoError(tb, b.inside.netlink.LinkAdd(pair))
	c := &Cable{bridge: b, station: station, port: b.inside.link(pair.Name), name: name}
	for _, prefix := range addresses {
		address, err := netlink.ParseAddr(prefix.String())
		require.NoError(tb, err)
		require.NoError(tb, station.netlink.AddrAdd(station.link(name), address))
	}
	c.Mend()
	c.SetInterface(true)
	return c
}

// MAC returns the address of the namespace's interface.
func (c *Cable) MAC() [6]byte { return [6]byte(c.station.link(c.name).Attrs().HardwareAddr) }

// SetLink takes the carrier away, as pulling the cable out does, or gives it
// back and waits until frames pass.
func (c *Cable) SetLink(up bool) {
	inside := c.bridge.inside
	inside.tb.Helper()
	if !up {
		require.NoError(inside.tb, inside.netlink.LinkSetDown(c.port))
		return
	}
	require.NoError(inside.tb, inside.netlink.LinkSetUp(c.port))
	running := func(n *Namespace, name string) bool { return n.link(name).Attrs().OperState == netlink.OperUp }
	for limit := time.Now().Add(time.Minute); !running(inside, c.port.Attrs().Name) || !running(c.station, c.name); {
		require.True(inside.tb, time.Now().Before(limit), "%s does not come up", c.name)
		time.Sleep(time.Millisecond)
	}
}

// SetInterface takes the namespace's own interface down, as its administrator
// would, or brings it up and waits until frames pass.
func (c *Cable) SetInterface(up bool) {
	n := c.station
	n.tb.Helper()
	if !up {
		require.NoError(n.tb, n.netlink.LinkSetDown(n.link(c.name)))
		return
	}
	require.NoError(n.tb, n.netlink.LinkSetUp(n.link(c.name)))
	c.SetLink(true)
}

// Cut stops all frames, both ways, and leaves the carrier on.
func (c *Cable) Cut() {
	inside := c.bridge.inside
	inside.tb.Helper()
	require.NoError(inside.tb, inside.netlink.LinkSetNoMaster(c.port))
}

// Mend undoes Cut.
func (c *Cable) Mend() {
	inside := c.bridge.inside
	inside.tb.Helper()
	require.NoError(inside.tb, inside.netlink.LinkSetMaster(c.port, c.bridge.link))
}
