package screen

import (
	"fmt"
	"strings"
	"time"

	"github.com/charmbracelet/x/ansi"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/monitor"
)

// trace returns a heading and the latest frames, in up to n lines. Any detail takes most of them.
func (s *Screen) trace(n int) []string {
	history, state, heading := s.history, "", "trace"
	filter := monitor.ParseFilter(s.filter)
	if !s.tokens && !filter.Asks("token") {
		filter, heading = append(filter, monitor.ParseFilter("-token")...), "trace, without tokens"
	}
	if s.filter != "" {
		heading += "   filter: " + s.filter
	}
	if s.paused != nil {
		history, state = s.paused, "PAUSED"
	}
	found := history.Latest(filter, n+s.back+1)
	if s.back = min(s.back, max(len(found)-1, 0)); s.back > 0 {
		state += fmt.Sprintf(", %d back", s.back)
	}
	selected := len(found) - 1 - s.back
	var detail []string
	if s.detail && selected >= 0 {
		detail = s.describe(&found[selected], n-4)
	}
	rows := max(n-1-len(detail), 0)
	s.below = max(min(s.below, s.back, len(found)-rows), s.back-rows+1, 0)
	lines := []string{s.bar(heading, state)}
	for i := max(len(found)-s.below-rows, 0); i < len(found)-s.below; i++ {
		switch text := withDifference(found, i); {
		case i == selected && s.paused != nil:
			lines = append(lines, inverse.of(">"+strings.TrimPrefix(text, " ")))
		case found[i].Damaged:
			lines = append(lines, red.of(text))
		default:
			lines = append(lines, text)
		}
	}
	return append(lines, detail...)
}

// withDifference returns a line with the time since the one above it, after its own time.
func withDifference(lines []monitor.Line, i int) string {
	l := &lines[i]
	if !l.Timed {
		return l.Text
	}
	difference := ""
	if i > 0 && lines[i-1].Timed {
		switch d := l.Start.Sub(lines[i-1].Start); {
		case d.Abs() < time.Second:
			difference = fmt.Sprintf("%+.3f ms", d.Seconds()*1e3)
		default:
			difference = fmt.Sprintf("%+.3f s ", d.Seconds())
		}
	}
	end := strings.IndexByte(l.Text, '.') + len(".000000")
	return fmt.Sprintf("%s %11s%s", l.Text[:end], difference, l.Text[end:])
}

// describe returns the detail of a frame in up to n lines.
func (s *Screen) describe(l *monitor.Line, n int) []string {
	fields, dump := l.Detail()
	lines := []string{s.bar("detail", "")}
	for _, text := range []string{strings.TrimSpace(l.Text), strings.Join(fields, "   ")} {
		lines = append(lines, strings.Split(ansi.Wrap(text, s.width, ""), "\n")...)
	}
	if lines = append(lines, dump...); len(lines) > n && n > 0 {
		lines[n-1] = faint.of("a taller window shows the rest")
	}
	return lines[:min(len(lines), max(n, 0))]
}
