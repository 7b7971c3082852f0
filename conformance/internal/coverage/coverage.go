// Package coverage is the test that every suite has: our own stations pass it,
// and its page in docs/conformance, which maps clauses to cases, is current.
package coverage

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/conformtest"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

var update = flag.Bool("update", false, "rewrite the pages in docs/conformance")

// tableHead divides a suite's file clauses.txt. Above it are the page's heading and
// introduction, in Markdown. Below it is a line for each clause that the suite answers for.
const tableHead = "Clause | Subject | What is left out\n"

// clause is one subclause of a standard.
type clause struct {
	Number, Subject string
	// Gap says what no case checks, and why. A clause without cases needs one.
	Gap string
}

// page is the source of one page.
type page struct {
	// Name is that of the file and of the suite's package: "type3".
	Name         string
	Title, Intro string
	Clauses      []clause
	Cases        []conformance.Case
}

// AllPass fails the test unless every case passes.
func AllPass(t *testing.T, suites []conformance.Suite) {
	for _, s := range suites {
		section := conformtest.Run(t, s)
		assert.Equal(t, conformance.Counts{Pass: len(section.Results)}, section.Counts())
	}
}

// Check runs [AllPass] on the suites of the package under test. It then fails
// the test if their page in docs/conformance is stale, or rewrites it under
// -update. It also fails if two cases share an ID or a title, a case cites a
// clause that is not listed, a clause has neither a case nor a gap, or the
// introduction names a case that there is not.
func Check(t *testing.T, suites []conformance.Suite) {
	AllPass(t, suites)
	p := readPage(t)
	p.Cases = distinct(suites)
	require.NoError(t, p.validate())
	path := filepath.Join(testenv.Root(t), "docs", "conformance", p.Name+".md")
	if *update {
		require.NoError(t, os.WriteFile(path, []byte(p.markdown()), 0o644))
	}
	require.Equal(t, p.markdown(), readText(t, path), "the page is stale; run: %s", p.command())
}

func readText(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	require.NoError(t, err)
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func readPage(t *testing.T) (p page) {
	dir, err := os.Getwd()
	require.NoError(t, err)
	head, table, _ := strings.Cut(readText(t, "clauses.txt"), tableHead)
	p.Name = filepath.Base(dir)
	p.Title, p.Intro, _ = strings.Cut(strings.TrimPrefix(head, "# "), "\n")
	for line := range strings.Lines(table) {
		cells := append(strings.SplitN(strings.TrimSpace(line), " | ", 3), "", "")
		p.Clauses = append(p.Clauses, clause{cells[0], cells[1], cells[2]})
	}
	return p
}

// distinct lists each rule once. A later suite's case that is one of the first's
// under a prefix only adds its clauses.
func distinct(suites []conformance.Suite) []conformance.Case {
	cases := slices.Clone(suites[0].Cases)
	for _, s := range suites[1:] {
		for _, c := range s.Cases {
			_, id, _ := strings.Cut(c.ID, "/")
			if i := slices.IndexFunc(cases, func(twin conformance.Case) bool { return twin.ID == id }); i < 0 {
				cases = append(cases, c)
			} else {
				cases[i].Also = slices.Concat(cases[i].Also, []string{c.Clause}, c.Also)
			}
		}
	}
	return cases
}

var caseID = regexp.MustCompile("`(([a-z0-9]+/)[a-z0-9/-]+)`")

func (p *page) command() string { return "go test ./conformance/" + p.Name + " -update" }

func (p *page) validate() error {
	var errs []error
	seen := map[string]bool{}
	for _, c := range p.Cases {
		for _, text := range []string{c.ID, c.Title} {
			if text == "" || seen[text] {
				errs = append(errs, fmt.Errorf("case %s: %q is empty or used twice", c.ID, text))
			}
			seen[text] = true
		}
		for _, number := range append([]string{c.Clause}, c.Also...) {
			if !slices.ContainsFunc(p.Clauses, func(listed clause) bool { return listed.Number == number }) {
				errs = append(errs, fmt.Errorf("case %s cites clause %q, which is not listed", c.ID, number))
			}
		}
	}
	for _, named := range caseID.FindAllStringSubmatch(p.Intro, -1) {
		inArea := func(c conformance.Case) bool { return strings.HasPrefix(c.ID, named[2]) }
		if !seen[named[1]] && slices.ContainsFunc(p.Cases, inArea) { // else it is a path
			errs = append(errs, fmt.Errorf("the introduction names %s, which is no case", named[1]))
		}
	}
	for _, clause := range p.Clauses {
		if len(p.casesOf(clause)) == 0 && clause.Gap == "" {
			errs = append(errs, fmt.Errorf("clause %s has no case, and no reason for that", clause.Number))
		}
	}
	return errors.Join(errs...)
}

func (p *page) casesOf(clause clause) []string {
	var ids []string
	for _, c := range p.Cases {
		if c.Clause == clause.Number || slices.Contains(c.Also, clause.Number) {
			ids = append(ids, "`"+c.ID+"`")
		}
	}
	return ids
}

func row(cells ...string) string {
	for i := range cells {
		cells[i] = strings.ReplaceAll(cells[i], "|", `\|`)
	}
	return "| " + strings.Join(cells, " | ") + " |\n"
}

func (p *page) markdown() string {
	var covered, gaps []string
	for _, clause := range p.Clauses {
		if ids := p.casesOf(clause); len(ids) > 0 {
			covered = append(covered, row(clause.Number, clause.Subject, strings.Join(ids, ", ")))
		}
		if clause.Gap != "" {
			gaps = append(gaps, row(clause.Number, clause.Subject, clause.Gap))
		}
	}
	var b strings.Builder
	fmt.Fprintf(&b, "# %s\n\n<!-- Generated by: %s -->\n\n%s\n\n", p.Title, p.command(), strings.TrimSpace(p.Intro))
	fmt.Fprintf(&b, "%d cases check %d of the %d clauses listed.\n\n", len(p.Cases), len(covered), len(p.Clauses))
	if len(gaps) > 0 {
		b.WriteString("## Not covered\n\n| Clause | Subject | What is left out |\n|---|---|---|\n" + strings.Join(gaps, "") + "\n")
	}
	b.WriteString("## Clauses\n\n| Clause | Subject | Cases |\n|---|---|---|\n" + strings.Join(covered, ""))
	b.WriteString("\n## Cases\n\n| Case | Clause | Rule |\n|---|---|---|\n")
	for _, c := range p.Cases {
		b.WriteString(row("`"+c.ID+"`", c.Clause, c.Title))
	}
	return b.String()
}
