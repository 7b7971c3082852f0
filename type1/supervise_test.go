package type1_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type1/frame"
)

func TestASubscriberThatAsksForResidualActivityLearnsOfItsPublishersDeath(t *testing.T) {
	for _, asked := range []type1.QoS{{Receive: type1.Flow{Residual: true}}, {Authentication: type1.Maximal}} {
		r := newRig(t)
		_, publisher, subscriber := r.trio()
		publisher.publish(5, type1.QoS{})
		asked.Class = type1.Subscriber
		subscriber.call(type1.ConnectRequest{To: publisher.at(5), ToDLCEP: true, QoS: asked})
		agreed := subscriber.expect(type1.ConnectConfirm).QoS
		assert.True(t, agreed.Receive.Residual)
		assert.GreaterOrEqual(t, agreed.Authentication, asked.Authentication)
		r.run(time.Minute)
		r.quiet()

		publisher.node.Stop()
		died := subscriber.now()
		assert.Less(t, subscriber.expectCause(type1.DisconnectIndication, type1.LocalProvider, type1.TimedOut).Time.Sub(died), 10*time.Second+8*round(3))
	}
}

func TestDataForADLCEPThatIsGoneIsAnsweredWithADisconnect(t *testing.T) {
	for _, delivery := range []type1.Delivery{type1.Unordered, type1.Ordered} {
		r := newRig(t)
		a, b := r.pair()
		near, _ := connect(b, a, sends(delivery, 0), type1.QoS{})
		a.powerOn()
		a.loseFirst(1000, frame.Probe)
		r.run(3 * time.Second)
		b.send(near, 1)
		b.expectStatus(type1.DataConfirm, type1.Success)
		b.expectCause(type1.DisconnectIndication, type1.RemoteProvider, type1.PermanentFailure)
	}
}

func TestTheDLCEPsOfAStationThatRestartsAreReleased(t *testing.T) {
	for _, off := range []time.Duration{0, time.Second} {
		r := newRig(t)
		server, client := r.pair()
		connect(client, server, sends(type1.Classical, 0), type1.QoS{})
		client.node.Stop()
		r.run(off)
		client.powerOn()
		r.run(time.Second)
		require.Zero(t, server.number("connections"), "after %v without power", off)
		server.expectCause(type1.DisconnectIndication, type1.UnknownOriginator, type1.Unspecified)
	}
}

func TestARestartIsNoticedThoughAClockFrameComesBeforeTheToken(t *testing.T) {
	r := newRig(t)
	server, client := r.pair()
	connect(server, client, sends(type1.Unordered, 0), type1.QoS{})
	due := false
	r.watch(func(_ phl.Time, f *frame.Frame) { due = f.Kind == frame.Clock })
	r.until("a clock frame begins", func() bool { return due })
	client.powerOn()
	r.run(time.Second)
	require.Zero(t, server.number("connections"))
	server.expectCause(type1.DisconnectIndication, type1.UnknownOriginator, type1.Unspecified)
}

func TestTheDLCEPsOfASchedulerThatRestartsAreReleased(t *testing.T) {
	r := newRig(t)
	scheduler, device := r.add(type1.Config{Address: 1}), r.add(type1.Config{Address: 2, BasicDevice: true})
	connect(device, scheduler, type1.QoS{}, type1.QoS{})
	scheduler.powerOn()
	r.run(2 * time.Second)
	assert.Zero(t, device.number("connections"))
}

func TestAnIdleConnectionOutlivesAShortCutButNotItsPeer(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	connect(a, b, type1.QoS{}, type1.QoS{})
	b.publish(5, type1.QoS{})
	a.subscribe(b.at(5), type1.QoS{})
	r.run(55 * time.Second)
	r.line.Cut(b.node)
	r.run(8 * time.Second)
	r.line.Mend()
	r.run(time.Minute)
	r.quiet()

	b.node.Stop()
	r.run(70*time.Second + 8*round(2))
	require.Zero(t, a.number("connections"))
	a.expectCause(type1.DisconnectIndication, type1.LocalProvider, type1.TimedOut)
	a.expectCause(type1.DisconnectIndication, type1.LocalProvider, type1.TimedOut)
}

// streamer is a stream between two stations, whose DLSDUs are their requests' numbers.
type streamer struct {
	common.NoUser
	from, to *device
	inbox    *common.Queue
	failed   []common.RequestID
}

func newStreamer(t *testing.T) *streamer {
	s := &streamer{}
	s.to, s.from = newRig(t).pair()
	s.from.Attach(s)
	s.bind()
	return s
}

func (s *streamer) bind() { s.inbox = must(s.to.Bind(s.to.now(), common.Binding{})).Inbox }

func (s *streamer) Confirm(c *common.Confirm) {
	if c.Status.Class() != nil {
		s.failed = append(s.failed, c.ID)
	}
}

func (s *streamer) send(n byte, delay time.Duration) {
	message := common.Message{To: common.Address{Node: 1}, ConfirmDelay: delay, Data: []byte{n}}
	s.from.ok(s.from.Request(s.from.now(), common.RequestID(n), &common.Request{Service: common.Stream, Message: message}))
}

// received gives the numbers that arrive, negative for one that is said to follow a hole.
func (s *streamer) received() (numbers []int) {
	s.from.rig.run(3 * time.Second)
	for in := s.inbox.Get(); in != nil; in = s.inbox.Get() {
		if numbers = append(numbers, int(in.Data[0])); in.Status != nil && in.Status.Class() != nil {
			numbers[len(numbers)-1] *= -1
		}
	}
	return numbers
}

func TestAStreamFailsWhatIsQueuedBehindARequestThatEndsUnsent(t *testing.T) {
	s := newStreamer(t)
	s.send(1, 0)
	s.send(2, time.Millisecond)
	s.send(3, 0)
	assert.Equal(t, []int{1}, s.received())
	assert.Equal(t, []common.RequestID{2, 3}, s.failed)

	s.send(4, 0)
	s.send(5, 0)
	s.send(6, 0)
	require.True(t, s.from.Cancel(s.from.now(), 5))
	assert.Equal(t, []int{4}, s.received())
	assert.Equal(t, []common.RequestID{2, 3, 6}, s.failed)
}

func TestAStreamsReceiverIsToldOfAHole(t *testing.T) {
	for name, harm := range map[string]func(s *streamer){
		"the data is lost": func(s *streamer) {
			s.to.loseFirst(1000, frame.Data)
			s.send(2, time.Second)
		},
		"the receiver restarts": func(s *streamer) {
			s.send(2, 0)
			s.to.loseFirst(1000, frame.Data)
			s.from.rig.run(100 * time.Millisecond)
			s.to.powerOn()
			s.bind()
		},
		"the sender restarts": func(s *streamer) {
			s.send(2, 0)
			s.from.powerOn()
		},
	} {
		s := newStreamer(t)
		s.send(1, 0)
		require.Equal(t, []int{1}, s.received(), name)
		harm(s)
		require.Empty(t, s.received(), name)
		s.to.lose = nil
		s.send(3, 0)
		s.send(4, 0)
		assert.Equal(t, []int{-3, 4}, s.received(), name)
		s.from.rig.run(15 * time.Second) // released as idle, which is no hole
		s.send(5, 0)
		assert.Equal(t, []int{5}, s.received(), name)
	}
}
