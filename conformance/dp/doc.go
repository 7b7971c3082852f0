// Package dp is the conformance suite for PROFIBUS DP-V0 slaves. A slave's GSD
// file tells the suite what to send, and what the slave claims.
//
// The DP standard was not at hand. In place of a clause, each case names the
// public source of its rule, and one whose rule is only inferred can warn but
// not fail. docs/conformance/dp.md lists the sources and the cases.
//
// [Suite] tests a Go implementation in virtual time, and [Target] a device on a
// port. The tester builds its DP telegrams without package type3/dp.
package dp
