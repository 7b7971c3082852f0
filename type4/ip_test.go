package type4_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type4"
	"github.com/fieldbus/fieldbus/type4/frame"
)

func at(text string) phl.Addr { return phl.Addr{IP: netip.MustParseAddrPort(text)} }

// hops records the IP destination of every datagram.
func (r *rig) hops() *[]string {
	var all []string
	r.net.Observe(func(t *sim.Transmission) { all = append(all, t.Peer.String()) })
	return &all
}

func TestTheOwnNetNeedsNoTable(t *testing.T) {
	r := newRig(t)
	hops, n := r.hops(), r.add("ip=on&address=2")
	a, b := r.server(0, "ip=on&address=3"), r.server(0, "ip=on&address=125")
	n.mustEcho(1, 3)
	n.request(common.Multicast, common.Message{To: n.Capabilities().Everyone, Data: three})
	r.net.Run(time.Millisecond)
	assert.Equal(t, []string{"10.0.1.3:34378", "10.0.1.2:34378", "10.0.1.255:34378"}, *hops)
	assert.Equal(t, frame.IP, r.wire[0].Format)
	assert.Equal(t, common.Address{Node: 2}, a.inbox[0].From)
	assert.Len(t, b.inbox, 1)
	assert.Equal(t, type4.NoResponse, n.ask(1, 4).Status)
}

func TestTheTablePlacesRangesAndRouters(t *testing.T) {
	r := newRig(t)
	hops := r.hops()
	n := r.add("ip=on&address=2&table=2:10.0.2.0/24,3:10.9.9.9:40000,4:router:7")
	router := r.add("ip=on&address=7&forward=on&table=4:10.0.4.0/24")
	r.server(0, "ip=on&net=2&address=5")
	r.server(0, "ip=on&net=4&address=5")
	r.start(r.net.Node(r.media.Switches[0].Host(at("10.9.9.9:40005"))), type4.Config{Address: 5}).serve(0)
	for net, want := range map[frame.Address][]string{
		2: {"10.0.2.5:34378", "10.0.1.2:34378"},
		3: {"10.9.9.9:40005", "10.0.1.2:34378"},
		4: {"10.0.1.7:34378", "10.0.4.5:34378", "10.0.1.7:34378", "10.0.1.2:34378"},
	} {
		*hops = nil
		n.mustEcho(net, 5)
		assert.Equal(t, want, *hops)
	}
	// The same request from an address that is not its sender's, such as another router's.
	r.transmit(r.media.Switches[0].Host(at("10.0.1.8:34378")), phl.Frame{Data: testenv.Hex(t, "04 05 03 81 82 C2 02 03 010203"), Peer: at("10.0.1.7:34378")})
	r.net.Run(time.Millisecond)
	assert.Equal(t, "2", router.get("datagrams_forwarded"))
	assert.Equal(t, "1", router.get("datagrams_misdirected"))
}

func TestTheTableCanBeChangedThroughManagement(t *testing.T) {
	r := newRig(t)
	n := r.add("ip=on&address=2")
	r.server(0, "ip=on&net=2&address=5")
	refusal := func(to ...frame.Address) error {
		_, err := n.submit(type4.Confirmed, type4.Request{To: route(to...), Control: 2, Data: three})
		return err
	}
	assert.ErrorContains(t, refusal(2, 5), "net 2 is not in the IPNetTable")
	assert.ErrorContains(t, refusal(5), "starts with a net and a node")
	require.NoError(t, n.set("table", common.Text("2:10.0.2.0/28")))
	assert.ErrorContains(t, n.set("table", common.Text("2:10.0.2.0/24:34379")), "secure port")
	assert.Equal(t, "1:10.0.1.2/24:34378,2:10.0.2.0/28:34378", n.get("table"))
	assert.ErrorContains(t, refusal(2, 15), "has no host 15")
	n.mustEcho(2, 5)
}

func TestBadDatagramsAreCountedAndDropped(t *testing.T) {
	r := newRig(t)
	n := r.server(0, "ip=on&address=3&table=2:10.0.2.0/24")
	for _, hex := range []string{
		"", "83", "03 81 02 03 010203", "01 03 03 81 82 C2 02 03 0102", "01 03 03 81 82 C2 02 03 010203 00", "7E 03 03 81 82 C2 02 03 010203",
		"01 04 03 81 82 C2 02 03 010203", "02 03 03 81 82 C2 02 03 010203",
	} {
		r.transmit(r.media.Switches[0].Host(at("10.0.1.2:34378")), phl.Frame{Data: testenv.Hex(t, hex), Peer: at("10.0.1.3:34378")})
	}
	r.net.Run(time.Millisecond)
	assert.Equal(t, "6", n.get("malformed"))
	assert.Equal(t, "2", n.get("datagrams_misdirected"))
	assert.Empty(t, n.inbox)
}

func TestALostLinkFailsItsRequests(t *testing.T) {
	r := newRig(t)
	n := r.add("ip=on&address=2")
	r.server(time.Second, "ip=on&address=3")
	id := n.begin(three, 1, 3)
	r.net.Run(time.Millisecond)
	r.media.Switches[0].SetLink(n.place, false)
	assert.Equal(t, type4.Disconnected, n.await(id).Status)
	_, err := n.submit(type4.Unconfirmed, type4.Request{To: route(1, 3)})
	assert.ErrorIs(t, err, common.ErrDisconnected)
	r.media.Switches[0].SetLink(n.place, true)
	r.net.Run(time.Millisecond)
	n.mustEcho(1, 3)
}
