package gateway_test

import (
	"context"
	"encoding/binary"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/contract"
	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/phl"
)

func (r *rig) problems() string {
	synctest.Wait()
	status := r.Status()
	return strings.Join(status.Problems(), "\n")
}

// sink is a station that can be switched off, and that keeps the numbers that reach it.
type sink struct {
	t       *testing.T
	url     string
	station common.Station
	point   common.Endpoint
	got     []uint32
}

func (s *sink) switchOn() {
	var err error
	s.station, err = fieldbus.Open(s.t.Context(), s.url)
	require.NoError(s.t, err)
	s.point = bind(s.t, s.station, common.Binding{Depth: 1000})
}

func (s *sink) switchOff() {
	_ = s.station.Close()
	for _, in := range s.point.Drain() {
		s.got = append(s.got, binary.BigEndian.Uint32(in.Data))
	}
}

func TestAQueueIsHeldWhileItsTargetIsAbsent(t *testing.T) {
	for _, n := range contract.Own() {
		for _, service := range []common.Service{common.SendAcked, common.Stream} {
			if preview, _ := fieldbus.At(n.URLs[0]).Preview(); !offers(preview, service) {
				continue
			}
			bubble(t, fmt.Sprintf("%v on %d", service, n.Type), func(t *testing.T) {
				in, route := newScript("in"), forward("out")
				in.depth, route.Queue = 100, 100
				target := &sink{t: t, url: strings.ReplaceAll(n.URLs[1], "NAME", "held")}
				target.switchOn()
				route.To[0].Service, route.To[0].Remote.Node = service, target.station.Node()
				g := start(t, append(endpoints(in), endpoint("out", strings.ReplaceAll(n.URLs[0], "NAME", "held"))), route)
				send := func(from, to uint32) {
					for i := from; i < to; i++ {
						in.indicate(common.Indication{Service: common.SendAcked, Data: binary.BigEndian.AppendUint32(nil, i)})
					}
				}
				send(0, 5)
				time.Sleep(5 * time.Second)
				assert.Empty(t, g.problems())
				target.switchOff()
				send(5, 50)
				time.Sleep(20 * time.Second)
				assert.Contains(t, g.problems(), "route r to out: ")
				assert.EqualValues(t, 5, g.account(0, 0).Delivered, "nothing reaches a station that is off")
				target.switchOn()
				time.Sleep(40 * time.Second)
				g.stop()
				target.switchOff()

				a := g.account(0, 0)
				assert.LessOrEqual(t, a.Failed.Total(), uint64(1), "%v", a.Failed)
				assert.Zero(t, a.Queued)
				assert.GreaterOrEqual(t, uint64(len(target.got)), a.Delivered)
				assert.IsIncreasing(t, target.got)
			})
		}
	}
}

func TestAnAbsentType4NodeCostsNoMoreThanItMust(t *testing.T) {
	const line, ip = "type4+sim://held?masters=2&address=", "type4+sim://held?ip=on&address="
	for name, c := range map[string]struct {
		url, class string
		sap        common.SAP
		probe      []byte
		inDoubt    [2]uint64 // while it is absent at the start, and later
	}{
		"on a line":                  {url: line, sap: sap(5), inDoubt: [2]uint64{0, 1}},
		"on IP":                      {url: ip, sap: sap(5), inDoubt: [2]uint64{0, 1}},
		"of simple class":            {url: line, class: "&class=simple", probe: []byte{0, 0, 0}, inDoubt: [2]uint64{0, 1}},
		"of simple class, not asked": {url: line, class: "&class=simple", inDoubt: [2]uint64{4, 4}}, // after 0, 0.5, 1 and 2 s
		"of unknown class":           {url: line, inDoubt: [2]uint64{4, 1}},
	} {
		bubble(t, name, func(t *testing.T) {
			in, route := newScript("in"), forward("out")
			route.To[0].Remote.SAP, route.To[0].Probe = c.sap, c.probe
			g := start(t, append(endpoints(in), endpoint("out", c.url+"1")), route)
			var delivered uint64
			for _, inDoubt := range c.inDoubt {
				for n := range 10 {
					in.arriveNumbered(n)
				}
				time.Sleep(6 * time.Second)
				target := open(t, c.url+"2"+c.class)
				point := bind(t, target, common.Binding{SAP: c.sap})
				time.Sleep(6 * time.Second)
				require.NoError(t, target.Close())
				delivered += 10 - inDoubt
				assert.Len(t, point.Drain(), int(10-inDoubt), "its user sees the messages, and no probe")
				assert.Equal(t, delivered, g.account(0, 0).Delivered)
			}
		})
	}
}

func TestAnAbsentStationHoldsUpNoOtherOfItsTarget(t *testing.T) {
	for _, spool := range []string{"", t.TempDir()} {
		synctest.Test(t, func(t *testing.T) {
			in, route := newScript("in"), forward("out")
			route.To[0].Nodes = map[common.Node]common.Node{5: 8, 6: 8, 7: 2}
			config := gateway.Config{Endpoints: append(endpoints(in), endpoint("out", master("b", 1))), Routes: []gateway.Route{route}, Spool: spool}
			g, present := launch(t, config), bind(t, open(t, slave("b", 2)), common.Binding{})
			<-g.Ready()
			for _, sender := range []byte{5, 4, 6, 7, 5} {
				in.indicate(common.Indication{From: common.Address{Node: common.Node(sender)}, Data: []byte{sender}})
			}
			time.Sleep(time.Second)
			require.Equal(t, gateway.Account{Received: 5, Delivered: 2, Queued: 3}, g.account(0, 0))
			assert.Equal(t, []byte{4, 7}, append(receive(t, present).Data, receive(t, present).Data...))
			assert.Equal(t, "route r to out: station 2: the queue is held: station 8 does not answer", g.problems())
			status := g.Status().Routes[0]
			assert.Len(t, status.Targets, 1)
			assert.Equal(t, "05", status.Last.Data)

			route.To = []gateway.Target{{Endpoint: "out", Remote: common.Address{Node: 2}}}
			require.NoError(t, g.Reload(gateway.Config{Endpoints: config.Endpoints, Routes: []gateway.Route{route}, Spool: spool}))
			assert.Equal(t, "route r to out: station 2, mapped to 8: 3 messages wait for a target that has been removed", g.problems())
			if spool == "" {
				require.NoError(t, g.Reload(config))
			} else {
				g.stop()
				g = launch(t, config)
			}
			back := bind(t, open(t, slave("b", 8)), common.Binding{})
			for _, sender := range []byte{5, 6, 5} {
				assert.Equal(t, []byte{sender}, receive(t, back).Data)
			}
			g.stop()
			assert.Zero(t, g.account(0, 0).Queued)
		})
	}
}

func offers(p common.Preview, service common.Service) bool {
	_, ok := p.Entity.Capabilities().Offer(service)
	return ok
}

func TestATargetThatIsAbsentAtTheStartCostsNoMessage(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in := newScript("in")
		g := start(t, append(endpoints(in), endpoint("out", master("b", 1))), forward("out"))
		in.arrive(1, 2, 3)
		time.Sleep(10 * time.Second)
		assert.Equal(t, "route r to out: station 2: the queue is held: station 2 does not answer", g.problems())
		bind(t, open(t, slave("b", 2)), common.Binding{})
		time.Sleep(time.Second)
		assert.Equal(t, gateway.Account{Received: 3, Delivered: 3}, g.account(0, 0))
		assert.Empty(t, g.problems())
	})
}

func TestATargetWhoseProgramRestartsLosesNothingButAMessageThatItNeverTakesFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out, bound := newScript("in"), newScript("out"), make(chan struct{})
		out.respond = func(_ context.Context, r *common.Request) (common.Result, error) {
			select {
			case <-bound:
			default:
				if r.Data[0] > 1 {
					return common.Result{}, common.ErrNoSAP
				}
			}
			if len(r.Data) > 1 { // Type 3 refuses a length so
				return common.Result{}, common.ErrNoSAP
			}
			return common.Result{}, nil
		}
		g := start(t, endpoints(in, out), forward("out"))
		in.arrive(1, 2, 3)
		in.indicate(common.Indication{Data: []byte{4, 4}})
		in.arrive(5)
		time.Sleep(time.Minute)
		close(bound)
		time.Sleep(6 * time.Second)
		assert.Equal(t, []byte{1, 2, 3, 5}, out.octets())
		assert.Equal(t, gateway.Causes{gateway.NoSAP: 1}, g.account(0, 0).Failed)
	})
}

func TestHealthTellsOfDroppedMessagesForAMinute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out, route := newScript("in"), newScript("out"), forward("out")
		release := out.hold()
		route.Queue, route.WhenFull = 1, gateway.Refuse
		g := start(t, endpoints(in, out), route)
		in.arrive(1, 2, 3)
		release()
		time.Sleep(59 * time.Second)
		assert.Equal(t, "route r to out: station 2: a message was lost in the last minute: queue_full", g.problems())
		time.Sleep(time.Second)
		assert.Empty(t, g.problems())
	})
}

func TestHealthTellsOfATargetThatStaysFull(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out := newScript("in"), newScript("out")
		out.respond = func(context.Context, *common.Request) (common.Result, error) {
			return common.Result{}, common.ErrNoResources
		}
		g := start(t, endpoints(in, out), forward("out"))
		in.arrive(1)
		time.Sleep(4 * time.Second)
		assert.Empty(t, g.problems())
		time.Sleep(2 * time.Second)
		assert.Contains(t, g.problems(), "the target has taken nothing for 6s")
	})
}

func TestAStaleMarkerIsNotCountedAsDelivered(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := newScript("out")
		g := start(t, append(endpoints(out), endpoint("in", master("a", 1))), poll(gateway.Target{Endpoint: "out", Remote: at(2, 1), MarkStale: true}))
		time.Sleep(3 * time.Second)
		g.stop()
		assert.NotEmpty(t, out.requests())
		assert.Equal(t, gateway.Account{}, g.account(0, 0))
	})
}

func TestHealthNamesADuplicateAddress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		open(t, master("b", 1))
		time.Sleep(time.Second)
		in := newScript("in")
		g := start(t, append(endpoints(in), endpoint("out", master("b", 1))), forward("out"))
		in.inbox(common.SAP{}) <- common.Indication{Data: []byte{1}, Received: phl.Now()}
		time.Sleep(3 * time.Second)
		assert.Regexp(t, "(?m)^endpoint out is down: another [a-z]+ has this [^;]*address; [a-z ]+$", g.problems())
	})
}

func TestHealthTellsOfValuesThatNeverReachTheirTarget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out := newScript("in"), newScript("out")
		in.respond = func(context.Context, *common.Request) (common.Result, error) {
			return common.Result{Data: []byte{1}}, nil
		}
		release := out.hold()
		g := start(t, endpoints(in, out), poll(gateway.Target{Endpoint: "out", Remote: at(2, 1)}))
		time.Sleep(time.Second)
		for range 20 {
			time.Sleep(70 * time.Millisecond)
			assert.Contains(t, g.problems(), "route r to out: ")
		}
		release()
		time.Sleep(time.Second)
		assert.Empty(t, g.problems())
	})
}

func TestAProbeFindsATargetThatListensOnEveryAccessPoint(t *testing.T) {
	eachTarget(t, common.SendAcked, func(t *testing.T, _ *contract.Network, out *side, run func(gateway.Route) (*rig, *script)) {
		route, sink := forward("out"), bind(t, out.peer, common.Binding{EverySAP: true})
		route.To[0].Remote = at(out.peer.Node(), 9)
		_, in := run(route)
		in.arriveNumbered(1)
		assert.Equal(t, numbered(1, 8), receive(t, sink).Data)
	})
}

// probed is a script whose station counts its probes, which all succeed.
type probed struct {
	common.Opener
	common.Station
	probes int
}

func (p *probed) Open(ctx context.Context) (_ common.Station, err error) {
	p.Station, err = p.Opener.Open(ctx)
	return p, err
}

func (p *probed) Probe(context.Context, common.Address) error {
	p.probes++
	return nil
}

func TestAStationThatAnswersIsProbedOnlyOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, out, route := newScript("in"), newScript("out"), forward("out")
		station := &probed{Opener: out}
		route.To[0].Nodes = map[common.Node]common.Node{1: 3}
		start(t, append(endpoints(in), gateway.Endpoint{Name: "out", At: station}), route)
		for n := range byte(10) {
			in.indicate(common.Indication{From: common.Address{Node: common.Node(n % 2)}, Data: []byte{n}})
		}
		assert.Len(t, out.requests(), 10)
		assert.Equal(t, 2, station.probes)
	})
}
