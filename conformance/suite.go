package conformance

import (
	"regexp"
	"slices"
	"time"
)

// Case checks one rule.
type Case struct {
	// ID names the case for good, as "area/rule": "fcb/toggles".
	ID string
	// Clause is the number of the clause that states the rule: "6.4.2".
	Clause string
	// Also lists further clauses that the case checks.
	Also []string
	// Title states the rule in one sentence.
	Title string
	// Advisory says that the rule is only inferred, so that a breach gives [Warn] and not [Fail].
	Advisory bool
	// Run checks the rule. The case passes if Run returns after at least one check.
	Run func(*T)
}

// Suite is a list of cases, bound to the device that they test.
type Suite struct {
	// Name is for reports: "Type 3".
	Name string
	// Target says what is tested.
	Target string
	Cases  []Case
	// Timeout is how long a case may take before the device counts as hung.
	// Zero selects one minute.
	Timeout time.Duration
	// Parallel is how many cases [Run] may run at once. Zero is one at a time.
	Parallel int
	// Bubble says that the cases wait on the clock but use no real medium, so
	// that a test can run each of them under testing/synctest.
	Bubble bool
}

// Select returns the suite with only the cases whose ID or clause matches.
func (s Suite) Select(pattern *regexp.Regexp) Suite {
	s.Cases = slices.DeleteFunc(slices.Clone(s.Cases), func(c Case) bool {
		return !pattern.MatchString(c.ID) && !pattern.MatchString(c.Clause)
	})
	return s
}
