package type17_test

import (
	"fmt"
	"net"
	"net/netip"
	"runtime/debug"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type17"
)

func bareSocket(tb testing.TB) (*net.UDPConn, netip.AddrPort) {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 1, 100)})
	require.NoError(tb, err)
	tb.Cleanup(func() { require.NoError(tb, conn.Close()) })
	return conn, netip.MustParseAddrPort(conn.LocalAddr().String())
}

// loopback opens stations 1 and 2 on a port that no other test has. In the
// parameters, %[1]d is the station's number and %[2]d the port.
func loopback(tb testing.TB, parameters string) (a, b *type17.Station) {
	_, reserved := bareSocket(tb)
	url := "type17+udp://127.0.1.%[1]d:%[2]d?address=%[1]d&peer_timeout=1m&retries=100" + parameters
	return open(tb, fmt.Sprintf(url, 1, reserved.Port())), open(tb, fmt.Sprintf(url, 2, reserved.Port()))
}

const bothNetworks = "&secondary=127.0.2.%[1]d:%[2]d"

func TestTwoURLsMakeANetworkOnLoopback(t *testing.T) {
	t.Setenv("PLANT_KEY", keyText)
	for name, parameters := range map[string]string{
		"one network": "", "two networks": bothNetworks, "keys": bothNetworks + "&key_env=PLANT_KEY",
		"no multicast": "&multicast=off&peers=127.0.1.1:%[2]d,127.0.1.2:%[2]d",
	} {
		t.Run(name, func(t *testing.T) {
			a, b := loopback(t, parameters)
			inbox, ctx := bind(t, b, common.Binding{Groups: []common.Node{group}}), patient(t)
			for i, send := range []sendFunc{a.AUS, a.UUS, a.ASS, a.MUS, a.MSS} {
				m := common.Message{To: common.Address{Node: 2}, Data: []byte{byte(i)}}
				if i >= 3 {
					m.To = common.Address{Node: group, Group: true}
				}
				require.NoError(t, send(ctx, m))
				in, err := inbox.Receive(ctx)
				require.NoError(t, err)
				require.Equal(t, m.Data, in.Data)
			}
			require.NoError(t, a.Flush(ctx))
		})
	}
}

func TestAFreshStationAtAUsedAddressIsHeard(t *testing.T) {
	_, reserved := bareSocket(t)
	url := "type17+udp://127.0.1.%[1]d:%[2]d?address=%[1]d&peer_timeout=1m&retries=100"
	inbox, ctx := bind(t, open(t, fmt.Sprintf(url, 2, reserved.Port())), common.Binding{}), patient(t)
	for i := range byte(6) {
		s := open(t, fmt.Sprintf(url, 1, reserved.Port()))
		require.NoError(t, []sendFunc{s.AUS, s.ASS}[i/3](ctx, common.Message{To: common.Address{Node: 2}, Data: []byte{i}}))
		require.NoError(t, s.Close())
		in, err := inbox.Receive(ctx)
		require.NoError(t, err)
		require.Equal(t, []byte{i}, in.Data)
	}
}

func TestAStationAllocatesOnlyTheDataThatItHandsOver(t *testing.T) {
	if build, ok := debug.ReadBuildInfo(); ok && slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the race detector makes pools forget")
	}
	a, b := loopback(t, "")
	inbox, ctx, m := bind(t, b, common.Binding{}), patient(t), numbered(2, 0)
	require.Equal(t, 1.0, testing.AllocsPerRun(500, func() {
		err := a.AUS(ctx, m)
		if err == nil {
			_, err = inbox.Receive(ctx)
		}
		if err != nil {
			t.Fatal(err)
		}
	}))
}
