package rig

import "github.com/fieldbus/fieldbus/conformance"

// Case makes a case, of which the first clause states the rule.
func Case(id string, clauses []string, title string, run func(*conformance.T)) conformance.Case {
	return conformance.Case{ID: id, Clause: clauses[0], Also: clauses[1:], Title: title, Run: run}
}
