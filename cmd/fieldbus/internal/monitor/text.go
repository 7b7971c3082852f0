package monitor

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/type3/dp"
)

const stationColumns = "%7v %-*s %-7s %8v %7v %8v %9s  %s%s"

// Table returns a heading, and then a line for each station.
func Table(stations []Station) []string {
	width := len("master")
	for i := range stations {
		width = max(width, len(stations[i].Role))
	}
	column := func(string) string { return "" } // for DP, on a bus that has it
	if slices.ContainsFunc(stations, func(s Station) bool { return s.DP.State != dp.Searching }) {
		column = func(text string) string { return fmt.Sprintf("%-13s  ", text) }
	}
	lines := []string{fmt.Sprintf(stationColumns, "station", width, "role", "state", "frames", "retries", "no reply", "token", column("dp"), "errors")}
	for _, s := range stations {
		rotation := ""
		if s.Rotation.count > 0 {
			rotation = milliseconds(s.Rotation.Mean) + " ms"
		}
		state := ""
		if s.DP.State != dp.Searching {
			state = s.DP.State.String()
		}
		line := fmt.Sprintf(stationColumns, s.Address, width, s.Role, s.State, s.Frames, s.Retries, s.NoReply, rotation, column(state), s.Errors)
		lines = append(lines, strings.TrimRight(line, " "))
	}
	if slices.ContainsFunc(stations, func(s Station) bool { return s.Link != 0 }) {
		lines[0] = "link " + lines[0]
		for i := range stations {
			lines[1+i] = fmt.Sprintf("%4d %s", stations[i].Link, lines[1+i])
		}
	}
	return lines
}

// String lists the causes, the commonest first.
func (c Causes) String() string {
	names := slices.SortedFunc(maps.Keys(c), func(a, b string) int { return cmp.Or(c[b]-c[a], cmp.Compare(a, b)) })
	for i, name := range names {
		names[i] = fmt.Sprint(c[name], " ", name)
	}
	return strings.Join(names, ", ")
}

func milliseconds(d time.Duration) string {
	ms := float64(d) / float64(time.Millisecond)
	if ms >= 100 {
		return fmt.Sprintf("%.0f", ms)
	}
	return fmt.Sprintf("%.2f", ms)
}

// Lines gives the totals with a load, in two lines, and a third if there are errors.
func (t *Totals) Lines(load Load) []string {
	counts := fmt.Sprintf("frames %d   damaged %d   retries %d   no reply %d", t.Frames, t.Damaged, t.Retries, t.NoReply)
	if t.Gaps > 0 {
		counts += fmt.Sprintf("   gaps %d", t.Gaps)
	}
	pace := "load unknown"
	if load.Percent > 0 {
		pace = fmt.Sprintf("load %.1f %%", load.Percent)
	} else if load.FramesPerSecond == 0 {
		pace = "load -"
	}
	if load.FramesPerSecond > 0 {
		pace += fmt.Sprintf("   %.0f frames/s", load.FramesPerSecond)
	}
	if r := t.Rotation; r.count > 0 {
		pace += fmt.Sprintf("   token rotation %s ms (%s to %s)", milliseconds(r.Mean), milliseconds(r.Least), milliseconds(r.Most))
	}
	if len(t.Errors) == 0 {
		return []string{counts, pace}
	}
	return []string{counts, pace, "errors: " + t.Errors.String()}
}

// Lines gives the diagnosis.
func (n *Noise) Lines() []string {
	const perLine = 24
	lines := []string{"Only noise is heard. The latest octets:"}
	for row := range slices.Chunk(n.Octets, perLine) {
		lines = append(lines, fmt.Sprintf("  % X", row))
	}
	lines = append(lines, "Likely causes, the likeliest first:")
	for _, cause := range n.Causes {
		lines = append(lines, "  "+cause)
	}
	return lines
}

// Silence explains a bus from which nothing at all has come.
func Silence() []string {
	return []string{
		"Nothing is heard. Check that a master is running, that the cable and its",
		"ground are connected, and that the adapter is receiving, not driving the line.",
	}
}

// String gives the totals, the stations and any diagnosis.
func (s *Snapshot) String() string {
	lines := s.Lines(s.Load)
	if len(s.Stations) > 0 {
		lines = slices.Concat(lines, Table(s.Stations), Diagnoses(s.Stations))
	}
	if s.Noise != nil {
		lines = append(lines, s.Noise.Lines()...)
	}
	return strings.Join(lines, "\n")
}
