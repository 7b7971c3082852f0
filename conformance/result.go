package conformance

import (
	"encoding/hex"
	"fmt"
	"strings"
	"time"
)

// Verdict is the outcome of a case.
type Verdict string

// The verdicts.
const (
	// Pass: the device kept the rule.
	Pass Verdict = "pass"
	// Fail: it broke the rule, panicked or hung.
	Fail Verdict = "fail"
	// Skip: the rule does not apply to it, or cannot be provoked from outside.
	Skip Verdict = "skip"
	// Inconclusive: the case could not tell, or was not run.
	Inconclusive Verdict = "inconclusive"
	// Warn: it broke a rule that is only inferred.
	Warn Verdict = "warn"
)

// Omission tells why a case was skipped.
type Omission string

// The omissions.
const (
	// NotApplicable: the rule is for another kind of device, or for a function that this one lacks.
	NotApplicable Omission = "not_applicable"
	// NotTestable: the rule may well apply, and cannot be provoked or seen this way.
	NotTestable Omission = "not_testable"
)

// Octets is a frame. It is hexadecimal in JSON.
type Octets []byte

// MarshalText implements encoding.TextMarshaler.
func (o Octets) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, o), nil }

// UnmarshalText implements encoding.TextUnmarshaler. White space may separate the octets.
func (o *Octets) UnmarshalText(text []byte) error {
	octets := Octets{} // an empty text is given, not absent
	for group := range strings.FieldsSeq(string(text)) {
		var err error
		if octets, err = hex.AppendDecode(octets, []byte(group)); err != nil {
			return fmt.Errorf("%q is not pairs of hexadecimal digits", group)
		}
	}
	*o = octets
	return nil
}

// String gives the octets as "10 08 02".
func (o Octets) String() string { return fmt.Sprintf("% X", []byte(o)) }

// Evidence is one thing that a case saw or did: a frame, a primitive or a measurement.
type Evidence struct {
	// At counts from the start of the case, in the medium's time.
	At time.Duration `json:"at_ns"`
	// Source is who acted: "tester", "device", "station 2".
	Source string `json:"source,omitempty"`
	Frame  Octets `json:"hex,omitempty"`
	Note   string `json:"note,omitempty"`
}

// String gives one line of a transcript.
func (e Evidence) String() string {
	line := fmt.Sprintf("%12s ms  %-9s", e.milliseconds(), e.Source)
	if len(e.Frame) > 0 {
		line += " " + e.Frame.String() + " "
	}
	return strings.TrimRight(line+" "+e.Note, " ")
}

func (e Evidence) milliseconds() string { return fmt.Sprintf("%.4f", e.At.Seconds()*1e3) }

// Result is the outcome of one case. Its JSON form is a line of "fieldbus conform --json".
type Result struct {
	Suite   string  `json:"suite"`
	ID      string  `json:"id"`
	Clause  string  `json:"clause"`
	Title   string  `json:"title"`
	Verdict Verdict `json:"verdict"`
	// Reason explains any verdict but Pass.
	Reason string `json:"reason,omitempty"`
	// Omission is set if the verdict is Skip.
	Omission Omission `json:"skip,omitempty"`
	// Evidence is the latest that the case recorded; Omitted counts what came before.
	Evidence []Evidence `json:"evidence,omitempty"`
	Omitted  int        `json:"omitted,omitempty"`
	// Elapsed is the time that the case took to run.
	Elapsed time.Duration `json:"elapsed_ns"`

	aborted bool
}

// shownEvidence is how many lines of a failure's evidence a terminal gets.
const shownEvidence = 12

// String gives a line for a terminal, then any reason, and for a failure the
// last of its evidence.
func (r Result) String() string {
	text := fmt.Sprintf("%-12s %-36s %-9s %s", r.Verdict, r.ID, r.Clause, r.Title)
	if r.Reason != "" {
		text += "\n    " + r.explanation()
	}
	if (r.Verdict == Fail || r.Verdict == Warn) && len(r.Evidence) > 0 {
		text += "\n" + r.transcript(shownEvidence)
	}
	return text
}

// explanation is the reason, after the kind of any skip.
func (r Result) explanation() string {
	return map[Omission]string{NotApplicable: "does not apply: ", NotTestable: "cannot be tested this way: "}[r.Omission] + r.Reason
}

// Transcript gives all of the evidence, a line each.
func (r Result) Transcript() string { return r.transcript(len(r.Evidence)) }

func (r Result) transcript(most int) string {
	first := max(0, len(r.Evidence)-most)
	var lines []string
	if omitted := r.Omitted + first; omitted > 0 {
		lines = append(lines, fmt.Sprintf("    (earlier lines left out: %d)", omitted))
	}
	for _, e := range r.Evidence[first:] {
		lines = append(lines, e.String())
	}
	return strings.Join(lines, "\n")
}

// Counts is the number of cases with each verdict.
type Counts struct{ Pass, Fail, Skip, Inconclusive, Warn int }

// Total is the number of cases.
func (c Counts) Total() int { return c.Pass + c.Fail + c.Skip + c.Inconclusive + c.Warn }

// String gives the counts in a sentence.
func (c Counts) String() string {
	text := fmt.Sprintf("%d passed, %d failed, %d skipped, %d inconclusive", c.Pass, c.Fail, c.Skip, c.Inconclusive)
	if c.Warn > 0 {
		text += fmt.Sprintf(", %d warned", c.Warn)
	}
	return text
}

func (c *Counts) add(results []Result) {
	for i := range results {
		switch results[i].Verdict {
		case Pass:
			c.Pass++
		case Fail:
			c.Fail++
		case Skip:
			c.Skip++
		case Inconclusive:
			c.Inconclusive++
		case Warn:
			c.Warn++
		}
	}
}

// Section is the results of one suite.
type Section struct {
	Name, Target string
	Results      []Result
}

// Counts counts the section's verdicts.
func (s Section) Counts() Counts {
	var c Counts
	c.add(s.Results)
	return c
}

// Report is the results of a run.
type Report struct {
	Started time.Time
	// Version is that of the module that has the suites.
	Version  string
	Sections []Section
}

// Counts counts the verdicts of all sections.
func (r *Report) Counts() Counts {
	var c Counts
	for _, s := range r.Sections {
		c.add(s.Results)
	}
	return c
}
