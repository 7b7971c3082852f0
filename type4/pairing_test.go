package type4_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type4"
	"github.com/fieldbus/fieldbus/type4/frame"
)

const ms = time.Millisecond

// twoLines returns node 1 of one line, gateway 3, and node 2 of the line at its port 2.
func twoLines(r *rig, gatewayThinks, farThinks time.Duration) (near, gateway, far *node) {
	near = r.add("line=a&address=1&masters=3")
	gateway = r.server(gatewayThinks, "line=a&address=3&masters=3", "line=b&address=1&masters=2")
	far = r.server(farThinks, "line=b&address=2&masters=2")
	r.settle()
	return near, gateway, far
}

// tell makes an unconfirmed request, and gives it time to arrive.
func (n *node) tell(to ...frame.Address) {
	id, err := n.submit(type4.Unconfirmed, type4.Request{To: route(to...), Control: 2, Data: three})
	require.NoError(n.rig, err)
	require.Equal(n.rig, type4.OK, n.await(id).Status)
	n.rig.net.Run(100 * ms)
}

func TestUnconfirmedThroughAGatewayReachesTheDefaultAccessPointAndIsNoResponse(t *testing.T) {
	for name, send := range map[string]func(near *node){
		"by this gateway":           func(near *node) { near.tell(3, 2, 2) },
		"by one that adds 65 to it": func(near *node) { near.tell(3, 2, 2, 65) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			near, _, far := twoLines(r, time.Second, 0)
			asked := []byte{0xAA, 0xAA, 0xAA}
			call := far.begin(asked, 1)
			r.net.Run(100 * ms)
			send(near)
			require.Equal(t, asked, far.await(call).Data)
			require.Len(t, far.inbox, 1)
			require.Equal(t, common.Send, far.inbox[0].Service)
			require.Equal(t, common.Address{Node: 2}, far.inbox[0].To)
			require.Equal(t, common.Address{Node: 1, Via: "\x01\x01"}, far.inbox[0].From)
		})
	}
}

func TestABroadcastStaysUnconfirmedBeyondAGateway(t *testing.T) {
	for name, send := range map[string]func(near *node){
		"a request": func(near *node) { near.tell(126, 2, 2, 64) },
		"a primitive": func(near *node) {
			near.unitdata(type4.Unitdata{Destination: route(126, 2, 2), Source: route(70), Control: 2, Data: three})
		},
	} {
		r := newRig(t)
		near, _, far := twoLines(r, 0, 0)
		send(near)
		r.net.Run(100 * ms)
		require.Len(t, far.inbox, 1, name)
		require.Equal(t, common.Send, far.inbox[0].Service, name)
		require.Equal(t, common.Address{Node: 1, Via: "\x01\x01"}, far.inbox[0].From, name)
	}
}

func TestRequestsOnIPGoWhereTheTableSays(t *testing.T) {
	r := newRig(t)
	a := r.server(0, "ip=on&net=1&address=1&table=2:10.0.2.0/24")
	old := r.server(0, "ip=on&net=2&address=5&table=1:10.0.1.0/24")
	moved := r.server(0, "ip=on&net=3&address=5&table=1:10.0.1.0/24")
	primitive := func() {
		a.unitdata(type4.Unitdata{Destination: route(2, 5), Source: route(0), Control: 1, Data: three})
		r.net.Run(100 * ms)
	}
	old.mustEcho(1, 1)
	require.NoError(t, a.set("table", common.Text("2:10.0.3.0/24")))
	primitive()
	require.Len(t, moved.inbox, 1, "a new table")
	old.mustEcho(1, 1)
	a.tell(2, 5)
	require.Len(t, moved.inbox, 2, "a request that is no response")
	r.net.Run(11 * time.Minute)
	primitive()
	require.Len(t, moved.inbox, 3, "when no response can be owed")
	require.Empty(t, old.inbox)
}

func TestALateResponseIsNotTakenForALaterRequests(t *testing.T) {
	for name, test := range map[string]struct {
		think  time.Duration
		others int
	}{
		"in a poll list of 30":           {400 * ms, 29},
		"after 30 more to the same node": {6200 * ms, 0},
	} {
		r := newRig(t)
		a := r.add("address=1&masters=2&response_time=200ms")
		slow := r.add("address=2&masters=2")
		slow.Observe(func(in *type4.Indication) { // as a device does, it answers every request
			response := in.Response(2, append([]byte(nil), in.Data...))
			r.net.After(test.think, func() { slow.unitdata(response) })
		})
		r.server(0, "address=40&masters=2")
		r.settle()
		for cycle := range byte(40) {
			require.Equal(t, type4.NoResponse, a.await(a.begin([]byte{cycle, 0, 0}, 2, 5)).Status, "%s, cycle %d", name, cycle)
			for range test.others {
				a.mustEcho(40)
			}
		}
	}
}

func TestARestartedRequesterGetsNoResponseToItsFormerSelf(t *testing.T) {
	for _, to := range [][]frame.Address{{3, 5}, {3, 2, 2}, {3, 2, 2, 5}} {
		r := newRig(t)
		near, _, _ := twoLines(r, time.Second, time.Second)
		near.begin([]byte{0xAA, 0xAA, 0xAA}, to...)
		r.net.Run(100 * ms)
		r.start(near.place, type4.Config{Address: 1, Masters: 3}).mustEcho(to...)
	}
}

func TestSimpleClassKeepsNoResponseForARequesterThatHasGivenUp(t *testing.T) {
	for _, busy := range []bool{false, true} {
		r := newRig(t)
		a, other := r.add("address=1&masters=2&retry_time=50ms"), r.add("address=2&masters=2&queue=1000")
		slow := r.server(100*ms, "address=40&masters=2")
		r.server(0, "address=41&masters=2")
		r.settle()
		for i := 0; busy && i < 1000; i++ {
			other.begin(three, 41)
		}
		require.Equal(t, type4.KeptWaiting, a.ask(40).Status)
		r.net.Run(1500 * ms)
		require.Equal(t, type4.KeptWaiting, a.ask(40).Status, "busy: %v", busy)
		require.Len(t, slow.inbox, 2)
	}
}

func TestTheControlStatusOfAnErrorIndicationTellsTheReason(t *testing.T) {
	r := newRig(t)
	a := r.add("address=1&masters=1&retry_time=50ms")
	r.server(-1, "address=40&masters=1")
	r.settle()
	got := a.listen()
	for _, to := range []type4.Address{41, 40} {
		a.unitdata(type4.Unitdata{Destination: route(to), Source: route(9), Control: 2, Data: three})
		r.net.Run(time.Second)
	}
	a.unitdata(type4.Unitdata{Destination: route(40), Source: route(9), Control: 2, Data: three})
	_, err := a.Management().Act(r.net.Now(), "reset", nil)
	require.NoError(t, err)
	reasons := map[type4.Status]frame.ControlStatus{}
	for _, in := range *got {
		reasons[in.Status] = in.Control
	}
	require.Equal(t, map[type4.Status]frame.ControlStatus{type4.NoAnswer: 0xEA, type4.KeptWaiting: 0xCA, type4.Disconnected: 0xDA}, reasons)
}

func TestOtherDataAfterAnotherNodesSignalIsNoRetry(t *testing.T) {
	for data, indications := range map[string]int{"01 02 03": 1, "04 05 06": 2} {
		r := newRig(t)
		server := r.server(0, "address=40&masters=2")
		r.inject(100, "28 81 02 03 01 02 03")
		r.run(130)
		r.inject(35, "29 82 02 03 07 08 09") // from a master that is out of step
		r.inject(35, "28 81 02 03 "+data)
		r.run(200)
		require.Len(t, server.inbox, indications, data)
	}
}

func TestARefusalOnIPDoesNotShowThatNoCopyArrives(t *testing.T) {
	r := newRig(t)
	a := r.add("ip=on&address=1")
	r.add("ip=on&address=2")
	c := a.ask(1, 2)
	require.Equal(t, type4.NoSAP, c.Status)
	require.True(t, c.MaybeSent)
}

func TestAGatewayDropsTheResponseToARequestThatItIsJustPassingOn(t *testing.T) {
	r := newRig(t)
	near := r.add("line=a&address=1&masters=2")
	r.add("line=a&address=2&masters=2", "line=b&address=1&masters=1&rate=1200")
	far := r.server(0, "line=b&address=40&masters=1&rate=1200")
	r.net.Run(time.Second)
	near.begin(make([]byte, 60), 2, 2, 40) // it takes 0.6 s on the far line
	r.net.Run(300 * ms)
	r.start(near.place, type4.Config{Address: 1, Masters: 2}).mustEcho(2, 2, 40)
	require.Len(t, far.inbox, 2)
}

func TestANodeWithAShortQueueAnswersEveryRequestOfABurst(t *testing.T) {
	r := newRig(t)
	r.server(0, "ip=on&address=1&queue=2")
	var others []*node
	for address := 2; address < 30; address++ {
		n := r.add(fmt.Sprint("ip=on&address=", address))
		n.begin(three, 1, 1)
		others = append(others, n)
	}
	for _, n := range others {
		require.Contains(t, []common.Status{type4.OK, type4.Busy}, n.await(n.lastID).Status)
	}
}

func TestARequestIsNotRepeatedOnceASimpleNodeMayHaveForgottenIt(t *testing.T) { // 4.7.9
	for backlog, want := range map[int]type4.Status{20: type4.OK, 100: type4.KeptWaiting} {
		r := newRig(t)
		a := r.add("address=1&masters=1&retry_time=200ms")
		slow := r.server(50*ms, "address=40&masters=1&retry_time=200ms")
		r.server(0, "address=41&masters=1")
		r.settle()
		id := a.begin(three, 40)
		for range backlog { // each takes 3.3 ms, and the repeat waits behind them
			a.begin(three, 41)
		}
		require.Equal(t, want, a.await(id).Status)
		require.Len(t, slow.inbox, 1)
	}
}

func TestOtherDataThatComesTooSoonForARetryIsNone(t *testing.T) {
	r := newRig(t)
	server := r.server(0, "address=40&masters=2")
	r.inject(100, "28 81 02 03 01 02 03")
	r.inject(2, "28 81 02 03 04 05 06") // from a master that has restarted while the first was leaving
	r.run(200)
	require.Len(t, server.inbox, 2)
}

func TestAGatewayDropsAResponseThatComesBeforeItsRequestHasLeft(t *testing.T) {
	r := newRig(t)
	near := r.add("line=a&address=1&masters=2")
	gateway := r.add("line=a&address=2&masters=2", "line=b&address=1&masters=2&rate=1200")
	far := r.server(time.Second, "line=b&address=2&masters=2&rate=1200")
	r.net.Run(time.Second)
	near.begin([]byte{0xAA, 0xAA, 0xAA}, 2, 2, 2, 5)
	r.net.Run(500 * ms)
	for range 3 { // each takes 0.7 s on the far line, and the new request waits behind them
		_, err := gateway.submit(type4.Unconfirmed, type4.Request{Link: 1, To: route(2), Control: 1, Priority: 200, Data: make([]byte, 60)})
		require.NoError(t, err)
	}
	r.start(near.place, type4.Config{Address: 1, Masters: 2}).mustEcho(2, 2, 2, 5)
	require.Len(t, far.inbox, 5)
}
