package monitor

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

const stationColumns = "%7v %-8.8s %-7s %9v %7v %8v %9s  %s"

// StationHeading is the line above those of [Station.String].
func StationHeading() string {
	return fmt.Sprintf(stationColumns, "station", "role", "state", "frames", "retries", "no reply", "token", "errors")
}

// String gives a row of the table.
func (s Station) String() string {
	rotation := ""
	if s.Rotation.count > 0 {
		rotation = milliseconds(s.Rotation.Mean) + " ms"
	}
	return strings.TrimRight(fmt.Sprintf(stationColumns, s.Address, s.Role, s.State, s.Frames, s.Retries, s.NoReply, rotation, s.Errors), " ")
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
		lines = append(lines, StationHeading())
	}
	for _, station := range s.Stations {
		lines = append(lines, station.String())
	}
	if s.Noise != nil {
		lines = append(lines, s.Noise.Lines()...)
	}
	return strings.Join(lines, "\n")
}
