package udp_test

import (
	"fmt"
	"net"
	"net/netip"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/internal/testsupport/phltest"
	"github.com/fieldbus/fieldbus/internal/testsupport/testnet"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/udp"
)

func at(ip string, port uint16) netip.AddrPort {
	return netip.AddrPortFrom(netip.MustParseAddr(ip), port)
}

func to(ip string, port uint16, data ...byte) phl.Frame {
	return phl.Frame{Data: data, Peer: phl.Addr{IP: at(ip, port)}}
}

func open(t *testing.T, config udp.Config) *phltest.Probe {
	return phltest.Attach(t, phltest.Drive(t)(udp.Open(config)))
}

func TestUDPKeepsTheContract(t *testing.T) {
	phltest.Contract(t, func(t *testing.T) (a, b phl.Port) {
		drive := phltest.Drive(t)
		return drive(udp.Open(udp.Config{Local: at("127.0.0.2", 0), Broadcast: true})), drive(udp.Open(udp.Config{Local: at("127.0.0.3", 0)}))
	})
}

func TestGroupsOnLoopbackReachTheirMembersButNotTheSender(t *testing.T) {
	one, other := at("239.77.0.1", 0), at("239.77.0.2", 0)
	a := open(t, udp.Config{Local: at("127.77.0.1", 0), Groups: []netip.AddrPort{one, other}, Broadcast: true})
	port := a.Local().IP.Port()
	b := open(t, udp.Config{Local: at("127.77.0.2", port), Groups: []netip.AddrPort{one, one}})
	c := open(t, udp.Config{Local: at("127.77.1.3", port), Groups: []netip.AddrPort{other}, Broadcast: true})
	a.Send(to("239.77.0.1", port, 1), to("239.77.0.2", port, 2), to("127.255.255.255", port, 3), to("255.255.255.255", port, 4))
	require.Equal(t, a.Local(), b.Read(1)[0].Peer)
	require.ElementsMatch(t, []byte{2, 3, 4}, phltest.Octets(c.Read(3)))

	// Sockets take turns, so whatever else had arrived would come between these.
	for _, p := range []*phltest.Probe{a, b, c} {
		for range 5 {
			b.Send(phl.Frame{Data: []byte{9}, Peer: p.Local()})
			require.Equal(t, []byte{9}, p.Next().Data)
		}
	}
}

func TestAnOversizeDatagramIsAnOverrun(t *testing.T) {
	a, b := open(t, udp.Config{Local: at("127.0.0.2", 0)}), open(t, udp.Config{Local: at("127.0.0.3", 0), MaxFrame: 2})
	a.Send(phl.Frame{Data: []byte{1, 2, 3}, Peer: b.Local()}, phl.Frame{Peer: b.Local()}, phl.Frame{Data: []byte{4, 5}, Peer: b.Local()})
	require.Equal(t, phl.Overrun, b.Next().Fault)
	require.Empty(t, b.Expect(phl.Received).Data)
	require.Equal(t, []byte{4, 5}, b.Read(2)[0].Data)
}

func TestTrafficClassIsEachDatagramsTypeOfService(t *testing.T) {
	conn, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(at("127.0.0.1", 0)))
	require.NoError(t, err)
	defer conn.Close()
	raw, err := conn.SyscallConn()
	require.NoError(t, err)
	require.NoError(t, raw.Control(func(fd uintptr) {
		require.NoError(t, unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_RECVTOS, 1))
	}))
	require.NoError(t, conn.SetReadDeadline(time.Now().Add(phltest.Patience)))
	a := open(t, udp.Config{Local: at("127.0.0.2", 0)})
	for _, class := range []uint8{0xB8, 0, 0x20} {
		a.Send(phl.Frame{Data: []byte{1}, Peer: phl.Addr{IP: netip.MustParseAddrPort(conn.LocalAddr().String())}, TrafficClass: class})
		control := make([]byte, 64)
		_, n, _, _, err := conn.ReadMsgUDP(make([]byte, 8), control)
		require.NoError(t, err)
		messages, err := unix.ParseSocketControlMessage(control[:n])
		require.NoError(t, err)
		require.Equal(t, class, messages[0].Data[0])
	}
}

func TestOpenSaysWhatIsWrong(t *testing.T) {
	local := at("127.0.0.2", 0)
	for want, config := range map[string]udp.Config{
		"the local address is 0.0.0.0":           {Local: at("0.0.0.0", 0)},
		"the local address is ::1":               {Local: at("::1", 0)},
		"the local address is invalid":           {},
		"no interface has the address 192.0.2.9": {Local: at("192.0.2.9", 0)},
		"allowed: 1 to 65507":                    {Local: local, MaxFrame: 65508},
		"a group is 127.0.0.9":                   {Local: local, Groups: []netip.AddrPort{at("127.0.0.9", 0)}},
		"a group is ff02::1":                     {Local: local, Groups: []netip.AddrPort{at("ff02::1", 0)}},
	} {
		_, err := udp.Open(config)
		require.ErrorContains(t, err, want)
	}
	taken := open(t, udp.Config{Local: local}).Local().IP
	phltest.CheckLeaks(t)
	_, err := udp.Open(udp.Config{Local: taken})
	require.ErrorIs(t, err, syscall.EADDRINUSE)
	require.ErrorContains(t, err, "choose another address or port")
}

func TestSubnetsHaveBroadcastAddresses(t *testing.T) {
	subnet, err := udp.Subnet(netip.MustParseAddr("127.3.2.1"))
	require.NoError(t, err)
	require.Equal(t, "127.0.0.0/8", subnet.String())
	for prefix, want := range map[string]string{"127.0.0.0/8": "127.255.255.255", "10.1.2.70/26": "10.1.2.127", "10.0.0.0/31": "255.255.255.255"} {
		require.Equal(t, want, udp.BroadcastAddr(netip.MustParsePrefix(prefix)).String())
	}
}

// plug puts a station that hears one group and broadcasts on a bridge.
func plug(t *testing.T, bridge *testnet.Bridge, ns *testnet.Namespace, name, ip string) (p *phltest.Probe, cable *testnet.Cable) {
	cable = bridge.Plug(ns, name, netip.MustParsePrefix(ip+"/24"))
	ns.Do(func() {
		p = open(t, udp.Config{Local: at(ip, 9000), Groups: []netip.AddrPort{at("239.1.1.1", 0)}, Broadcast: true})
	})
	return p, cable
}

func TestCarrierIsReportedAndASilentCutIsNot(t *testing.T) {
	bridge, ns := testnet.NewBridge(t), testnet.NewNamespace(t)
	a, cable := plug(t, bridge, ns, "eth0", "10.0.1.1")
	b, _ := plug(t, bridge, testnet.NewNamespace(t), "eth0", "10.0.1.2")
	cable.SetLink(false)
	require.ErrorContains(t, a.Expect(phl.LinkDown).Err, "eth0 has no carrier")
	var late *phltest.Probe
	ns.Do(func() { late = open(t, udp.Config{Local: at("10.0.1.1", 0)}) })
	late.Expect(phl.LinkDown)
	cable.SetLink(true)
	a.Expect(phl.LinkUp)
	cable.SetInterface(false)
	require.ErrorContains(t, a.Expect(phl.LinkDown).Err, "eth0 is down")
	cable.SetInterface(true)
	a.Expect(phl.LinkUp)

	witness, _ := plug(t, bridge, testnet.NewNamespace(t), "eth0", "10.0.1.3")
	cable.Cut()
	b.Send(to("239.1.1.1", 9000, 1))
	witness.Read(1)
	cable.Mend()
	b.Send(to("239.1.1.1", 9000, 2))
	require.Equal(t, []byte{2}, a.Expect(phl.Received).Data)
}

func TestTheTwoNetworksOfAStationStayApart(t *testing.T) {
	primary, secondary, here, there := testnet.NewBridge(t), testnet.NewBridge(t), testnet.NewNamespace(t), testnet.NewNamespace(t)
	a1, _ := plug(t, primary, here, "eth0", "10.0.1.1")
	a2, _ := plug(t, secondary, here, "eth1", "10.0.2.1")
	b1, _ := plug(t, primary, there, "eth0", "10.0.1.2")
	b2, _ := plug(t, secondary, there, "eth1", "10.0.2.2")
	for _, group := range []string{"239.1.1.1", "255.255.255.255"} {
		for range 2 {
			a1.Send(to(group, 9000, 1))
			require.Equal(t, a1.Local(), b1.Next().Peer)
			a2.Send(to(group, 9000, 2))
			require.Equal(t, a2.Local(), b2.Next().Peer)
		}
	}
}

func TestOneBadDestinationDoesNotHoldUpItsBatch(t *testing.T) {
	var a, b *phltest.Probe
	testnet.NewNamespace(t).Do(func() {
		a, b = open(t, udp.Config{Local: at("127.0.0.2", 9000)}), open(t, udp.Config{Local: at("127.0.0.3", 9000)})
	})
	a.Send(to("127.0.0.3", 9000, 1), to("10.9.9.9", 9000, 2), phl.Frame{Data: []byte{3}}, to("127.0.0.3", 9000, 4))
	require.Equal(t, []byte{1, 4}, phltest.Octets(b.Read(2)))
	require.ErrorContains(t, a.Expect(phl.SendFailed).Err, "allowed: an IPv4 address with a port")
	require.ErrorContains(t, a.Expect(phl.SendFailed).Err, "send to 10.9.9.9:9000")
}

func TestHostsThatAreOffDoNotHoldUpOneThatIsOn(t *testing.T) {
	bridge := testnet.NewBridge(t)
	a, _ := plug(t, bridge, testnet.NewNamespace(t), "eth0", "10.0.1.1")
	b, _ := plug(t, bridge, testnet.NewNamespace(t), "eth0", "10.0.1.2")
	var round []phl.Frame
	for host := range 60 { // what waits for ARP for so many fills the largest buffer
		round = append(round, to(fmt.Sprint("10.0.1.", 100+host), 9000, make([]byte, 1400)...))
	}
	for i := range byte(100) {
		a.Send(append(round, to("10.0.1.2", 9000, i))...)
		require.Equal(t, []byte{i}, b.Expect(phl.Received).Data)
	}
	late, _ := plug(t, bridge, testnet.NewNamespace(t), "eth0", "10.0.1.100")
	require.Eventually(t, func() (reached bool) {
		a.Send(round...)
		late.Change(func(s *phltest.Script, _ phl.Time) { reached = len(s.Events) > 0 })
		return reached
	}, phltest.Patience, 10*time.Millisecond, "a host that comes on")
}
