package gateway_test

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/type1"
)

const period = 200 * time.Millisecond

func poll(targets ...gateway.Target) gateway.Route {
	return gateway.Route{Name: "r", Kind: gateway.Poll, Period: period, From: gateway.Source{Endpoint: "in", Remote: at(8, 20)}, To: targets}
}

// sensor opens a slave that has a value at SAP 20.
func sensor(t *testing.T, role common.Role, value byte) (common.Station, common.Endpoint) {
	s := open(t, slave("a", 8))
	e := bind(t, s, common.Binding{SAP: sap(20), Role: role, DiscardIndications: true})
	require.NoError(t, e.Put(common.Sample{Data: []byte{value}, Timely: true}))
	return s, e
}

func TestEveryKindOfBufferTurnsStaleAndFreshWithItsSource(t *testing.T) {
	for _, kind := range []gateway.Kind{gateway.Poll, gateway.Mirror} {
		bubble(t, string(kind), func(t *testing.T) {
			route := poll(
				gateway.Target{Endpoint: "out", Buffer: gateway.Responder, SAP: sap(1)},
				gateway.Target{Endpoint: "out", Buffer: gateway.Responder, SAP: sap(2), MarkStale: true},
				gateway.Target{Endpoint: "out", Buffer: gateway.Publisher, SAP: sap(3)},
				gateway.Target{Endpoint: "out", Buffer: gateway.OnRequest, SAP: sap(4), MarkStale: true})
			route.Kind = kind
			g := start(t, []gateway.Endpoint{endpoint("in", master("a", 1)), endpoint("out", master("b", 1))}, route)
			reader := open(t, master("b", 2))
			answers := bind(t, reader, common.Binding{})
			expect := func(plain, marked []byte) {
				t.Helper()
				time.Sleep(4 * period)
				for number, want := range map[uint16][]byte{1: plain, 2: marked, 3: plain} {
					reply, err := reader.Exchange(soon(t), common.Message{To: at(1, number)})
					require.NoError(t, err)
					assert.Equal(t, string(want), string(reply), "SAP %d", number)
				}
				require.NoError(t, reader.SendAcked(soon(t), common.Message{To: at(1, 4), Data: []byte{0}}))
				assert.Equal(t, marked, receive(t, answers).Data)
				status := g.Status()
				assert.Equal(t, plain != nil, len(status.Problems()) == 0, "%v", status.Problems())
			}
			expect(nil, []byte{gateway.Stale})
			device, _ := sensor(t, common.Publisher, 7)
			expect([]byte{7}, []byte{gateway.Fresh, 7})
			require.NoError(t, device.Close())
			expect(nil, []byte{gateway.Stale, 7})
			_, buffer := sensor(t, common.Publisher, 9)
			expect([]byte{9}, []byte{gateway.Fresh, 9})
			require.NoError(t, buffer.Put(common.Sample{Data: []byte{11}}))
			expect(nil, []byte{gateway.Stale, 9})
			assert.Positive(t, g.Status().Routes[0].Value.FailedPolls[gateway.Timeout])
		})
	}
}

func TestAValueIsMarkedStaleAtItsAgeAndWhenTheGatewayEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, marked, plain := newScript("in"), newScript("marked"), newScript("plain")
		var polls atomic.Int32
		in.respond = func(context.Context, *common.Request) (common.Result, error) {
			n := polls.Add(1)
			if n >= 2 && n <= 5 {
				return common.Result{}, &common.Error{Class: common.ErrTimeout, MaybeSent: true}
			}
			return common.Result{Data: []byte{byte(n)}, Stale: n == 7}, nil
		}
		g := start(t, endpoints(in, marked, plain), poll(
			gateway.Target{Endpoint: "marked", Remote: at(2, 1), MarkStale: true}, gateway.Target{Endpoint: "plain", Remote: at(2, 1)}))
		time.Sleep(3*period - time.Nanosecond)
		assert.Equal(t, []byte{gateway.Fresh, 1}, marked.octets(), "two polls may be missed")
		time.Sleep(time.Nanosecond)
		assert.Equal(t, []byte{gateway.Fresh, 1, gateway.Stale, 1}, marked.octets())
		time.Sleep(4*period + period/2)
		g.stop()
		assert.Equal(t, []byte{gateway.Fresh, 6, gateway.Stale, 7, gateway.Fresh, 8, gateway.Stale, 8}, marked.octets()[4:])
		assert.Equal(t, []byte{1, 6, 8}, plain.octets())
		assert.Equal(t, gateway.ValueStatus{Polls: 8, FailedPolls: gateway.Causes{gateway.Timeout: 4}}, *g.Status().Routes[0].Value)
	})
}

func TestAValueThatWaitsForTheMediumIsNotSentAsFresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out, route := newScript("in"), newScript("out"), forward("out")
		release := out.hold()
		route.MaxAge, route.To[0].MarkStale = time.Second, true
		start(t, endpoints(in, out), route)
		in.arrive(7)
		time.Sleep(2 * time.Second)
		release()
		assert.Equal(t, []byte{gateway.Stale, 7}, out.octets())
	})
}

func TestABufferOutlastsItsStationButNotItsAge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out, route := newScript("in"), watched(slave("b", 8)), forward()
		route.MaxAge, route.To = 2*time.Second, []gateway.Target{{Endpoint: "out", Buffer: gateway.Responder}}
		g := start(t, append(endpoints(in), gateway.Endpoint{Name: "out", At: out}), route)
		reader := open(t, master("b", 1))
		read := func() []byte {
			time.Sleep(1200 * time.Millisecond)
			reply, err := reader.Exchange(soon(t), common.Message{To: common.Address{Node: 8}})
			require.NoError(t, err)
			return reply
		}
		in.arrive(7)
		in.indicate(common.Indication{Data: make([]byte, 247)})
		out.kill()
		assert.Equal(t, []byte{7}, read())
		assert.Empty(t, read())
		assert.Equal(t, gateway.Account{Received: 2, Delivered: 1, Failed: gateway.Causes{gateway.TooLong: 1}}, g.account(0, 0))
	})
}

func TestAMirrorWithoutAPeriodOnlyListens(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out, route := newScript("out"), poll(gateway.Target{Endpoint: "out", Remote: at(2, 1), MarkStale: true})
		route.Kind, route.Period, route.MaxAge = gateway.Mirror, 0, time.Second
		start(t, append(endpoints(out), endpoint("in", slave("a", 9))), route)
		sensor(t, common.Publisher, 7)
		_, err := open(t, master("a", 1)).Request(soon(t), common.Request{Service: common.Publish, Message: common.Message{To: at(8, 20)}})
		require.NoError(t, err)
		time.Sleep(2500 * time.Millisecond)
		assert.Equal(t, []byte{gateway.Fresh, 7, gateway.Stale, 7, gateway.Stale, 7}, out.octets())
	})
}

func TestAMirrorWithoutAPeriodFollowsAScheduledPublisher(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out, route := newScript("out"), poll(gateway.Target{Endpoint: "out", Remote: at(2, 1), MarkStale: true})
		route.Kind, route.Period, route.MaxAge, route.From.Remote = gateway.Mirror, 0, time.Second, at(20, 5)
		g := start(t, append(endpoints(out), endpoint("in", "type1+sim://h1?address=21")), route)
		device := open(t, "type1+sim://h1?address=20").(*type1.Station)
		value, err := device.Create(type1.StoreConfig{MaxSize: 1})
		require.NoError(t, err)
		require.NoError(t, device.PutData(value, []byte{7}, true))
		publisher, err := device.Publish(soon(t), 5, type1.QoS{Send: type1.Flow{Store: value, Timeliness: type1.Timeliness{Class: type1.Transparent}}})
		require.NoError(t, err)
		_, err = device.Schedule(soon(t), type1.Sequence{
			Type: type1.Periodic, Period: 250 * time.Millisecond, Elements: []type1.Action{{Class: type1.LocalDLCEP, CEP: publisher.ID()}},
		})
		require.NoError(t, err)
		latest := func() []byte {
			time.Sleep(600 * time.Millisecond)
			sent := out.requests()
			require.NotEmpty(t, sent)
			return sent[len(sent)-1].Data
		}
		assert.Equal(t, []byte{gateway.Fresh, 7}, latest())
		require.NoError(t, device.PutData(value, []byte{8}, false))
		assert.Equal(t, []byte{gateway.Stale, 8}, latest())
		assert.Zero(t, g.Status().Routes[0].Value.Polls)
	})
}
