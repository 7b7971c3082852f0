package type28_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type28"
	"github.com/fieldbus/fieldbus/type28/frame"
)

func measure(to frame.NodeID, sequence uint16) primitive {
	return func(n *node, id common.RequestID) error { return n.Measure(n.now(), id, to, sequence) }
}

func synchronize(to frame.NodeID) primitive {
	return func(n *node, id common.RequestID) error { return n.Synchronize(n.now(), id, to) }
}

// drifting returns a network whose clocks are 100 ppm fast and slow by turns, at those places.
func drifting(tb testing.TB, seed uint64, positions ...time.Duration) *rig {
	r := newRig(tb, seed)
	for i, position := range positions {
		n := r.addAt(position, frame.NodeID(i+1), func(c *type28.Config) { c.Precision = 25 })
		n.place.SetClock(time.Duration(r.net.Rand().Int64N(int64(time.Hour)))-time.Minute, sim.PPM(100-200*(i%2)))
		n.restart()
	}
	return r.populate(0)
}

func TestDriftingClocksAtUnequalDistancesAgreeWithinAMicrosecond(t *testing.T) {
	testenv.Sweep(t, 3, func(t *testing.T, seed uint64) {
		r := drifting(t, seed, 0, 50, 700, 1900, 2600, 3800)
		r.bus.SetBlockErrorRate(ofdm.Upper, 0.05)
		var worst time.Duration
		for range 2000 {
			r.net.Run(time.Duration(r.net.Rand().Int64N(int64(framePeriod))))
			earliest, latest := phl.Never, phl.Time(0)
			for _, n := range r.nodes {
				now, err := n.NetworkTime(n.now())
				require.NoError(t, err)
				earliest, latest = min(earliest, now), max(latest, now)
			}
			worst = max(worst, latest.Sub(earliest))
		}
		t.Logf("apart by at most %d ns", worst)
		assert.Less(t, worst, time.Microsecond)
	})
}

func TestEitherSideMeasuresTheDelay(t *testing.T) { // 4.4.2
	r := drifting(t, 1, 500, 3000, 0)
	a, b, c := r.three()
	for _, m := range []frame.Measurement{
		decoded[frame.Measurement](t, a.expect(type28.DLCSSSuccess, measure(2, 7))), decoded[frame.Measurement](t, b.expect(type28.DLCSSSuccess, measure(0, 8))),
	} {
		assert.InDelta(t, 2500, m.Average, 3)
		assert.InDelta(t, 2500, m.Current, 3)
	}
	a.expect(type28.DLCSSSuccess, measure(frame.Broadcast, 9))
	assert.InDelta(t, 500, a.Roster()[1].Delay.Current, 3)
	assert.Equal(t, []common.Value{common.List{1, 7}, common.List{1, 9}}, b.details(type28.EventMeasured))
	c.expect(type28.DLCSSNotSupport, measure(2, 0))
	a.expect(type28.DLCSSErrPara, measure(1, 0))
	a.expect(type28.DLCSSNoClock, measure(9, 0))
}

func TestOnlyTheManagementNodeSetsTheTime(t *testing.T) { // 4.4.3
	r := drifting(t, 1, 0, 1000, 2000)
	a, b, c := r.three()
	const noon = phl.Time(1_800_000_000 * time.Second)
	assert.ErrorIs(t, b.SetTime(b.now(), noon), type28.DLCSSClashSync)
	assert.ErrorIs(t, a.SetTime(a.now(), -1), type28.DLCSSErrTime)
	require.NoError(t, a.SetTime(a.now(), noon))
	r.frames(1)
	info := decoded[frame.TimeInfo](t, b.expect(type28.DLCSSSuccess, synchronize(0)))
	assert.EqualValues(t, 25, info.Precision)
	assert.InDelta(t, framePeriod, info.Time.Sub(noon), float64(2*framePeriod))
	a.expect(type28.DLCSSSuccess, synchronize(frame.Broadcast))
	assert.Len(t, c.details(type28.EventSynchronized), 1)
	assert.Zero(t, c.counter("blocks_damaged"), "the step disturbed the grid")
}

func TestInterruptsComeAtEachWholeUnitOfNetworkTime(t *testing.T) { // 4.4.4
	for unit, step := range map[type28.InterruptUnit]time.Duration{
		type28.Hour: time.Hour, type28.Minute: time.Minute, type28.Second: time.Second, type28.Millisecond: time.Millisecond,
		type28.Microsecond: time.Microsecond, type28.SymbolStart: symbol, type28.FrameStart: framePeriod, type28.CycleStart: 8 * framePeriod,
	} {
		r := drifting(t, 1, 0, 2000)
		a, b := r.nodes[0], r.nodes[1]
		single := type28.SingleTime
		if unit >= type28.SymbolStart {
			single = type28.SingleSymbol
		}
		for kind, count := range map[type28.InterruptType]int{single: 1, single + 2: 3} {
			b.events = nil
			require.NoError(t, b.Interrupt(b.now(), kind, unit, 3))
			b.place.Wake()
			var previous phl.Time
			for i := range count {
				if now, _ := a.NetworkTime(a.now()); step > time.Second { // skip most of the wait
					whole := now.Add(time.Millisecond).Sub(0).Truncate(step) + step
					require.NoError(t, a.SetTime(a.now(), phl.Time(whole-20*time.Millisecond)))
				}
				r.until("an interrupt", func() bool { return len(b.events) > i })
				now, _ := a.NetworkTime(a.now())
				assert.InDelta(t, 50, (now.Sub(0)+50)%step, 50, "unit %d", unit)
				if i > 0 {
					assert.InDelta(t, step, now.Sub(previous), 50, "unit %d", unit)
				}
				previous = now
			}
			r.net.Run(2 * min(step, time.Second))
			assert.Len(t, b.events, count)
		}
	}
}

func TestAnInterruptNeedsValidParametersAndAClock(t *testing.T) { // 4.4.4.3
	r := network(t, 2)
	b := r.nodes[1]
	for _, bad := range [][2]uint8{{5, 1}, {1, 0}, {1, 6}, {4, 5}, {4, 9}} {
		assert.ErrorIs(t, b.Interrupt(b.now(), type28.InterruptType(bad[0]), type28.InterruptUnit(bad[1]), 1), type28.DLCSSErrPara)
	}
	for _, kind := range []type28.InterruptType{type28.NoInterrupt, type28.ContinuousSymbol} { // with a count of 0
		require.NoError(t, b.Interrupt(b.now(), type28.ContinuousSymbol, type28.FrameStart, 9))
		require.NoError(t, b.Interrupt(b.now(), kind, type28.FrameStart, 0))
		r.frames(5)
	}
	require.Empty(t, b.details(type28.EventInterrupt))
	require.NoError(t, b.Interrupt(b.now(), type28.SingleTime, type28.Hour, 0))
	r.nodes[0].place.Stop()
	r.frames(200)
	assert.Equal(t, []common.Value{common.List{1, int64(type28.DLCSSNoClock), int64(time.Hour)}}, b.details(type28.EventInterrupt))
	assert.ErrorIs(t, b.Interrupt(b.now(), type28.SingleTime, type28.Hour, 0), type28.DLCSSNoClock)
}
