package type1_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type1/frame"
)

func TestASchedulerWhoseFramesHaveNoEchoLeavesTheLine(t *testing.T) {
	r := newRig(t)
	d := r.add(type1.Config{Address: 1})
	r.join()
	for range 4 {
		d.Receive(d.now(), &phl.Event{Kind: phl.SendFailed, Fault: phl.NoEcho})
	}
	r.watch(func(_ phl.Time, f *frame.Frame) { require.Fail(t, "it sends", f.Kind) })
	r.run(1900 * time.Millisecond)
	assert.False(t, d.Joined())
}

func TestTheOnlyLinkMasterReturnsSoonAfterALongDeafness(t *testing.T) {
	r := newRig(t)
	d := r.add(type1.Config{Address: 1})
	for range 10 {
		r.join()
		d.Receive(d.now(), &phl.Event{Kind: phl.SendFailed, Fault: phl.NoEcho})
	}
	r.run(2100 * time.Millisecond)
	assert.True(t, d.Joined())
}

func TestAStationWithoutTheTimeIsNotHeldByADeafScheduler(t *testing.T) {
	r := newSwitchRig(t, 1)
	sufferer := r.add(type1.Config{Address: 8})
	sensor := r.add(type1.Config{Address: 2, BasicDevice: true})
	other, third := r.add(type1.Config{Address: 19}), r.add(type1.Config{Address: 20})
	r.hub.Cut(other.node, third.node)
	r.run(2 * time.Second)
	sufferer.deaf = true
	sensor.lose = func(f *frame.Frame) bool { return f.Kind == frame.Clock && f.Source == 8 }
	sensor.powerOn()
	r.run(500 * time.Millisecond) // it has had a token, and so answers no invitation
	r.hub.Mend()
	r.run(10 * time.Second)
	assert.Equal(t, 19, sensor.number("scheduler"))
	assert.True(t, sensor.Joined())
}

func TestADeafMemberThatRunsItsOwnScheduleIsDropped(t *testing.T) {
	r := newSwitchRig(t, 1)
	scheduler, sufferer, _ := r.trio()
	sufferer.publishEvery(100 * time.Millisecond)
	r.run(3 * time.Second)
	sufferer.on, sufferer.deaf = nil, true
	sufferer.node.SetClock(time.Second, 0) // so it takes over before it has missed a token
	r.run(10 * time.Second)
	assert.Zero(t, scheduler.number("reservations"))
}
