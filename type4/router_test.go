package type4_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type4"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// chain joins lines 0 to n by n routers, and returns node 1 of line 0 and the
// route to the last line.
func (r *rig) chain(n int) (*node, []frame.Address) {
	var via []frame.Address
	for i := range n {
		r.add(fmt.Sprint(second, "&line=", i), fmt.Sprint(first, "&line=", i+1))
		via = append(via, 2, 2)
	}
	return r.add(first + "&line=0"), slices.Clip(via)
}

func TestARequestCrosses12GatewaysAndReturns(t *testing.T) {
	for _, think := range []time.Duration{0, 20 * time.Millisecond} {
		r := newRig(t)
		n, via := r.chain(12)
		r.server(think, "line=12&address=40")
		r.server(think, second+"&line=12")
		n.mustEcho(append(via, 40)...)
		n.mustEcho(append(via, 2)...)
		r.wire = nil
		n.mustEcho(append(via, 2, 5)...)
		longest := 0
		for _, s := range r.wire {
			longest = max(longest, s.Destination.Len()+s.Source.Len()+1)
		}
		assert.Equal(t, 30, longest, "the response fills the route field of 4.2.3.1")
	}
}

func TestAGatewayShortensTheDestinationAndLengthensTheSource(t *testing.T) {
	r := newRig(t)
	n, _ := r.chain(1)
	r.server(0, second+"&line=1")
	heard := n.listen()
	n.unitdata(type4.Unitdata{Destination: route(2, 2, 2, 5), Source: route(9), Control: 2, Data: three})
	r.net.Run(time.Second)
	var routes []string
	for _, s := range r.dlpdus() {
		if s.Format != frame.Immediate {
			routes = append(routes, fmt.Sprint(s.Destination, " from ", s.Source))
		}
	}
	assert.Equal(t, []string{"2.2.2.5 from 1.9", "2.5 from 1.1.1.9", "1.9 from 2.2.2.5.0"}, routes)
	assert.Equal(t, []type4.Indication{{Destination: route(9), Source: route(2, 2, 2, 5, 0), Control: 2, Data: three}}, *heard)
}

func TestAFailureOnTheWayComesBack(t *testing.T) {
	r := newRig(t)
	n, via := r.chain(2)
	r.add(second + "&line=2")
	r.server(-1, "line=2&address=41")
	for _, c := range []struct {
		to   []frame.Address
		want type4.Status
	}{
		{append(via, 40), type4.Unreachable},
		{append(via, 41), type4.Unreachable},
		{append(via, 2, 5), type4.NoSAP},
		{append(via, 2, 2, 2), type4.NoRoute},
		{[]frame.Address{2, 2, 2, 3, 40}, type4.NoRoute},
		{[]frame.Address{2, 0, 40}, type4.NoRoute},
	} {
		assert.Equal(t, c.want, n.ask(c.to...).Status, c.to)
	}
}

func TestAFullGatewaySaysBusy(t *testing.T) {
	r := newRig(t)
	r.add(second, first+"&line=slow&rate=1200&queue=2")
	n := r.add(first)
	n.begin(three, 2, 2, 40)
	n.begin(three, 2, 2, 40)
	c := n.ask(2, 2, 40)
	assert.Equal(t, type4.Busy, c.Status)
	assert.False(t, c.MaybeSent)
}

func TestTheSourceOfARoutedRequestCanBeSentTo(t *testing.T) {
	r := newRig(t)
	near := r.server(0, "line=lan&ip=on&address=7")
	router := r.server(0, "line=lan&ip=on&address=3", first)
	far := r.server(0, second)
	for _, service := range []common.Service{common.Send, common.SendAcked, common.Exchange} {
		for _, sap := range []common.SAP{{}, common.SAPNumber(0), common.SAPNumber(63)} {
			to := common.Address{Node: 2, Via: "\x01\x03\x02", SAP: sap}
			require.Equal(t, type4.OK, near.request(service, common.Message{To: to, From: common.SAPNumber(9), Data: three}).Status)
			r.settle()
			in := far.inbox[len(far.inbox)-1]
			assert.Equal(t, common.Address{Node: 7, Via: "\x01\x01\x01", SAP: common.SAPNumber(9)}, in.From)
			assert.Equal(t, sap, in.To.SAP)
			assert.Equal(t, service, in.Service)
			assert.Equal(t, three, far.request(common.Exchange, common.Message{To: in.From, Data: three}).Data)
		}
	}
	far.mustEcho(1)
	assert.Equal(t, common.Address{Node: 2, Via: "\x00\x02"}, router.inbox[0].From)
	assert.Equal(t, three, router.request(common.Exchange, common.Message{To: router.inbox[0].From, Data: three}).Data)
}

func TestABroadcastBehindAGatewayReachesThatLineOnly(t *testing.T) {
	r := newRig(t)
	n, _ := r.chain(1)
	here, there := r.server(0, "line=0&address=40"), r.server(0, "line=1&address=40")
	n.request(common.Multicast, common.Message{To: common.Address{Node: 126, Group: true, Via: "\x02\x02"}, Data: three})
	r.settle()
	assert.Empty(t, here.inbox)
	assert.Len(t, there.inbox, 1)
}
