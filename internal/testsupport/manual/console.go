package manual

import (
	"regexp"
	"strings"
)

// Step is a command of a console block, and the output that is shown under it.
type Step struct {
	Command, Shown string
	// Interrupted says that the output ends with ^C: the reader stops the command there.
	Interrupted bool
}

// Steps splits a console block. A command follows "$ ", and goes on in the next
// line after a backslash.
func (s Snippet) Steps() []Step {
	var steps []Step
	for _, text := range strings.Split("\n"+strings.ReplaceAll(s.Text, "\\\n", ""), "\n$ ")[1:] {
		command, shown, _ := strings.Cut(strings.TrimSuffix(text, "\n"), "\n")
		shown, interrupted := strings.CutSuffix(shown, "^C")
		steps = append(steps, Step{command, shown, interrupted})
	}
	return steps
}

// varying is all that may differ between what a page shows and a run of its command.
var varying = regexp.MustCompile(`(?m)` + strings.Join([]string{
	`\d{4}-\d\d-\d\dT[\d:.]+Z`,                // the time of day
	`, in [\d.]+ s$`,                          // how long a simulation took
	`\([\d.]+s\)$| \d+\.\d{3}s$| \(cached\)$`, // or a test
	`\(safe\)(: Master \d+ was silent.*)?$`,   // whether a busy host let a master say goodbye
	`\d+ frames and`,                          // what the doctor heard in its time
	`/\d{3,} |\d{2,} passed|\d{3,} skipped`,   // the size of a whole suite, which grows
}, "|"))

// normal takes out blank lines, progress, the width of white space, and what varies.
func normal(text string) string {
	var lines strings.Builder
	for line := range strings.Lines(text) {
		if line = Squeezed(line); line != "" && !strings.HasPrefix(line, "progress: ") {
			lines.WriteString(line + "\n")
		}
	}
	return varying.ReplaceAllString(lines.String(), "~")
}

// Shows reports whether output is what the step shows, in which a line "..." stands for any lines.
func (s Step) Shows(output string) bool {
	var pattern strings.Builder
	for line := range strings.Lines(normal(s.Shown)) {
		if line == "...\n" {
			pattern.WriteString(`(.*\n)*`)
		} else {
			pattern.WriteString(regexp.QuoteMeta(line))
		}
	}
	return regexp.MustCompile("^" + pattern.String() + "$").MatchString(normal(output))
}
