package screen

import (
	"fmt"
	"slices"
	"strings"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/monitor"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
)

// style is a terminal's code for a look. Nothing is told by colour alone.
type style string

const (
	plain   style = "0"
	bold    style = "1"
	faint   style = "2"
	inverse style = "7"
	red     style = "1;31"
	green   style = "1;32"
	yellow  style = "1;33"
)

func (s style) of(text string) string { return "\x1b[" + string(s) + "m" + text + "\x1b[m" }

// View implements tea.Model.
func (s *Screen) View() tea.View {
	view := tea.NewView(s.render())
	view.AltScreen = true
	return view
}

func (s *Screen) render() string {
	const totalsHeight = 3
	room := s.height - 1 // the keys have the last line
	lines := append([]string{s.title()}, s.snapshot.Lines(s.snapshot.Recent)...)
	lines = fit(lines, 1+totalsHeight)
	if remark := s.snapshot.Source.Remark; remark != "" {
		for line := range strings.SplitSeq(ansi.Wrap(trace.Printable(remark), s.width, ""), "\n") {
			lines = append(lines, yellow.of(line))
		}
	}
	switch now := s.snapshot; {
	case s.listing:
		lines = append(lines, s.stations(room-len(lines), true)...)
	case s.detail:
	case now.Noise != nil:
		for _, line := range now.Noise.Lines() {
			lines = append(lines, yellow.of(line))
		}
	case now.Unheard && time.Since(s.began) > monitor.SilenceAfter:
		lines = append(lines, monitor.Silence()...)
	default:
		lines = append(lines, grid(now.Stations, s.width, max(s.height/6, 3))...)
		lines = append(lines, s.stations((room-len(lines))/2, false)...)
	}
	if !s.listing {
		lines = append(lines, s.trace(room-len(lines))...)
	}
	lines = append(fit(lines, room), s.keys())
	for i, line := range lines {
		lines[i] = ansi.Truncate(line, s.width, ">")
	}
	return strings.Join(lines, "\n")
}

// fit cuts or pads to n lines.
func fit(lines []string, n int) []string {
	return append(lines, make([]string, max(n-len(lines), 0))...)[:n]
}

// bar is a line in inverse, with text at both ends. The left gives way.
func (s *Screen) bar(left, right string) string {
	left = ansi.Truncate(trace.Printable(left), max(s.width-len(right)-3, 0), ">")
	return inverse.of(" " + left + strings.Repeat(" ", max(s.width-ansi.StringWidth(left)-len(right)-2, 0)) + right + " ")
}

func (s *Screen) title() string {
	source := &s.snapshot.Source
	right := []string{source.State}
	if source.Rate > 0 {
		right = append(right, source.Rate.String())
	}
	right = append(right, s.snapshot.Elapsed.Truncate(time.Second).String())
	left := source.Name
	if source.Type > 0 {
		left = fmt.Sprintf("Type %d   %s", source.Type, left)
	}
	return s.bar(left, strings.Join(right, "   "))
}

// stations returns up to n lines: the table, and in at most half of them the DP slaves' diagnoses.
func (s *Screen) stations(n int, scrolling bool) []string {
	var diagnoses []string
	for _, diagnosis := range monitor.Diagnoses(s.snapshot.Stations) {
		for line := range strings.SplitSeq(ansi.Wrap(diagnosis, s.width, ""), "\n") {
			diagnoses = append(diagnoses, yellow.of(line))
		}
	}
	switch room := min(n/2, n-3); { // the table needs three
	case room < 2:
		diagnoses = nil
	case len(diagnoses) > room:
		diagnoses = append(diagnoses[:room-1], faint.of("        and more; all are printed at the end"))
	}
	return append(s.table(n-len(diagnoses), scrolling), diagnoses...)
}

// table returns the stations in up to n lines. If it cannot all be shown and
// cannot be scrolled, the stations in trouble come first.
func (s *Screen) table(n int, scrolling bool) []string {
	all := s.snapshot.Stations
	if n < 3 || len(all) == 0 {
		return nil
	}
	shown, note := all, ""
	switch rows := n - 2; {
	case len(all) < n:
	case scrolling:
		s.firstStation = min(s.firstStation, len(all)-rows)
		shown = all[s.firstStation:][:rows]
		note = fmt.Sprintf("stations %d to %d of %d", s.firstStation+1, s.firstStation+rows, len(all))
	default:
		shown = slices.SortedStableFunc(slices.Values(all), func(a, b monitor.Station) int { return health(&a) - health(&b) })[:rows]
		note = fmt.Sprintf("and %d more; tab shows all", len(all)-rows)
	}
	lines := monitor.Table(shown)
	lines[0] = bold.of(lines[0])
	for i := range shown {
		lines[1+i] = [...]style{red, yellow, plain}[health(&shown[i])].of(lines[1+i])
	}
	if note != "" {
		lines = append(lines, faint.of("        "+note))
	}
	return lines
}

// health is 0 for a station that does not work, 1 for one with errors, and else 2.
func health(s *monitor.Station) int {
	switch {
	case s.State != monitor.Active || s.Problem != "":
		return 0
	case s.Retries+s.NoReply+len(s.Errors) > 0:
		return 1
	}
	return 2
}

func (s *Screen) keys() string {
	switch {
	case s.editing:
		return "filter: " + trace.Printable(s.filter) + inverse.of(" ") + faint.of("  such as: 8,9 -token   damaged   enter keeps, esc undoes")
	case s.listing:
		return faint.of("q quit   tab trace   up/down scroll   c clear counts")
	case s.detail:
		return faint.of("q quit   enter back   up/down select   space run")
	}
	return faint.of("q quit  space pause  / filter  enter detail  t tokens  tab stations  c clear")
}
