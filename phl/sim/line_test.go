package sim_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/phltest"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

const ms = phl.Time(time.Millisecond)

// threeOn returns three stations on a line that takes a millisecond for an octet.
func threeOn(seed uint64, config sim.LineConfig) (n *sim.Network, line *sim.Line, a, b, c station) {
	if config.Rate = 11000; config.Framing == phl.Manchester {
		config.Rate = 8000 // and four for preamble and delimiters
	}
	n = sim.New(seed)
	line = n.Line(config)
	return n, line, start(n, line), start(n, line), start(n, line)
}

func (s station) say(text string) { s.send(phl.Frame{Data: []byte(text)}) }

// sound returns the octets received without a fault.
func (s station) sound() string {
	var octets []byte
	for _, ev := range s.Events {
		if ev.Fault == phl.NoFault {
			octets = append(octets, ev.Data...)
		}
	}
	return string(octets)
}

// IEC 61158-4-3 reckons 66 bits for six characters, and 80 for a synchronous frame
// of ten octets, of which four are preamble and delimiters.
func TestAFrameTakesItsBitsAndArrivesAfterTheDelay(t *testing.T) {
	for framing, bits := range map[phl.Framing]phl.Time{phl.EvenParity: 66, phl.AddressBit: 66, phl.Manchester: 80} {
		n := sim.New(1)
		line := n.Line(sim.LineConfig{Framing: framing, Rate: 500_000, Delay: time.Microsecond})
		a, b := start(n, line), start(n, line)
		var seen sim.Transmission
		n.Observe(func(tr *sim.Transmission) { seen = *tr })
		n.At(ms, func() { a.say("sixsix") })
		n.Run(time.Second)
		require.Equal(t, []phl.Event{{Frame: phl.Frame{Data: []byte("sixsix")}, Start: ms + 1000, End: ms + 1000 + 2000*bits}}, b.Events)
		require.Equal(t, ms+2000*bits, seen.End)
		require.Same(t, a.Node, seen.Sender)
		require.Empty(t, a.Events)
	}
}

func TestAStationThatWakesInMidFrameSensesWhatHasArrived(t *testing.T) {
	n, _, a, b, _ := threeOn(1, sim.LineConfig{Framing: phl.AddressBit})
	var activity []phl.Event
	b.Alarm = 5 * ms / 2
	b.Start(b.Script, phl.Tap(func(ev *phl.Event) {
		if ev.Kind == phl.Activity {
			activity = append(activity, *ev)
		}
	}))
	a.send(phl.Frame{Data: []byte("abcd"), Marked: true})
	n.Run(time.Second)
	require.Equal(t, []phl.Event{
		{Frame: phl.Frame{Data: []byte("ab"), Marked: true}, End: 2 * ms},
		{Frame: phl.Frame{Data: []byte("cd")}, Start: 2 * ms, End: 4 * ms},
	}, b.Events)
	require.Equal(t, []phl.Event{{Kind: phl.Activity, End: 5 * ms / 2}}, activity)
}

func TestACollisionRuinsFromTheOverlapOnAndBothSendersLearnOfIt(t *testing.T) {
	for framing, intact := range map[phl.Framing]string{phl.EvenParity: "ab", phl.Manchester: ""} {
		n, _, a, b, c := threeOn(1, sim.LineConfig{Framing: framing})
		a.say("abcd")
		n.At(5*ms/2, func() { b.say("wxyz") })
		n.Run(time.Second)
		require.Equal(t, intact, c.sound())
		require.NotEqual(t, phl.NoFault, c.Events[len(c.Events)-1].Fault)
		require.Contains(t, a.kinds(), phl.SendFailed)
		require.Contains(t, b.kinds(), phl.SendFailed)
		require.Empty(t, a.sound())
	}
}

func TestFramesThatOnlyTouchDoNotCollide(t *testing.T) {
	n, _, a, b, c := threeOn(1, sim.LineConfig{})
	a.say("ab")
	n.At(2*ms, func() { b.say("cd") })
	n.Run(time.Second)
	require.Equal(t, []string{"cd", "ab", "abcd"}, []string{a.sound(), b.sound(), c.sound()})
}

func TestAQueuedFrameIsNotRuinedByACollisionThatEndsBeforeIt(t *testing.T) {
	n, _, a, b, c := threeOn(1, sim.LineConfig{})
	a.say("abcd")
	a.say("efgh")
	n.At(ms, func() { b.say("x") })
	n.Run(time.Second)
	require.Equal(t, "aefgh", c.sound())
}

func TestFullDuplexStationsHearWhileTheySend(t *testing.T) {
	n, _, a, b, _ := threeOn(1, sim.LineConfig{FullDuplex: true})
	a.say("abcd")
	n.At(ms/2, func() { b.say("xy") })
	n.Run(time.Second)
	require.Equal(t, []string{"xy", "abcd"}, []string{a.sound(), b.sound()})
	require.NotContains(t, a.kinds(), phl.SendFailed)
}

func TestACutMakesTwoLinesUntilItIsMended(t *testing.T) {
	n, line, a, b, c := threeOn(1, sim.LineConfig{})
	a.say("abcd")
	n.At(2*ms, func() { line.Cut(a.Node, b.Node) })
	n.At(10*ms, func() { a.say("e"); c.say("x") })
	n.At(20*ms, func() { line.Mend(); a.say("f") })
	n.Run(time.Second)
	require.Equal(t, "abef", b.sound())
	require.Equal(t, "f", c.sound())
	require.Empty(t, a.Events)
}

func TestARestartedStationMissesWhatCameBefore(t *testing.T) {
	for framing, want := range map[phl.Framing]string{phl.EvenParity: "cde", phl.Manchester: "e"} {
		n, _, a, b, _ := threeOn(1, sim.LineConfig{Framing: framing})
		fresh := station{b.Node, &phltest.Script{}}
		a.say("abcd")
		n.At(ms/2, b.Stop)
		n.At(2*ms, func() { b.Start(fresh.Script) })
		n.At(20*ms, func() { a.say("e") })
		n.Run(time.Second)
		require.Empty(t, b.Events)
		require.Equal(t, want, fresh.sound(), framing)
	}
}

// noisy sends frames of four zero octets at a bit error rate of 0.01.
func noisy(seed uint64, framing phl.Framing, frames int) (b, c station) {
	n, line, a, b, c := threeOn(seed, sim.LineConfig{Framing: framing})
	line.SetBitErrorRate(0.01)
	for range frames {
		a.send(phl.Frame{Data: make([]byte, 4)})
		n.Run(10 * time.Millisecond)
	}
	return b, c
}

func requireAbout(t *testing.T, chance float64, trials, got int, what string) {
	t.Helper()
	mean := chance * float64(trials)
	require.InDelta(t, mean, got, 5*math.Sqrt(mean), what)
}

func TestNoiseIsDetectedAsACharactersBitsWouldDetectIt(t *testing.T) {
	const frames = 5000
	framing, odd := 1-0.99*0.99, (1-math.Pow(0.98, 9))/2
	b, c := noisy(1, phl.EvenParity, frames)
	require.Equal(t, b.Events, c.Events)
	count, unnoticed := map[phl.Fault]int{}, 0
	for _, ev := range b.Events {
		count[ev.Fault] += len(ev.Data)
	}
	for _, octet := range []byte(b.sound()) {
		if octet != 0 {
			unnoticed++
		}
	}
	requireAbout(t, framing, 4*frames, count[phl.FramingError], "start and stop bits")
	requireAbout(t, (1-framing)*odd, 4*frames, count[phl.ParityError], "odd numbers of errors")
	requireAbout(t, (1-framing)*(1-odd-math.Pow(0.99, 9)), 4*frames, unnoticed, "even numbers of errors")

	b, _ = noisy(1, phl.AddressBit, frames)
	marks := 0
	for _, ev := range b.Events {
		require.NotEqual(t, phl.ParityError, ev.Fault)
		if ev.Marked {
			marks++
		}
	}
	requireAbout(t, (1-framing)*0.01, 4*frames, marks, "false address bits")
}

func TestNoiseRuinsManchesterFramesAtItsRate(t *testing.T) {
	const frames = 3000
	b, _ := noisy(1, phl.Manchester, frames)
	spoiled := 0
	for _, ev := range b.Events {
		if ev.Fault != phl.NoFault || string(ev.Data) != "\x00\x00\x00\x00" {
			spoiled++
		}
	}
	require.Len(t, b.Events, frames)
	requireAbout(t, 1-math.Pow(0.99, 48), frames, spoiled, "errors outside the preamble")
}

func TestOneSeedGivesOneRunOfTheLine(t *testing.T) {
	one, _ := noisy(7, phl.EvenParity, 200)
	again, _ := noisy(7, phl.EvenParity, 200)
	other, _ := noisy(8, phl.EvenParity, 200)
	require.Equal(t, one.Events, again.Events)
	require.NotEqual(t, one.Events, other.Events)
}
