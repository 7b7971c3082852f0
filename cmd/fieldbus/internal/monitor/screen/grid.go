package screen

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/monitor"
	"github.com/fieldbus/fieldbus/common"
)

// A row of the grid has five groups of ten addresses.
const (
	groupSize = 10
	rowSize   = 5 * groupSize
	// The rows below this address are shown even if they are empty.
	usualAddresses = 128
	// From this width on, the cells have spaces between them.
	wideScreen = 136
)

// grid returns the live list: a ruler, and up to so many rows with a cell for each address.
// Of equal addresses on several links, it shows the one in most trouble.
func grid(stations []monitor.Station, width, most int) []string {
	cells, starts := map[common.Node]string{}, map[common.Node]bool{}
	roles := map[string]bool{}
	stations = slices.SortedStableFunc(slices.Values(stations), func(a, b monitor.Station) int { return health(&b) - health(&a) })
	for i := range stations {
		s := &stations[i]
		cells[s.Address], starts[s.Address-s.Address%rowSize] = cell(s), true
		if s.State == monitor.Active {
			roles[initial(s.Role)+" "+cmp.Or(s.Role, "role unknown")] = true
		}
	}
	for start := common.Node(0); start < usualAddresses && len(starts) < most; start += rowSize {
		starts[start] = true
	}
	gap := ""
	if width >= wideScreen {
		gap = " "
	}
	lines := []string{faint.of(row("live", gap, func(i common.Node) string { return fmt.Sprint(i % groupSize) }))}
	for _, start := range slices.Sorted(maps.Keys(starts))[:min(len(starts), most)] {
		line := row(fmt.Sprint(start), gap, func(i common.Node) string {
			if c, ok := cells[start+i]; ok {
				return c
			}
			return faint.of(".")
		})
		lines = append(lines, line)
	}
	for n, key := range append(slices.Sorted(maps.Keys(roles)), "! silent ? missing") {
		lines[n%len(lines)] += faint.of("  " + key)
	}
	return lines
}

func row(label, gap string, cellAt func(common.Node) string) string {
	var b strings.Builder
	fmt.Fprintf(&b, "%5s", label)
	for i := range common.Node(rowSize) {
		if i%groupSize == 0 {
			b.WriteString(" ")
		}
		b.WriteString(gap + cellAt(i))
	}
	return b.String()
}

func initial(role string) string { return strings.ToUpper(cmp.Or(role, "#")[:1]) }

func cell(s *monitor.Station) string {
	look := [...]style{red, yellow, green}[health(s)]
	switch s.State {
	case monitor.Missing:
		return look.of("?")
	case monitor.Silent:
		return look.of("!")
	}
	return look.of(initial(s.Role))
}
