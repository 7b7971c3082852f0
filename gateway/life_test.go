package gateway_test

import (
	"bytes"
	"context"
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/phl"
)

// watchedOpener lets a test close the gateway's station under it.
type watchedOpener struct {
	common.Opener
	station atomic.Pointer[common.Station]
}

func watched(url string, layers ...phl.Layer) *watchedOpener {
	return &watchedOpener{Opener: fieldbus.At(url, layers...)}
}

func (w *watchedOpener) Open(ctx context.Context) (common.Station, error) {
	s, err := w.Opener.Open(ctx)
	if err == nil {
		w.station.Store(&s)
	}
	return s, err
}

func (w *watchedOpener) kill() { _ = (*w.station.Load()).Close() }

func TestADeadEndpointIsReopenedWithBackOffAndHoldsUpNoOtherRoute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, dead, sound, other := newScript("in"), newScript("dead"), newScript("sound"), forward("sound")
		other.Name, other.From.SAP = "other", sap(1)
		dead.broken.Store(true)
		g := launch(t, gateway.Config{Endpoints: endpoints(in, dead, sound), Routes: []gateway.Route{forward("dead"), other}})
		in.arrive(1, 2, 3)
		in.indicate(common.Indication{To: at(1, 1), Data: []byte{9}})
		assert.Equal(t, []byte{9}, sound.octets())
		time.Sleep(15 * time.Second)
		assert.Equal(t, "endpoint dead is down: no such device\nroute r to dead: station 2: the queue is held: the endpoint is not open", g.problems())
		assert.Equal(t, gateway.Account{Received: 3, Queued: 3}, g.account(0, 0))

		dead.broken.Store(false)
		<-g.Ready()
		time.Sleep(time.Second)
		assert.Equal(t, []byte{1, 2, 3}, dead.octets())
		var pauses []int64
		for i, attempt := range dead.attempts[1:] {
			pauses = append(pauses, attempt.Sub(dead.attempts[i]).Milliseconds())
		}
		assert.Equal(t, []int64{100, 200, 400, 800, 1600, 3200, 5000, 5000}, pauses)
	})
}

func TestAStationIsReopenedOnlyIfItsLinkStaysDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out := newScript("in"), newScript("out")
		g := start(t, endpoints(in, out), forward("out"))
		after := func(pause time.Duration, name common.EventName) gateway.EndpointStatus {
			in.current().events <- common.Event{Name: name}
			time.Sleep(pause)
			return g.Status().Endpoints[0]
		}
		assert.Equal(t, gateway.EndpointStatus{Name: "in", Problem: "the link is down", Opens: 1}, after(9*time.Second, common.LinkDown))
		assert.Equal(t, gateway.EndpointStatus{Name: "in", Up: true, Opens: 1}, after(time.Minute, common.LinkUp))
		assert.Equal(t, gateway.EndpointStatus{Name: "in", Up: true, Opens: 2}, after(11*time.Second, common.LinkDown))
		in.arrive(1)
		assert.Equal(t, []byte{1}, out.octets())
	})
}

func TestAMasterThatHasGoneOffLineIsReopenedAndLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out := newScript("in"), watched(master("b", 1))
		g := start(t, append(endpoints(in), gateway.Endpoint{Name: "out", At: out}), forward("out"))
		sink := bind(t, open(t, slave("b", 2)), common.Binding{})
		_, err := (*out.station.Load()).Act("offline", nil)
		require.NoError(t, err)
		in.arrive(7)
		assert.Contains(t, g.Status().Endpoints[1].Problem, "not in the token ring")
		assert.Equal(t, []byte{7}, receive(t, sink).Data)
		assert.EqualValues(t, 2, g.Status().Endpoints[1].Opens)
	})
}

func TestAStationWithTwoLinksIsUpWhileOneIs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out := newScript("in"), newScript("out")
		in.links = 2
		g := start(t, endpoints(in, out), forward("out"))
		for _, link := range []common.Number{0, 0, 1} {
			in.current().events <- common.Event{Name: common.LinkDown, Detail: link}
			time.Sleep(8 * time.Second)
			assert.Equal(t, link == 0, g.Status().Endpoints[0].Up)
		}
		assert.EqualValues(t, 1, g.Status().Endpoints[0].Opens)
	})
}

func TestWhatAStationAcknowledgedIsDeliveredThoughItCloses(t *testing.T) {
	for _, end := range []string{"station", "gateway"} {
		bubble(t, end, func(t *testing.T) {
			in, out, route := watched(slave("a", 8)), newScript("out"), forward("out")
			release := out.hold()
			route.Queue = 1
			g := start(t, append(endpoints(out), gateway.Endpoint{Name: "in", At: in}), route)
			sender, sent := open(t, master("a", 1)), []byte{1, 2, 3, 4, 5, 6, 7, 8}
			for _, tag := range sent {
				require.NoError(t, sender.SendAcked(soon(t), common.Message{To: common.Address{Node: 8}, Data: []byte{tag}}))
			}
			if end == "station" {
				in.kill()
			}
			time.AfterFunc(time.Second, release)
			began := time.Now()
			g.stop()
			assert.Equal(t, time.Second, time.Since(began), "draining ends when the queues are empty")
			assert.Equal(t, sent, out.octets())
		})
	}
}

func TestDrainingEndsAtItsLimitAndTellsWhatIsLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out, route := newScript("in"), newScript("out"), forward("out")
		out.hold()
		route.Queue = 2
		g := launch(t, gateway.Config{Endpoints: endpoints(in, out), Routes: []gateway.Route{route}, Drain: 2 * time.Second})
		in.arrive(1, 2, 3, 4, 5)
		began := time.Now()
		g.stop()
		assert.Equal(t, 2*time.Second, time.Since(began))
		assert.Equal(t, gateway.Account{Received: 5, Dropped: gateway.Causes{gateway.Shutdown: 2}, Queued: 3}, g.account(0, 0))
		assert.ErrorContains(t, g.Run(t.Context()), "has run already")
	})
}

func TestDrainingFinishesAnExchangeAndRefusesTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out, route := newScript("in"), newScript("out"), forward("out")
		in.answerTime, route.Kind = time.Second, gateway.Proxy
		release := out.hold()
		g := start(t, endpoints(in, out), route)
		in.indicate(common.Indication{Service: common.Exchange, Ticket: 1})
		go g.stop()
		in.indicate(common.Indication{Service: common.Exchange, Ticket: 2})
		assert.Equal(t, common.Response{Ticket: 2, Refuse: true}, <-in.responses)
		release()
		assert.Equal(t, common.Response{Ticket: 1}, <-in.responses)
	})
}

func TestAFloodOfFailuresIsLoggedOnceInAWhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out := newScript("in"), newScript("out")
		out.respond = func(context.Context, *common.Request) (common.Result, error) {
			return common.Result{}, common.ErrRefused
		}
		var log bytes.Buffer
		g := launch(t, gateway.Config{
			Endpoints: endpoints(in, out), Routes: []gateway.Route{forward("out")}, Logger: slog.New(slog.NewTextHandler(&log, nil)),
		})
		for range 15 {
			in.arrive(1, 2)
			time.Sleep(time.Second)
		}
		g.stop()
		assert.Equal(t, 2, strings.Count(log.String(), `msg="message failed" route=r target="out: station 2" cause=refused`), log.String())
	})
}
