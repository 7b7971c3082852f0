package sim_test

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/phltest"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

func TestCallsRunByTimeAndThenInTheOrderGiven(t *testing.T) {
	testenv.Sweep(t, 3, func(t *testing.T, seed uint64) {
		n := sim.New(seed)
		var ran []phl.Time
		for i := range phl.Time(500) {
			n.At(phl.Time(n.Rand().IntN(20)), func() { ran = append(ran, n.Now()*1000+i) })
		}
		require.True(t, n.RunUntil(time.Second, func() bool { return len(ran) == 500 }))
		require.True(t, slices.IsSorted(ran))
		require.False(t, n.RunUntil(time.Second, func() bool { return false }))
		require.Equal(t, ran[499]/1000+1000*ms, n.Now())
	})
}

func TestADriftingClockMovesDeadlinesAndStamps(t *testing.T) {
	const day = 24 * time.Hour
	n, _, a, b, _ := threeOn(1, sim.LineConfig{})
	b.SetClock(time.Second, 100)
	b.Alarm = phl.Time(time.Second + day + 8640*time.Millisecond)
	b.Wake()
	require.True(t, n.RunUntil(2*day, func() bool { return b.Alarm == 0 }))
	require.InDelta(t, 0, int64(n.Now()-phl.Time(day)), 1)
	a.say("0123456789")
	n.Run(time.Second)
	require.Equal(t, b.Rang, b.Events[0].Start)
	require.InDelta(t, 10_001_000, int64(b.Events[0].End-b.Events[0].Start), 1)
}

// sluggard never asks to be advanced, and counts when it is.
type sluggard struct {
	phl.Listener
	advanced []phl.Time
}

func (s *sluggard) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	s.advanced = append(s.advanced, now)
	return nil, phl.Never
}

func TestAFrameArrivingAtTheSameInstantDoesNotCancelWake(t *testing.T) {
	n, _, a, b, _ := threeOn(1, sim.LineConfig{})
	s := &sluggard{}
	b.Start(s)
	n.At(ms, b.Wake)
	a.say("x")
	n.Run(time.Second)
	require.Equal(t, []phl.Time{0, ms}, s.advanced)
}

func TestANodeMayBeStoppedFromWithinItsOwnEntity(t *testing.T) {
	n, _, a, b, _ := threeOn(1, sim.LineConfig{})
	b.Alarm = 5 * ms
	b.Start(b.Script, phl.Tap(func(*phl.Event) { b.Stop() }))
	a.say("x")
	steps := 0
	require.False(t, n.RunUntil(time.Second, func() bool { steps++; return steps > 100 }), "time stands still")
	require.Zero(t, b.Rang)
}

func TestASteadyExchangeAllocatesNothing(t *testing.T) {
	n := sim.New(1)
	sw, characters, frames := n.Switch(sim.SwitchConfig{Rate: 1e6}), n.Line(sim.LineConfig{Rate: 1e6}), n.Line(sim.LineConfig{Framing: phl.Manchester})
	sw.SetJitter(time.Millisecond)
	var servers []*phltest.Rally
	for _, ends := range [][2]sim.Medium{{sw.Host(hostA), sw.Host(hostB)}, {characters, characters}, {frames, frames}} {
		server := &phltest.Rally{Frame: phl.Frame{Data: make([]byte, 20), Peer: hostB}, Due: true}
		n.Node(ends[0]).Start(server)
		n.Node(ends[1]).Start(&phltest.Rally{Frame: phl.Frame{Data: make([]byte, 20), Peer: hostA}})
		servers = append(servers, server)
	}
	require.Zero(t, testing.AllocsPerRun(1, func() { n.Run(time.Second) }))
	for _, server := range servers {
		require.Greater(t, server.Received, 100)
	}
}

func liveLine(t *testing.T) (live *sim.Live, a, b *phltest.Probe, nodeA *sim.Node) {
	live = sim.NewLive(1)
	var line *sim.Line
	live.Do(func(n *sim.Network) { line = n.Line(sim.LineConfig{Rate: 11}) })
	one, nodeA := live.Port(line)
	other, _ := live.Port(line)
	return live, phltest.Attach(t, one), phltest.Attach(t, other), nodeA
}

func TestALiveNetworkKeepsStepWithTheClockOfABubble(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, a, b, _ := liveLine(t)
		time.Sleep(time.Hour)
		sent := phl.Now()
		a.Send(phl.Frame{Data: []byte("abc")})
		ev := b.Next()
		require.Equal(t, sent, ev.Start)
		require.Equal(t, sent.Add(3*time.Second), ev.End)
		require.Equal(t, ev.End, phl.Now())
	})
}

func TestStoppingTheNodeOfAClosedPortDisturbsNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		live, a, b, nodeA := liveLine(t)
		b.Change(func(s *phltest.Script, now phl.Time) { s.Alarm = now.Add(time.Second) })
		require.NoError(t, a.Close())
		live.Do(func(*sim.Network) { nodeA.Stop() })
		b.Until("its deadline", func(s *phltest.Script) bool { return s.Rang != 0 })
	})
}
