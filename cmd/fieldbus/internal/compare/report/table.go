// Package report presents a comparison: as tables, as plots, and as a page with both.
package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/compare"
)

// ownNote goes under every table and plot that has a type with an own encoding.
const ownNote = "* The project's own protocol for this type's services. It says nothing of any vendor's product."

// section is one workload with its results.
type section struct {
	compare.Workload
	results []compare.Result
}

func sections(results []compare.Result) []section {
	var all []section
	for _, w := range compare.Workloads() {
		if own := slices.DeleteFunc(slices.Clone(results), func(r compare.Result) bool { return r.Workload != w.Name }); len(own) > 0 {
			all = append(all, section{w, own})
		}
	}
	return all
}

// Note returns what must be said beside the section's figures, if anything.
func (s *section) Note() string { return note(s.results) }

func note(results []compare.Result) string {
	if slices.ContainsFunc(results, func(r compare.Result) bool { return r.OwnEncoding }) {
		return ownNote
	}
	return ""
}

// Remark explains a goodput that is above its type's rate, if the section has one.
func (s *section) Remark() string {
	if slices.ContainsFunc(s.results, func(r compare.Result) bool { return r.Goodput != nil && r.Goodput.BitsPerBitTime > 1 }) {
		return "Goodput adds up all stations. The rate is one link's, and the links of a switched network work in parallel, so the sum can exceed it."
	}
	return ""
}

func typeLabel(r *compare.Result) string {
	if r.OwnEncoding {
		return fmt.Sprintf("Type %d*", r.Type)
	}
	return fmt.Sprintf("Type %d", r.Type)
}

// scale is one of the two ways to give a figure.
type scale struct {
	caption string
	time    func(compare.Span) float64
	goodput func(*compare.Goodput) float64
	// showTime and showGoodput write a figure with its unit.
	showTime, showGoodput func(float64) string
	// timeTitle and goodputTitle end the title of a plot.
	timeTitle, goodputTitle string
}

var (
	usualRate = scale{
		caption: "At each type's usual rate",
		time:    func(s compare.Span) float64 { return s.Seconds }, goodput: func(g *compare.Goodput) float64 { return g.BitsPerSecond },
		showTime:    func(s float64) string { return prefixed(s*1e9, "ns", "µs", "ms", "s") },
		showGoodput: func(b float64) string { return prefixed(b, "bit/s", "kbit/s", "Mbit/s", "Gbit/s") },
		timeTitle:   " at the usual rates", goodputTitle: " at the usual rates",
	}
	perBitTime = scale{
		caption: "In bit times; goodput in bits for each bit time",
		time:    func(s compare.Span) float64 { return s.BitTimes }, goodput: func(g *compare.Goodput) float64 { return g.BitsPerBitTime },
		showTime: significant, showGoodput: significant,
		timeTitle: " in bit times", goodputTitle: " in bits for each bit time",
	}
)

// round keeps three significant digits.
func round(x float64) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', 3, 64), 64) // it reads what it wrote
	return rounded
}

// significant writes three significant digits, with commas between thousands.
func significant(x float64) string {
	text := strconv.FormatFloat(round(x), 'f', -1, 64)
	for at := len(text) - 3; at > 0 && !strings.Contains(text, "."); at -= 3 {
		text = text[:at] + "," + text[at:]
	}
	return text
}

// prefixed writes a figure in the largest of units that are each a thousand of the one before.
func prefixed(x float64, units ...string) string {
	if x == 0 {
		return "0"
	}
	for x = round(x); x >= 1000 && len(units) > 1; units = units[1:] {
		x /= 1000
	}
	return significant(x) + " " + units[0]
}

func errorRate(p float64) string { return fmt.Sprintf("1e%d", int(math.Round(math.Log10(p)))) }

// table is rows of text, of which the first is the heading.
type table struct {
	Caption string
	Rows    [][]string
}

// column is one figure. Its text is empty for a result that lacks it.
type column struct {
	heading string
	text    func(*compare.Result) string
}

func (s *section) columns(in *scale) []column {
	columns := []column{{"Type", typeLabel}}
	switch s.Name {
	case compare.Noise:
		columns = append(columns, column{"Bit errors", func(r *compare.Result) string { return errorRate(r.BitErrorRate) }})
	case compare.Growth:
		columns = append(columns, column{"Devices", func(r *compare.Result) string { return strconv.Itoa(r.Stations - 1) }})
	default:
		columns = append(columns, column{"Service", func(r *compare.Result) string { return r.Service }})
		if in == &usualRate {
			columns = append(columns, column{"Rate", func(r *compare.Result) string { return r.Rate.String() }})
		}
	}
	columns = append(columns, figure("Shortest cycle", cycle, in.time, in.showTime))
	columns = append(columns, spreadColumns("Latency", latency, in)...)
	columns = append(columns, spreadColumns("Recovery", recovery, in)...)
	columns = append(columns, figure("Jitter", func(r *compare.Result) *compare.Span { return r.Jitter }, in.time, in.showTime),
		figure("Goodput", func(r *compare.Result) *compare.Goodput { return r.Goodput },
			func(g compare.Goodput) float64 { return in.goodput(&g) }, in.showGoodput))
	if in != &usualRate {
		return columns
	}
	return append(columns,
		figure("Efficiency", func(r *compare.Result) *float64 { return r.Efficiency }, func(share float64) float64 { return 100 * share },
			func(percent float64) string { return fmt.Sprintf("%.1f %%", percent) }),
		s.count("Failed", func(r *compare.Result) int { return r.Failed }),
		s.count("Twice", func(r *compare.Result) int { return r.Duplicated }),
		s.count("Damaged", func(r *compare.Result) int { return r.Corrupt }))
}

func cycle(r *compare.Result) *compare.Span      { return r.Cycle }
func latency(r *compare.Result) *compare.Spread  { return r.Latency }
func recovery(r *compare.Result) *compare.Spread { return r.Recovery }

func figure[T compare.Span | compare.Spread | compare.Goodput | float64](
	heading string, of func(*compare.Result) *T, value func(T) float64, show func(float64) string,
) column {
	return column{heading, func(r *compare.Result) string {
		if got := of(r); got != nil {
			return show(value(*got))
		}
		return ""
	}}
}

func spreadColumns(what string, of func(*compare.Result) *compare.Spread, in *scale) []column {
	return []column{
		figure(what+": median", of, func(s compare.Spread) float64 { return in.time(s.Median) }, in.showTime),
		figure("99 %", of, func(s compare.Spread) float64 { return in.time(s.P99) }, in.showTime),
		figure("Worst", of, func(s compare.Spread) float64 { return in.time(s.Worst) }, in.showTime),
	}
}

// count is a column of mishaps. It is shown under noise, and wherever there was one.
func (s *section) count(heading string, of func(*compare.Result) int) column {
	shown := s.Name == compare.Noise || slices.ContainsFunc(s.results, func(r compare.Result) bool { return of(&r) > 0 })
	return column{heading, func(r *compare.Result) string {
		if !shown {
			return ""
		}
		return strconv.Itoa(of(r))
	}}
}

// Tables returns the section's figures in both scales, without the columns that are empty.
func (s *section) Tables() []table {
	var tables []table
	for _, in := range []*scale{&usualRate, &perBitTime} {
		rows := make([][]string, 1+len(s.results))
		for _, c := range s.columns(in) {
			if !slices.ContainsFunc(s.results, func(r compare.Result) bool { return c.text(&r) != "" }) {
				continue
			}
			rows[0] = append(rows[0], c.heading)
			for i := range s.results {
				rows[i+1] = append(rows[i+1], cmp.Or(c.text(&s.results[i]), "none"))
			}
		}
		tables = append(tables, table{in.caption, rows})
	}
	return tables
}

// aligned writes the rows in columns: the first to the left, the others to the right.
func (t *table) aligned() string {
	widths := make([]int, len(t.Rows[0]))
	for _, row := range t.Rows {
		for i, cell := range row {
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	var b strings.Builder
	for _, row := range t.Rows {
		fmt.Fprintf(&b, "%-*s", widths[0], row[0])
		for i, cell := range row[1:] {
			fmt.Fprintf(&b, "  %*s", widths[i+1], cell)
		}
		b.WriteByte('\n')
	}
	return b.String()
}

// Text returns the tables for a terminal.
func Text(results []compare.Result) string {
	var b strings.Builder
	for i, s := range sections(results) {
		if i > 0 {
			b.WriteByte('\n')
		}
		fmt.Fprintf(&b, "== %s (%s)\n", s.Title, s.Name)
		for _, t := range s.Tables() {
			fmt.Fprintf(&b, "\n%s:\n%s", t.Caption, t.aligned())
		}
		for _, note := range []string{s.Note(), s.Remark()} {
			if note != "" {
				fmt.Fprintln(&b, note)
			}
		}
	}
	return b.String()
}
