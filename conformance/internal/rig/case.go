package rig

import (
	"strings"

	"github.com/fieldbus/fieldbus/conformance"
)

// Rule is a case before it is bound to the bench, of type B, that it runs on.
type Rule[B any] = struct {
	ID string
	// Clauses are separated by spaces. The first states the rule.
	Clauses, Title string
	Run            func(B)
}

// Cases binds each rule to a new bench, and puts the prefix before its ID.
func Cases[B any](prefix string, rules []Rule[B], newBench func(*conformance.T) B) (cases []conformance.Case) {
	for _, r := range rules {
		clauses := strings.Fields(r.Clauses)
		cases = append(cases, conformance.Case{
			ID: prefix + r.ID, Clause: clauses[0], Also: clauses[1:], Title: r.Title, Run: func(t *conformance.T) { r.Run(newBench(t)) },
		})
	}
	return cases
}
