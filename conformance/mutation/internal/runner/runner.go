// Package runner is the program that is built with the mutants in it.
package runner

import (
	"context"
	"encoding/json"
	"log"
	"os"
	"regexp"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/internal/testsupport/mutant"
)

// Survey is what one case does while no mutant is on.
type Survey struct {
	Steps    int
	Differed map[mutant.ID]int
}

// Order asks for a case, by its index among the chosen, and gives it a number of steps.
type Order struct{ Case, Budget int }

// Main prints a [Survey] of each case if no mutant is on. Otherwise it reads a
// list of [Order], and prints the ID of the first case that fails, or "".
// The program's argument is a regular expression, which chooses the cases by ID.
func Main(suites []conformance.Suite) {
	chosen, err := regexp.Compile(os.Args[1])
	must(err)
	var cases []func() conformance.Result
	for _, s := range suites {
		for _, c := range s.Cases {
			if chosen.MatchString(c.ID) {
				cases = append(cases, func() conformance.Result { return s.RunCase(context.Background(), c) })
			}
		}
	}
	if len(cases) == 0 {
		log.Fatalf("no case's ID matches %q", chosen)
	}
	out := json.NewEncoder(os.Stdout)
	if os.Getenv(mutant.Variable) == "" {
		must(out.Encode(survey(cases)))
		return
	}
	var orders []Order
	must(json.NewDecoder(os.Stdin).Decode(&orders))
	must(out.Encode(firstFailure(cases, orders)))
}

func survey(cases []func() conformance.Result) (all []Survey) {
	atStart := mutant.Differed // such as a table that is built once, for all cases
	for _, run := range cases {
		mutant.Steps, mutant.Differed = 0, map[mutant.ID]int{}
		if r := run(); r.Verdict != conformance.Pass {
			log.Fatalf("with no mutant on, %s: %s %s", r.ID, r.Verdict, r.Reason)
		}
		for id := range atStart {
			mutant.Differed[id]++
		}
		all = append(all, Survey{mutant.Steps, mutant.Differed})
	}
	return all
}

func firstFailure(cases []func() conformance.Result, orders []Order) string {
	for _, o := range orders {
		mutant.Steps, mutant.Budget = 0, o.Budget
		if r := cases[o.Case](); r.Verdict == conformance.Fail {
			return r.ID
		}
	}
	return ""
}

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
