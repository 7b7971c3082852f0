package type1_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// publisher opens a publisher of a buffer that holds so many octets.
func (d *device) publisher(at type1.Selector, size int) type1.CEPID {
	buffer := d.buffer(size)
	d.put(buffer, pattern(byte(at), size)...)
	return d.publish(at, type1.QoS{Send: type1.Flow{Store: buffer}})
}

func every(period time.Duration, elements ...type1.Action) type1.Sequence {
	return type1.Sequence{Type: type1.Periodic, Period: period, Elements: elements}
}

func (d *device) granted(s type1.Sequence) type1.Primitive {
	d.rig.Helper()
	d.schedule(s)
	return d.expectStatus(type1.ScheduleConfirm, type1.Success)
}

// publications records when each station's published data starts on the medium.
func (r *rig) publications() map[type1.Node][]phl.Time {
	starts := map[type1.Node][]phl.Time{}
	r.watch(func(start phl.Time, f *frame.Frame) {
		if f.Kind == frame.Data && f.Broadcast() {
			starts[f.Source] = append(starts[f.Source], start)
		}
	})
	return starts
}

func (d *device) ignoreAll() { d.on = func(*type1.Primitive) {} }

// saturate keeps four requests of random priority and size waiting at the station.
func (d *device) saturate(to type1.Address, confirmed *int) {
	random := d.rig.net.Rand()
	request := func() {
		p := type1.Priority(1 + random.IntN(3))
		u := type1.Unitdata{To: to, Priority: p, RemoteConfirm: random.IntN(2) == 0, Data: make([]byte, 1+random.IntN(512>>p))}
		d.ok(d.Unitdata(d.now(), d.rig.id(), d.sap, &u))
	}
	d.on = func(p *type1.Primitive) {
		if p.Kind == type1.UnitdataConfirm {
			*confirmed++
			d.rig.net.After(0, request)
		}
	}
	for range 4 {
		request()
	}
}

func TestPeriodicTransfersKeepTheirJitterOnASaturatedLinkOf32(t *testing.T) {
	if testing.Short() {
		t.Skip("a minute of 32 stations is not short")
	}
	const stations, duration = 32, time.Minute
	var worst, granted time.Duration
	testenv.Sweep(t, 1, func(t *testing.T, seed uint64) {
		r := newLineRig(t, seed, 0)
		grants, periods := map[type1.Node]type1.Primitive{}, map[type1.Node]time.Duration{}
		for i, d := range r.stations(stations) {
			periods[d.config.Address] = time.Second << (i % 3)
			c := d.publisher(5, 1+r.net.Rand().IntN(16))
			grants[d.config.Address] = d.granted(every(periods[d.config.Address], local(c)))
			d.ignoreAll()
		}
		confirmed := make([]int, stations)
		for i, d := range r.devices {
			d.saturate(r.devices[(i+1)%stations].at(1), &confirmed[i])
		}
		r.run(4 * time.Second) // every sequence has begun
		var busy time.Duration
		r.net.Observe(func(t *sim.Transmission) { busy += t.End.Sub(t.Start) })
		starts := r.publications()
		r.run(duration)
		for node, grant := range grants {
			require.Len(t, starts[node], int(duration/periods[node]), "runs of station %d", node)
			for _, start := range starts[node] {
				// The scheduler's clock is the network's, so DL-time is too.
				late := start.Sub(grant.Start) % periods[node]
				require.LessOrEqual(t, late, grant.Jitter, "station %d at %v", node, start)
				worst, granted = max(worst, late), grant.Jitter
			}
			assert.Positive(t, confirmed[node-1], "station %d had no turn", node)
		}
		assert.Greater(t, busy, duration*8/10, "the link was not saturated")
	})
	t.Logf("the latest start was %v late, of %v granted", worst, granted)
}

func TestAnImmediateSequenceDoesNotWaitForOneWithALongPeriod(t *testing.T) {
	for _, period := range []time.Duration{500 * time.Millisecond, time.Hour} {
		r := newLineRig(t, 1, 0)
		d := r.stations(2)
		d[0].granted(every(time.Hour, local(d[0].publisher(5, 8))))
		r.run(2 * time.Second)
		grant := d[1].granted(every(period, local(d[1].publisher(5, 8))))
		now, _, err := d[1].Time(d[1].now())
		require.NoError(t, err)
		require.Less(t, grant.Start.Sub(now), time.Second, "with a period of %v", period)
	}
}

func TestPublishingResumesInPhaseWithinTheBoundAfterTheSchedulerDies(t *testing.T) {
	// 8 slot times, an invitation, and a quarter of a slot time for each unit of the heir's address.
	const bound, period = 8*2048*time.Microsecond + 7168*time.Microsecond + 21*512*time.Microsecond, 250 * time.Millisecond
	var longest time.Duration
	testenv.Sweep(t, 10, func(t *testing.T, seed uint64) {
		r := newLineRig(t, seed, 0)
		first, heir := r.add(type1.Config{Address: 20}), r.add(type1.Config{Address: 21})
		next := r.add(type1.Config{Address: 22})
		sensor := r.add(type1.Config{Address: 40, BasicDevice: true})
		r.join()
		grant := sensor.granted(every(period, local(sensor.publisher(5, 8))))
		sensor.ignoreAll()
		r.run(time.Second + time.Duration(r.net.Rand().Int64N(int64(period))))
		var silence time.Duration
		var end phl.Time
		r.net.Observe(func(t *sim.Transmission) {
			if end != 0 {
				silence = max(silence, t.Start.Sub(end))
			}
			end = t.End
		})
		r.until("a frame has been seen", func() bool { return end != 0 })
		first.node.Stop()
		starts := r.publications()
		r.run(10 * period)

		assert.Equal(t, 21, sensor.number("scheduler"))
		assert.Equal(t, 1, heir.number("reservations"))
		assert.Zero(t, next.number("takeovers"))
		assert.LessOrEqual(t, silence, bound+10*time.Microsecond)
		require.GreaterOrEqual(t, len(starts[40]), 9, "at most one run is lost")
		for _, start := range starts[40] {
			assert.Less(t, start.Sub(grant.Start)%period, grant.Jitter)
		}
		longest = max(longest, silence)
	})
	t.Logf("the longest silence was %v; the bound is %v", longest, bound)
}

func TestAnHeirThatMissedTheScheduleIsToldByItsOwners(t *testing.T) {
	r := newRig(t)
	first, heir, sensor := r.trio()
	heir.loseFirst(1000, frame.Grant)
	sensor.granted(every(time.Second, local(sensor.publisher(5, 8))))
	require.Zero(t, heir.number("reservations"))
	first.node.Stop()
	r.until("the heir has the slot", func() bool { return heir.number("reservations") == 1 })
	sensor.expect(type1.BufferSent)
}

func TestAnInfeasibleScheduleIsRefusedWithTheReason(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	standing := a.granted(every(400*time.Millisecond, local(a.publisher(5, 200))))
	a.ignoreAll()
	small, large := local(b.publisher(5, 8)), local(b.publisher(6, 256))
	taken := standing.Start.Add(4 * time.Second)
	for _, c := range []struct {
		sequence type1.Sequence
		status   type1.Status
		reason   string
	}{
		{every(410*time.Millisecond, small), type1.CannotCommitPeriod, "collides"},
		{every(400*time.Millisecond, large, large, large), type1.CannotCommitPeriod, "free_time"},
		{type1.Sequence{Elements: []type1.Action{small}, Start: taken, Earliest: taken, LatestEnd: taken.Add(40 * time.Millisecond)}, type1.CannotCommitStart, "no slot"},
	} {
		b.schedule(c.sequence)
		assert.Contains(t, b.expectStatus(type1.ScheduleConfirm, c.status).Detail, c.reason)
	}
	assert.Equal(t, 1, a.number("reservations"))

	for status, sequence := range map[type1.Status]type1.Sequence{
		type1.CannotCommitPeriod:  every(10*time.Millisecond, large),
		type1.InvalidSequence:     every(time.Second, local(999)),
		type1.ParameterConstraint: every(26*time.Hour, small),
		type1.CannotCommitStart:   {Elements: []type1.Action{small}, Start: 1},
	} {
		_, err := b.Schedule(b.now(), 1, &sequence)
		assert.ErrorIs(t, err, status)
	}
	r.quiet()
}

func TestAMoreUrgentSequencePreemptsAnother(t *testing.T) {
	r := newRig(t)
	_, b, c := r.trio()
	b.granted(type1.Sequence{Type: type1.Periodic, Period: 400 * time.Millisecond, Spare: 150 * time.Millisecond})
	c.granted(type1.Sequence{Type: type1.Periodic, Period: 400 * time.Millisecond, Spare: 150 * time.Millisecond, Priority: type1.Urgent})
	assert.Equal(t, type1.Preemption, b.expect(type1.CancelIndication).Cancellation)
	r.quiet()
}

func TestALinkWithoutASchedulerLosesItsSchedule(t *testing.T) {
	r := newRig(t)
	master, d := r.add(type1.Config{Address: 1}), r.add(type1.Config{Address: 2, BasicDevice: true})
	d.granted(type1.Sequence{Type: type1.Periodic, Period: time.Second, Spare: time.Millisecond})
	master.node.Stop()
	assert.Equal(t, type1.LossOfSchedule, d.expect(type1.CancelIndication).Cancellation)
	_, _, err := d.Time(d.now())
	assert.ErrorIs(t, err, common.ErrState)
}

func TestAOneTimeSequenceRunsOnceAtItsStart(t *testing.T) {
	r := newRig(t)
	_, b := r.pair()
	c, starts := b.publisher(5, 8), r.publications()
	start := b.now().Add(25 * time.Second)
	grant := b.granted(type1.Sequence{Elements: []type1.Action{local(c)}, Start: start})
	assert.Equal(t, start, grant.Start)
	b.expect(type1.BufferSent)
	r.quiet()
	require.Len(t, starts[2], 1)
	assert.InDelta(t, int64(start), int64(starts[2][0]), float64(grant.Jitter))
	assert.ErrorIs(t, b.CancelSchedule(b.now(), 1, grant.Schedule), type1.SequenceNotDefined)
}

func TestSubsetAppendAndCancelShapeEachRun(t *testing.T) {
	for _, sequence := range []type1.Sequence{every(time.Second), {Type: type1.Repetitive}} {
		r := newRig(t)
		_, b := r.pair()
		x, y, z := b.publisher(5, 8), b.publisher(6, 8), b.publisher(7, 8)
		sequence.Elements, sequence.Subsettable, sequence.Spare = []type1.Action{local(x), local(y)}, true, 12*time.Millisecond
		id := b.granted(sequence).Schedule
		expectRun := func(want ...type1.CEPID) {
			for _, c := range want {
				require.Equal(t, c, b.expect(type1.BufferSent).CEP)
			}
		}
		expectRun(x, y, x, y)

		extra := local(z)
		b.ok(b.Compel(b.now(), &extra, id))
		require.ErrorIs(t, b.Compel(b.now(), &extra, id), type1.InappropriateRequest, "the spare time holds one")
		b.ok(b.Subset(b.now(), r.id(), id, 1<<0))
		b.expectStatus(type1.SubsetConfirm, type1.Success)
		expectRun(y, z, y, y)

		b.ok(b.CancelSchedule(b.now(), r.id(), id))
		b.expectStatus(type1.CancelConfirm, type1.Success)
		r.quiet()
		assert.Zero(t, r.devices[0].number("reservations"))
	}
}

func TestASequenceCarriesOutEveryClassOfActionInItsSlot(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	a.publisher(5, 8)
	subscriber := b.subscribe(a.at(5), type1.QoS{})
	long := b.buffer(600)
	b.put(long, pattern(1, 600)...)
	publisher := b.publish(6, type1.QoS{Send: type1.Flow{Store: long, MaxSize: 600}})
	deferring := b.bind(type1.SAPConfig{Address: b.at(2), Defaults: type1.Defaults{Policy: type1.Explicit}})
	b.ok(b.Unitdata(b.now(), r.id(), deferring, &type1.Unitdata{To: a.at(1), Data: []byte{1}}))
	initiator := b.bind(type1.SAPConfig{Address: b.at(3), Role: type1.Initiator, IndicateNull: true})
	a.bind(type1.SAPConfig{Address: a.at(3), Role: type1.UnconstrainedResponder})
	b.granted(type1.Sequence{Elements: []type1.Action{
		{Class: type1.RemoteDLCEP, CEP: subscriber}, local(publisher),
		{Class: type1.LocalAddress, SAP: deferring}, {Class: type1.UnitdataExchange, SAP: initiator, Remote: a.at(3)},
	}})
	var kinds []frame.Kind
	r.watch(func(_ phl.Time, f *frame.Frame) {
		if f.Kind == frame.Run || len(kinds) > 0 {
			kinds = append(kinds, f.Kind)
		}
	})
	r.run(time.Second)
	assert.Equal(t, []frame.Kind{
		frame.Run, frame.Compel, frame.Data, frame.Data, frame.Data, frame.Data, frame.Unitdata, frame.Exchange, frame.Reply, frame.Return,
	}, kinds[:10])
	assert.Equal(t, pattern(5, 8), b.expect(type1.DataIndication).Data)
}

func TestDLTimeIsSharedWithinItsClassAndNeverGoesBack(t *testing.T) {
	r := newRig(t)
	a, b := r.add(type1.Config{Address: 1, TimeSource: type1.LockedUTC}), r.add(type1.Config{Address: 2})
	a.node.SetClock(time.Hour, -100)
	b.node.SetClock(5*time.Hour, 100)
	r.join()
	var before phl.Time
	for range 20_000 {
		r.net.Run(170 * time.Microsecond)
		source, sourceQuality, errA := a.Time(a.now())
		copied, quality, errB := b.Time(b.now())
		if errA != nil || errB != nil || copied < before || copied.Sub(source).Abs() > quality.Granularity {
			t.Fatalf("the source has %d (%v), and the other %d after %d (%v)", source, errA, copied, before, errB)
		}
		if before == 0 {
			assert.Equal(t, type1.TimeQuality{Source: type1.LockedUTC, Granularity: time.Microsecond}, sourceQuality)
			assert.Equal(t, type1.TimeQuality{Source: type1.LockedUTC, Granularity: time.Millisecond, Links: 1}, quality)
		}
		before = copied
	}
}

func TestTheLiveListFollowsTheStations(t *testing.T) {
	r := newRig(t)
	a, b, c := r.trio()
	list := func() common.Value {
		value, err := b.Management().Get("live_list")
		b.ok(err)
		return value
	}
	assert.Equal(t, common.List{1, 2, 3}, list())
	c.node.Stop()
	r.add(type1.Config{Address: 255, BasicDevice: true})
	r.run(time.Second)
	assert.Equal(t, common.List{1, 2, 255}, list())

	_, err := a.Management().Act(a.now(), "resign", nil)
	a.ok(err)
	r.run(time.Second)
	assert.Equal(t, 2, a.number("scheduler"))
}

func TestTwoHalvesOfALinkSettleOnOneScheduler(t *testing.T) {
	testenv.Sweep(t, 5, func(t *testing.T, seed uint64) {
		r := newLineRig(t, seed, 0)
		d := r.stations(4)
		r.line.Cut(d[2].node, d[3].node)
		r.run(2*time.Second + time.Duration(r.net.Rand().Int64N(int64(time.Second))))
		require.Equal(t, 3, d[3].number("scheduler"))
		r.line.Mend()
		r.run(3 * time.Second)
		for _, station := range d {
			assert.True(t, station.Joined())
			assert.Equal(t, d[0].number("scheduler"), station.number("scheduler"))
		}
	})
}

func TestTheTokenFavoursUrgentTrafficAndStarvesNobody(t *testing.T) {
	r := newRig(t)
	a, b, c := r.trio()
	a.ignoreAll()
	counts := map[type1.Priority]int{}
	for p, d := range map[type1.Priority]*device{type1.Urgent: b, type1.TimeAvailable: c} {
		d.on = func(*type1.Primitive) { counts[p]++ }
		for range 256 {
			d.ok(d.Unitdata(d.now(), 1, d.sap, &type1.Unitdata{To: a.at(1), Priority: p, Data: make([]byte, 64)}))
		}
	}
	r.run(5 * time.Second)
	assert.Greater(t, counts[type1.Urgent], 3*counts[type1.TimeAvailable])
	assert.Greater(t, counts[type1.TimeAvailable], 6)
}

func TestARepetitiveSequenceOfALoneSchedulerLetsTimePassOnUDP(t *testing.T) {
	r := newSwitchRig(t, 1)
	d := r.stations(1)[0]
	d.granted(type1.Sequence{Type: type1.Repetitive, Elements: []type1.Action{local(d.publisher(5, 8))}})
	runs := 0
	d.on = func(*type1.Primitive) {
		runs++
		require.Less(t, runs, 10_000)
	}
	r.run(time.Second)
	assert.Greater(t, runs, 1000)
}

func TestASchedulerThatHasForgottenASlotIsRemindedAfterTwoRuns(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	b.granted(every(time.Second, local(b.publisher(5, 8))))
	b.expect(type1.BufferSent)
	b.loseFirst(100, frame.Token)
	r.until("the scheduler has dropped the station", func() bool { return a.number("reservations") == 0 })
	b.lose, b.seen = nil, nil
	dropped := b.now()
	assert.LessOrEqual(t, b.expect(type1.BufferSent).Time.Sub(dropped), 3*time.Second)
}
