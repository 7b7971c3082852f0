// Package type3 is the conformance suite of IEC 61158-4-3 (PROFIBUS).
//
// A scripted tester plays the rest of the bus, frame by frame. It has its own
// codec and formulas, and shares no protocol code with what it tests.
//
// [Suites] tests an [Implementation] in virtual time, where every rule can be
// provoked and timed to the bit; [Own] is this module's. [Target] tests a device
// or another program through a port, and skips what cannot be seen from there.
// docs/conformance/type3.md maps the clauses to the cases.
package type3
