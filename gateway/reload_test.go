package gateway_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

func TestAReloadLeavesWhatIsUnchangedRunning(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out, extra := newScript("in"), newScript("out"), newScript("extra")
		release := out.hold()
		g := start(t, endpoints(in, out), forward("out"))
		in.arrive(1, 2, 3)
		bound, added := in.inbox(common.SAP{}), forward("extra")
		added.Name, added.From.SAP = "added", sap(1)
		require.ErrorContains(t, g.Reload(gateway.Config{Endpoints: endpoints(in), Routes: []gateway.Route{added}}), `no endpoint "extra"`)
		require.NoError(t, g.Reload(gateway.Config{Endpoints: endpoints(in, out, extra), Routes: []gateway.Route{added, forward("out")}}))
		in.indicate(common.Indication{To: at(1, 1), Data: []byte{9}})
		in.arrive(4)
		release()
		assert.Equal(t, []byte{1, 2, 3, 4}, out.octets())
		assert.Equal(t, []byte{9}, extra.octets())
		assert.Equal(t, gateway.Account{Received: 4, Delivered: 4}, g.account(1, 0))
		assert.Equal(t, bound, in.inbox(common.SAP{}), "the access point was never unbound")
		assert.Len(t, out.attempts, 1)
	})
}

func TestAChangedRouteKeepsAllThatItsStationAcknowledged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, wrong, right, route := newScript("in"), newScript("out"), newScript("out"), forward("out")
		wrong.broken.Store(true)
		route.Queue = 2
		g := launch(t, gateway.Config{Endpoints: endpoints(in, wrong), Routes: []gateway.Route{route}})
		sent := []byte{1, 2, 3, 4, 5, 6, 7, 8} // being sent, queued, pushed back, and in the station
		in.arrive(sent...)
		route.Queue = 1
		began := time.Now()
		require.NoError(t, g.Reload(gateway.Config{Endpoints: endpoints(in, right), Routes: []gateway.Route{route}}))
		assert.Zero(t, time.Since(began))
		time.Sleep(time.Second)
		in.arrive(9)
		assert.Equal(t, append(sent, 9), right.octets())
		assert.Equal(t, gateway.Account{Received: 9, Delivered: 9}, g.account(0, 0))
		<-g.Ready()
	})
}

func TestAReloadLetsARequestThatHasBegunFinish(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out, route := newScript("in"), newScript("out"), forward("out")
		out.takes(time.Second)
		g := start(t, endpoints(in, out), route)
		in.arrive(1, 2)
		route.Queue = 5
		require.NoError(t, g.Reload(gateway.Config{Endpoints: endpoints(in, out), Routes: []gateway.Route{route}}))
		g.stop()
		assert.Equal(t, []byte{1, 2}, out.octets())
	})
}

func TestWhatARemovedTargetLeavesIsToldAndWaitsForItsReturn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, x, y := newScript("in"), newScript("x"), newScript("y")
		release := y.hold()
		config := func(to ...string) gateway.Config {
			return gateway.Config{Endpoints: endpoints(in, x, y), Routes: []gateway.Route{forward(to...)}}
		}
		g := launch(t, config("x", "y"))
		in.arrive(1, 2)
		require.NoError(t, g.Reload(config("x")))
		in.arrive(3)
		assert.Equal(t, "route r to y: station 2: 2 messages wait for a target that has been removed", g.problems())
		assert.True(t, g.Status().Routes[0].Targets[1].Removed)
		release()
		require.NoError(t, g.Reload(config("y", "x")))
		in.arrive(4)
		assert.Equal(t, []byte{1, 2, 3, 4}, x.octets())
		assert.Equal(t, []byte{1, 2, 4}, y.octets())
		assert.Empty(t, g.problems())
	})
}

func TestAReloadDoesNotWaitForARemovedTargetThatIsAbsent(t *testing.T) {
	for name, absentFor := range map[string]time.Duration{"known to be": 5 * time.Second, "found to be": 0} {
		bubble(t, name, func(t *testing.T) {
			in, out, route := newScript("in"), newScript("out"), forward("out")
			out.respond = func(_ context.Context, r *common.Request) (common.Result, error) {
				if time.Sleep(10 * time.Millisecond); r.To.Node == 2 {
					return common.Result{}, common.ErrTimeout
				}
				return common.Result{}, nil
			}
			g := start(t, endpoints(in, out), route)
			in.arrive(1, 2)
			time.Sleep(absentFor)
			route = forward("out")
			route.To[0].Remote.Node = 3
			began := time.Now()
			require.NoError(t, g.Reload(gateway.Config{Endpoints: endpoints(in, out), Routes: []gateway.Route{route}}))
			assert.LessOrEqual(t, time.Since(began), 10*time.Millisecond, "the route's source is closed for so long")
			assert.Equal(t, gateway.Account{Received: 2, Queued: 2}, g.account(0, 1))
		})
	}
}

func TestAnAbortEndsTheDrainWithExactAccounts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out := newScript("in"), newScript("out")
		out.hold()
		g := start(t, endpoints(in, out), forward("out"))
		in.arrive(1, 2)
		time.AfterFunc(time.Second, g.Abort)
		began := time.Now()
		g.stop()
		assert.Equal(t, time.Second, time.Since(began))
		assert.Equal(t, gateway.Account{Received: 2, Queued: 2}, g.account(0, 0))
		assert.ErrorContains(t, g.Reload(gateway.Config{Endpoints: endpoints(in, out), Routes: []gateway.Route{forward("out")}}), "stopping")
	})
}

func TestReloadsAtAnyMomentLoseNothingThatWasAcknowledged(t *testing.T) {
	testenv.Sweep(t, 4, func(t *testing.T, seed uint64) {
		synctest.Test(t, func(t *testing.T) {
			const url = "type17+sim://reloads?secondary=off&address="
			random, out, spool := rand.New(rand.NewPCG(seed, 0)), &desk{}, [...]string{"", t.TempDir()}[seed%2]
			out.deliver = func(context.Context, *gateway.Message) error { time.Sleep(2 * time.Millisecond); return nil }
			config := func() gateway.Config {
				route := between(gateway.Forward, 0)
				route.From.Place, route.Queue = nil, 1+random.IntN(2)
				side := out.at("out")
				side.Network = fmt.Sprint(random.IntN(2))
				return gateway.Config{Endpoints: []gateway.Endpoint{endpoint("in", url+"1"), side}, Routes: []gateway.Route{route}, Spool: spool, Drain: time.Minute}
			}
			g, sender := launch(t, config()), open(t, url+"2")
			var acknowledged []string
			var sending sync.WaitGroup
			sending.Go(func() {
				for n := range 500 {
					data := []byte{byte(n >> 8), byte(n)}
					if sender.SendAcked(t.Context(), common.Message{To: common.Address{Node: 1}, Data: data}) == nil {
						acknowledged = append(acknowledged, fmt.Sprintf("%x", data))
					}
					g.checkBalance()
					time.Sleep(time.Millisecond)
				}
			})
			for range 30 {
				time.Sleep(time.Duration(random.IntN(30)) * time.Millisecond)
				require.NoError(t, g.Reload(config()))
			}
			sending.Wait()
			g.stop()
			assert.Greater(t, len(acknowledged), 400)
			assert.Equal(t, strings.Join(acknowledged, " "), out.seen())
		})
	})
}
