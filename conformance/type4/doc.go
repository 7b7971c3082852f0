// Package type4 is the conformance suite of IEC 61158-4-4 (P-NET).
//
// A scripted tester plays the rest of the link, frame by frame. It has its own
// codec and link access counter, and shares no protocol code with what it tests.
//
// [Suites] tests an [Implementation] in virtual time, where every rule can be
// provoked and timed to the bit; [Own] is this module's. [Target] tests a device
// or another program through a serial port or over UDP, and skips what cannot be
// seen from there. The text at hand has lost its figures, so a case that rests on
// an inference says so in its title. docs/conformance/type4.md maps the clauses
// to the cases.
package type4
