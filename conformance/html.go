package conformance

import (
	"cmp"
	_ "embed" // for the page
	"html/template"
	"io"
	"slices"
	"strings"
)

//go:embed report.html
var page string

// WriteHTML writes the report as one page that needs no other file and has no
// script: a summary by area and by clause, the failures, and then the rest.
func (r *Report) WriteHTML(w io.Writer) error {
	t, err := template.New("report").Funcs(template.FuncMap{"explanation": Result.explanation}).Parse(page)
	if err != nil {
		return err
	}
	v := view{Report: r}
	for _, s := range r.Sections {
		if !slices.Contains(v.Targets, s.Target) {
			v.Targets = append(v.Targets, s.Target)
		}
		v.Summaries = append(v.Summaries, summarise(s))
		for _, result := range s.Results {
			switch result.Verdict {
			case Fail:
				v.Failures = append(v.Failures, result)
			case Warn:
				v.Warnings = append(v.Warnings, result)
			}
		}
	}
	return t.Execute(w, v)
}

// view is a report as the page shows it.
type view struct {
	*Report
	Targets            []string
	Summaries          []summary
	Failures, Warnings []Result
}

type summary struct {
	Name   string
	Tables []table
}

type table struct {
	Heading string
	Rows    []row
}

type row struct {
	Name string
	Counts
	NotApplicable, NotTestable int
}

func summarise(s Section) summary {
	areas := tabulate(s.Results, func(r Result) string { return r.ID[:max(0, strings.LastIndex(r.ID, "/"))] })
	// Two levels keep the table about as long as that of the areas.
	clauses := tabulate(s.Results, func(r Result) string {
		levels := strings.Split(r.Clause, ".")
		return strings.Join(levels[:min(2, len(levels))], ".")
	})
	slices.SortFunc(clauses, func(a, b row) int {
		return slices.CompareFunc(strings.Split(a.Name, "."), strings.Split(b.Name, "."), compareLevels)
	})
	return summary{s.Name, []table{{"Area", areas}, {"Clause", clauses}}}
}

// compareLevels puts 9 before 10, and numbers before the letters of annexes.
func compareLevels(a, b string) int {
	const digits = "0123456789"
	return cmp.Or(cmp.Compare(strings.Trim(a, digits), strings.Trim(b, digits)), cmp.Compare(len(a), len(b)), cmp.Compare(a, b))
}

// tabulate counts the results under their names, in the order in which those first come.
func tabulate(results []Result, name func(Result) string) (rows []row) {
	for n, r := range results {
		i := slices.IndexFunc(rows, func(known row) bool { return known.Name == name(r) })
		if i < 0 {
			i, rows = len(rows), append(rows, row{Name: name(r)})
		}
		rows[i].add(results[n : n+1])
		switch {
		case r.Omission == NotTestable:
			rows[i].NotTestable++
		case r.Verdict == Skip:
			rows[i].NotApplicable++
		}
	}
	return rows
}
