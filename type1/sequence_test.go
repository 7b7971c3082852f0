package type1_test

import (
	"os"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type1/frame"
)

func TestAScheduledRemoteCompelFetchesEverySegmentInItsSlot(t *testing.T) {
	r := newRig(t)
	d := r.stations(8)
	publisher, subscriber := d[0], d[1]
	source := publisher.buffer(600)
	publisher.publish(5, type1.QoS{Send: type1.Flow{Store: source, MaxSize: 600}})
	publisher.ignoreAll()
	c := subscriber.subscribe(publisher.at(5), type1.QoS{Receive: type1.Flow{MaxSize: 600}})
	after := subscriber.publisher(6, 1)
	start := subscriber.granted(every(time.Second, type1.Action{Class: type1.RemoteDLCEP, CEP: c}, local(after))).Start
	for _, busy := range d[2:] {
		busy.flood(type1.TimeAvailable)
	}
	for i, size := range []int{600, 600, 1, 300, 512, 600} {
		publisher.put(source, pattern(byte(i), size)...)
		got := subscriber.expect(type1.DataIndication)
		assert.Equal(t, pattern(byte(i), size), got.Data)
		require.Less(t, got.Time.Sub(start)-time.Duration(i)*time.Second, 220*time.Millisecond, "run %d", i)
		subscriber.expect(type1.BufferSent)
	}
}

func TestJitterAdmitsPeriodsThatCollide(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		periods, jitters [2]time.Duration
		status           type1.Status
	}{
		{[2]time.Duration{1000 * ms, 1010 * ms}, [2]time.Duration{100 * ms, 100 * ms}, type1.Success},
		{[2]time.Duration{1000 * ms, 333 * ms}, [2]time.Duration{0, 100 * ms}, type1.Success},
		{[2]time.Duration{500 * ms, 330 * ms}, [2]time.Duration{100 * ms, 0}, type1.Success},
		{[2]time.Duration{250 * ms, 240 * ms}, [2]time.Duration{100 * ms, 100 * ms}, type1.Success},
		{[2]time.Duration{1000 * ms, 1010 * ms}, [2]time.Duration{10 * ms, 10 * ms}, type1.CannotCommitPeriod},
	} {
		a, b := newRig(t).pair()
		for i, d := range []*device{a, b} {
			sequence := every(c.periods[i], local(d.publisher(5, 4)))
			sequence.Jitter = c.jitters[i]
			d.schedule(sequence)
		}
		a.expectStatus(type1.ScheduleConfirm, type1.Success)
		b.expectStatus(type1.ScheduleConfirm, c.status)
	}
}

func TestEveryAdmittedSequenceKeepsItsJitterAlsoUnderAnHeir(t *testing.T) {
	delayed := 0
	testenv.Sweep(t, 6, func(t *testing.T, seed uint64) {
		r := newLineRig(t, seed, 0)
		d, random := r.stations(10), r.net.Rand()
		grants, periods := map[type1.Node]type1.Primitive{}, map[type1.Node]time.Duration{}
		for _, owner := range d[2:] {
			sequence := every(time.Duration(50+random.IntN(100))*10*time.Millisecond, local(owner.publisher(5, 1+random.IntN(40))))
			sequence.Jitter = time.Duration(random.IntN(5)) * sequence.Period / 6
			owner.schedule(sequence)
			if grant := owner.expect(type1.ScheduleConfirm); grant.Status == type1.Success {
				grants[owner.config.Address], periods[owner.config.Address] = grant, sequence.Period
			}
			owner.flood(type1.Normal)
		}
		var starts map[type1.Node][]phl.Time
		for range 2 {
			r.run(3 * time.Second)
			starts = r.publications()
			r.run(20 * time.Second)
			for node, grant := range grants {
				require.InDelta(t, float64(20*time.Second)/float64(periods[node]), len(starts[node]), 1.7, "runs of station %d", node)
				for i, start := range starts[node] {
					late := start.Sub(grant.Start) % periods[node]
					require.LessOrEqual(t, late, grant.Jitter, "station %d", node)
					require.True(t, i == 0 || start.Sub(starts[node][i-1]) <= periods[node]+grant.Jitter, "station %d lost a run", node)
					if late > time.Millisecond {
						delayed++
					}
				}
			}
			d[0].node.Stop()
		}
	})
	assert.Positive(t, delayed, "no run had to wait, so the test showed nothing")
}

func TestASequenceEndsWithTheLastOfItsObjects(t *testing.T) {
	r := newRig(t)
	a, b := r.pair()
	first, second := b.publisher(5, 4), b.publisher(6, 4)
	b.granted(every(time.Hour, local(first), local(second)))
	r.run(time.Second)
	b.seen = nil
	b.ok(b.Disconnect(b.now(), first, type1.NormalEnd, nil))
	r.quiet()
	b.ok(b.Disconnect(b.now(), second, type1.NormalEnd, nil))
	assert.Equal(t, type1.NothingLeft, b.expect(type1.CancelIndication).Cancellation)
	r.quiet()
	assert.Zero(t, a.number("reservations"))
}

func TestTheManualsSequenceIsAdmittedOnEveryDefaultLink(t *testing.T) {
	period := regexp.MustCompile(`Period: (\d+) \* time.Millisecond`).FindSubmatch(must(os.ReadFile("../docs/type1.md")))
	require.NotNil(t, period)
	for _, r := range []*rig{newRig(t), newSwitchRig(t, 1)} {
		a, _ := r.pair()
		a.granted(every(time.Duration(must(strconv.Atoi(string(period[1]))))*time.Millisecond, local(a.publisher(5, 2))))
	}
}

func TestALinkMasterForgetsASlotThatNoLongerRuns(t *testing.T) {
	r := newRig(t)
	_, deaf, owner := r.trio()
	id := owner.granted(every(time.Second, local(owner.publisher(5, 4)))).Schedule
	r.run(time.Minute)
	require.Equal(t, 1, deaf.number("reservations"))
	deaf.loseFirst(1, frame.Release)
	owner.ok(owner.CancelSchedule(owner.now(), r.id(), id))
	r.run(5 * time.Second)
	assert.Zero(t, deaf.number("reservations"))
	assert.Zero(t, owner.number("reservations"))
}
