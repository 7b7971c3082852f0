package type17_test

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type17"
)

type sendFunc func(context.Context, common.Message) error

func open(tb testing.TB, url string) *type17.Station {
	s, err := type17.Open(tb.Context(), url)
	require.NoError(tb, err)
	tb.Cleanup(func() { require.NoError(tb, s.Close()) })
	return s
}

// simulated opens stations 1 and 2 on a network of the test's own.
func simulated(t *testing.T) (a, b *type17.Station) {
	url := "type17+sim://" + t.Name() + "?address="
	return open(t, url+"1"), open(t, url+"2")
}

func bind(tb testing.TB, s *type17.Station, b common.Binding) common.Endpoint {
	e, err := s.Bind(b)
	require.NoError(tb, err)
	return e
}

func patient(tb testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(tb.Context(), time.Minute)
	tb.Cleanup(cancel)
	return ctx
}

func numbered(to common.Node, n int) common.Message {
	return common.Message{To: common.Address{Node: to}, Data: binary.BigEndian.AppendUint32(nil, uint32(n))}
}

func numberOf(data []byte) int { return int(binary.BigEndian.Uint32(data)) }

func TestCloseSeesConfirmedASSDataThrough(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := simulated(t)
		inbox := bind(t, b, common.Binding{Depth: 1})
		for i := range 5 {
			require.NoError(t, a.ASS(t.Context(), numbered(2, i)))
		}
		closed := make(chan error)
		go func() { closed <- a.Close() }()
		for i := range 5 {
			time.Sleep(100 * time.Millisecond)
			require.Empty(t, closed)
			in, err := inbox.Receive(t.Context())
			require.NoError(t, err)
			require.Equal(t, i, numberOf(in.Data))
		}
		require.NoError(t, b.Close(), "a receiver that closes at once still acknowledges")
		require.NoError(t, <-closed)
	})
}

func TestEachCallThatFollowsLostASSDataReportsIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := t.Context()
		a, b := simulated(t)
		healthy := common.Message{To: common.Address{Node: 2, SAP: type17.SAP(1)}, Data: []byte{1}}
		bind(t, b, common.Binding{SAP: healthy.To.SAP})
		inbox := bind(t, b, common.Binding{})
		lose := func() {
			require.NoError(t, a.ASS(ctx, numbered(2, 1)))
			require.NoError(t, a.FlushStream(ctx, common.SAP{}, common.Address{Node: 2}))
			require.NoError(t, inbox.Close())
			require.NoError(t, a.ASS(ctx, numbered(2, 2)))
			time.Sleep(time.Second)
			inbox = bind(t, b, common.Binding{})
		}
		for _, own := range []func() error{
			func() error { return a.ASS(ctx, numbered(2, 3)) },
			func() error { return a.FlushStream(ctx, common.SAP{}, common.Address{Node: 2}) },
		} {
			lose()
			require.NoError(t, a.ASS(ctx, healthy))
			require.NoError(t, a.FlushStream(ctx, common.SAP{}, healthy.To))
			require.ErrorIs(t, a.Flush(ctx), type17.SequenceError)
			require.NoError(t, a.Flush(ctx))
			require.ErrorIs(t, own(), type17.SequenceError, "another user's Flush hides nothing")
		}
		lose()
		require.ErrorIs(t, a.FlushStream(ctx, common.SAP{}, common.Address{}), common.ErrInvalid)
		require.ErrorIs(t, a.Close(), type17.SequenceError)
	})
}

func TestASenderThatHasClosedLeavesNoHole(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := simulated(t)
		inbox := bind(t, b, common.Binding{})
		for n := range 3 {
			require.NoError(t, a.ASS(t.Context(), numbered(2, n)))
			require.NoError(t, a.Close())
			in, err := inbox.Receive(t.Context())
			require.NoError(t, err)
			require.Equal(t, type17.Success, in.Status)
			a = open(t, "type17+sim://"+t.Name()+"?address=1")
		}
	})
}

func TestABatchEndsAtItsFirstRefusal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := simulated(t)
		inbox := bind(t, b, common.Binding{})
		batch := []common.Message{numbered(2, 0), numbered(2, 1), {To: common.Address{Node: 2}}, numbered(2, 3)}
		done, err := a.Batch(t.Context(), type17.AUS, batch)
		require.ErrorIs(t, err, type17.NoData)
		require.Equal(t, 2, done)
		done, err = a.Batch(t.Context(), type17.AUS, batch[:2])
		require.NoError(t, err)
		require.Equal(t, 2, done)
		done, err = a.Batch(t.Context(), type17.AUS, []common.Message{batch[0], numbered(9, 0)})
		require.ErrorContains(t, err, "AUS to station 9")
		require.Equal(t, 1, done)
		require.Len(t, inbox.Drain(), 5)
	})
}

func TestClosingTheActiveNodeHandsOverAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		url := "type17+sim://pair?address=1&side="
		a, b := open(t, url+"a"), open(t, url+"b")
		active := func() common.Value {
			time.Sleep(time.Millisecond)
			v, err := b.Get("active")
			require.NoError(t, err)
			return v
		}
		require.Equal(t, common.Flag(false), active())
		require.NoError(t, a.Close())
		require.Equal(t, common.Flag(true), active())
	})
}

func TestAnUnboundAccessPointRefusesAndFreesItsQueues(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _ := simulated(t)
		var queues [2]type17.QueueID
		for i := range queues {
			var err error
			queues[i], err = a.Create(type17.QueueConfig{MaxSize: 8, Depth: 1})
			require.NoError(t, err)
		}
		point, err := a.BindSAP(type17.SAPConfig{Service: type17.AUS, Sending: queues[0], Receiving: queues[1]})
		require.NoError(t, err)
		require.ErrorIs(t, a.Delete(queues[0]), type17.ResourceInUse)
		time.AfterFunc(time.Second, func() { assert.NoError(t, point.Close()) })
		absent := common.Address{Node: 9}
		require.ErrorIs(t, point.Unitdata(t.Context(), absent, []byte{1}), type17.Unbound)
		require.ErrorIs(t, point.Unitdata(t.Context(), absent, []byte{1}), type17.InvalidCaller)
		_, err = point.Receive(t.Context())
		require.ErrorIs(t, err, common.ErrClosed)
		require.NoError(t, a.Delete(queues[0]))
	})
}

// Callers cancel while cables are pulled and the station closes. Each error must
// tell the truth about what arrived.
func TestManyGoroutinesCancelUnplugAndClose(t *testing.T) {
	const callers, calls = 16, 100
	synctest.Test(t, func(t *testing.T) {
		live := sim.NewLive(1)
		var networks []*sim.Switch
		live.Do(func(n *sim.Network) { networks = newNetworks(n) })
		start := func(config type17.Config) (*type17.Station, *sim.Node) {
			port, node := live.Port(config.SimMedia(networks...)...)
			s, err := type17.New(port, config)
			require.NoError(t, err)
			return s, node
		}
		a, node := start(type17.Config{Address: 1})
		b, _ := start(type17.Config{Address: 2})
		inbox := bind(t, b, common.Binding{Depth: callers * calls})
		var outcomes [callers * calls]error
		var running sync.WaitGroup
		for caller := range callers {
			running.Go(func() {
				for n := caller * calls; n < (caller+1)*calls; n++ {
					ctx, cancel := context.WithTimeout(t.Context(), time.Microsecond<<(n%16))
					outcomes[n] = a.AUS(ctx, numbered(2, n))
					cancel()
					time.Sleep(time.Millisecond)
				}
			})
		}
		for i := range 16 {
			time.Sleep(5 * time.Millisecond)
			live.Do(func(*sim.Network) { networks[i%2].SetLink(node, i%4 >= 2) })
		}
		require.NoError(t, a.Close())
		running.Wait()
		var arrived [callers * calls]int
		for _, in := range inbox.Drain() {
			arrived[numberOf(in.Data)]++
		}
		require.NoError(t, b.Close())
		kinds := map[string]bool{}
		for n, err := range outcomes {
			failure, failed := errors.AsType[*common.Error](err)
			switch {
			case !failed:
				require.Equal(t, 1, arrived[n])
			case failure.MaybeSent:
				require.LessOrEqual(t, arrived[n], 1)
			default:
				require.Zero(t, arrived[n], err)
			}
			kinds[fmt.Sprint(failed, errors.Is(err, common.ErrClosed))] = true
		}
		require.Len(t, kinds, 3, "some must succeed, some be cancelled, and some find the station closed")
	})
}
