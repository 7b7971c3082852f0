package testnet

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

// Namespace is a network namespace: a machine of its own, as sockets see it.
type Namespace struct {
	tb      testing.TB
	handle  netns.NsHandle
	netlink *netlink.Handle
}

// NewNamespace returns a namespace that has only its loopback interface, up.
func NewNamespace(tb testing.TB) *Namespace {
	tb.Helper()
	n := &Namespace{tb: tb}
	var err error
	onOwnThread(func() {
		if n.handle, err = netns.New(); err == nil {
			tb.Cleanup(func() { require.NoError(tb, n.handle.Close()) })
			n.netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE)
		}
	})
	if err != nil {
		testenv.Missing(tb, fmt.Sprintf("CAP_SYS_ADMIN and CAP_NET_ADMIN, to make a network namespace (%v)", err))
	}
	tb.Cleanup(n.netlink.Close)
	require.NoError(tb, n.netlink.LinkSetUp(n.link("lo")))
	return n
}

// Do calls f on a thread that is in the namespace. Sockets that f opens and
// processes that it starts stay there; goroutines that it starts do not. If f
// ends its goroutine, as a failed requirement does, the test fails.
func (n *Namespace) Do(f func()) {
	n.tb.Helper()
	returned := false
	onOwnThread(func() {
		require.NoError(n.tb, netns.Set(n.handle))
		f()
		returned = true
	})
	if !returned {
		n.tb.FailNow()
	}
}

// onOwnThread runs f, which may change its thread's namespace. A thread that
// cannot be brought home stays locked, and so ends with its goroutine.
func onOwnThread(f func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		runtime.LockOSThread()
		if home, err := netns.Get(); err == nil {
			defer home.Close()
			defer func() {
				if netns.Set(home) == nil {
					runtime.UnlockOSThread()
				}
			}()
		}
		f()
	}()
	<-done
}

func (n *Namespace) link(name string) netlink.Link {
	n.tb.Helper()
	link, err := n.netlink.LinkByName(name)
	require.NoError(n.tb, err)
	return link
}
