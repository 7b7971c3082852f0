package type1_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1"
)

func (p *plant) twoPaths() (a, b *device) {
	a, b = p.put(0, type1.Config{Address: 1, Paths: 2}, 0), p.put(0, type1.Config{Address: 2, Paths: 2}, 0)
	p.join()
	return a, b
}

// Unconfirmed unitdata is sent once, so nothing but the other path makes up for a loss (4.1.1).
func TestCuttingOneOfTwoPathsLosesNoDLSDU(t *testing.T) {
	onBothMedia(t, func(t *testing.T, p *plant) {
		a, b := p.twoPaths()
		got, _ := b.collect()
		a.collect()
		for i := range 200 {
			a.post(b.at(1), false, pattern(byte(i), 40)...)
			p.run(time.Duration(11000+p.net.Rand().IntN(20000)) * time.Microsecond)
			if i%25 == 0 || i%25 == 20 { // each path in turn, at any moment of a frame
				p.cut(type1.Place{Path: 1 + i/25%2}, b, i%25 == 0)
			}
		}
		p.run(time.Second)
		assert.Equal(t, counting(200), *got)
		assert.Zero(t, a.number("tokens_lost")+b.number("duplicates"))
		want := []common.Value{common.Number(1), common.Number(2), common.Number(1), common.Number(2)}
		for _, d := range []*device{a, b} {
			assert.Equal(t, append(want, want...), d.details(type1.PathFailed))
			assert.Equal(t, append(want, want...), d.details(type1.PathRestored))
		}
	})
}

func TestAFailedPathIsListedUntilItWorks(t *testing.T) {
	onBothMedia(t, func(t *testing.T, p *plant) {
		a, b := p.twoPaths()
		p.run(5 * time.Second)
		require.Empty(t, a.details(type1.PathFailed))
		p.cut(type1.Place{Path: 2}, b, true)
		p.run(2 * time.Minute)
		assert.Equal(t, common.List{2}, a.list("failed_paths"))
		p.cut(type1.Place{Path: 2}, b, false)
		p.run(time.Second)
		assert.Empty(t, a.list("failed_paths"))
		assert.Len(t, a.details(type1.PathFailed), 1)
	})
}

func TestNoiseOnOnePathLosesNoDLSDU(t *testing.T) {
	for _, rate := range []float64{1e-3, 0.2} {
		p := newPlant(t, 1, false)
		a, b := p.twoPaths()
		p.lines[type1.Place{Path: 1}].SetBitErrorRate(rate)
		got, _ := b.collect()
		a.collect()
		for i := range 100 {
			a.post(b.at(1), false, pattern(byte(i), 100)...)
		}
		p.run(10 * time.Second)
		assert.Equal(t, counting(100), *got)
	}
}

// jammer sends one frame of many seconds.
type jammer struct {
	phl.Listener
	sent bool
}

func (j *jammer) Advance(phl.Time) (*phl.Frame, phl.Time) {
	if j.sent {
		return nil, phl.Never
	}
	j.sent = true
	return &phl.Frame{Data: make([]byte, 40_000)}, 0
}

func TestAJammedPathDoesNotStopTheLink(t *testing.T) {
	p := newPlant(t, 1, false)
	a, b := p.twoPaths()
	p.net.Node(p.lines[type1.Place{Path: 1}]).Start(&jammer{})
	got, _ := b.collect()
	a.collect()
	for i := range 50 {
		a.post(b.at(1), false, byte(i))
	}
	p.run(3 * time.Second)
	assert.Equal(t, counting(50), *got)
	assert.Equal(t, common.List{1}, b.list("failed_paths"))
}

func TestAStationOnOnePathWorksBesideThoseOnTwo(t *testing.T) {
	onBothMedia(t, func(t *testing.T, p *plant) {
		a, _ := p.twoPaths()
		single := p.station(0, 3)
		p.join()
		single.post(a.at(1), true, 7)
		single.expectStatus(type1.UnitdataConfirm, type1.Success)
		a.expect(type1.UnitdataIndication)
		p.quiet()
		assert.Equal(t, common.List{2}, a.list("failed_paths"))
	})
}

// burst sends noise that is longer than any frame, whenever it is woken.
type burst struct{ due bool }

func (*burst) Receive(phl.Time, *phl.Event) phl.Time { return phl.Never }

func (b *burst) Advance(phl.Time) (*phl.Frame, phl.Time) {
	if !b.due {
		return nil, phl.Never
	}
	b.due = false
	return &phl.Frame{Data: make([]byte, 1024)}, phl.Never
}

func TestAJammedPathCostsOnlyTheRunsOfItsFirstBurst(t *testing.T) {
	const period, bursts, each = 250 * time.Millisecond, 40, 265 * time.Millisecond
	for path := 1; path <= 2; path++ {
		p := newPlant(t, 1, false)
		a, b := p.twoPaths()
		var runs [2]int
		for i, d := range []*device{a, b} {
			d.granted(every(period, local(d.publisher(5, 8))))
			d.on = func(in *type1.Primitive) {
				if in.Kind == type1.BufferSent {
					runs[i]++
				}
			}
		}
		p.run(time.Second)
		runs = [2]int{}
		noise, source := &burst{}, p.net.Node(p.lines[type1.Place{Path: path}])
		source.Start(noise)
		for range bursts {
			noise.due = true
			source.Wake()
			p.run(each)
		}
		assert.GreaterOrEqual(t, min(runs[0], runs[1]), int(bursts*each/period)-2, "path %d: %v", path, runs)
	}
}
