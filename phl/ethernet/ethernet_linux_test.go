package ethernet_test

import (
	"io/fs"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/internal/testsupport/phltest"
	"github.com/fieldbus/fieldbus/internal/testsupport/testnet"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ethernet"
)

func plug(t *testing.T, bridge *testnet.Bridge, config ethernet.Config) (device phl.Device, cable *testnet.Cable) {
	ns := testnet.NewNamespace(t)
	cable, config.Interface = bridge.Plug(ns, "eth0"), "eth0"
	var err error
	ns.Do(func() { device, err = ethernet.Open(config) })
	require.NoError(t, err)
	require.Equal(t, cable.MAC(), device.Info().Local.MAC)
	return device, cable
}

func station(t *testing.T, bridge *testnet.Bridge, config ethernet.Config) (*phltest.Probe, *testnet.Cable) {
	device, cable := plug(t, bridge, config)
	return phltest.Attach(t, phltest.Drive(t)(device, nil)), cable
}

func TestEthernetKeepsTheContract(t *testing.T) {
	phltest.Contract(t, func(t *testing.T) (a, b phl.Port) {
		bridge := testnet.NewBridge(t)
		one, _ := plug(t, bridge, ethernet.Config{})
		other, _ := plug(t, bridge, ethernet.Config{})
		return phltest.Drive(t)(one, nil), phltest.Drive(t)(other, nil)
	})
}

func TestAStationHearsOnlyItsAddressesAndItsEtherType(t *testing.T) {
	bridge, group := testnet.NewBridge(t), [6]byte{3, 0, 0, 0, 0, 1}
	a, _ := station(t, bridge, ethernet.Config{})
	member, _ := station(t, bridge, ethernet.Config{Groups: [][6]byte{group}})
	outsider, _ := station(t, bridge, ethernet.Config{})
	foreign, _ := station(t, bridge, ethernet.Config{EtherType: 0x88B6})
	foreign.Send(phl.Frame{Data: []byte{9}, Peer: ethernet.Broadcast()})
	a.Send(phl.Frame{Data: []byte{1}, Peer: phl.Addr{MAC: [6]byte{2, 9, 9, 9, 9, 9}}}, // flooded, as nobody has it
		phl.Frame{Data: []byte{2}, Peer: phl.Addr{MAC: group}}, phl.Frame{Data: []byte{3}, Peer: ethernet.Broadcast()})
	require.Equal(t, byte(2), member.Next().Data[0])
	require.Equal(t, byte(3), member.Next().Data[0])
	require.Equal(t, append([]byte{3}, make([]byte, ethernet.MinPayload-1)...), outsider.Next().Data)
	a.Send(phl.Frame{Data: []byte{4}})
	require.ErrorContains(t, a.Expect(phl.SendFailed).Err, "no destination")
}

func TestFramesPassAgainWhenTheLinkIsBack(t *testing.T) {
	bridge := testnet.NewBridge(t)
	a, cable := station(t, bridge, ethernet.Config{})
	b, _ := station(t, bridge, ethernet.Config{})
	for _, set := range []func(up bool){cable.SetLink, cable.SetInterface, cable.SetLink} {
		set(false)
		a.Expect(phl.LinkDown)
		set(true)
		a.Expect(phl.LinkUp)
		a.Send(phl.Frame{Data: []byte{1}, Peer: b.Local()})
		require.Equal(t, a.Local(), b.Expect(phl.Received).Peer)
		b.Send(phl.Frame{Data: []byte{2}, Peer: a.Local()})
		require.Equal(t, b.Local(), a.Expect(phl.Received).Peer)
	}
}

func TestSendingAndReceivingAllocateNothing(t *testing.T) {
	bridge := testnet.NewBridge(t)
	a, _ := plug(t, bridge, ethernet.Config{})
	defer a.Close()
	b, _ := plug(t, bridge, ethernet.Config{})
	defer b.Close()
	f, ev := phl.Frame{Data: make([]byte, 20), Peer: b.Info().Local}, phl.Event{}
	require.Zero(t, testing.AllocsPerRun(200, func() {
		if a.Send(&f) != nil || b.Receive(&ev) != nil {
			t.Error("the frame did not pass")
		}
	}))
}

func TestAMissingPrivilegeIsNamed(t *testing.T) {
	ns := testnet.NewNamespace(t)
	testnet.NewBridge(t).Plug(ns, "eth0")
	ns.Do(func() {
		runtime.LockOSThread() // once more, so that the thread ends with what it gave up
		header, sets := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, [2]unix.CapUserData{}
		require.NoError(t, unix.Capget(&header, &sets[0]))
		sets[0].Effective &^= 1 << unix.CAP_NET_RAW
		require.NoError(t, unix.Capset(&header, &sets[0]))
		_, err := ethernet.Open(ethernet.Config{Interface: "eth0"})
		require.ErrorIs(t, err, fs.ErrPermission)
		require.ErrorContains(t, err, "CAP_NET_RAW")
	})
}

func TestOpenSaysWhatIsWrong(t *testing.T) {
	for want, config := range map[string]ethernet.Config{
		"no Ethernet interface has that name":         {Interface: "lo"},
		"the EtherType is 0x05dc; allowed: 0x0600 to": {EtherType: 1500},
		`a group is "02:00:00:00:00:01"`:              {Groups: [][6]byte{{2, 0, 0, 0, 0, 1}}},
	} {
		_, err := ethernet.Open(config)
		require.ErrorContains(t, err, want)
	}
}

func TestAStationHearsNoOtherVLAN(t *testing.T) {
	bridge := testnet.NewBridge(t)
	trunk, _ := station(t, bridge, ethernet.Config{EtherType: 0x8100})
	a, _ := station(t, bridge, ethernet.Config{})
	for _, to := range []phl.Addr{ethernet.Broadcast(), a.Local()} {
		// VLAN 0 gives only a priority, and so is the interface's own network.
		for _, vlan := range []byte{20, 0} {
			trunk.Send(phl.Frame{Data: []byte{0x60, vlan, 0x88, 0xB5, vlan}, Peer: to})
		}
		require.Zero(t, a.Expect(phl.Received).Data[0], to)
	}
}
