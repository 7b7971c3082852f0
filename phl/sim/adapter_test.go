package sim_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// behind returns a station behind an adapter, and one without, on a line that
// takes a millisecond for an octet.
func behind(a sim.Adapter, framing phl.Framing) (n *sim.Network, line *sim.Line, host, device station) {
	n = sim.New(1)
	line = n.Line(sim.LineConfig{Framing: framing, Rate: 11000})
	return n, line, start(n, line.Through(a)), start(n, line)
}

type chunk struct {
	at     phl.Time
	octets int
}

func (s station) chunks() (all []chunk) {
	for _, ev := range s.Events {
		all = append(all, chunk{ev.End, len(ev.Data)})
	}
	return all
}

func TestAFIFOIsReadWhenItFillsOrTheLineFallsIdle(t *testing.T) {
	n, _, host, device := behind(sim.Adapter{Chunk: 8, IdleFlush: 44, ReadDelay: time.Millisecond}, phl.EvenParity)
	device.say("nineteen characters")
	n.Run(time.Second)
	require.Equal(t, []chunk{{9 * ms, 8}, {17 * ms, 8}, {24 * ms, 3}}, host.chunks())
	require.Equal(t, "nineteen characters", host.sound())
	require.Equal(t, host.Events[0].End, host.Events[0].Start, "a process knows only when it read")
	require.False(t, host.Links()[0].Exact)
}

func TestALatencyTimerHandsOverInItsOwnSteps(t *testing.T) {
	n, _, host, device := behind(sim.Adapter{Chunk: 62, Timer: 16 * time.Millisecond}, phl.EvenParity)
	device.say(strings.Repeat("x", 100))
	n.At(500*ms, func() { device.say("y") })
	n.Run(time.Second)
	chunks := host.chunks()
	require.Len(t, host.sound(), 101)
	require.Equal(t, 16, chunks[1].octets)
	for _, c := range chunks {
		require.Zero(t, (c.at-chunks[0].at)%(16*ms))
	}
	require.LessOrEqual(t, chunks[len(chunks)-1].at, 517*ms)
}

func TestJitterJoinsWritesAndKeepsTheirOrder(t *testing.T) {
	n, _, host, device := behind(sim.Adapter{WriteDelay: time.Millisecond, WriteJitter: 3 * time.Millisecond}, phl.EvenParity)
	var seen []sim.Transmission
	n.Observe(func(tr *sim.Transmission) { seen = append(seen, *tr) })
	for i := range 26 { // with a millisecond between them
		n.At(phl.Time(2*i)*ms, func() { host.say(string(rune('a' + i))) })
	}
	n.Run(time.Second)
	require.Equal(t, "abcdefghijklmnopqrstuvwxyz", device.sound())
	joined := 0
	for i, tr := range seen {
		require.GreaterOrEqual(t, tr.Start, phl.Time(2*i+1)*ms)
		require.Equal(t, device.Events[i].Start, tr.Start, "it is observed on the line")
		if i > 0 && tr.Start == seen[i-1].End {
			joined++
		}
	}
	require.Positive(t, joined)
}

func TestADriverReportsTheNinthBitAsItCan(t *testing.T) {
	for report, marks := range map[sim.ParityReport]int{sim.ByCharacter: 1, sim.ByPacket: 4, sim.NotReported: 0} {
		n, _, host, device := behind(sim.Adapter{Chunk: 8, IdleFlush: 44, Parity: report}, phl.AddressBit)
		device.send(phl.Frame{Data: []byte("four"), Marked: true})
		n.Run(time.Second)
		for _, ev := range host.Events {
			if ev.Marked {
				marks--
			}
		}
		require.Zero(t, marks, report)
		require.Equal(t, "four", host.sound())
	}
}

func TestACollisionShowsOnlyInTheEcho(t *testing.T) {
	for echo, heard := range map[bool]int{false: 0, true: 8} {
		n, _, host, device := behind(sim.Adapter{Echo: echo, Parity: sim.NotReported}, phl.EvenParity)
		host.say("abcdef")
		n.At(3*ms, func() { device.say("XY") })
		n.Run(time.Second)
		require.Len(t, host.sound(), heard)
		require.NotContains(t, host.sound(), "def")
		require.Equal(t, echo, strings.HasPrefix(host.sound(), "abc"))
		for _, ev := range host.Events {
			require.Equal(t, phl.Received, ev.Kind)
		}
	}
}

func TestAStrayOctetFollowsEachTurnRound(t *testing.T) {
	n, _, host, device := behind(sim.Adapter{Stray: 1}, phl.EvenParity)
	host.say("ask")
	n.At(5*ms, func() { device.say("reply") })
	n.Run(time.Second)
	var octets []byte
	for _, ev := range host.Events {
		octets = append(octets, ev.Data...)
	}
	require.Equal(t, "?reply?", strings.NewReplacer("\x00", "?", "\xFF", "?").Replace(string(octets)))
	require.Equal(t, "ask", device.sound())
}

// ticker notes how late its deadlines, a millisecond apart, are served.
type ticker struct {
	phl.Listener
	due   phl.Time
	worst time.Duration
}

func (k *ticker) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	k.worst, k.due = max(k.worst, now.Sub(k.due)), now+ms
	return nil, k.due
}

func TestAStallHoldsUpTimers(t *testing.T) {
	n, _, host, _ := behind(sim.Adapter{Stall: 10 * time.Millisecond, StallEvery: 100 * time.Millisecond}, phl.EvenParity)
	k := &ticker{}
	host.Start(k)
	n.Run(10 * time.Second)
	require.InDelta(t, 9*time.Millisecond, k.worst, float64(2*time.Millisecond))
}

// A 16550 divides 115,200 by a whole number.
func TestAnAdapterRefusesARateThatItCannotMake(t *testing.T) {
	a, err := sim.NamedAdapter("16550")
	require.NoError(t, err)
	require.NoError(t, a.CheckRate(19_200))
	require.EqualError(t, a.CheckRate(76_800), "adapter 16550 cannot run at 76.8 kbit/s; its nearest rate is 57.6 kbit/s")
	_, _, host, _ := behind(a, phl.EvenParity)
	require.ErrorContains(t, host.Links()[0].Tuner.SetRate(187_500), "115.2 kbit/s")
	_, err = sim.NamedAdapter("pl2303")
	require.ErrorContains(t, err, "allowed: ftdi, ")
}
