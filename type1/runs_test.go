package type1_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// timetable is a periodic publication and the times at which it was sent.
type timetable struct {
	owner  *device
	period time.Duration
	grant  type1.Primitive
	sent   []phl.Time
}

func (d *device) keepTimetable(period, jitter, spare time.Duration) *timetable {
	sequence := every(period, local(d.publisher(5, 4)))
	sequence.Jitter, sequence.Spare = jitter, spare
	table := &timetable{owner: d, period: period, grant: d.granted(sequence)}
	d.on = func(p *type1.Primitive) {
		require.Equal(d.rig, type1.BufferSent.String(), p.Kind.String(), "station %d", d.config.Address)
		table.sent = append(table.sent, p.Time)
	}
	return table
}

// check requires one run in each period so far. All clocks must be the network's.
func (table *timetable) check() {
	d := table.owner
	d.rig.Helper()
	for n, at := range table.sent {
		late := at.Sub(table.grant.Start) - time.Duration(n)*table.period
		require.True(d.rig, late > -time.Millisecond && late < table.grant.Jitter+time.Millisecond, "run %d of station %d is %v late", n, d.config.Address, late)
	}
	require.GreaterOrEqual(d.rig, len(table.sent), int(d.now().Sub(table.grant.Start)/table.period), "runs of station %d", d.config.Address)
}

// countSent counts each DLCEP's transmissions from now on, and fails the test if a sequence is cancelled.
func (d *device) countSent() map[type1.CEPID]int {
	counts := map[type1.CEPID]int{}
	d.on = func(p *type1.Primitive) {
		require.NotEqual(d.rig, type1.CancelIndication.String(), p.Kind.String())
		if p.Kind == type1.BufferSent {
			counts[p.CEP]++
		}
	}
	return counts
}

func TestAStationThatJoinsAgainKeepsItsNextRun(t *testing.T) {
	r := newRig(t)
	scheduler, sensor := r.add(type1.Config{Address: 1}), r.add(type1.Config{Address: 2, BasicDevice: true})
	r.add(type1.Config{Address: 3, BasicDevice: true})
	r.join()
	table := sensor.keepTimetable(10*time.Second, 0, 0)
	r.run(time.Second)
	r.line.Cut(sensor.node)
	r.until("the scheduler has dropped the station", func() bool { return scheduler.number("reservations") == 0 })
	r.line.Mend()
	r.run(35 * time.Second)
	table.check()
}

// aroundCompels returns two publishers of the owner's, and their compels with so many of a peer between them.
func aroundCompels(owner, peer *device, compels int) (first, last type1.CEPID, elements []type1.Action) {
	peer.publisher(5, 4)
	remote := type1.Action{Class: type1.RemoteDLCEP, CEP: owner.subscribe(peer.at(5), type1.QoS{})}
	first, last = owner.publisher(6, 4), owner.publisher(7, 4)
	return first, last, slices.Concat([]type1.Action{local(first)}, slices.Repeat([]type1.Action{remote}, compels), []type1.Action{local(last)})
}

func TestADeadPeerCostsAPeriodicSequenceNoElementOnUDP(t *testing.T) {
	for _, period := range []time.Duration{30 * time.Millisecond, 100 * time.Millisecond, 500 * time.Millisecond} {
		for variant := range 8 {
			t.Run(fmt.Sprint(period, "/", variant), func(t *testing.T) {
				r := newSwitchRig(t, 1)
				d := r.stations(3)
				owner, other := d[variant%2], d[1-variant%2]
				first, last, elements := aroundCompels(owner, d[2], 1+variant/2%2*4)
				owner.granted(every(period, elements...))
				counts := owner.countSent()
				var neighbour *timetable
				if variant >= 4 {
					neighbour = other.keepTimetable(period, 0, 0) // it is packed right behind
				}
				d[2].node.Stop()
				r.run(40 * period)
				assert.GreaterOrEqual(t, counts[first], 39)
				assert.InDelta(t, counts[first], counts[last], 1)
				if neighbour != nil {
					neighbour.check()
				}
				other.ignoreAll()
				other.submit(owner.at(1), 0, 1)
				owner.on = nil
				r.until("the waits leave time for a token", func() bool {
					return slices.ContainsFunc(owner.seen, func(p type1.Primitive) bool { return p.Kind == type1.UnitdataIndication })
				})
			})
		}
	}
}

func TestASequenceKeepsUpWhileDeadStationsHoldTheTokenOnUDP(t *testing.T) {
	const period = 30 * time.Millisecond
	r := newSwitchRig(t, 1)
	d := r.stations(12)
	first, last, elements := aroundCompels(d[1], d[2], 5)
	d[1].granted(every(period, elements...))
	counts, neighbour := d[1].countSent(), d[0].keepTimetable(period, 0, 0)
	for _, dead := range d[2:] {
		dead.node.Stop()
	}
	r.run(100 * period)
	assert.GreaterOrEqual(t, counts[first], 99)
	assert.InDelta(t, counts[first], counts[last], 1)
	neighbour.check()
}

func TestADeadPeerCostsAOneTimeSequenceNoElementOnUDP(t *testing.T) {
	r := newSwitchRig(t, 1)
	_, owner, peer := r.trio()
	first, last, elements := aroundCompels(owner, peer, 3)
	peer.node.Stop()
	id := owner.granted(type1.Sequence{Elements: elements}).Schedule
	counts := owner.countSent()
	r.run(time.Second)
	assert.Equal(t, map[type1.CEPID]int{first: 1, last: 1}, counts)
	assert.ErrorIs(t, owner.CancelSchedule(owner.now(), r.id(), id), type1.SequenceNotDefined)
}

func TestASequenceThatFallsTwoRunsBehindIsCancelled(t *testing.T) {
	r := newSwitchRig(t, 1)
	scheduler, owner := r.pair()
	id := owner.granted(every(50*time.Millisecond, local(owner.publisher(5, 4)))).Schedule
	owner.expect(type1.BufferSent)
	var run frame.Frame
	// The station hears each run with no time in it, and no token.
	owner.lose = func(f *frame.Frame) bool {
		if f.Kind == frame.Run && f.Span > 0 {
			run = frame.Frame{Kind: frame.Run, Source: f.Source, Destination: f.Destination, Tag: f.Tag, Turn: f.Turn}
			r.net.After(0, func() {
				owner.Receive(owner.now(), &phl.Event{Kind: phl.Received, Frame: phl.Frame{Data: must(run.Append(nil))}})
				r.wake()
			})
		}
		return f.Kind == frame.Token || f.Kind == frame.Run && f.Span > 0
	}
	cancellation := owner.expect(type1.CancelIndication)
	assert.Equal(t, id, cancellation.Schedule)
	assert.Equal(t, type1.LossOfSchedule, cancellation.Cancellation)
	owner.lose = nil
	r.until("the slot is free", func() bool { return scheduler.number("reservations") == 0 })
}

// leaveOnlyFreeTime has the station reserve all that it can of a period.
func (d *device) leaveOnlyFreeTime(period time.Duration) {
	for spare := period - 150*time.Millisecond; ; spare -= time.Millisecond {
		d.schedule(type1.Sequence{Type: type1.Periodic, Period: period, Spare: spare})
		if d.expect(type1.ScheduleConfirm).Status == type1.Success {
			return
		}
	}
}

// askLongest queues the longest exchanges with another station, and has the station answer such.
func (d *device) askLongest(other *device) {
	full := d.buffer(256)
	d.put(full, pattern(1, 256)...)
	bind := func(at type1.Selector, role type1.Role) type1.SAPID {
		return d.bind(type1.SAPConfig{Address: d.at(at), Role: role, Send: type1.Stores{TimeAvailable: full}, Receive: type1.Stores{TimeAvailable: d.buffer(256)}})
	}
	initiator := bind(3, type1.Initiator)
	bind(4, type1.UnconstrainedResponder)
	for range 200 {
		d.compel(type1.Action{Class: type1.UnitdataExchange, SAP: initiator, Remote: other.at(4)})
	}
}

func TestRepetitiveSequencesAndLongExchangesShareTheLeastGap(t *testing.T) {
	testenv.Sweep(t, 40, func(t *testing.T, seed uint64) {
		r := newLineRig(t, seed, 0)
		random := r.net.Rand()
		d := r.stations(2 + random.IntN(3))
		d[1].leaveOnlyFreeTime(500 * time.Millisecond)
		repeated, size := make([][]type1.CEPID, len(d)), []int{4, 60, 256}[seed%3]
		for i, s := range d {
			for at := range type1.Selector(random.IntN(3)) {
				repeated[i] = append(repeated[i], s.publisher(5+at, size))
			}
		}
		var counts []map[type1.CEPID]int
		for i, s := range d {
			for _, c := range repeated[i] {
				s.schedule(type1.Sequence{Type: type1.Repetitive, Elements: []type1.Action{local(c)}})
			}
			counts = append(counts, s.countSent())
			s.askLongest(d[(i+1)%len(d)])
		}
		exchanges := map[type1.Node]int{}
		r.watch(func(_ phl.Time, f *frame.Frame) {
			if f.Kind == frame.Exchange {
				exchanges[f.Source]++
			}
		})
		r.run(time.Duration(len(d)) * 10 * time.Second) // twenty gaps for each
		for i, s := range d {
			assert.GreaterOrEqual(t, exchanges[s.config.Address], 4, "exchanges of station %d", i+1)
			for _, c := range repeated[i] {
				assert.GreaterOrEqual(t, counts[i][c], 2, "repetitions of station %d", i+1)
			}
		}
	})
}

func TestABetterClockTakesOverWithoutTheLossOfARun(t *testing.T) {
	testenv.Sweep(t, 40, func(t *testing.T, seed uint64) {
		r := newLineRig(t, seed, 0)
		first, sensor := r.add(type1.Config{Address: 20, TimeSource: type1.DriftingUTC}), r.add(type1.Config{Address: 22, BasicDevice: true})
		other := r.add(type1.Config{Address: 23, BasicDevice: true})
		r.join()
		const ms = time.Millisecond
		var tables []*timetable
		if seed%2 == 0 {
			tables = append(tables, first.keepTimetable(230*ms, 0, 0), sensor.keepTimetable(230*ms, 0, 0), other.keepTimetable(310*ms, 200*ms, 0))
		} else {
			// The long runs are often put off, and tokens pass while they wait.
			tables = append(tables, first.keepTimetable(500*ms, 0, 0), sensor.keepTimetable(510*ms, 400*ms, 150*ms))
		}
		r.run(time.Duration(r.net.Rand().Int64N(int64(25 * time.Second))))
		r.add(type1.Config{Address: 30, TimeSource: type1.LockedUTC})
		r.run(5 * time.Second)
		assert.Equal(t, 30, sensor.number("scheduler"))
		for _, table := range tables {
			table.check()
		}
	})
}

func TestADuplicatedAndReorderedDatagramDoublesNoRun(t *testing.T) {
	testenv.Sweep(t, 4, func(t *testing.T, seed uint64) {
		r := newSwitchRig(t, seed)
		var tables []*timetable
		for _, d := range r.stations(3) {
			tables = append(tables, d.keepTimetable(500*time.Millisecond, time.Duration(55+seed%2*440)*time.Millisecond, 0))
		}
		r.hub.SetDuplication(1)
		r.hub.SetJitter(2 * time.Millisecond)
		r.run(20 * time.Second)
		for _, table := range tables {
			table.check()
		}
	})
}

func TestADeafLinkMasterDoublesNoRun(t *testing.T) {
	testenv.Sweep(t, 8, func(t *testing.T, seed uint64) {
		r := newSwitchRig(t, seed)
		_, sufferer, sensor := r.trio()
		table := sensor.keepTimetable(200*time.Millisecond, 55*time.Millisecond, 0)
		r.run(2 * time.Second)
		sufferer.deaf = true
		r.hub.SetJitter(2 * time.Millisecond)
		r.run(5 * time.Second)
		table.check()
	})
}
