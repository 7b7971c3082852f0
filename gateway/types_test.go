package gateway_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/contract"
	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/phl"
)

// eachTarget runs f for every type that has the service, with a route to it from a script.
func eachTarget(t *testing.T, service common.Service, f func(t *testing.T, n *contract.Network, out *side, run func(gateway.Route) (*rig, *script))) {
	if testing.Short() {
		t.Skip("the pairs run every type")
	}
	for _, n := range contract.Own() {
		if !slices.Contains(n.Services, service) {
			continue
		}
		bubble(t, fmt.Sprintf("%v on %d", service, n.Type), func(t *testing.T) {
			in, out := newScript("in"), newSide(t, "out", &n)
			f(t, &n, out, func(r gateway.Route) (*rig, *script) { return start(t, append(endpoints(in), out.Endpoint), r), in })
		})
	}
}

func (s *script) arriveNumbered(n int) {
	s.inbox(common.SAP{}) <- common.Indication{Service: common.SendAcked, Data: numbered(n, 8), Received: phl.Now()}
}

func TestEveryServiceOfEveryTypeReachesATarget(t *testing.T) {
	for _, service := range []common.Service{common.Send, common.Exchange, common.Multicast, common.Stream} {
		eachTarget(t, service, func(t *testing.T, _ *contract.Network, out *side, run func(gateway.Route) (*rig, *script)) {
			route, binding := forward("out"), common.Binding{}
			route.To[0].Service, route.To[0].Remote.Node = service, out.peer.Node()
			switch service {
			case common.Multicast:
				route.To[0].Remote = out.can.Everyone
			case common.Exchange:
				binding.Role = common.Responder
			}
			sink := bind(t, out.peer, binding)
			g, in := run(route)
			time.Sleep(time.Second) // what is not acknowledged is lost to a station that is joining
			for n := range 5 {
				in.arriveNumbered(n)
			}
			g.stop()
			for n := range 5 {
				got := receive(t, sink)
				assert.Equal(t, numbered(n, 8), got.Data)
				assert.Equal(t, service, got.Service)
			}
		})
	}
}

func TestAFullTargetOfAnyTypeLosesNothing(t *testing.T) {
	for _, service := range []common.Service{common.SendAcked, common.Stream} {
		eachTarget(t, service, func(t *testing.T, _ *contract.Network, out *side, run func(gateway.Route) (*rig, *script)) {
			route, sink := forward("out"), bind(t, out.peer, common.Binding{Depth: 1})
			route.To[0].Remote.Node, route.To[0].Service, route.Timeout = out.peer.Node(), service, 2*time.Second
			g, in := run(route)
			for n := range 4 {
				in.arriveNumbered(n)
			}
			time.Sleep(5 * time.Second)
			for n := range 4 {
				require.Equal(t, numbered(n, 8), receive(t, sink).Data)
			}
			g.stop()
			assert.Equal(t, gateway.Account{Received: 4, Delivered: 4}, g.account(0, 0))
		})
	}
}

func TestAnAbsentTargetOfAnyTypeIsAProblemOfItsRouteAndNotOfTheEndpoint(t *testing.T) {
	eachTarget(t, common.SendAcked, func(t *testing.T, n *contract.Network, _ *side, run func(gateway.Route) (*rig, *script)) {
		route := forward("out")
		route.To[0].Remote.Node, route.Timeout = n.Absent, 2*time.Second
		g, in := run(route)
		in.arriveNumbered(1)
		time.Sleep(4 * time.Second)
		assert.Regexp(t, `^route r to out: [^\n]+$`, g.problems())
	})
}

func TestABufferOnAnyTypeIsNotReadAsFreshAfterItsAge(t *testing.T) {
	for kind, service := range map[gateway.BufferKind]common.Service{
		gateway.Responder: common.Exchange, gateway.Publisher: common.Publish, gateway.OnRequest: common.SendAcked,
	} {
		eachTarget(t, service, func(t *testing.T, _ *contract.Network, out *side, run func(gateway.Route) (*rig, *script)) {
			route := forward()
			route.MaxAge, route.To = time.Second, []gateway.Target{{Endpoint: "out", Buffer: kind, SAP: sap(5)}}
			_, in := run(route)
			read := reader(t, out, service)
			time.Sleep(time.Second)
			for n := range 2 {
				in.arriveNumbered(n)
				time.Sleep(10 * time.Millisecond)
				assert.Equal(t, numbered(n, 8), read())
				time.Sleep(time.Second)
				assert.Empty(t, read())
			}
		})
	}
}

// reader returns how a side's other station gets the fresh data of the gateway's SAP 5.
func reader(t *testing.T, s *side, service common.Service) func() []byte {
	request := common.Request{Service: service, Message: common.Message{To: at(s.node, 5), From: sap(5), Data: make([]byte, s.offer(service).MinSize)}}
	binding := common.Binding{SAP: sap(5)}
	if service == common.Publish {
		binding.Role, binding.Remote = common.Subscriber, request.To
	}
	e := bind(t, s.peer, binding)
	return func() []byte {
		asked := phl.Now()
		result, err := s.peer.Request(soon(t), request)
		require.NoError(t, err)
		time.Sleep(300 * time.Millisecond)
		switch service {
		case common.Exchange:
			return result.Data
		case common.Publish:
			if sample, err := e.Get(); err == nil && sample.Timely && sample.Written >= asked {
				return sample.Data
			}
		default:
			answers := e.Drain()
			if e = bind(t, s.peer, binding); len(answers) > 0 {
				return answers[0].Data
			}
		}
		return nil
	}
}
