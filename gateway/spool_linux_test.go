package gateway_test

import (
	"flag"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/gateway/internal/sidetest"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

func TestAFullDiskPushesBackAndLosesNothing(t *testing.T) {
	disk := t.TempDir()
	if err := unix.Mount("tmpfs", disk, "tmpfs", 0, "size=64k"); err != nil {
		testenv.Missing(t, "the right to mount a small disk")
	}
	defer func() { assert.NoError(t, unix.Unmount(disk, unix.MNT_DETACH)) }()
	synctest.Test(t, func(t *testing.T) {
		g, in, out := spooled(t, filepath.Join(disk, "spool"), true, forward("out"))
		filler := filepath.Join(disk, "filler")
		in.indicate(common.Indication{Data: numbered(0, 1000)})
		require.ErrorIs(t, os.WriteFile(filler, make([]byte, 64<<10), 0o600), unix.ENOSPC)
		const sent = 10
		for n := 1; n < sent; n++ {
			in.indicate(common.Indication{Data: numbered(n, 1000)})
		}
		assert.NotEmpty(t, in.inbox(common.SAP{}), "the station's queue fills")
		assert.Regexp(t, "the spool cannot be used: .*no space left", g.problems())

		out.broken.Store(false) // delivering makes room
		time.Sleep(10 * time.Second)
		require.Len(t, out.requests(), sent)
		for n, r := range out.requests() {
			assert.Equal(t, numbered(n, 1000), r.Data)
		}
		assert.Equal(t, gateway.Account{Received: sent, Delivered: sent}, g.account(0, 0))
		assert.Empty(t, g.problems())
	})
}

var backlog = flag.Int("backlog", 50_000, "spool so many messages in TestABacklogTakesNoMemory, after a tenth as many")

func TestABacklogTakesNoMemory(t *testing.T) {
	var heaps []int64
	for _, count := range []int{*backlog / 10, *backlog} {
		from, to := sidetest.NewSpot(0), sidetest.NewSpot(0)
		g := sidetest.Start(t, spotToSpot(t, from, to))
		for n := range count {
			from.Give(t, numbered(n, 32)...)
		}
		heap := testenv.LiveHeap()
		for n := range count {
			if m := <-to.Got; m.Data[0] != byte(n) {
				require.Equal(t, numbered(n, 32), m.Data)
			}
			if n == count/2 {
				heap = max(heap, testenv.LiveHeap())
			}
		}
		g.Stop()
		var usage unix.Rusage
		require.NoError(t, unix.Getrusage(unix.RUSAGE_SELF, &usage))
		t.Logf("%d messages: live heap at most %d KiB; the process has been resident in at most %d KiB", count, heap>>10, usage.Maxrss)
		heaps = append(heaps, heap)
	}
	assert.Less(t, heaps[1]-heaps[0], int64(400<<10), "one segment is read at a time")
}
