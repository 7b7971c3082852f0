package type1_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// publishEvery has the station publish on schedule, and fails the test if that is cancelled. It counts the runs.
func (d *device) publishEvery(period time.Duration) *int {
	d.granted(every(period, local(d.publisher(5, 4))))
	runs := new(int)
	d.on = func(p *type1.Primitive) {
		require.Equal(d.rig, type1.BufferSent.String(), p.Kind.String(), "station %d", d.config.Address)
		*runs++
	}
	return runs
}

func TestNewcomersWithASchedulerOfTheirOwnYieldToALargerLink(t *testing.T) {
	testenv.Sweep(t, 8, func(t *testing.T, seed uint64) {
		r := newLineRig(t, seed, 0)
		cut, mend := r.line.Cut, r.line.Mend
		if seed%3 == 0 {
			r = newSwitchRig(t, seed)
			cut, mend = r.hub.Cut, r.hub.Mend
		}
		for i := range type1.Node(4) {
			r.add(type1.Config{Address: 20 + i})
		}
		r.join()
		plant := r.devices
		runs := plant[1].publishEvery(500 * time.Millisecond)
		if seed%4 == 0 {
			plant[2].flood(type1.Normal)
		}
		var guests []*sim.Node
		for i := range type1.Node(1 + seed%2) {
			guest := r.add(type1.Config{Address: 10 + i})
			guest.node.SetClock(5*time.Hour, 0)
			guest.powerOn()
			guests = append(guests, guest.node)
		}
		if cut(guests...); seed%5 == 0 {
			cut(guests[0]) // three schedulers meet
		}
		r.run(2*time.Second + time.Duration(r.net.Rand().Int64N(int64(time.Second))))
		mend(guests...)
		*runs = 0
		r.run(5 * time.Second)

		assert.GreaterOrEqual(t, *runs, 8, "of 10: the frames of two may collide")
		for _, d := range r.devices {
			now, _, err := d.Time(d.now())
			require.NoError(t, err)
			assert.True(t, d.Joined())
			assert.Equal(t, 20, d.number("scheduler"))
			assert.Less(t, now.Sub(r.net.Now()).Abs(), time.Millisecond, "DL-time at station %d", d.config.Address)
		}
	})
}

func TestDLTimeIsCalledLockedOnlyWhileALockedSourceKeepsIt(t *testing.T) {
	r := newLineRig(t, 1, 9600)
	source := r.add(type1.Config{Address: 9, TimeSource: type1.LockedUTC})
	r.join()
	heir, other := r.add(type1.Config{Address: 2}), r.add(type1.Config{Address: 3})
	heir.node.SetClock(time.Hour, 100)
	heir.powerOn()
	r.join()
	runs := other.publishEvery(2 * time.Second)
	// watch returns the source that is reported at the end.
	watch := func(seconds int) (quality type1.TimeQuality) {
		for range seconds {
			r.run(time.Second)
			now, q, err := other.Time(other.now())
			require.NoError(t, err)
			if quality = q; q.Source == type1.LockedUTC {
				require.LessOrEqual(t, now.Sub(r.net.Now()).Abs(), q.Granularity)
			}
		}
		return quality
	}
	require.Equal(t, type1.LockedUTC, watch(2).Source)
	source.node.Stop()
	assert.Equal(t, type1.DriftingUTC, watch(200).Source)

	source.powerOn()
	*runs = 0
	assert.Equal(t, type1.LockedUTC, watch(120).Source, "20 ms are made good at 200 µs a second")
	assert.Equal(t, 9, other.number("scheduler"))
	assert.InDelta(t, 60, *runs, 1)
}

func TestTheScheduleSurvivesATakeoverAfterClocksHaveDriftedApart(t *testing.T) {
	r := newLineRig(t, 1, 9600)
	first, _, sensor := r.trio()
	sensor.node.SetClock(0, 10_000) // hours of a real clock's drift in two minutes
	runs := sensor.publishEvery(2 * time.Second)
	r.run(2 * time.Minute)
	first.node.Stop()
	*runs = 0
	r.run(10 * time.Second)
	assert.GreaterOrEqual(t, *runs, 4)
}

func TestALinkMasterThatGoesDeafDoesNotTakeTheLink(t *testing.T) {
	testenv.Sweep(t, 6, func(t *testing.T, seed uint64) {
		r := newLineRig(t, seed, 0)
		if seed%2 == 0 {
			r = newSwitchRig(t, seed)
		}
		for i := range type1.Node(3) {
			r.add(type1.Config{Address: 20 + i})
		}
		r.join()
		sufferer := r.add(type1.Config{Address: type1.Node(10 + 20*(seed/2%2))})
		r.join()
		runs := r.devices[1].publishEvery(500 * time.Millisecond)
		r.run(time.Second + time.Duration(r.net.Rand().Int64N(int64(time.Second))))
		sufferer.deaf = true
		r.run(5 * time.Second)
		*runs = 0
		r.run(10 * time.Second)
		assert.GreaterOrEqual(t, *runs, 17, "of 20")
		scheduler := r.devices[1].number("scheduler")
		assert.Contains(t, []int{20, 21}, scheduler)

		sufferer.deaf = false
		r.run(5 * time.Second)
		assert.True(t, sufferer.Joined())
		assert.Equal(t, scheduler, sufferer.number("scheduler"))
	})
}

func TestASchedulerThatGoesDeafIsReplaced(t *testing.T) {
	for _, r := range []*rig{newRig(t), newSwitchRig(t, 1)} {
		sufferer, _ := r.pair()
		sensor := r.add(type1.Config{Address: 3, BasicDevice: true})
		r.join()
		sufferer.deaf = true
		r.run(5 * time.Second)
		require.Equal(t, 2, sensor.number("scheduler"))
		sensor.submit(r.devices[1].at(1), 0, 1)
		r.devices[1].expect(type1.UnitdataIndication)
	}
}

func TestManySchedulersThatMeetSettleOnOne(t *testing.T) {
	testenv.Sweep(t, 30, func(t *testing.T, seed uint64) {
		r := newLineRig(t, seed, 0)
		random := r.net.Rand()
		for _, address := range random.Perm(40)[:6] {
			r.add(type1.Config{Address: type1.Node(address + 1)})
		}
		d := r.devices
		r.line.Cut(d[0].node, d[1].node)
		r.line.Cut(d[2].node, d[3].node)
		r.line.Cut(d[4].node)
		r.run(time.Duration(random.Int64N(int64(2 * time.Second))))
		r.line.Mend()
		r.run(5 * time.Second)
		for _, station := range d {
			require.True(t, station.Joined())
			require.Equal(t, d[0].number("scheduler"), station.number("scheduler"))
		}
	})
}

func TestAStationKnowsThatItsSchedulerIsNoNewcomerBeforeItsNextClockFrame(t *testing.T) {
	r := newRig(t)
	r.add(type1.Config{Address: 20})
	sensor := r.add(type1.Config{Address: 21, BasicDevice: true})
	r.join()
	r.run(400 * time.Millisecond)
	var live frame.LiveList
	live.Add(5)
	live.Add(6)
	clock := frame.Frame{Kind: frame.Clock, Source: 5, Priority: frame.Normal, Tag: 5, Data: live.Octets()}
	sensor.Receive(sensor.now(), &phl.Event{Kind: phl.Received, Frame: phl.Frame{Data: must(clock.Append(nil))}})
	assert.Equal(t, 20, sensor.number("scheduler"))
}

func TestAYoungLinkOutranksOneThatItHearsBeingFormed(t *testing.T) {
	r := newRig(t)
	r.add(type1.Config{Address: 20})
	sensor := r.add(type1.Config{Address: 21, BasicDevice: true})
	r.join()
	r.run(20 * time.Millisecond)
	var live frame.LiveList
	live.Add(5)
	live.Add(6)
	for _, f := range []frame.Frame{
		{Kind: frame.Join, Source: 6, Destination: 5},
		{Kind: frame.Clock, Source: 5, Priority: frame.Normal, Tag: 5, Data: live.Octets()},
	} {
		for _, d := range r.devices {
			d.Receive(d.now(), &phl.Event{Kind: phl.Received, Frame: phl.Frame{Data: must(f.Append(nil))}})
		}
	}
	assert.Equal(t, 20, sensor.number("scheduler"))
	var answer []byte
	r.watch(func(_ phl.Time, f *frame.Frame) {
		if f.Kind == frame.Clock && answer == nil {
			answer = append(answer, f.Data...)
		}
	})
	r.until("the scheduler answers", func() bool { return answer != nil })
	assert.EqualValues(t, 1, answer[0]&1, "its live list is senior")
}
