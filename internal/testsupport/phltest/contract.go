package phltest

import (
	"bytes"
	"os"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/phl"
)

// Pair makes a fresh medium with two ports on it. The contract closes the
// ports; whatever else it makes, it leaves to the test's cleanup.
type Pair func(t *testing.T) (a, b phl.Port)

// Contract checks what an entity may expect of every medium.
func Contract(t *testing.T, pair Pair) {
	for _, rule := range []struct {
		name  string
		check func(t *testing.T, a, b *Probe)
	}{
		{"BothEndsDescribeOneMedium", describesItself},
		{"EveryOctetPassesBothWaysAndIsNotHeardByItsSender", carriesOctets},
		{"ABurstKeepsItsOrderAndItsBoundaries", carriesBurst},
		{"EventsAreStampedBetweenSendingAndDelivery", stampsEvents},
		{"AFrameThatIsTooLongIsRefusedNotCut", refusesLongFrames},
		{"ADeadlineIsServedAndNeverEarly", servesDeadlines},
		{"APortRunsOneEntityUntilClose", runsUntilClose},
	} {
		t.Run(rule.name, func(t *testing.T) {
			a, b := pair(t)
			rule.check(t, Attach(t, a), Attach(t, b))
		})
	}
	t.Run("CloseLeavesNothingBehind", func(t *testing.T) {
		CheckLeaks(t)
		a, b := pair(t)
		carriesOctets(t, Attach(t, a), Attach(t, b))
	})
}

// CheckLeaks fails the test if, after its cleanup, the process has more
// goroutines or descriptors than now.
func CheckLeaks(tb testing.TB) {
	count := func() (goroutines, descriptors int) {
		open, _ := os.ReadDir("/proc/self/fd") // where there is none, only goroutines count
		return runtime.NumGoroutine(), len(open)
	}
	time.Sleep(time.Microsecond) // the first timer starts Go's poller, which has descriptors
	goroutines, descriptors := count()
	tb.Cleanup(func() {
		for limit := time.Now().Add(Patience); ; time.Sleep(time.Millisecond) {
			g, d := count()
			if g <= goroutines && d <= descriptors {
				return
			}
			if time.Now().After(limit) {
				tb.Fatalf("%d goroutines and %d descriptors have become %d and %d", goroutines, descriptors, g, d)
			}
		}
	})
}

func describesItself(t *testing.T, a, b *Probe) {
	require.Len(t, a.Links(), 1)
	one, other := a.Links()[0], b.Links()[0]
	require.NotEmpty(t, one.Name)
	require.Equal(t, one.Framing, other.Framing)
	require.Equal(t, one.Rate, other.Rate)
	if one.Framing == phl.Datagram {
		require.Positive(t, one.MaxFrame)
		require.NotZero(t, one.Local)
		require.NotEqual(t, one.Local, other.Local)
	} else {
		require.Positive(t, one.Rate)
		require.Zero(t, one.Local)
	}
}

// pass sends frames and checks that they arrive as they were.
func pass(t *testing.T, from, to *Probe, frames ...[]byte) []phl.Event {
	framing := from.Links()[0].Framing
	var (
		out           []phl.Frame
		want          []byte
		starts, marks []int
	)
	for i, data := range frames {
		marked := framing == phl.AddressBit && i%2 == 0
		if marked {
			marks = append(marks, len(want))
		}
		out = append(out, phl.Frame{Data: data, Peer: to.Local(), Marked: marked})
		starts, want = append(starts, len(want)), append(want, data...)
	}
	from.Send(out...)
	events := to.Read(len(want))
	require.Equal(t, want, Octets(events))

	var gotStarts, gotMarks []int
	at := 0
	for _, ev := range events {
		require.Equal(t, from.Local(), ev.Peer)
		if ev.Marked {
			gotMarks = append(gotMarks, at)
		}
		gotStarts, at = append(gotStarts, at), at+len(ev.Data)
	}
	require.Equal(t, marks, gotMarks, "the marked octets")
	if !framing.Characters() {
		require.Equal(t, starts, gotStarts, "the frames' boundaries")
	}
	return events
}

// carriesOctets would find a sender's own frame ahead of the answer.
func carriesOctets(t *testing.T, a, b *Probe) {
	var rising, falling []byte
	for i := range 256 {
		rising, falling = append(rising, byte(i)), append(falling, byte(255-i))
	}
	pass(t, a, b, rising)
	pass(t, b, a, falling)
	pass(t, a, b, bytes.Repeat([]byte{0xFF, 0, 0xFF, 0xFF}, 16))
}

// Frames in the rules are long enough for Ethernet not to pad them.
const shortFrame = 46

func carriesBurst(t *testing.T, a, b *Probe) {
	var frames [][]byte
	for i := range 40 {
		frames = append(frames, bytes.Repeat([]byte{byte(255 - i)}, shortFrame+i))
	}
	pass(t, a, b, frames...)
}

func stampsEvents(t *testing.T, a, b *Probe) {
	var before, after phl.Time
	a.Change(func(_ *Script, now phl.Time) { before = now })
	events := pass(t, a, b, make([]byte, shortFrame))
	b.Change(func(_ *Script, now phl.Time) { after = now })
	for _, ev := range events {
		require.LessOrEqual(t, before, ev.Start)
		require.LessOrEqual(t, ev.Start, ev.End)
		require.LessOrEqual(t, ev.End, after)
		before = ev.End
	}
	if info := b.Links()[0]; info.Exact {
		require.Equal(t, info.Duration(shortFrame), before.Sub(events[0].Start))
	}
}

func refusesLongFrames(t *testing.T, a, b *Probe) {
	longest := a.Links()[0].MaxFrame
	if longest == 0 {
		pass(t, a, b, bytes.Repeat([]byte{0xA5}, 2000))
		return
	}
	a.Send(phl.Frame{Data: make([]byte, longest+1), Peer: b.Local()})
	ev := a.Expect(phl.SendFailed)
	require.Equal(t, phl.Unsent, ev.Fault)
	require.Equal(t, b.Local(), ev.Peer)
	pass(t, a, b, bytes.Repeat([]byte{0xA5}, longest))
}

func servesDeadlines(t *testing.T, a, _ *Probe) {
	for _, wait := range []time.Duration{5 * time.Microsecond, 200 * time.Microsecond, 3 * time.Millisecond} {
		var due, rang phl.Time
		a.Change(func(s *Script, now phl.Time) { s.Alarm = now.Add(time.Hour) })
		a.Change(func(s *Script, now phl.Time) { due = now.Add(wait); s.Alarm = due })
		a.Until("the deadline", func(s *Script) bool { rang = s.Rang; return s.Alarm == 0 })
		require.GreaterOrEqual(t, rang, due)
		if a.Links()[0].Exact {
			require.Equal(t, due, rang)
		}
	}
}

func runsUntilClose(t *testing.T, a, _ *Probe) {
	require.ErrorIs(t, a.Run(phl.Listener{}), phl.ErrInUse)
	require.NoError(t, a.Close())
	require.NoError(t, a.Close())
	require.ErrorIs(t, a.Do(func(phl.Time) { t.Error("Do ran after Close") }), phl.ErrClosed)
	require.ErrorIs(t, a.Run(phl.Listener{}), phl.ErrClosed)
}
