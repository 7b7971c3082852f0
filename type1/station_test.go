package type1_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type1"
)

// withStations runs a test on two stations of a simulated line, in no wall time.
func withStations(t *testing.T, test func(ctx context.Context, t *testing.T, a, b *type1.Station)) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
		defer cancel()
		a, b := must(type1.Open(ctx, "type1+sim://stations?address=1")), must(type1.Open(ctx, "type1+sim://stations?address=2"))
		defer a.Close()
		defer b.Close()
		test(ctx, t, a, b)
	})
}

func dial(ctx context.Context, a, b *type1.Station, qos type1.QoS) (near, far *type1.Conn) {
	listener := must(b.Listen(7))
	near = must(a.BeginConnect(type1.ConnectRequest{To: listener.Address(), QoS: qos}))
	return near, must(listener.Accept(ctx, type1.QoS{}))
}

func TestASlowReaderHoldsTheSenderBackAndReadsToTheEnd(t *testing.T) {
	withStations(t, func(ctx context.Context, t *testing.T, a, b *type1.Station) {
		near, far := dial(ctx, a, b, sends(type1.Classical, 0))
		var sent atomic.Int32
		go func() {
			for i := range byte(100) {
				assert.NoError(t, near.Send(ctx, []byte{i}))
				sent.Add(1)
			}
			assert.NoError(t, near.Close())
			assert.ErrorIs(t, near.Send(ctx, []byte{1}), common.ErrClosed)
			assert.NoError(t, near.Close())
		}()
		time.Sleep(20 * time.Second)
		assert.Equal(t, int32(64), sent.Load())
		for i := range byte(100) {
			require.Equal(t, []byte{i}, must(far.Receive(ctx)).Data)
		}
		_, err := far.Receive(ctx)
		assert.ErrorIs(t, err, io.EOF)
		time.Sleep(time.Second)
		must(a.Listen(type1.MaxSelector)) // the dialling end's selector is free again
	})
}

func TestAResetIsReportedInItsPlaceAmongTheData(t *testing.T) {
	withStations(t, func(ctx context.Context, t *testing.T, a, b *type1.Station) {
		near, far := dial(ctx, a, b, sends(type1.Classical, 0))
		check(near.Send(ctx, []byte{1}))
		must(near.Reset(ctx, type1.UserTimeout, []byte("why")))
		check(near.Send(ctx, []byte{2}))
		assert.Equal(t, []byte{1}, must(far.Receive(ctx)).Data)
		_, err := far.Receive(ctx)
		reset, _ := errors.AsType[*type1.Interruption](err)
		assert.Equal(t, &type1.Interruption{Reset: true, Originator: type1.RemoteUser, Reason: type1.UserTimeout, Data: []byte("why")}, reset)
		assert.Equal(t, []byte{2}, must(far.Receive(ctx)).Data)

		check(far.HoldResets())
		go func() {
			for must(far.Next(ctx)).Kind != type1.ResetIndication {
				continue
			}
			check(far.AnswerReset([]byte("so")))
		}()
		assert.Equal(t, "so", string(must(near.Reset(ctx, type1.Unspecified, nil))))
	})
}

func TestADialFailsWithTheCauseAndLeavesNothingBehind(t *testing.T) {
	withStations(t, func(ctx context.Context, t *testing.T, a, b *type1.Station) {
		listener := must(b.Listen(7))
		_, err := a.Dial(ctx, type1.Address{Node: 2, Selector: 8}, type1.QoS{})
		assert.ErrorIs(t, err, common.ErrNoSAP)
		assert.EqualError(t, err, "type1: connect to station 2, selector 8: released by the remote provider: the address is unknown")

		hurried, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		_, err = a.Dial(hurried, listener.Address(), type1.QoS{})
		assert.ErrorIs(t, err, context.DeadlineExceeded)
		time.Sleep(time.Second)

		go func() { check(must(listener.NextCall(ctx)).Reject(type1.RejectedPermanent, nil)) }()
		_, err = a.Dial(ctx, listener.Address(), type1.QoS{})
		assert.ErrorIs(t, err, common.ErrRefused, "the abandoned call was not offered to the user")
		time.Sleep(time.Second)
		assert.Equal(t, common.Number(0), must(a.Get("connections")))
		assert.Equal(t, common.Number(0), must(b.Get("connections")))

		check(listener.Close())
		_, err = listener.Accept(ctx, type1.QoS{})
		assert.ErrorIs(t, err, common.ErrClosed)
	})
}

func TestAStationPublishesOnScheduleUntilItIsPreempted(t *testing.T) {
	withStations(t, func(ctx context.Context, t *testing.T, a, b *type1.Station) {
		buffer := must(a.Create(type1.StoreConfig{MaxSize: 4}))
		publisher := must(a.Publish(ctx, 5, type1.QoS{Send: type1.Flow{Store: buffer}}))
		listener := must(a.Listen(1))
		subscriber := must(b.BeginConnect(type1.ConnectRequest{To: listener.Address(), QoS: type1.QoS{Class: type1.Subscriber}}))
		assert.Same(t, publisher, must(must(listener.NextCall(ctx)).Accept(ctx, type1.ConnectResponse{Merge: publisher.ID()})))
		assert.Equal(t, 4, must(subscriber.Established(ctx)).QoS.Receive.MaxSize)
		check(publisher.SubscriberQuery(ctx))

		check(a.PutData(buffer, []byte{1}, true))
		sequence := every(400*time.Millisecond, local(publisher.ID()))
		sequence.Spare = 150 * time.Millisecond
		schedule := must(a.Schedule(ctx, sequence))
		assert.Equal(t, []byte{1}, must(subscriber.Receive(ctx)).Data)
		assert.ErrorIs(t, schedule.Subset(ctx, 1), type1.NotSubsettable)
		check(schedule.Append(local(publisher.ID())))

		sequence.Elements = nil
		_, err := b.Schedule(ctx, sequence)
		assert.ErrorContains(t, err, "free_time")
		sequence.Priority = type1.Urgent
		urgent := must(b.Schedule(ctx, sequence))
		assert.Equal(t, type1.Preemption, must(schedule.Wait(ctx)))
		check(urgent.Cancel(ctx))
		check(urgent.Cancel(ctx))
	})
}

func TestAStationsOwnUsersReachEachOther(t *testing.T) {
	withStations(t, func(ctx context.Context, t *testing.T, a, _ *type1.Station) {
		near, far := dial(ctx, a, a, sends(type1.Classical, 0))
		check(near.Send(ctx, []byte{1}))
		assert.Equal(t, []byte{1}, must(far.Receive(ctx)).Data)
		sap := must(a.Listen(2))
		check(a.ListenerQuery(ctx, sap.Address(), 0))
		check(sap.Unitdata(ctx, type1.Unitdata{To: sap.Address(), RemoteConfirm: true, Data: []byte{2}}))
		assert.Equal(t, []byte{2}, must(sap.Next(ctx)).Data)
	})
}

func TestAnAnswererHasFiveSeconds(t *testing.T) {
	withStations(t, func(ctx context.Context, t *testing.T, a, b *type1.Station) {
		must(b.Serve(common.Binding{}, func(_ context.Context, in common.Indication) ([]byte, error) {
			time.Sleep(time.Duration(in.Data[0]) * time.Second)
			return in.Data, nil
		}))
		assert.Equal(t, []byte{4}, must(a.Exchange(ctx, common.Message{To: common.Address{Node: 2}, Data: []byte{4}})))
		_, err := a.Exchange(ctx, common.Message{To: common.Address{Node: 2}, Data: []byte{6}})
		failure, _ := errors.AsType[*common.Error](err)
		require.ErrorIs(t, err, common.ErrTimeout)
		assert.True(t, failure.MaybeSent)
		time.Sleep(2 * time.Second)
	})
}

func TestAnIdleStreamIsReleasedAndMadeAgain(t *testing.T) {
	withStations(t, func(ctx context.Context, t *testing.T, a, b *type1.Station) {
		request := common.Request{Service: common.Stream, Message: common.Message{To: common.Address{Node: 2}, Data: []byte{1}}}
		_, err := a.Request(ctx, request)
		assert.ErrorIs(t, err, type1.UnknownAddress)
		sink := must(b.Bind(common.Binding{}))
		for range 2 {
			must(a.Request(ctx, request))
			assert.Equal(t, request.Data, must(sink.Receive(ctx)).Data)
			time.Sleep(11 * time.Second)
			assert.Equal(t, common.Number(0), must(b.Get("connections")))
		}
	})
}

// echo serves connections until the station closes.
func echo(listener *type1.AccessPoint, wg *sync.WaitGroup) {
	ctx := context.Background()
	for conn, err := listener.Accept(ctx, type1.QoS{}); err == nil; conn, err = listener.Accept(ctx, type1.QoS{}) {
		wg.Go(func() {
			defer conn.Close()
			for item, err := conn.Receive(ctx); err == nil; item, err = conn.Receive(ctx) {
				_ = conn.Send(ctx, item.Data) // the next Receive tells of a failure
			}
		})
	}
}

var bothWays = type1.QoS{Send: type1.Flow{Delivery: type1.Classical, MaxSize: 1000}, Receive: type1.Flow{Delivery: type1.Classical, MaxSize: 1000}}

// roundTrip has data echoed on a connection of its own.
func roundTrip(ctx context.Context, s *type1.Station, to type1.Address, data []byte) ([]byte, error) {
	conn, err := s.Dial(ctx, to, bothWays)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	if err := conn.Send(ctx, data); err != nil {
		return nil, err
	}
	item, err := conn.Receive(ctx)
	return item.Data, err
}

func TestManyGoroutinesCancelCloseAndUnplug(t *testing.T) {
	testenv.Sweep(t, 2, func(t *testing.T, seed uint64) {
		synctest.Test(t, func(t *testing.T) {
			live := sim.NewLive(seed)
			var line *sim.Line
			live.Do(func(net *sim.Network) { line = net.Line(sim.LineConfig{Framing: phl.Manchester, Rate: 250_000}) })
			clientPort, node := live.Port(line)
			serverPort, _ := live.Port(line)
			client, server := must(type1.New(clientPort, type1.Config{Address: 1})), must(type1.New(serverPort, type1.Config{Address: 2}))
			listener := must(server.Listen(7))
			var wg sync.WaitGroup
			var echoed, failed atomic.Int32
			wg.Go(func() { echo(listener, &wg) })
			for i := range uint64(12) {
				wg.Go(func() {
					random := rand.New(rand.NewPCG(seed, i))
					for closed := false; !closed; time.Sleep(time.Millisecond) {
						ctx, cancel := context.WithTimeout(t.Context(), time.Duration(random.IntN(600))*time.Millisecond)
						data := fmt.Appendf(nil, "%d", random.Uint64())
						reply, err := roundTrip(ctx, client, listener.Address(), data)
						cancel()
						if closed = errors.Is(err, common.ErrClosed); err != nil {
							failed.Add(1)
						} else if assert.Equal(t, data, reply) {
							echoed.Add(1)
						}
					}
				})
			}
			for range 3 {
				time.Sleep(time.Second)
				live.Do(func(*sim.Network) { line.Cut(node) })
				time.Sleep(300 * time.Millisecond)
				live.Do(func(*sim.Network) { line.Mend() })
			}
			assert.NoError(t, errors.Join(client.Close(), server.Close()))
			wg.Wait()
			assert.Positive(t, echoed.Load())
			assert.Greater(t, failed.Load(), int32(12))
		})
	})
}

func TestACommonSubscriberHearsAPublisherOfEitherKind(t *testing.T) {
	withStations(t, func(ctx context.Context, t *testing.T, a, b *type1.Station) {
		at := common.Address{Node: 1, SAP: common.SAPNumber(5)}
		subscriber := must(b.Bind(common.Binding{Role: common.Subscriber, Remote: at}))
		compel := func() []byte {
			return must(b.Request(ctx, common.Request{Service: common.Publish, Message: common.Message{To: at}})).Data
		}
		shared := must(a.Bind(common.Binding{SAP: at.SAP, Role: common.Publisher}))
		for i := range byte(2) {
			check(shared.Put(common.Sample{Data: []byte{i}}))
			assert.Equal(t, []byte{i}, compel())
			assert.Equal(t, []byte{i}, must(subscriber.Next(ctx)).Data)
		}
		check(shared.Close())

		buffer := must(a.Create(type1.StoreConfig{MaxSize: 600}))
		must(a.Publish(ctx, 5, type1.QoS{Send: type1.Flow{Store: buffer, MaxSize: 600, Timeliness: judged(type1.Residence, 0).Timeliness}}))
		for size, reply := range map[int][]byte{8: pattern(1, 8), 600: nil} {
			check(a.PutData(buffer, pattern(1, size), true))
			for _, timely := range []bool{true, false} {
				assert.Equal(t, reply, compel())
				sample := must(subscriber.Next(ctx))
				assert.Equal(t, pattern(1, size), sample.Data)
				assert.Equal(t, timely, sample.Timely)
				time.Sleep(time.Second)
			}
		}
	})
}

func TestUnreadResetsNeverPushOutUnreadData(t *testing.T) {
	withStations(t, func(ctx context.Context, t *testing.T, a, b *type1.Station) {
		near, far := dial(ctx, a, b, sends(type1.Classical, 0))
		for i := range byte(64) {
			check(near.Send(ctx, []byte{i}))
			for range 3 {
				must(near.Reset(ctx, type1.Unspecified, nil))
			}
		}
		check(near.Close())
		var got []byte
		for item, err := far.Receive(ctx); !errors.Is(err, io.EOF); item, err = far.Receive(ctx) {
			got = append(got, item.Data...)
		}
		assert.Len(t, got, 64)
	})
}

func TestReceiveReadsABoundQueueDeeperThanTheInbox(t *testing.T) {
	withStations(t, func(ctx context.Context, t *testing.T, a, b *type1.Station) {
		queue, listener := must(b.Create(type1.StoreConfig{Queuing: type1.Queue, Depth: 200, MaxSize: 1})), must(b.Listen(7))
		near := must(a.BeginConnect(type1.ConnectRequest{To: listener.Address(), QoS: sends(type1.Classical, 0)}))
		far := must(listener.Accept(ctx, type1.QoS{Receive: type1.Flow{Store: queue}}))
		for i := range byte(200) {
			check(near.Send(ctx, []byte{i}))
		}
		assert.Equal(t, []byte{0}, must(b.GetData(queue)).Data)
		for i := range byte(199) {
			require.Equal(t, []byte{i + 1}, must(far.Receive(ctx)).Data)
		}
		assert.ErrorIs(t, b.Delete(queue), common.ErrInUse)
	})
}

func TestAResetKeepsItsPlaceInADeepQueue(t *testing.T) {
	for _, taken := range []byte{0, 5} {
		withStations(t, func(ctx context.Context, t *testing.T, a, b *type1.Station) {
			queue, listener := must(b.Create(type1.StoreConfig{Queuing: type1.Queue, Depth: 300, MaxSize: 1})), must(b.Listen(7))
			near := must(a.BeginConnect(type1.ConnectRequest{To: listener.Address(), QoS: sends(type1.Classical, 0)}))
			far := must(listener.Accept(ctx, type1.QoS{Receive: type1.Flow{Store: queue}}))
			for i := range byte(250) {
				if check(near.Send(ctx, []byte{i})); i == 20 || i == 199 {
					must(near.Reset(ctx, type1.Unspecified, nil))
				}
			}
			for range taken {
				must(b.GetData(queue))
			}
			for i := taken; i < 250; i++ {
				item, err := far.Receive(ctx)
				require.Equal(t, []byte{i}, item.Data, err)
				if i == 20 || i == 199 {
					_, err = far.Receive(ctx)
					require.ErrorContains(t, err, "reset by the remote user", "after DLSDU %d", i)
				}
			}
		})
	}
}
