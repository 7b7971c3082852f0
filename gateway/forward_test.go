package gateway_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
)

func TestAFullQueueFollowsItsPolicy(t *testing.T) {
	for policy, want := range map[gateway.Policy]struct {
		received  uint64
		dropped   gateway.Causes
		delivered []byte
	}{
		gateway.PushBack:   {3, nil, []byte{1, 2, 3, 4, 5, 6}},
		gateway.Refuse:     {6, gateway.Causes{gateway.QueueFull: 3}, []byte{1, 2, 3}},
		gateway.KeepNewest: {6, gateway.Causes{gateway.Superseded: 3}, []byte{1, 5, 6}},
	} {
		bubble(t, string(policy), func(t *testing.T) {
			in, out, route := newScript("in"), newScript("out"), forward("out")
			release := out.hold()
			route.Queue, route.WhenFull = 2, policy
			g := start(t, endpoints(in, out), route)
			in.arrive(1, 2, 3, 4, 5, 6)
			assert.Equal(t, gateway.Account{Received: want.received, Dropped: want.dropped, Queued: 3}, g.account(0, 0))
			release()
			assert.Equal(t, want.delivered, out.octets())
			assert.Equal(t, gateway.Account{Received: 6, Delivered: uint64(len(want.delivered)), Dropped: want.dropped}, g.account(0, 0))
		})
	}
}

func TestPushingBackReachesTheSenderAndLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		route := forward("out")
		route.Queue = 1
		g := start(t, []gateway.Endpoint{endpoint("in", slave("a", 8)), endpoint("out", master("b", 1))}, route)
		sender, sink := open(t, master("a", 1)), bind(t, open(t, slave("b", 2)), common.Binding{Depth: 1})
		var accepted byte
		var err error
		for ; err == nil && accepted < 200; accepted++ {
			err = sender.SendAcked(soon(t), common.Message{To: common.Address{Node: 8}, Data: []byte{accepted}})
		}
		require.ErrorIs(t, err, common.ErrNoResources)
		accepted--
		time.Sleep(6 * time.Second) // longer than the route's timeout
		for i := range accepted {
			require.Equal(t, []byte{i}, receive(t, sink).Data)
		}
		g.stop()
		assert.Equal(t, gateway.Account{Received: uint64(accepted), Delivered: uint64(accepted)}, g.account(0, 0))
	})
}

func TestAddressesAndPrioritiesAreMapped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		route := forward()
		route.From.EverySAP = true
		route.To = []gateway.Target{{
			Endpoint: "out", SAP: sap(40), Remote: at(8, 1), KeepSAP: true,
			Nodes:      map[common.Node]common.Node{2: 9},
			SAPs:       map[common.SAP]common.SAP{sap(11): sap(21)},
			Priorities: map[common.Priority]common.Priority{common.TimeAvailable: common.Urgent},
		}}
		out := newScript("out")
		start(t, append(endpoints(out), endpoint("in", slave("a", 8))), route)
		one, two := open(t, master("a", 1)), open(t, master("a", 2))
		require.NoError(t, one.SendAcked(soon(t), common.Message{To: at(8, 10), Data: []byte{1}}))
		require.NoError(t, two.SendAcked(soon(t), common.Message{To: at(8, 11), Priority: common.High, Data: []byte{2}}))
		assert.Equal(t, []common.Request{
			{Service: common.SendAcked, Message: common.Message{To: at(8, 10), From: sap(40), Priority: common.Urgent, Data: []byte{1}}},
			{Service: common.SendAcked, Message: common.Message{To: at(9, 21), From: sap(40), Priority: common.High, Data: []byte{2}}},
		}, out.requests())
	})
}

func TestRoutesShareAnAccessPointBySender(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, x, y, first, second := newScript("in"), newScript("x"), newScript("y"), forward("x"), forward("y")
		first.From.Senders, first.WhenFull = []common.Node{5, 6}, gateway.Refuse
		second.Name, second.From.Senders, second.WhenFull = "second", []common.Node{7}, gateway.Refuse
		g := start(t, endpoints(in, x, y), first, second)
		for sender := range byte(9) {
			in.indicate(common.Indication{From: common.Address{Node: common.Node(sender)}, Data: []byte{sender}})
		}
		assert.Equal(t, []byte{5, 6}, x.octets())
		assert.Equal(t, []byte{7}, y.octets())
		assert.EqualValues(t, 6, g.Status().Endpoints[0].Unrouted)
	})
}

func TestATransformChangesOnlyItsOwnTarget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, x, y, route := newScript("in"), newScript("x"), newScript("y"), forward("x", "y")
		release := y.hold()
		route.To[0].Transform = func(_ *common.Indication, out *common.Message) error {
			switch out.Data[0] *= 10; out.Data[0] {
			case 20:
				return gateway.ErrSkip
			case 30:
				return errors.New("out of range")
			}
			return nil
		}
		g := start(t, endpoints(in, x, y), route)
		in.arrive(1, 2, 3, 4)
		assert.Equal(t, []byte{10, 40}, x.octets(), "a target that is held must not hold up another")
		release()
		assert.Equal(t, []byte{1, 2, 3, 4}, y.octets())
		assert.Equal(t, gateway.Account{
			Received: 4, Delivered: 2, Failed: gateway.Causes{gateway.Transformer: 1}, Dropped: gateway.Causes{gateway.Filtered: 1},
		}, g.account(0, 0))
	})
}

func TestARequestIsRepeatedOnlyWhereThatCannotDeliverTwice(t *testing.T) {
	for name, c := range map[string]struct {
		err      common.Error
		repeats  int
		attempts int
		failed   gateway.Causes
	}{
		"unsent":           {common.Error{Class: common.ErrTimeout}, 0, 4, nil},
		"full":             {common.Error{Class: common.ErrNoResources}, 0, 4, nil},
		"maybe sent":       {common.Error{Class: common.ErrTimeout, MaybeSent: true}, 0, 1, gateway.Causes{gateway.Timeout: 1}},
		"too few repeats":  {common.Error{Class: common.ErrTimeout, MaybeSent: true}, 2, 3, gateway.Causes{gateway.Timeout: 1}},
		"enough repeats":   {common.Error{Class: common.ErrTimeout, MaybeSent: true}, 3, 4, nil},
		"no access point":  {common.Error{Class: common.ErrNoSAP}, 0, 4, nil},
		"too long":         {common.Error{Class: common.ErrTooLong}, 3, 1, gateway.Causes{gateway.TooLong: 1}},
		"refused its user": {common.Error{Class: common.ErrRefused, MaybeSent: true}, 3, 1, gateway.Causes{gateway.Refused: 1}},
	} {
		bubble(t, name, func(t *testing.T) {
			in, out, route, attempts := newScript("in"), newScript("out"), forward("out"), 0
			out.respond = func(context.Context, *common.Request) (common.Result, error) {
				if attempts++; attempts <= 3 {
					return common.Result{}, &c.err
				}
				return common.Result{}, nil
			}
			route.Repeats = c.repeats
			g := start(t, endpoints(in, out), route)
			in.arrive(1)
			g.stop()
			assert.Equal(t, c.attempts, attempts)
			assert.Equal(t, gateway.Account{Received: 1, Delivered: 1 - c.failed.Total(), Failed: c.failed}, g.account(0, 0))
		})
	}
}

func TestAMessageThatNeverLeavesIsHeldBeyondItsTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out, route := newScript("in"), newScript("out"), forward("out")
		release := out.hold()
		route.Timeout = time.Second
		g := start(t, endpoints(in, out), route)
		in.arrive(1, 2)
		time.Sleep(time.Hour)
		assert.Equal(t, gateway.Account{Received: 2, Queued: 2}, g.account(0, 0))
		release()
		time.Sleep(time.Second)
		assert.Equal(t, []byte{1, 2}, out.octets())
	})
}

func TestAMessageThatGrowsStaleWhileItWaitsIsDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out, route := newScript("in"), newScript("out"), forward("out")
		release := out.hold()
		route.Queue, route.MaxAge = 1, time.Second
		g := start(t, endpoints(in, out), route)
		in.arrive(1, 2, 3, 4, 5) // being sent, queued, pushed back, and two in the station
		time.Sleep(1100 * time.Millisecond)
		release()
		in.arrive(6)
		assert.Equal(t, []byte{6}, out.octets())
		assert.Equal(t, gateway.Account{Received: 6, Delivered: 1, Dropped: gateway.Causes{gateway.Expired: 5}}, g.account(0, 0))
	})
}

func TestAProxyThatWaitsCarriesBackEachReplyOrARefusal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out, route := newScript("in"), newScript("out"), forward("out")
		in.answerTime, route.Kind = time.Second, gateway.Proxy
		route.TransformReply = func(reply []byte) ([]byte, error) { return append(reply, 0xAA), nil }
		out.respond = func(ctx context.Context, r *common.Request) (common.Result, error) {
			switch r.Data[0] {
			case 2:
				return common.Result{}, common.ErrNoSAP
			case 3:
				<-ctx.Done()
				return common.Result{}, &common.Error{Class: ctx.Err(), MaybeSent: true}
			}
			return common.Result{Data: []byte{r.Data[0] + 100}, Stale: r.Data[0] == 4}, nil
		}
		g := start(t, endpoints(in, out), route)
		for tag, want := range []common.Response{{Data: []byte{101, 0xAA}}, {Refuse: true}, {Refuse: true}, {Data: []byte{0xAA}}} {
			want.Ticket = common.Ticket(tag + 1)
			asked := time.Now()
			in.indicate(common.Indication{Service: common.Exchange, Ticket: want.Ticket, Data: []byte{byte(tag + 1)}})
			assert.Equal(t, want, <-in.responses)
			assert.Less(t, time.Since(asked), in.answerTime)
		}
		in.arrive(5)
		assert.Equal(t, gateway.Account{
			Received: 5, Delivered: 2, Failed: gateway.Causes{gateway.NoSAP: 1, gateway.Timeout: 1}, Dropped: gateway.Causes{gateway.WrongService: 1},
		}, g.account(0, 0))
	})
}

func TestAProxyOnType3AnswersWithThePreviousReply(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		route := forward("out")
		route.Kind, route.MaxAge = gateway.Proxy, time.Second
		start(t, []gateway.Endpoint{endpoint("in", slave("a", 8)), endpoint("out", master("b", 1))}, route)
		asker, device := open(t, master("a", 1)), open(t, slave("b", 2))
		_, err := device.Serve(common.Binding{}, func(_ context.Context, in common.Indication) ([]byte, error) {
			return []byte{in.Data[0] + 100}, nil
		})
		require.NoError(t, err)
		ask := func(tag byte, pause time.Duration) []byte {
			reply, err := asker.Exchange(soon(t), common.Message{To: common.Address{Node: 8}, Data: []byte{tag}})
			require.NoError(t, err)
			time.Sleep(pause)
			return reply
		}
		const step = 300 * time.Millisecond
		assert.Empty(t, ask(1, step))
		assert.Equal(t, []byte{101}, ask(2, 2*time.Second))
		assert.Empty(t, ask(3, step), "the reply has outlived max_age")
		require.NoError(t, device.Close())
		assert.Equal(t, []byte{103}, ask(4, step))
		assert.Empty(t, ask(5, step), "the request before it failed")
	})
}
