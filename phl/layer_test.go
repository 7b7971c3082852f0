package phl_test

import (
	"math/bits"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/internal/testsupport/phltest"
	"github.com/fieldbus/fieldbus/phl"
)

// inject passes events, a microsecond apart and each of one zero octet, through the faults.
func inject(faults phl.Faults, count int) []phl.Event {
	script, data := &phltest.Script{}, []byte{0}
	entity := faults.Layer(script, nil)
	for i := range count {
		now := phl.Time(i) * 1000
		entity.Receive(now, &phl.Event{Frame: phl.Frame{Data: data, Link: phl.Link(i)}, Start: now, End: now})
	}
	for now := phl.Time(count) * 1000; now != phl.Never; {
		_, now = entity.Advance(now)
	}
	return script.Events
}

func TestFaultsStrikeAtTheirRates(t *testing.T) {
	const count, slack = 4000, 140 // five standard deviations
	require.Len(t, inject(phl.Faults{}, count), count)
	require.InDelta(t, 0.75*count, len(inject(phl.Faults{Loss: 0.25}, count)), slack)
	require.InDelta(t, 1.25*count, len(inject(phl.Faults{Duplicate: 0.25}, count)), slack)
	corrupt := 0
	for _, ev := range inject(phl.Faults{Corrupt: 0.25}, count) {
		require.LessOrEqual(t, bits.OnesCount8(ev.Data[0]), 1)
		corrupt += bits.OnesCount8(ev.Data[0])
	}
	require.InDelta(t, 0.25*count, corrupt, slack)
}

func TestJitterReordersWithinItsBoundsAndReplaysFromItsSeed(t *testing.T) {
	faults := phl.Faults{Seed: 1, Delay: time.Millisecond, Jitter: 10 * time.Microsecond}
	events := inject(faults, 200)
	require.Len(t, events, 200)
	for _, ev := range events {
		extra := ev.End.Sub(phl.Time(ev.Link)*1000) - faults.Delay
		require.True(t, extra >= 0 && extra < faults.Jitter, extra)
	}
	require.True(t, slices.IsSortedFunc(events, func(a, b phl.Event) int { return int(a.End - b.End) }))
	require.False(t, slices.IsSortedFunc(events, func(a, b phl.Event) int { return int(a.Link) - int(b.Link) }))
	require.Equal(t, events, inject(faults, 200))
	faults.Seed++
	require.NotEqual(t, events, inject(faults, 200))
}

func TestFaultsHoldABoundedNumberOfEvents(t *testing.T) {
	require.Len(t, inject(phl.Faults{Delay: time.Hour}, 5000), 4096)
}

func TestTheFirstLayerIsNearestToTheMedium(t *testing.T) {
	var outer, inner []phl.EventKind
	s, faults := newStub(), phl.Faults{Loss: 1}
	p := phltest.Attach(t, phl.Wrap(drive(t, s),
		phl.Tap(func(ev *phl.Event) { outer = append(outer, ev.Kind) }),
		faults.Layer,
		phl.Tap(func(ev *phl.Event) { inner = append(inner, ev.Kind) })))
	p.Send(text("a"))
	s.arriving <- phl.Event{}
	s.arriving <- phl.Event{Kind: phl.LinkDown}
	p.Expect(phl.LinkDown)
	require.Equal(t, []phl.EventKind{phl.Sent, phl.Received, phl.LinkDown}, outer)
	require.Equal(t, []phl.EventKind{phl.Sent, phl.LinkDown}, inner)
}
