package gateway_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/contract"
	"github.com/fieldbus/fieldbus/gateway"
)

// side is one network of a pair: the gateway's endpoint, and another station.
type side struct {
	gateway.Endpoint
	node common.Node // the gateway's
	peer common.Station
	can  common.Capabilities
}

// newSide opens the network's first station, and leaves the second to the gateway.
func newSide(t *testing.T, name string, n *contract.Network) *side {
	s := &side{Endpoint: endpoint(name, strings.ReplaceAll(n.URLs[1], "NAME", name)), peer: open(t, strings.ReplaceAll(n.URLs[0], "NAME", name))}
	preview, err := s.At.Preview()
	require.NoError(t, err)
	s.node, s.can = preview.Entity.Node(), *preview.Entity.Capabilities()
	return s
}

func (s *side) offer(service common.Service) common.Offer {
	offer, _ := s.can.Offer(service)
	return offer
}

// eachPair runs f for every ordered pair of different types that have the services.
// A short run pairs each type only with the next.
func eachPair(t *testing.T, from, to common.Service, f func(t *testing.T, in, out *side)) {
	networks := contract.Own()
	for i, a := range networks {
		for j, b := range networks {
			if testing.Short() && j != (i+1)%len(networks) {
				continue
			}
			if a.Type != b.Type && slices.Contains(a.Services, from) && slices.Contains(b.Services, to) {
				bubble(t, fmt.Sprintf("%d to %d", a.Type, b.Type), func(t *testing.T) { f(t, newSide(t, "in", &a), newSide(t, "out", &b)) })
			}
		}
	}
}

func numbered(n, size int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(n + 13*i)
	}
	return data
}

func TestEveryPairOfTypesCarriesMessagesIntactAndInOrder(t *testing.T) {
	eachPair(t, common.SendAcked, common.SendAcked, func(t *testing.T, in, out *side) {
		route := forward()
		route.From.SAP, route.MaxAge = sap(5), time.Minute
		route.To = []gateway.Target{{Endpoint: "out", Remote: at(out.peer.Node(), 6)}}
		sink := bind(t, out.peer, common.Binding{SAP: sap(6)})
		g := start(t, []gateway.Endpoint{in.Endpoint, out.Endpoint}, route)
		source, target := in.offer(common.SendAcked), out.offer(common.SendAcked)
		send := func(data []byte) {
			require.NoError(t, in.peer.SendAcked(soon(t), common.Message{To: at(in.node, 5), Data: data}))
		}
		const count = 20
		least, most := max(1, source.MinSize, target.MinSize), min(source.MaxSize[0], target.MaxSize[0])
		message := func(n int) []byte { return numbered(n, least+(most-least)*n/(count-1)) }
		want := gateway.Account{Received: count, Delivered: count}
		for n := range count {
			if send(message(n)); n == count/2 && source.MaxSize[0] > target.MaxSize[0]+2 {
				send(numbered(0, source.MaxSize[0]))
				want.Received, want.Failed = count+1, gateway.Causes{gateway.TooLong: 1}
			}
		}
		for n := range count {
			require.Equal(t, message(n), receive(t, sink).Data, "message %d", n)
		}
		g.stop()
		assert.Empty(t, sink.Drain(), "a message that is too long is never cut")
		assert.Equal(t, want, g.account(0, 0))
	})
}

func TestEveryPairOfTypesWithExchangesProxiesThem(t *testing.T) {
	eachPair(t, common.Exchange, common.Exchange, func(t *testing.T, in, out *side) {
		route := forward()
		route.Kind, route.To = gateway.Proxy, []gateway.Target{{Endpoint: "out", Remote: common.Address{Node: out.peer.Node()}}}
		_, err := out.peer.Serve(common.Binding{}, func(_ context.Context, in common.Indication) ([]byte, error) {
			return append(in.Data, 0xEE), nil
		})
		require.NoError(t, err)
		start(t, []gateway.Endpoint{in.Endpoint, out.Endpoint}, route)
		time.Sleep(2 * time.Second) // for the gateway to join
		var previous []byte
		for n := range 4 {
			reply, err := in.peer.Exchange(soon(t), common.Message{To: common.Address{Node: in.node}, Data: numbered(n, 8)})
			require.NoError(t, err)
			if own := append(numbered(n, 8), 0xEE); in.offer(common.Exchange).AnswerTime > 0 {
				assert.Equal(t, own, reply)
			} else {
				assert.Equal(t, string(previous), string(reply))
				previous = own
				time.Sleep(500 * time.Millisecond)
			}
		}
	})
}

func TestEveryPairOfTypesKeepsStaleDataFromPassingAsFresh(t *testing.T) {
	for kind, service := range map[gateway.Kind]common.Service{gateway.Poll: common.Exchange, gateway.Mirror: common.Publish} {
		t.Run(string(kind), func(t *testing.T) {
			eachPair(t, service, common.SendAcked, func(t *testing.T, in, out *side) {
				route := poll(gateway.Target{Endpoint: "out", Remote: at(out.peer.Node(), 6), MarkStale: true})
				route.Kind, route.From.Remote, route.From.Request = kind, at(in.peer.Node(), 5), make([]byte, in.offer(service).MinSize)
				role := map[gateway.Kind]common.Role{gateway.Poll: common.Responder, gateway.Mirror: common.Publisher}[kind]
				source := bind(t, in.peer, common.Binding{SAP: sap(5), Role: role, DiscardIndications: true})
				sink := bind(t, out.peer, common.Binding{SAP: sap(6)})
				start(t, []gateway.Endpoint{in.Endpoint, out.Endpoint}, route)
				for n, mark := range []byte{gateway.Fresh, gateway.Stale, gateway.Fresh} {
					require.NoError(t, source.Put(common.Sample{Data: numbered(n, 4), Timely: mark == gateway.Fresh}))
					for deadline := time.Now().Add(20 * time.Second); ; {
						got := receive(t, sink).Data
						require.NotEqual(t, append([]byte{gateway.Fresh}, numbered(1, 4)...), got, "untimely data is marked fresh")
						if got[0] == mark && (mark == gateway.Stale || slices.Equal(got[1:], numbered(n, 4))) {
							break
						}
						require.True(t, time.Now().Before(deadline), "step %d: the last message is % X", n, got)
					}
				}
			})
		})
	}
}
