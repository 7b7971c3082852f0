package type1_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/type1"
)

func TestAScheduleIsNotCarriedToAnotherTimeBase(t *testing.T) {
	r := newSwitchRig(t, 1)
	first, second := r.add(type1.Config{Address: 1}), r.add(type1.Config{Address: 35})
	first.node.SetClock(time.Hour, 0)
	first.powerOn()
	sensor := r.add(type1.Config{Address: 40, BasicDevice: true})
	r.join()
	sensor.publishEvery(100 * time.Millisecond)
	r.run(3 * time.Second)
	assert.Equal(t, 1, second.number("reservations"))
	sensor.on = nil
	sensor.deaf = true
	first.node.Stop()
	r.hub.SetLink(second.node, false)
	r.run(2 * time.Millisecond)
	r.hub.SetLink(second.node, true)
	r.until("the take-over", func() bool { return second.number("scheduler") == 35 })
	assert.Zero(t, second.number("reservations"))
}

func TestAnImmediateSequenceDoesNotWaitForOneThatStartsLater(t *testing.T) { // 8.5.3
	r := newRig(t)
	_, late, prompt := r.trio()
	s := every(time.Second, local(late.publisher(5, 4)))
	s.Start = late.now().Add(time.Hour)
	late.granted(s)
	runs := prompt.publishEvery(time.Second)
	r.run(5 * time.Second)
	assert.GreaterOrEqual(t, *runs, 4)
}
