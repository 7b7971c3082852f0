package report

import (
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/compare"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
)

// marks tells the types apart by shape and by a colour that the colour-blind can tell too.
var marks = []mark{{disc, "#0072b2"}, {square, "#d55e00"}, {triangle, "#009e73"}, {ring, "#cc79a7"}, {cross, "#333"}}

func markOf(number int) mark {
	place := slices.IndexFunc(typetable.Types(), func(t *linktype.Type) bool { return t.Number == number })
	return marks[max(place, 0)%len(marks)]
}

// SVG draws the section in two panels: at the usual rates, and per bit time.
func (s *section) SVG() []byte {
	panels := make([]panel, 2)
	var key []keyEntry
	for i, in := range []*scale{&usualRate, &perBitTime} {
		if key = s.fill(&panels[i], in); len(key) == 0 {
			panels[i] = panel{title: "No figures"}
		}
	}
	return drawChart(panels, key, s.Note())
}

// fill puts the section's chief figure into a panel, and returns its key, which
// is empty if there is nothing to draw.
func (s *section) fill(p *panel, in *scale) []keyEntry {
	goodput := func(r *compare.Result) float64 {
		if r.Goodput == nil {
			return 0
		}
		return in.goodput(r.Goodput)
	}
	switch s.Name {
	case compare.Failover:
		p.title = "Recovery" + in.timeTitle
		return s.rows(p, in.showTime, spreadMarks, spreadOf(recovery, in))
	case compare.Bulk:
		p.title = "Goodput" + in.goodputTitle
		return s.rows(p, in.showGoodput, []keyEntry{{spreadMarks[0].mark, "goodput"}}, func(r *compare.Result) []float64 { return []float64{goodput(r)} })
	case compare.Noise:
		p.title, p.xTitle = "Goodput"+in.goodputTitle, "Bit error rate"
		return s.curves(p, errorRate, in.showGoodput, func(r *compare.Result) (x, y float64) { return r.BitErrorRate, goodput(r) })
	case compare.Growth:
		p.title, p.xTitle = "Shortest cycle"+in.timeTitle, "Devices"
		return s.curves(p, func(n float64) string { return strconv.Itoa(int(n)) }, in.showTime,
			func(r *compare.Result) (x, y float64) { return float64(r.Stations - 1), in.time(*r.Cycle) })
	default:
		p.title = "Latency" + in.timeTitle
		return s.rows(p, in.showTime, spreadMarks, spreadOf(latency, in))
	}
}

var spreadMarks = []keyEntry{{mark{disc, "#000"}, "median"}, {mark{ring, "#000"}, "99th percentile"}, {mark{cross, "#000"}, "worst"}}

func spreadOf(of func(*compare.Result) *compare.Spread, in *scale) func(*compare.Result) []float64 {
	return func(r *compare.Result) []float64 {
		if s := of(r); s != nil {
			return []float64{in.time(s.Median), in.time(s.P99), in.time(s.Worst)}
		}
		return nil
	}
}

// rows gives each type a row, with a mark of the key for each of its values.
func (s *section) rows(p *panel, show func(float64) string, key []keyEntry, values func(*compare.Result) []float64) []keyEntry {
	height := func(row float64) float64 { return math.Exp(-row) } // evenly spaced on a logarithmic axis
	p.y = axis{low: height(float64(len(s.results)) - 0.5), high: height(-0.5)}
	for row, r := range s.results {
		name, c := tick{height(float64(row)), typeLabel(&r)}, curve{colour: markOf(r.Type).colour}
		if s.Name == compare.Bulk {
			name.label += " " + r.Service
		}
		for i, x := range values(&r) {
			if x > 0 {
				c.points = append(c.points, point{x, name.value, key[i].mark.shape})
			}
		}
		if p.y.ticks = append(p.y.ticks, name); len(c.points) > 0 {
			p.curves = append(p.curves, c)
		}
	}
	if len(p.curves) == 0 {
		return nil
	}
	const room, mostLabels = 44, 6 // room is the characters that fit along the axis
	least, greatest := p.extent(func(at point) float64 { return at.x })
	p.x = decades(least, greatest, show, min(room/(len(show(10*greatest))+1), mostLabels))
	return key
}

// curves gives each type a line through its results.
func (s *section) curves(p *panel, showX, showY func(float64) string, place func(*compare.Result) (x, y float64)) (key []keyEntry) {
	measured := map[float64]bool{}
	for rest := s.results; len(rest) > 0; {
		first := &rest[0]
		m := markOf(first.Type)
		c := curve{colour: m.colour}
		for ; len(rest) > 0 && rest[0].Type == first.Type; rest = rest[1:] {
			if x, y := place(&rest[0]); y > 0 {
				c.points, measured[x] = append(c.points, point{x, y, m.shape}), true
			}
		}
		if len(c.points) > 0 {
			p.curves, key = append(p.curves, c), append(key, keyEntry{m, typeLabel(first) + " at " + first.Rate.String()})
		}
	}
	if len(key) == 0 {
		return nil
	}
	xs := slices.Sorted(maps.Keys(measured))
	p.x = axis{low: xs[0] / 1.1, high: xs[len(xs)-1] * 1.1}
	for _, x := range xs {
		p.x.ticks = append(p.x.ticks, tick{x, showX(x)})
	}
	least, greatest := p.extent(func(at point) float64 { return at.y })
	p.y = decades(least, greatest, showY, 8)
	return key
}
