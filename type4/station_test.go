package type4_test

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type4"
	"github.com/fieldbus/fieldbus/type4/frame"
)

func open(tb testing.TB, url string) *type4.Station {
	s, err := type4.Open(tb.Context(), url)
	require.NoError(tb, err)
	tb.Cleanup(func() { assert.NoError(tb, s.Close()) })
	return s
}

func serveEcho(tb testing.TB, s *type4.Station) {
	_, err := s.Serve(common.Binding{EverySAP: true}, func(_ context.Context, in common.Indication) ([]byte, error) { return in.Data, nil })
	require.NoError(tb, err)
}

func TestAListenerIsItsOwnApplicationLayer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, server := open(t, "type4+sim://listener?address=1"), open(t, "type4+sim://listener?address=2")
		listener, err := server.Listen()
		require.NoError(t, err)
		_, err = server.Listen()
		require.ErrorIs(t, err, common.ErrInUse)
		var serving sync.WaitGroup
		serving.Go(func() {
			in, err := listener.Receive(t.Context())
			for ; err == nil; in, err = listener.Receive(t.Context()) {
				if in.Info == 1 {
					assert.NoError(t, server.Acknowledge(in.Link, in.Source))
				}
				response := in.Response(0x33, in.Data[:1])
				response.Info = 2
				assert.NoError(t, server.Unitdata(response))
			}
			assert.ErrorIs(t, err, common.ErrClosed)
		})
		for info := range frame.Info(2) {
			for _, to := range []frame.Route{route(2), route(2, 100)} {
				response, err := client.Confirmed(t.Context(), type4.Request{To: to, Control: 3, Info: info, Data: three})
				require.NoError(t, err)
				assert.Equal(t, type4.Response{Control: 0x33, Info: 2, Data: three[:1]}, response)
			}
		}
		_, err = client.Exchange(t.Context(), common.Message{To: common.Address{Node: 2}, Data: three})
		assert.ErrorIs(t, err, type4.Refused, "the common service knows no Status 3")
		require.NoError(t, listener.Close())
		serving.Wait()
		_, err = client.Confirmed(t.Context(), type4.Request{To: route(2), Control: 3, Data: three})
		assert.ErrorIs(t, err, common.ErrNoSAP)
	})
}

func TestSimulatedStationsMustAgreeOnTheirLine(t *testing.T) {
	open(t, "type4+sim://agree?address=1")
	_, err := type4.Open(t.Context(), "type4+sim://agree?address=2&rate=9600")
	assert.ErrorContains(t, err, "rate=76800")
}

func TestManyCallersSurviveCancellingUnpluggingAndClosing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		live := sim.NewLive(1)
		var line *sim.Line
		live.Do(func(n *sim.Network) { line = n.Line(sim.LineConfig{Framing: phl.AddressBit, Rate: rate}) })
		start := func(address type4.Address) (*type4.Station, *sim.Node) {
			port, place := live.Port(line)
			s, err := type4.New(port, type4.Config{Address: address, Masters: 2, ResponseTime: 100 * time.Millisecond})
			require.NoError(t, err)
			return s, place
		}
		client, _ := start(1)
		server, place := start(2)
		defer server.Close()
		_, err := server.Serve(common.Binding{EverySAP: true}, func(_ context.Context, in common.Indication) ([]byte, error) {
			time.Sleep(time.Duration(in.Data[1]%3) * time.Millisecond)
			return in.Data, nil
		})
		require.NoError(t, err)
		var callers sync.WaitGroup
		var answered, cancelled, failed atomic.Int64
		for caller := range byte(16) {
			callers.Go(func() {
				for i := byte(0); ; i++ {
					ctx, cancel := context.WithTimeout(t.Context(), time.Duration(i%8+1)*20*time.Millisecond)
					data := []byte{caller, i, 0}
					response, err := client.Confirmed(ctx, type4.Request{To: []frame.Route{route(2), route(2, 5)}[caller%2], Control: 2, Data: data})
					cancel()
					switch {
					case errors.Is(err, common.ErrClosed):
						return
					case errors.Is(err, context.DeadlineExceeded):
						cancelled.Add(1)
					case err != nil:
						failed.Add(1)
					case assert.Equal(t, data, response.Data):
						answered.Add(1)
					}
				}
			})
		}
		for range 10 {
			time.Sleep(300 * time.Millisecond)
			live.Do(func(*sim.Network) { line.Cut(place) })
			time.Sleep(50 * time.Millisecond)
			live.Do(func(*sim.Network) { line.Mend() })
		}
		require.NoError(t, client.Close())
		callers.Wait()
		assert.Greater(t, answered.Load(), int64(100))
		assert.Positive(t, cancelled.Load())
		assert.Positive(t, failed.Load())
	})
}
