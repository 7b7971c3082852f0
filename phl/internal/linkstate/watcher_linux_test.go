package linkstate_test

import (
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/vishvananda/netlink"

	"github.com/fieldbus/fieldbus/internal/testsupport/phltest"
	"github.com/fieldbus/fieldbus/internal/testsupport/testnet"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/internal/linkstate"
)

// stalled is a reader that holds the watcher up until it is closed.
type stalled chan struct{}

func (s stalled) SetReadDeadline(time.Time) error {
	<-s
	return nil
}

func TestTheStateIsFoundAgainAfterChangesWereMissed(t *testing.T) {
	ns, reader := testnet.NewNamespace(t), make(stalled)
	cable := testnet.NewBridge(t).Plug(ns, "eth0")
	var w *linkstate.Watcher
	ns.Do(func() {
		link, err := net.InterfaceByName("eth0")
		require.NoError(t, err)
		w, err = linkstate.Watch(link, reader)
		require.NoError(t, err)
	})
	expect := func(kind phl.EventKind) {
		var ev phl.Event
		require.Eventually(t, func() bool { return w.Next(&ev) }, phltest.Patience, time.Millisecond, "no %v", kind)
		require.Equal(t, kind, ev.Kind)
	}
	cable.SetLink(false)
	expect(phl.LinkDown)
	ns.Do(func() {
		other, err := netlink.LinkByName("lo")
		require.NoError(t, err)
		for i := range 3000 { // far more than the socket holds
			require.NoError(t, netlink.LinkSetTxQLen(other, 10+i))
		}
	})
	cable.SetLink(true)
	close(reader)
	defer w.Close()
	expect(phl.LinkUp)
}
