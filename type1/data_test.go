package type1_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type1/frame"
)

func TestEachDeliveryTreatsALostFrameAsTable10Says(t *testing.T) {
	for delivery, want := range map[type1.Delivery][]byte{
		type1.Unordered: {2, 3}, type1.Ordered: {2, 3}, type1.Disordered: {2, 1, 3}, type1.Classical: {1, 2, 3},
	} {
		r := newRig(t)
		a, b := r.pair()
		near, _ := connect(a, b, sends(delivery, 0), type1.QoS{})
		b.loseFirst(1, frame.Data)
		for i := range byte(3) {
			a.send(near, i+1)
		}
		var got []byte
		for range want {
			got = append(got, b.expect(type1.DataIndication).Data...)
		}
		assert.Equal(t, want, got, delivery)
		for range 3 {
			a.expectStatus(type1.DataConfirm, type1.Success)
		}
		r.quiet()
	}
}

func TestTheLongestDLSDUOfEachPriorityIsSegmentedAndReassembled(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	for priority, size := range map[type1.Priority]int{type1.TimeAvailable: 4096, type1.Normal: 2048, type1.Urgent: 1024} {
		for _, delivery := range []type1.Delivery{type1.Unordered, type1.Classical} {
			near, _ := connect(a, b, type1.QoS{Priority: priority, Send: type1.Flow{Delivery: delivery, MaxSize: 9999}}, type1.QoS{})
			require.ErrorIs(t, a.Data(a.now(), 1, near, make([]byte, size+1)), type1.IncorrectAmount)
			a.send(near, pattern(1, size)...)
			assert.Equal(t, pattern(1, size), b.expect(type1.DataIndication).Data)
			a.expectStatus(type1.DataConfirm, type1.Success)
			next, err := a.NextSequenceNumber(a.now(), near)
			a.ok(err)
			assert.Equal(t, uint32(16), next)
		}
	}
}

func TestAFullQueueHoldsReliableDataBackAndDropsTheRest(t *testing.T) {
	for delivery, want := range map[type1.Delivery]int{type1.Ordered: 2, type1.Classical: 50, type1.Disordered: 50} {
		r := newRig(t)
		a, b := r.pair()
		queue := b.create(type1.Queue, 2, 8)
		near, far := connect(a, b, sends(delivery, 0), type1.QoS{Receive: type1.Flow{Store: queue}})
		for i := range byte(50) {
			a.send(near, i)
		}
		r.run(time.Minute)
		for i := range want {
			assert.Empty(t, b.expect(type1.DataIndication).Data)
			require.Equal(t, type1.Item{Data: []byte{byte(i)}, CEP: far}, b.get(queue))
		}
		for range 50 {
			a.expectStatus(type1.DataConfirm, type1.Success)
		}
		r.quiet()
	}
}

func TestASendingQueuesDepthBoundsTheUnconfirmedRequests(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	near, _ := connect(a, b, type1.QoS{Policy: type1.Explicit, Send: type1.Flow{Store: a.create(type1.Queue, 2, 8)}}, type1.QoS{})
	assert.ErrorIs(t, a.Compel(a.now(), &type1.Action{CEP: near}, 0), type1.InappropriateRequest)
	a.send(near, 1)
	a.send(near, 2)
	assert.ErrorIs(t, a.Data(a.now(), 1, near, []byte{3}), type1.QueueFull)
	r.quiet()
	a.compel(local(near))
	assert.Equal(t, []byte{1}, b.expect(type1.DataIndication).Data)
	a.expectStatus(type1.DataConfirm, type1.Success)
	r.quiet()
	a.send(near, 3)
}

func TestDataThatCannotBeRecoveredResetsTheConnection(t *testing.T) {
	for delay, reason := range map[time.Duration]type1.Reason{type1.Unlimited: type1.TooManyRetries, 100 * time.Millisecond: type1.ResetTimeout} {
		r := newRig(t)
		a, b := r.pair()
		near, _ := connect(a, b, type1.QoS{DataDelay: delay, Send: type1.Flow{Delivery: type1.Classical}}, type1.QoS{})
		b.lose = func(f *frame.Frame) bool { return f.Kind == frame.Data && len(f.Data) > 0 }
		a.send(near, 1)
		assert.True(t, a.expect(type1.DataConfirm).MaybeSent)
		a.expectCause(type1.ResetIndication, type1.LocalProvider, reason)
		b.expectCause(type1.ResetIndication, type1.RemoteProvider, reason)
	}
}

func TestASubscriberThatFallsOutOfTheWindowIsReset(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	publisher := a.publish(5, sends(type1.Classical, 8))
	b.subscribe(a.at(5), type1.QoS{Receive: type1.Flow{Delivery: type1.Classical, Store: b.create(type1.Queue, 1, 8)}})
	for i := range byte(34) {
		a.send(publisher, i)
	}
	b.expect(type1.DataIndication)
	b.expectCause(type1.ResetIndication, type1.LocalProvider, type1.SequenceError)
}

// buffered is a connection from a buffer to a buffer.
type buffered struct {
	a, b         *device
	source, sink type1.StoreID
	near, far    type1.CEPID
}

func newBuffered(a, b *device, send, receive type1.Flow) *buffered {
	c := &buffered{a: a, b: b, source: send.Store, sink: b.buffer(600)}
	if c.source == 0 {
		c.source = a.buffer(600)
	}
	send.Store, receive.Store = c.source, c.sink
	c.near, c.far = connect(a, b, type1.QoS{Send: send, TimeOfProduction: send.Timeliness.Class != type1.NoTimeliness}, type1.QoS{Receive: receive})
	return c
}

func (c *buffered) transfer() type1.Inference {
	c.a.compel(local(c.near))
	c.a.expect(type1.BufferSent)
	return c.b.expect(type1.BufferReceived).Inference
}

func TestABufferGoesWhenCompelledAndItsReceiverInfersDuplicateAndLoss(t *testing.T) {
	for _, size := range []int{8, 600} {
		r := newRig(t)
		a, b := r.pair()
		c := newBuffered(a, b, type1.Flow{Delivery: type1.Ordered, MaxSize: size}, type1.Flow{})
		assert.ErrorIs(t, a.Put(a.now(), c.source, nil, true), type1.InvalidSize)
		a.put(c.source, pattern(1, size)...)
		r.quiet()
		assert.Equal(t, type1.NoInference, c.transfer())
		assert.Equal(t, type1.Duplicate, c.transfer())

		a.put(c.source, pattern(2, size)...)
		b.loseFirst(1, frame.Data)
		b.compel(type1.Action{Class: type1.RemoteDLCEP, CEP: c.far})
		a.expect(type1.BufferSent)
		r.quiet()
		a.put(c.source, pattern(3, size)...)
		assert.Equal(t, type1.Loss, c.transfer())
		assert.Equal(t, type1.Item{Data: pattern(3, size)}, b.get(c.sink), "without a class, nothing is timely")

		assert.ErrorIs(t, a.Data(a.now(), 1, c.near, []byte{1}), type1.IncompatibleState)
		a.expectCause(type1.DisconnectIndication, type1.LocalProvider, type1.PermanentFailure)
		b.expectCause(type1.DisconnectIndication, type1.RemoteProvider, type1.PermanentFailure)
	}
}

func judged(class type1.TimelinessClass, by type1.CEPID) type1.Flow {
	return type1.Flow{Timeliness: type1.Timeliness{Class: class, Window: time.Second, Synchronizer: by}}
}

func TestResidenceEndsExactlyWithItsWindow(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	c := newBuffered(a, b, judged(type1.Residence, 0), judged(type1.Residence, 0))
	a.put(c.source, 1)
	c.transfer()
	for after, want := range map[time.Duration]bool{time.Second - 1: true, time.Second: false} {
		item, err := b.Get(b.now().Add(after), c.sink)
		b.ok(err)
		assert.Equal(t, want, item.LocalTimely)
		assert.True(t, item.RemoteTimely)
	}
	r.run(time.Second)
	c.transfer()
	item := b.get(c.sink)
	assert.True(t, item.LocalTimely)
	assert.False(t, item.RemoteTimely || item.HasProduced, "it stayed too long at the sender")
}

func TestUpdateAndSynchronizedCountFromTheSynchronizingEvent(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	tick := newBuffered(b, a, type1.Flow{}, type1.Flow{})
	b.put(tick.source, 0)
	update := newBuffered(a, b, judged(type1.Update, tick.far), type1.Flow{})
	synchronized := newBuffered(a, b, judged(type1.Synchronized, tick.far), type1.Flow{})
	timely := func(c *buffered, beforePut, afterPut time.Duration) bool {
		r.run(beforePut)
		a.put(c.source, 1)
		r.run(afterPut)
		c.transfer()
		return b.get(c.sink).RemoteTimely
	}
	assert.False(t, timely(update, 0, 0), "there has been no event")
	for _, c := range []struct {
		*buffered
		beforePut, afterPut time.Duration
		want                bool
	}{
		{update, time.Second - 1, 5 * time.Second, true}, {update, time.Second, 0, false},
		{synchronized, 400 * time.Millisecond, 400 * time.Millisecond, true}, {synchronized, 400 * time.Millisecond, 600 * time.Millisecond, false},
	} {
		tick.transfer()
		assert.Equal(t, c.want, timely(c.buffered, c.beforePut, c.afterPut), "%v, %v", c.beforePut, c.afterPut)
	}
	tick.transfer()
	a.ok(a.Disconnect(a.now(), tick.far, type1.NormalEnd, nil))
	b.expect(type1.DisconnectIndication)
	assert.False(t, timely(update, 0, 0), "the synchronizing DLCEP has gone")
}

func TestARelayKeepsTheTimeOfProduction(t *testing.T) {
	r := newRig(t)
	a, b, c := r.trio()
	transparent := judged(type1.Transparent, 0)
	first := newBuffered(a, b, transparent, judged(type1.Residence, 0))
	transparent.Store = first.sink
	second := newBuffered(b, c, transparent, type1.Flow{})
	produced, _, err := a.Time(a.now())
	a.ok(err)
	a.put(first.source, 9)
	first.transfer()
	second.transfer()
	assert.Equal(t, type1.Item{Data: []byte{9}, RemoteTimely: true, Produced: produced, HasProduced: true}, c.get(second.sink))
	r.run(time.Second)
	second.transfer()
	assert.Equal(t, type1.Item{Data: []byte{9}}, c.get(second.sink), "it stayed too long at the relay")
}

func TestAQueueRelaysFromOneConnectionToAnother(t *testing.T) {
	r := newRig(t)
	a, b, c := r.trio()
	flow := type1.Flow{Delivery: type1.Classical, Store: b.create(type1.Queue, 2, 8)}
	near, _ := connect(a, b, sends(type1.Classical, 0), type1.QoS{Receive: flow})
	connect(b, c, type1.QoS{Send: flow}, type1.QoS{})
	for i := range byte(20) {
		a.send(near, i)
	}
	for i := range byte(20) {
		require.Equal(t, []byte{i}, c.expect(type1.DataIndication).Data)
	}
}

func TestARelayResetsAReliableConnectionThatCannotCarryADLSDU(t *testing.T) {
	r := newRig(t)
	a, b, c := r.trio()
	queue := b.create(type1.Queue, 4, 200)
	near, _ := connect(a, b, sends(type1.Classical, 200), type1.QoS{Receive: type1.Flow{Store: queue}})
	onward, far := connect(b, c, type1.QoS{Send: type1.Flow{Delivery: type1.Classical, Store: queue}}, type1.QoS{Receive: type1.Flow{MaxSize: 100}})
	c.loseFirst(2, frame.Data)
	for _, size := range []int{10, 150, 20} {
		a.send(near, pattern(1, size)...)
	}
	assert.Len(t, c.expect(type1.DataIndication).Data, 10)
	c.expectCause(type1.ResetIndication, type1.RemoteProvider, type1.Inconsistency)
	c.ok(c.ResetResponse(c.now(), far, nil))
	b.ok(b.ResetResponse(b.now(), onward, nil))
	c.expect(type1.ResetCompleted)
	assert.Len(t, c.expect(type1.DataIndication).Data, 20)
}

func TestASubscriberRecoversFromALossThatFollowsARepairClosely(t *testing.T) {
	r := newSwitchRig(t, 1)
	a, b := r.pair()
	publisher := a.publish(5, sends(type1.Classical, 8))
	b.subscribe(a.at(5), type1.QoS{Receive: type1.Flow{Delivery: type1.Classical}})
	lost := map[byte]bool{1: true, 50: true}
	b.lose = func(f *frame.Frame) bool {
		if f.Kind != frame.Data || len(f.Data) == 0 || !lost[f.Data[0]] {
			return false
		}
		delete(lost, f.Data[0])
		return true
	}
	for i := range byte(100) {
		a.send(publisher, i)
	}
	for i := range byte(100) {
		require.Equal(t, []byte{i}, b.expect(type1.DataIndication).Data)
	}
}
