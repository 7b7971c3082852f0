package type28_test

import (
	"context"
	"io/fs"
	"net"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testnet"
	"github.com/fieldbus/fieldbus/type28"
)

// tolerant keeps a loaded machine from failing CLMDTRRNA, which has only T1.
const tolerant = "&t1=0&max_heartbeat_timeout=255"

func awaitEvent(t *testing.T, s *type28.Station, name common.EventName) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for {
		ev, err := s.NextEvent(ctx)
		require.NoError(t, err, "waiting for %s", name)
		if ev.Name == name {
			return
		}
	}
}

func TestThreeNodesJoinAndExchangeDataOverVeth(t *testing.T) {
	bridge := testnet.NewBridge(t)
	var nodes [3]*type28.Station
	var cable *testnet.Cable
	for i := range nodes {
		ns := testnet.NewNamespace(t)
		cable = bridge.Plug(ns, "eth0")
		ns.Do(func() { nodes[i] = open(t, "type28+ethernet://eth0?address=%d"+tolerant, i+1) })
	}
	converse(t, nodes[0], nodes[1], nodes[2])
	roster, err := nodes[0].Roster()
	require.NoError(t, err)
	assert.EqualValues(t, cable.MAC(), roster[1].MAC)

	cable.SetLink(false)
	awaitEvent(t, nodes[2], common.LinkDown)
	cable.SetLink(true)
	awaitEvent(t, nodes[2], common.LinkUp)
	require.NoError(t, nodes[1].Write(type28.IndexT1, 64_000))
	assert.NoError(t, nodes[1].CLMDTA(t.Context(), type28.Request{To: 3}))
}

func TestThreeNodesJoinAndExchangeDataOverUDPOnLoopback(t *testing.T) {
	free, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 28, 1)})
	require.NoError(t, err)
	port := free.LocalAddr().(*net.UDPAddr).Port
	require.NoError(t, free.Close())
	const url = "type28+udp://127.0.28.%d:%d?address=%[1]d" + tolerant
	converse(t, open(t, url, 1, port), open(t, url, 2, port), open(t, url, 3, port))
}

func TestEthernetNamesTheMissingPrivilege(t *testing.T) {
	bridge, ns := testnet.NewBridge(t), testnet.NewNamespace(t)
	bridge.Plug(ns, "eth0")
	ns.Do(func() {
		runtime.LockOSThread() // for good, so that the thread ends without its capabilities
		var none [2]unix.CapUserData
		require.NoError(t, unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0]))
		_, err := type28.Open(t.Context(), "type28+ethernet://eth0?address=2")
		assert.ErrorIs(t, err, fs.ErrPermission)
		assert.ErrorContains(t, err, "CAP_NET_RAW")
	})
}
