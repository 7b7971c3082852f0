package type3_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

func isSynch(s *sent) bool { return s.DSAP == type3.SAP(58) }

func isASP(s *sent) bool { return s.Kind == frame.SD1 && s.DA == s.SA }

func TestCyclesStartWithinOneBitTimeOfSchedule(t *testing.T) {
	// At 12 Mbit/s neither a bit nor this cycle is a whole number of nanoseconds.
	for _, bus := range []timing.Parameters{timing.Defaults(12e6, timing.Strict), timing.SyncDefaults()} {
		const cycle = 10_001
		bus.HighestAddress = 3
		r := newRig(t, bus)
		master := r.add(type3.Config{Address: 1, Isochronous: type3.Isochronous{Mode: type3.CorrectCycle, Cycle: cycle}})
		other := r.add(type3.Config{Address: 2, Isochronous: type3.Isochronous{Mode: type3.CorrectCycle}})
		r.slave(8, type3.SAPConfig{Indicate: type3.IndicateNone})
		first := r.until(isSynch)
		for n := 1; n <= 300; n++ {
			master.submit(type3.SRD, type3.Request{To: 8, Priority: type3.High, Data: make([]byte, n%200)})
			other.submit(type3.SDA, type3.Request{To: 8, Data: one})
			synch := r.until(isSynch)
			require.InDelta(t, float64(n*cycle), synch.start.Sub(first.start).Seconds()*float64(bus.Rate), 0.02, "cycle %d", n)
			require.True(t, isASP(&r.frames[len(r.frames)-2]), "spare time ends with an ASP")
		}
		assert.Greater(t, len(other.confirms), 290, "spare time does not use up the other master's holding time")
		assert.Zero(t, master.count(type3.SynchDelay))
	}
}

func TestOverrunInEachMode(t *testing.T) {
	const cycle = 2000
	// A frame of 2,805 bit times makes one cycle overrun. Starts are in cycles.
	for mode, check := range map[type3.IsochronousMode]func(second, third float64){
		type3.CorrectCycle: func(second, third float64) {
			assert.InDelta(t, 1.65, second, 0.15, "at once")
			assert.Equal(t, 2.0, third, "back on schedule")
		},
		type3.DropCycle: func(second, third float64) { assert.Equal(t, []float64{2, 3}, []float64{second, third}) },
	} {
		bus := smallBus()
		bus.HighestAddress = 0
		r := newRig(t, bus)
		master := r.add(type3.Config{Isochronous: type3.Isochronous{Mode: mode, Cycle: cycle}})
		first := r.until(isSynch)
		master.submit(type3.SDN, type3.Request{To: 8, Priority: type3.High, Data: make([]byte, 246)})
		at := func() float64 { return float64(r.until(isSynch).start.Sub(first.start)) / float64(cycle*bitTime) }
		check(at(), at())
		assert.Equal(t, 1, master.count(type3.SynchDelay))
		assert.Equal(t, common.Number(1), master.get("cycle_violation_count"))
	}
}

func TestModesWithoutSynchStillPaceTheToken(t *testing.T) {
	for mode, perCycle := range map[type3.IsochronousMode]int{type3.NoSynch: 1, type3.StopTimer: 3} {
		bus := smallBus()
		bus.HighestAddress, bus.TargetRotation = 0, 1
		r := newRig(t, bus)
		master := r.add(type3.Config{Isochronous: type3.Isochronous{Mode: mode, Cycle: 2000}})
		for range 3 {
			master.submit(type3.SDN, type3.Request{To: 8, Priority: type3.High, Data: one})
		}
		r.until(isData)
		r.until(isToken)
		assert.Len(t, master.confirms, perCycle, "only mode 3 ignores the holding time")
		r.wait(3 * 2000)
		first, second := r.until(isToken), r.until(isToken)
		assert.Equal(t, 2000*bitTime, second.start.Sub(first.start))
		assert.Zero(t, master.count(type3.Synch))
	}
}

func TestDropCycleDoesNotRepeatHighPriority(t *testing.T) {
	r := newRig(t, smallBus())
	master := r.add(type3.Config{Address: 1, Isochronous: type3.Isochronous{Mode: type3.DropCycle, Cycle: 5000}})
	slave := r.slave(8, type3.SAPConfig{})
	for priority, attempts := range map[common.Priority]int{type3.High: 1, type3.Low: 2} {
		r.line.Mend()
		require.Equal(t, type3.NR, master.call(type3.SRD, type3.Request{To: 8}).Status)
		r.line.Cut(slave.node)
		assert.Equal(t, attempts, master.call(type3.SRD, type3.Request{To: 8, Priority: priority}).Attempts)
	}
}

// Clocks 200 ppm apart part by 20 µs in an interval of 100 ms, and a standby
// takes over within five intervals.
func TestDriftingClocksAgreeAcrossTheLossOfTheTimeMaster(t *testing.T) {
	r := newRig(t, smallBus())
	clock := type3.Clock{Interval: 50_000, TimeMaster: true}
	primary, standby := r.add(type3.Config{Address: 1, Clock: clock}), r.add(type3.Config{Address: 2, Clock: clock})
	clock.TimeMaster = false
	receiver := r.add(type3.Config{Address: 8, Role: type3.Slave, Clock: clock})
	primary.node.SetClock(time.Hour, 100)
	standby.node.SetClock(time.Minute, -100)
	receiver.node.SetClock(0, 100)
	_, err := receiver.NetworkTime(0)
	require.ErrorIs(t, err, common.ErrState)
	r.net.Run(2 * time.Second)

	worst := func(d time.Duration, members ...*member) (spread time.Duration) {
		for range d / time.Millisecond {
			r.net.Run(time.Millisecond)
			earliest, latest := phl.Never, phl.Time(0)
			for _, m := range members {
				now, err := m.NetworkTime(m.node.Now())
				require.NoError(t, err)
				earliest, latest = min(earliest, now), max(latest, now)
			}
			spread = max(spread, latest.Sub(earliest))
		}
		return spread
	}
	steady := worst(time.Second, primary, standby, receiver)
	before, _ := receiver.NetworkTime(receiver.node.Now())
	primary.node.Stop()
	across := worst(2*time.Second, standby, receiver)
	after, _ := receiver.NetworkTime(receiver.node.Now())
	t.Logf("worst difference: %v steady, %v across the loss", steady, across)
	assert.LessOrEqual(t, steady, 21*time.Microsecond)
	assert.LessOrEqual(t, across, 101*time.Microsecond)
	assert.InDelta(t, 2*time.Second, after.Sub(before), float64(time.Millisecond), "network time does not step")
}

func TestClockSequenceIsEnforced(t *testing.T) {
	r := newRig(t, smallBus())
	clock := type3.Clock{Interval: 50_000}
	master, receiver := r.add(type3.Config{Address: 1, Clock: clock}), r.add(type3.Config{Address: 8, Role: type3.Slave, Clock: clock})
	_, err := receiver.ActivateClock()
	require.NoError(t, err)
	r.settle(master)
	value := [frame.ClockValueSize]byte{1, 2, 3}
	timeEvent := func() common.Confirm {
		master.lastID++
		require.NoError(t, master.TimeEvent(r.net.Now(), master.lastID))
		master.node.Wake()
		return master.confirmed()
	}
	assert.ErrorIs(t, master.ClockValue(r.net.Now(), 99, value), type3.SV)
	event := timeEvent()
	assert.ErrorIs(t, master.TimeEvent(r.net.Now(), 99), type3.SV)
	master.lastID++
	require.NoError(t, master.ClockValue(r.net.Now(), master.lastID, value))
	master.node.Wake()
	assert.Equal(t, master.confirmed().Sent.Sub(event.Sent), receiver.indications[0].Delay)
	assert.Equal(t, value[:], receiver.indications[0].Data)

	timeEvent()
	r.wait(2 * clock.Interval)
	require.Len(t, receiver.indications, 2)
	assert.Equal(t, []common.Status{type3.OK, type3.SV}, []common.Status{receiver.indications[0].Status, receiver.indications[1].Status})
}

// 8.3.3 b.
func TestTheLossOfAVendorsClockIsReported(t *testing.T) {
	r := newRig(t, smallBus())
	slave := r.add(type3.Config{Address: 8, Role: type3.Slave, Clock: type3.Clock{Interval: 5000}})
	for losses := range 2 {
		for _, f := range []frame.Frame{
			{DA: 127, SA: 1, FC: frame.Request(frame.TimeEvent, frame.Uncounted)},
			{DA: 127, SA: 1, FC: frame.Request(frame.ClockValue, frame.Uncounted), Data: make([]byte, 18)},
		} {
			octets, err := f.Append(nil)
			require.NoError(t, err)
			r.ask(octets)
		}
		r.wait(3 * 5000)
		assert.Equal(t, losses, slave.count(type3.ClockLost))
		r.wait(17 * 5000)
		assert.Equal(t, losses+1, slave.count(type3.ClockLost))
	}
}
