package report

import (
	"slices"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/compare"
)

// headlines are one figure of each workload. The text is empty for a result that is not the one meant.
var headlines = []struct {
	workload, heading string
	text              func(*compare.Result) string
}{
	{compare.Cyclic, "Reading 8 devices takes", func(r *compare.Result) string { return usualRate.showTime(r.Cycle.Seconds) }},
	{compare.Alarm, "An alarm on a full bus waits at worst", func(r *compare.Result) string { return worst(r.Latency) }},
	{compare.Bulk, "Acknowledged bulk data flows at", bitsPerSecond},
	{compare.Noise, "Short messages, with 1 bit in 10,000 wrong", func(r *compare.Result) string {
		if r.BitErrorRate != 1e-4 {
			return ""
		}
		return bitsPerSecond(r)
	}},
	{compare.Failover, "Losing the coordinator costs at worst", func(r *compare.Result) string { return worst(r.Recovery) }},
}

func worst(s *compare.Spread) string {
	if s == nil {
		return "none"
	}
	return usualRate.showTime(s.Worst.Seconds)
}

func bitsPerSecond(r *compare.Result) string {
	if r.Goodput == nil {
		return "none"
	}
	return usualRate.showGoodput(r.Goodput.BitsPerSecond)
}

// summary has a column for each type, and a row for each headline that was measured.
func summary(results []compare.Result) table {
	var types []int
	rows := [][]string{{""}, {"Usual rate"}}
	for _, r := range results {
		if !slices.Contains(types, r.Type) {
			types, rows[0], rows[1] = append(types, r.Type), append(rows[0], typeLabel(&r)+" ("+r.Name+")"), append(rows[1], r.Rate.String())
		}
	}
	for _, h := range headlines {
		cells := make([]string, len(types))
		for _, r := range results {
			if cell := &cells[slices.Index(types, r.Type)]; r.Workload == h.workload && *cell == "" {
				*cell = h.text(&r)
			}
		}
		if slices.ContainsFunc(cells, func(cell string) bool { return cell != "" }) {
			rows = append(rows, append([]string{h.heading}, cells...))
		}
	}
	return table{"In short", rows}
}
