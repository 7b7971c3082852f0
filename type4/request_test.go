package type4_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4"
	"github.com/fieldbus/fieldbus/type4/frame"
)

const (
	first  = "masters=2&address=1"
	second = "masters=2&address=2"
)

func TestAnUnansweredRequestIsRepeatedAfter35BitPeriods(t *testing.T) {
	for retries, attempts := range map[string]int{"0": 1, "3": 4, "10": 11} {
		r := newRig(t)
		c := r.add(first + "&retries=" + retries).ask(9)
		assert.Equal(t, type4.NoAnswer, c.Status)
		assert.Equal(t, attempts, c.Attempts)
		assert.True(t, c.MaybeSent)
		require.Len(t, r.wire, attempts)
		for _, s := range r.wire[1:] {
			assert.EqualValues(t, 35, s.idle)
		}
	}
}

func TestASimpleNodeSaysWaitUntilItsUserHasAnswered(t *testing.T) {
	r := newRig(t)
	n, slow := r.add(first), r.server(4*time.Millisecond, "address=40")
	n.mustEcho(40)
	assert.Equal(t, []string{
		"1 confirmed", "40 acknowledge Wait", "1 confirmed", "40 acknowledge Wait", "1 confirmed", "40 immediate-reply",
	}, transcript(r.wire))
	assert.EqualValues(t, 30, r.wire[1].idle)
	assert.Len(t, slow.inbox, 1)
	n.mustEcho(40)
	assert.Len(t, slow.inbox, 2, "the same request, once answered, is a new one")
}

func TestWaitEndsWithTheRetryTimer(t *testing.T) {
	for given, want := range map[time.Duration]time.Duration{0: 2 * time.Second, 100 * time.Millisecond: 100 * time.Millisecond} {
		r := newRig(t)
		n := r.add(first)
		r.server(-1, "address=40")
		id, err := n.submit(type4.Confirmed, type4.Request{To: route(40), Control: 2, Data: three, RetryTime: given})
		require.NoError(t, err)
		assert.Equal(t, type4.KeptWaiting, n.await(id).Status)
		late := time.Duration(r.net.Now()) - want
		assert.True(t, late >= 0 && late < 4*time.Millisecond, late)
	}
}

func TestANormalNodeSaysRCLAndRespondsLater(t *testing.T) {
	for _, to := range [][]frame.Address{{2}, {2, 5}, {frame.Service}, {frame.Service, 5}} {
		r := newRig(t)
		n := r.add(first)
		r.server(time.Millisecond, second)
		n.mustEcho(to...)
		r.run(100)
		assert.Equal(t, []string{"1 confirmed", "2 acknowledge RCL", "2 unconfirmed", "1 acknowledge RCL"}, transcript(r.dlpdus()))
	}
}

func TestLaterResponsesFindTheirOwnRequests(t *testing.T) {
	for _, to := range [][]frame.Address{{2}, {2, 5}} {
		r := newRig(t)
		n := r.add(first)
		r.server(200*time.Millisecond, second)
		for i := range byte(70) {
			n.begin([]byte{i, 0, 0}, to...)
		}
		for i := range byte(70) {
			require.Equal(t, []byte{i, 0, 0}, n.await(common.RequestID(i+1)).Data)
		}
	}
}

func TestAResponseThatIsTooLateIsNotTakenForTheNext(t *testing.T) {
	for _, to := range [][]frame.Address{{2}, {2, 5}} {
		r := newRig(t)
		n := r.add(first + "&response_time=100ms")
		server := r.server(150*time.Millisecond, second)
		assert.Equal(t, type4.NoResponse, n.await(n.begin([]byte{9, 9, 9}, to...)).Status)
		server.think = 80 * time.Millisecond
		n.mustEcho(to...)
	}
}

func TestTheConfirmDelayEndsTheWaitForALaterResponse(t *testing.T) {
	r := newRig(t)
	n := r.add(first)
	r.server(100*time.Millisecond, second)
	c := n.request(common.Exchange, common.Message{To: common.Address{Node: 2}, Data: []byte{9, 9, 9}, ConfirmDelay: 50 * time.Millisecond})
	assert.Equal(t, type4.Expired, c.Status)
	assert.True(t, c.MaybeSent)
	assert.EqualValues(t, 50*time.Millisecond, r.net.Now())
	n.mustEcho(2)
}

func TestARetryGetsTheSameReplyUntilTheTokenMoves(t *testing.T) {
	r := newRig(t)
	server := r.server(0, "address=40")
	for _, step := range []struct {
		idle      phl.BitTimes
		hex       string
		indicated int
	}{
		{50, "28 81 02 03 010203", 1},
		{35, "28 81 02 03 010203", 1},
		{39, "28 81 02 03 040506", 1}, // only the route counts
		{35, "28 82 02 03 010203", 2},
		{40, "28 82 02 03 010203", 3},
	} {
		r.inject(step.idle, step.hex)
		r.run(11 + 99)
		assert.Len(t, server.inbox, step.indicated)
		assert.Equal(t, three, r.wire[len(r.wire)-1].Data)
	}
	assert.Len(t, r.wire, 10)
	assert.Equal(t, "2", server.get("duplicates"))
}

func TestTheQueueIsFirstInFirstOutWithinAPriority(t *testing.T) {
	r := newRig(t)
	n, server := r.add(first), r.server(0, "address=40")
	for i, priority := range []uint8{0, 7, 255, 7, 8, 0, 254} {
		_, err := n.submit(type4.Confirmed, type4.Request{To: route(40), Control: 2, Priority: priority, Data: []byte{byte(i), 0, 0}})
		require.NoError(t, err)
	}
	assert.Equal(t, "7", n.get("queue_length"))
	assert.True(t, n.Cancel(0, 4))
	r.settle()
	var order []byte
	for _, in := range server.inbox {
		order = append(order, in.Data[0])
	}
	assert.Equal(t, []byte{2, 6, 4, 1, 0, 5}, order)
}

func TestTheAcknowledgeSettingsDecideWhatIsAcknowledged(t *testing.T) {
	for setting, want := range map[string][]string{
		"":                     {"1 confirmed", "2 immediate-reply", "1 unconfirmed", "2 acknowledge RCL"},
		"&ack_unconfirmed=off": {"1 confirmed", "2 immediate-reply", "1 unconfirmed"},
		"&ack_confirmed=off":   {"1 confirmed", "2 unconfirmed", "1 acknowledge RCL", "1 unconfirmed", "2 acknowledge RCL"},
		"&full_duplex=on":      {"1 confirmed", "2 unconfirmed", "1 unconfirmed"},
		"&frame_check=reduced": {"1 confirmed", "2 immediate-reply", "1 unconfirmed", "2 acknowledge RCL"},
	} {
		r := newRig(t)
		n, server := r.add(first+setting), r.server(0, second+setting)
		n.mustEcho(2)
		assert.Equal(t, type4.OK, n.request(common.Send, common.Message{To: common.Address{Node: 2}}).Status)
		r.run(1000)
		assert.Equal(t, want, transcript(r.dlpdus()), setting)
		assert.Len(t, server.inbox, 2)
	}
}

func TestFullDuplexSendsAtOnceBothWaysAndNoSync(t *testing.T) {
	r := newRig(t)
	a, b := r.server(0, "full_duplex=on&address=100"), r.server(0, "full_duplex=on&address=125")
	id := b.begin(three, 100)
	a.mustEcho(125)
	assert.Equal(t, three, b.await(id).Data)
	r.net.Run(time.Second)
	require.Len(t, r.wire, 4)
	assert.Equal(t, []phl.Time{0, 0}, []phl.Time{r.wire[0].start, r.wire[1].start})
}

func TestABroadcastReachesBothClassesUnacknowledged(t *testing.T) {
	r := newRig(t)
	n, normal, simple := r.add(first), r.server(0, second), r.server(0, "address=40")
	n.request(common.Multicast, common.Message{To: n.Capabilities().Everyone, Data: three})
	r.run(200)
	assert.Equal(t, []string{"1 unconfirmed"}, transcript(r.dlpdus()))
	assert.Len(t, normal.inbox, 1)
	assert.Len(t, simple.inbox, 1)
}

func TestASimpleNodeTakesOnlySimpleRoutes(t *testing.T) {
	r := newRig(t)
	n, simple := r.add(first+"&retries=0"), r.server(0, "address=40")
	assert.Equal(t, type4.NoAnswer, n.ask(40, 5).Status)
	assert.Equal(t, "1", simple.get("unsupported_routes"))
	_, err := simple.submit(type4.Confirmed, type4.Request{To: route(1), Control: 2, Data: three})
	assert.ErrorIs(t, err, errors.ErrUnsupported)
}

func TestBadRequestsAreRefusedWithTheLimit(t *testing.T) {
	r := newRig(t)
	n := r.add(first + "&queue=1")
	long := func(n int) frame.Route { return route(slices.Repeat([]frame.Address{2}, n)...) }
	for want, request := range map[string]type4.Request{
		"64 octets; allowed in this confirmed DLPDU: 3 to 63": {To: route(2), Control: 2, Data: make([]byte, 64)},
		"2 octets; allowed in this confirmed DLPDU: 3 to 63":  {To: route(2), Control: 2, Data: three[:2]},
		"29 elements; allowed: up to 28":                      {To: long(27), Control: 2, Data: three},
		"102 elements; allowed: up to 29":                     {To: long(100), Control: 2, Data: three},
		"route is empty":                                      {Control: 2, Data: three},
		"element is 128; allowed: 0 to 127":                   {To: route(2, 128), Control: 2, Data: three},
		"own address":                                         {To: route(1), Control: 2, Data: three},
		"node address is 0":                                   {To: route(0), Control: 2, Data: three},
		"never confirmed":                                     {To: route(3, 2, 126), Control: 2, Data: three},
		"Instruction is 0":                                    {To: route(2), Data: three},
		"link is 1; allowed: 0 to 0":                          {Link: 1, To: route(2), Control: 2, Data: three},
		"retry time is 31s":                                   {To: route(2), Control: 2, Data: three, RetryTime: 31 * time.Second},
	} {
		_, err := n.submit(type4.Confirmed, request)
		assert.ErrorContains(t, err, want)
	}
	n.begin(three, 2)
	_, err := n.submit(type4.Unconfirmed, type4.Request{To: route(2)})
	assert.ErrorIs(t, err, common.ErrNoResources)
}

func TestMalformedFramesAreCountedAndDropped(t *testing.T) {
	r := newRig(t)
	server := r.server(0, "address=40")
	r.transmit(r.media.Lines[0], phl.Frame{Data: []byte{0x28, 0x81, 2, 3, 1, 2, 3, 0, 0}, Marked: true})
	r.run(200)
	for _, hex := range []string{"28 81 02 02 0102", "28 81 02 09 01", "28 01 7F 81", "28 80 02 03 010203"} {
		r.inject(100, hex)
	}
	r.run(100)
	assert.Equal(t, "5", server.get("malformed"))
	assert.Empty(t, server.inbox)
	assert.Len(t, r.wire, 5)
}

func TestIndicationsHaveTheRoutesOf444(t *testing.T) {
	r := newRig(t)
	a, b := r.add(first), r.add(second)
	atA := a.listen()
	b.Observe(func(in *type4.Indication) {
		assert.Equal(t, type4.Indication{Destination: route(7), Source: route(1, 9), Control: 0x8A, Info: 2, Data: three, Confirm: true}, *in)
		u := in.Response(0x32, three[:1])
		assert.NoError(t, b.Unitdata(r.net.Now(), &u))
	})
	a.unitdata(type4.Unitdata{Destination: route(2, 7), Source: route(9), Control: 0x8A, Info: 2, Data: three})
	a.unitdata(type4.Unitdata{Destination: route(30, 7), Source: route(9, 8), Control: 0x02, Data: three})
	a.unitdata(type4.Unitdata{Destination: route(30, 7), Source: route(9, 0)}) // its failure is not indicated
	r.settle()
	assert.Equal(t, []type4.Indication{
		{Destination: route(9), Source: route(2, 7, 0), Control: 0x32, Data: three[:1]},
		{Destination: route(9, 8), Source: route(30, 7, 0), Control: 0xEA, Status: type4.NoAnswer},
	}, *atA)
}

func TestTheResponsePrimitiveAcknowledgesOnlyItsOwnRoute(t *testing.T) {
	for from, idle := range map[frame.Address]phl.BitTimes{1: 11, 3: 30} {
		r := newRig(t)
		n := r.add("address=40")
		n.Observe(func(*type4.Indication) { n.Acknowledge(r.net.Now(), 0, route(from)) })
		r.inject(50, "28 81 BB C3 010203")
		r.run(100)
		assert.Equal(t, idle, r.wire[1].idle)
		assert.Equal(t, frame.ControlStatus(0xCB), r.wire[1].Control)
		assert.Zero(t, r.wire[1].Info)
	}
}

func TestAFrameFromTheOtherEndHidesNoFailureOfAPacedTransmission(t *testing.T) { // 4.4.4.3
	e, err := type4.NewEntity([]phl.Info{{Framing: phl.AddressBit, Rate: 9600, Pacing: phl.Paced}}, type4.Config{Address: 1, FullDuplex: true})
	require.NoError(t, err)
	var statuses []type4.Status
	e.Observe(func(in *type4.Indication) { statuses = append(statuses, in.Status) })
	e.Advance(0)
	require.NoError(t, e.Unitdata(0, &type4.Unitdata{Destination: route(2), Control: 2, Data: make([]byte, 60)})) // 75 ms
	e.Advance(0)
	other := frame.Frame{Control: 2, Data: three}
	other.SetRoute(route(1), route(2))
	octets, err := other.Append(nil, frame.NormalCheck)
	require.NoError(t, err)
	at := phl.Time(15 * ms)
	e.Receive(at, &phl.Event{Kind: phl.Received, Frame: phl.Frame{Marked: true, Data: octets}, Start: at, End: at})
	e.Receive(at, &phl.Event{Kind: phl.SendFailed})
	require.Len(t, statuses, 2)
	assert.NotEqual(t, type4.OK, statuses[1])
}
