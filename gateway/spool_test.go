package gateway_test

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
)

// spooled runs a route from script "in" to script "out", whose endpoint may be away.
func spooled(t *testing.T, dir string, away bool, route gateway.Route) (g *rig, in, out *script) {
	in, out = newScript("in"), newScript("out")
	out.broken.Store(away)
	g = launch(t, gateway.Config{Endpoints: endpoints(in, out), Routes: []gateway.Route{route}, Spool: dir, SpoolSize: 64 << 10})
	time.Sleep(time.Second)
	return g, in, out
}

// snapshot copies a spool as kill -9 would leave it.
func snapshot(t *testing.T, dir string) string {
	synctest.Wait()
	copied := t.TempDir()
	require.NoError(t, os.CopyFS(copied, os.DirFS(dir)))
	return copied
}

func TestAfterAKillOnlyTheMessageBeingSentIsInDoubt(t *testing.T) {
	for repeats, want := range [][]byte{{3, 4}, {2, 3, 4}} {
		bubble(t, fmt.Sprint("repeats ", repeats), func(t *testing.T) {
			dir, route := t.TempDir(), forward("out")
			route.Repeats = repeats
			_, in, out := spooled(t, dir, false, route)
			in.arrive(1)
			out.hold()
			in.arrive(2, 3, 4)
			g, _, out := spooled(t, snapshot(t, dir), false, route)
			assert.Equal(t, want, out.octets())
			target := g.Status().Routes[0].Targets[0]
			assert.Equal(t, &gateway.SpoolStatus{Restored: 3, GivenUp: uint64(1 - repeats)}, target.Spool)
			assert.EqualValues(t, 1-repeats, target.Failed[gateway.Interrupted])
			assert.EqualValues(t, repeats, target.Repeated)
		})
	}
}

func TestAMessageThatWasOnlyHeldIsNotInDoubt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		_, in, _ := spooled(t, dir, true, forward("out"))
		in.arrive(1, 2)
		_, _, out := spooled(t, snapshot(t, dir), false, forward("out"))
		assert.Equal(t, []byte{1, 2}, out.octets())
	})
}

func diskUse(t *testing.T, dir string) (size int64) {
	require.NoError(t, fs.WalkDir(os.DirFS(dir), ".", func(_ string, entry fs.DirEntry, err error) error {
		if info, _ := entry.Info(); info != nil && !info.IsDir() {
			size += info.Size()
		}
		return err
	}))
	return size
}

func TestAFullSpoolFollowsItsPolicyAndAnEndKeepsAllThatWasAcknowledged(t *testing.T) {
	const size, fit = 974, 65 // records of 1 KiB, and the one being sent
	for policy, c := range map[gateway.Policy]struct{ sent, first, kept int }{
		gateway.PushBack: {fit + 9, 0, fit + 9}, gateway.Refuse: {200, 0, fit}, gateway.KeepNewest: {200, 200 - fit + 1, fit - 1},
	} {
		bubble(t, string(policy), func(t *testing.T) {
			dir, route := t.TempDir(), forward("out")
			route.WhenFull = policy
			g, in, _ := spooled(t, dir, true, route)
			for n := range c.sent {
				in.indicate(common.Indication{Data: numbered(n, size)})
			}
			time.Sleep(time.Second)
			assert.Less(t, diskUse(t, dir), int64(70<<10))
			g.stop()
			g, _, out := spooled(t, dir, false, route)
			require.InDelta(t, c.kept, len(out.requests()), 1)
			for i, r := range out.requests() {
				require.Equal(t, numbered(c.first+c.kept-len(out.requests())+i, size), r.Data)
			}
			assert.EqualValues(t, c.sent-len(out.requests()), g.Status().Routes[0].Targets[0].Spool.GivenUp)
			assert.Less(t, diskUse(t, dir), int64(6<<10), "what has been delivered is removed")
		})
	}
}

func TestAMessageAgesInTheSpool(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, route := t.TempDir(), forward("out")
		route.MaxAge = time.Minute
		g, in, _ := spooled(t, dir, true, route)
		in.arrive(1)
		time.Sleep(30 * time.Second)
		in.arrive(2)
		g.stop()
		time.Sleep(30 * time.Second)
		g, _, out := spooled(t, dir, false, route)
		assert.Equal(t, []byte{2}, out.octets())
		assert.Equal(t, gateway.Causes{gateway.Expired: 1}, g.account(0, 0).Dropped)
	})
}

func TestADamagedSpoolIsNamedAndKeptAndTheRestDelivered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		g, in, _ := spooled(t, dir, true, forward("out"))
		in.arrive(1, 2, 3)
		g.stop()
		segments, _ := filepath.Glob(filepath.Join(dir, "*", "*.log"))
		require.Len(t, segments, 1)
		content, err := os.ReadFile(segments[0])
		require.NoError(t, err)
		content[len(content)/2] ^= 1
		require.NoError(t, os.WriteFile(segments[0], content, 0o600))

		g, _, out := spooled(t, dir, false, forward("out"))
		assert.Equal(t, []byte{1, 3}, out.octets())
		assert.Equal(t, gateway.Account{Received: 3, Delivered: 2, Failed: gateway.Causes{gateway.Damaged: 1}}, g.account(0, 0))
		damaged := g.Status().Routes[0].Targets[0].Spool.Damaged
		require.Len(t, damaged, 1)
		assert.Contains(t, g.problems(), damaged[0])
		kept, err := os.ReadFile(damaged[0])
		require.NoError(t, err)
		assert.Equal(t, content, kept)
		require.NoError(t, os.Remove(damaged[0]))
		time.Sleep(time.Minute)
		assert.Empty(t, g.problems())
	})
}

func TestSpooledMessagesThatNoRouteHasAreToldAndKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, renamed := t.TempDir(), forward("out")
		renamed.Name = "renamed"
		g, in, _ := spooled(t, dir, true, forward("out"))
		in.arrive(1, 2)
		g.stop()
		g, in, out := spooled(t, dir, false, renamed)
		assert.Equal(t, "route r to out: station 2: 2 messages wait for a target that has been removed", g.problems())
		config := gateway.Config{Endpoints: endpoints(in, out), Routes: []gateway.Route{forward("out")}}
		require.ErrorContains(t, g.Reload(config), "the spool cannot change")
		config.Spool = dir
		require.NoError(t, g.Reload(config))
		assert.Equal(t, []byte{1, 2}, out.octets())

		second, err := gateway.New(config)
		require.NoError(t, err)
		assert.ErrorContains(t, second.Run(context.Background()), "in use by another gateway")
	})
}

// The stored spool is of a gateway that was killed as it sent the second of four messages.
func TestASpoolOfVersion1Opens(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		route := forward("out")
		route.Repeats = 1
		time.Sleep(time.Minute) // they came a second after the start of virtual time, and last an hour
		var got []common.Indication
		route.To[0].Transform = func(in *common.Indication, _ *common.Message) error {
			got = append(got, *in)
			got[len(got)-1].Received = 0
			return nil
		}
		g, _, _ := spooled(t, snapshot(t, filepath.Join("testdata", "spool1")), false, route)
		g.stop()
		assert.Equal(t, storedMessages[1:], got)
		assert.EqualValues(t, 1, g.Status().Routes[0].Targets[0].Repeated)
	})
}

var storedMessages = []common.Indication{
	{Service: common.SendAcked, Data: []byte{1}},
	{Service: common.SendAcked, From: at(70000, 300), To: common.Address{Node: 1}, Priority: common.Urgent, Data: []byte{2, 0xFF}},
	{Service: common.Multicast, From: common.Address{Node: 4, Via: "\x03\x02"}, To: common.Address{Node: 126, Group: true}, Data: []byte{3}},
	{Service: common.Send, From: at(2, 0), Data: []byte{}},
}

func TestAnEndInTheMidstOfABacklogLeavesNoMessageInDoubt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g, in, out := spooled(t, t.TempDir(), false, forward("out"))
		out.takes(300 * time.Millisecond)
		in.arrive(numbered(0, 50)...)
		g.stop()
		a := g.account(0, 0)
		assert.Positive(t, a.Queued)
		assert.Empty(t, a.Failed)
	})
}

func TestAMaxAgeThatIsAddedAppliesToWhatWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, route := t.TempDir(), forward("out")
		g, in, _ := spooled(t, dir, true, route)
		in.arrive(1)
		g.stop()
		route.MaxAge = time.Second
		g, _, _ = spooled(t, dir, false, route)
		assert.Equal(t, gateway.Account{Received: 1, Dropped: gateway.Causes{gateway.Expired: 1}}, g.account(0, 0))
	})
}
