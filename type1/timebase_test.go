package type1_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type1/frame"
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

func TestAStationThatHearsNoTimeWhileItIsSteeredStaysWithinItsGranularity(t *testing.T) { // 8.5.1.2.1
	r := newRig(t)
	start := func(config type1.Config, offset time.Duration, drift sim.PPM) *device {
		d := r.add(config)
		d.node.SetClock(offset, drift)
		d.powerOn()
		r.join()
		return d
	}
	start(type1.Config{Address: 1, TimeSource: type1.DriftingUTC}, time.Hour, 0)
	deaf := start(type1.Config{Address: 2, BasicDevice: true}, 0, -100)
	source := start(type1.Config{Address: 3, TimeSource: type1.LockedUTC}, time.Hour+300*time.Millisecond, 100)
	r.run(15 * time.Second)
	deaf.lose = func(f *frame.Frame) bool { return f.Kind == frame.Clock }
	for i := range 300 {
		r.run(time.Second)
		want, _, _ := source.Time(source.now())
		got, quality, err := deaf.Time(deaf.now())
		require.NoError(t, err)
		require.Less(t, got.Sub(want).Abs(), quality.Granularity, "after %d s", i)
	}
}
