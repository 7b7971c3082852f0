package type1_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// round is the manual's bound for a round of so many stations at 31.25 kbit/s.
func round(stations int) time.Duration { return time.Duration(stations) * 170 * time.Millisecond }

// flood keeps the station's queue of a priority supplied with the longest frames, which nobody takes.
func (d *device) flood(p type1.Priority) {
	send := func() {
		d.ok(d.Unitdata(d.now(), 0, d.sap, &type1.Unitdata{To: type1.Address{Node: 9, Selector: 9, Group: true}, Priority: p, Data: make([]byte, 512>>p)}))
	}
	d.on = func(in *type1.Primitive) {
		if in.Kind == type1.UnitdataConfirm && in.Request == 0 {
			d.rig.net.After(0, send)
		}
	}
	for range 16 {
		send()
	}
}

func (d *device) submit(to type1.Address, p type1.Priority, size int) {
	d.rig.Helper()
	d.ok(d.Unitdata(d.now(), d.rig.id(), d.sap, &type1.Unitdata{To: to, Priority: p, Data: make([]byte, size)}))
}

func TestAnIdleStationsUrgentDataWaitsAtMostOneRound(t *testing.T) {
	for _, load := range []type1.Priority{type1.TimeAvailable, type1.Normal, type1.Urgent} {
		r := newRig(t)
		d := r.stations(12)
		for _, busy := range d[2:] {
			busy.flood(load)
		}
		tokens := map[type1.Node]int{}
		r.watch(func(_ phl.Time, f *frame.Frame) {
			if f.Kind == frame.Token {
				tokens[f.Destination]++
			}
		})
		for i := range 8 {
			r.run(time.Duration(i+1) * 437 * time.Millisecond)
			clear(tokens)
			asked := r.net.Now()
			d[1].submit(d[0].at(1), type1.Urgent, 64)
			assert.LessOrEqual(t, d[0].expect(type1.UnitdataIndication).Time.Sub(asked), round(len(d)), "under %v load", load)
			for station, count := range tokens {
				require.Equal(t, 1, count, "tokens for station %d under %v load", station, load)
			}
		}
	}
}

func TestAStationsUrgentTrafficLeavesItsOtherPrioritiesATurn(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	b.flood(type1.Urgent)
	for range 4 {
		asked := r.net.Now()
		b.submit(a.at(1), type1.Normal, 128)
		b.submit(a.at(1), type1.TimeAvailable, 256)
		a.expect(type1.UnitdataIndication)
		assert.LessOrEqual(t, a.expect(type1.UnitdataIndication).Time.Sub(asked), 7*round(2))
	}
}

func TestADisconnectOutwaitsARoundOfAnyLength(t *testing.T) {
	r := newLineRig(t, 1, 9600) // where a round of 32 takes over ten seconds
	d := r.stations(32)
	var ends []type1.CEPID
	for range 3 {
		near, _ := connect(d[1], d[0], type1.QoS{}, type1.QoS{})
		ends = append(ends, near)
	}
	for _, busy := range d[2:] {
		busy.flood(type1.Urgent)
	}
	for _, near := range ends {
		r.run(time.Second)
		d[1].ok(d[1].Disconnect(d[1].now(), near, type1.NormalEnd, nil))
		d[0].expectCause(type1.DisconnectIndication, type1.RemoteUser, type1.NormalEnd)
	}
}

// tightSchedule leaves gaps that hold no long frame.
func tightSchedule(t *testing.T) (a, b *device) {
	r := newRig(t)
	for i := range type1.Node(3) {
		r.add(type1.Config{Address: i + 1, FreeTime: 45 * time.Millisecond})
	}
	r.join()
	sensor := r.devices[2]
	sensor.granted(every(70*time.Millisecond, local(sensor.publisher(5, 4))))
	sensor.ignoreAll()
	r.run(time.Second)
	return r.devices[1], r.devices[0]
}

func TestAFrameThatFitsNoGapIsPassedOver(t *testing.T) {
	a, b := tightSchedule(t)
	near, _ := connect(a, b, type1.QoS{}, type1.QoS{})
	a.ignoreAll()
	a.submit(b.at(1), 0, 256)
	a.call(type1.ConnectRequest{To: b.at(1), Data: make([]byte, 128)})
	a.rig.run(time.Second)
	for range 10 {
		asked := a.now()
		a.submit(b.at(1), 0, 1)
		assert.Less(t, b.expect(type1.UnitdataIndication).Time.Sub(asked), round(3))
	}
	a.ok(a.Disconnect(a.now(), near, type1.NormalEnd, nil))
	b.expect(type1.DisconnectIndication)
	a.call(type1.ConnectRequest{To: b.at(1)})
	assert.Empty(t, b.expect(type1.ConnectIndication).Data)
}

func TestADisconnectThatFitsNoGapGoesWithoutItsData(t *testing.T) {
	a, b := tightSchedule(t)
	near, _ := connect(a, b, type1.QoS{}, type1.QoS{})
	a.ok(a.Disconnect(a.now(), near, type1.AbnormalEnd, make([]byte, 128)))
	assert.Empty(t, b.expectCause(type1.DisconnectIndication, type1.RemoteUser, type1.AbnormalEnd).Data)
}

func TestADisconnectIsGivenUpOffTheLink(t *testing.T) {
	r := newRig(t)
	a, b := r.add(type1.Config{Address: 1}), r.add(type1.Config{Address: 2, BasicDevice: true})
	near, _ := connect(b, a, type1.QoS{}, type1.QoS{})
	a.node.Stop()
	b.ok(b.Disconnect(b.now(), near, type1.NormalEnd, nil))
	r.run(11 * time.Second)
	assert.Zero(t, b.number("connections"))
}

func TestAStationJoinsASaturatedLinkWithinTheBound(t *testing.T) {
	r := newRig(t)
	for _, busy := range r.stations(8) {
		busy.flood(type1.Urgent)
	}
	r.run(time.Second)
	late := r.add(type1.Config{Address: 99})
	r.run(1500*time.Millisecond + round(2))
	joined, err := late.Management().Get("joined")
	late.ok(err)
	assert.Equal(t, common.Flag(true), joined)
}

func TestAnExchangeWhoseLongestReplyFitsNoGapAsksForAShorterOne(t *testing.T) {
	a, b := tightSchedule(t)
	responder := must(b.Bind(b.now(), common.Binding{Role: common.Responder}))
	c := new(confirms)
	a.Attach(c)
	for _, size := range []int{8, 256} {
		b.ok(responder.Buffer.Put(b.now(), common.Sample{Data: make([]byte, size), Timely: true}))
		a.ok(a.Request(a.now(), a.rig.id(), &common.Request{Service: common.Exchange, Message: common.Message{To: common.Address{Node: b.Node()}}}))
		a.rig.run(3 * time.Second)
	}
	assert.Equal(t, []common.Status{type1.Success, type1.ReplyTooLong}, c.statuses)
}

func TestAnInitiatorIsToldThatItsAnswerWasTooLong(t *testing.T) {
	a, b := tightSchedule(t)
	inbox := must(b.Bind(b.now(), common.Binding{Role: common.Answerer})).Inbox
	c := new(confirms)
	a.Attach(c)
	for _, shortens := range []bool{false, true} {
		a.ok(a.Request(a.now(), a.rig.id(), &common.Request{Service: common.Exchange, Message: common.Message{To: common.Address{Node: b.Node()}}}))
		a.rig.run(3 * time.Second)
		question := inbox.Get()
		require.NotNil(t, question)
		require.Error(t, b.Respond(b.now(), &common.Response{Ticket: question.Ticket, Data: make([]byte, 256)}))
		if shortens {
			b.ok(b.Respond(b.now(), &common.Response{Ticket: question.Ticket, Data: make([]byte, 8)}))
		}
		a.rig.run(6 * time.Second)
	}
	assert.Equal(t, []common.Status{type1.ReplyTooLong, type1.Success}, c.statuses)
}

func TestABacklogAloneShortensNoReply(t *testing.T) {
	r := newLineRig(t, 1, 9600)
	config := type1.Config{Address: 1, FreeTime: 286 * time.Millisecond}
	a := r.add(config)
	config.Address++
	b := r.add(config)
	r.join()
	responder := must(b.Bind(b.now(), common.Binding{Role: common.Responder}))
	b.ok(responder.Buffer.Put(b.now(), common.Sample{Data: make([]byte, 256), Timely: true}))
	c := new(confirms)
	a.Attach(c)
	const backlog = 12
	for range backlog {
		a.ok(a.Request(a.now(), r.id(), &common.Request{Service: common.Exchange, Message: common.Message{To: common.Address{Node: b.Node()}, Data: make([]byte, 256)}}))
	}
	r.until("all are confirmed", func() bool { return len(c.statuses) == backlog })
	for _, status := range c.statuses {
		assert.Equal(t, type1.Success, status)
	}
}

func TestTheGreatestLinkKeepsItsBoundsWithinAGigabyte(t *testing.T) {
	testenv.OnlyThorough(t, "255 stations take seconds")
	const stations, objects = 255, 256
	before := testenv.LiveHeap()
	r := newRig(t)
	d := r.stations(stations)
	assert.Less(t, time.Duration(r.net.Now()), 1500*time.Millisecond+stations*300*time.Millisecond, "to join")
	for _, each := range d {
		each.ignoreAll()
		for at := range type1.Selector(objects) {
			each.buffer(type1.MaxDLSDU)
			each.call(type1.ConnectRequest{DLCEP: 2 + at})
		}
	}
	for _, busy := range d[2:] {
		busy.flood(type1.Urgent)
	}
	d[0].on = nil
	r.run(time.Second)
	d[1].submit(d[0].at(1), type1.Urgent, 64)
	r.wake()
	require.True(t, r.net.RunUntil(round(stations), func() bool { return len(d[0].seen) > 0 }))
	used := testenv.LiveHeap() - before
	t.Logf("%d stations with %d DLCEPs each hold %d MiB", len(r.devices), d[0].number("connections"), used>>20)
	assert.Less(t, used, int64(1<<30)/2, "the collector needs as much again")
}
