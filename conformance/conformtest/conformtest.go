// Package conformtest runs conformance suites from go test.
package conformtest

import (
	"slices"
	"testing"
	"testing/synctest"

	"github.com/fieldbus/fieldbus/conformance"
)

// Run runs each case as a subtest named by its ID. A case that fails, fails the
// test with its evidence; one that is skipped, inconclusive or warns skips, with
// the reason. It returns the results of the cases that -run selected.
func Run(t *testing.T, s conformance.Suite) conformance.Section {
	t.Helper()
	section := conformance.Section{Name: s.Name, Target: s.Target}
	for _, c := range s.Cases {
		t.Run(c.ID, func(t *testing.T) {
			r := result(t, s, c)
			section.Results = append(section.Results, r)
			switch r.Verdict {
			case conformance.Pass:
			case conformance.Fail:
				t.Errorf("%s: %s\n%s\n%s", r.Clause, r.Title, r.Reason, r.Transcript())
			default:
				t.Skipf("%s: %s", r.Verdict, r.Reason)
			}
		})
	}
	return section
}

// Catches requires that the case with that ID fails. Give it a suite that is
// bound to a deliberately faulty device.
func Catches(t *testing.T, s conformance.Suite, id string) conformance.Result {
	t.Helper()
	i := slices.IndexFunc(s.Cases, func(c conformance.Case) bool { return c.ID == id })
	if i < 0 {
		t.Fatalf("%s has no case %q", s.Name, id)
	}
	r := result(t, s, s.Cases[i])
	if r.Verdict != conformance.Fail {
		t.Fatalf("%s did not catch the fault: its verdict is %s %s\n%s", id, r.Verdict, r.Reason, r.Transcript())
	}
	t.Logf("caught by %s: %s", id, r.Reason)
	return r
}

func result(t *testing.T, s conformance.Suite, c conformance.Case) (r conformance.Result) {
	run := func(t *testing.T) { r = s.RunCase(t.Context(), c) }
	if s.Bubble {
		synctest.Test(t, run)
	} else {
		run(t)
	}
	return r
}
