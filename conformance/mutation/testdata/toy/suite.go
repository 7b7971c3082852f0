// Package toy is a machine with a weak suite, on which the mutation test is itself tested.
package toy

import "github.com/fieldbus/fieldbus/conformance"

const Own = 0

func Suites(string, int) []conformance.Suite {
	return []conformance.Suite{{Cases: []conformance.Case{
		{ID: "retries", Run: func(t *conformance.T) {
			t.Check(outcome(1, 2, false) == ok && outcome(3, 2, false) != ok, "the outcome")
		}},
		{ID: "stop", Run: func(t *conformance.T) { t.Check(outcome(1, 2, true) != ok, "the outcome") }},
		{ID: "checksum", Run: func(t *conformance.T) { t.Check(checksum([]byte{1, 2}) == 3, "the sum") }},
	}}}
}
