package report

import (
	_ "embed" // for the page
	"fmt"
	"html/template"
	"io"
	"strings"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/compare"
)

//go:embed page.html
var pageText string

var page = template.Must(template.New("page").Funcs(template.FuncMap{"inline": inline}).Parse(pageText))

// inline trusts a plot, whose text is escaped already.
func inline(svg []byte) template.HTML { return template.HTML(svg) }

// HTML writes a page with the tables and plots, which needs no other file. The
// command is the one that measures them again.
func HTML(w io.Writer, results []compare.Result, command string) error {
	return page.Execute(w, struct {
		Command  string
		Summary  table
		Note     string
		Sections []section
	}{command, summary(results), note(results), sections(results)})
}

// The lines between which a Markdown page has its figures.
const (
	beginFigures = "<!-- figures: written by fieldbus compare --markdown -->\n"
	endFigures   = "<!-- end of figures -->"
)

// CheckMarkdown refuses a page that has no place for the figures.
func CheckMarkdown(text string) error {
	if _, rest, _ := strings.Cut(strings.ReplaceAll(text, "\r\n", "\n"), beginFigures); !strings.Contains(rest, endFigures) {
		return fmt.Errorf("there is no place for the figures; add the lines %q and %q", strings.TrimSpace(beginFigures), endFigures)
	}
	return nil
}

// Markdown replaces the figures in a page. It returns the page, and its plots by
// file name, for a directory of the given name beside it.
func Markdown(text string, results []compare.Result, command, directory string) (string, map[string][]byte, error) {
	if err := CheckMarkdown(text); err != nil {
		return "", nil, err
	}
	before, rest, _ := strings.Cut(strings.ReplaceAll(text, "\r\n", "\n"), beginFigures)
	_, after, _ := strings.Cut(rest, endFigures)
	var b strings.Builder
	fmt.Fprintf(&b, "%s%s\nMeasured by `%s`.\n\n", before, beginFigures, command)
	short := summary(results)
	fmt.Fprintln(&b, short.markdown())
	writeNote := func(note string) {
		if note != "" {
			fmt.Fprintf(&b, "\\%s\n\n", note)
		}
	}
	writeNote(note(results))
	plots := map[string][]byte{}
	for _, s := range sections(results) {
		plots[s.Name+".svg"] = s.SVG()
		fmt.Fprintf(&b, "### %s\n\n%s\n\n![%[1]s](%[3]s/%[4]s.svg)\n\n", s.Title, s.Description, directory, s.Name)
		b.WriteString("<details><summary>All figures</summary>\n\n")
		for _, t := range s.Tables() {
			fmt.Fprintf(&b, "%s:\n\n%s\n", t.Caption, t.markdown())
		}
		writeNote(s.Note())
		b.WriteString("</details>\n\n")
	}
	return b.String() + endFigures + after, plots, nil
}

func (t *table) markdown() string {
	var b strings.Builder
	for i, row := range t.Rows {
		fmt.Fprintf(&b, "| %s |\n", strings.ReplaceAll(strings.Join(row, " | "), "*", `\*`))
		if i == 0 {
			fmt.Fprintf(&b, "|---|%s\n", strings.Repeat("--:|", len(row)-1))
		}
	}
	return b.String()
}
