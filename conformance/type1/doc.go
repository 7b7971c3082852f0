// Package type1 is the conformance suite of IEC 61158-3-1, the data-link service
// under FOUNDATION Fieldbus H1.
//
// The standard defines services and no frames, so the suite plays the users of
// three providers on a simulated link, and judges primitives alone. In every
// case a checker follows each DLCEP through the state diagram of Figure 15.
//
// [Suites] tests an [Implementation] in virtual time; [Own] is this module's.
// Parameters are written in the plain data types of this module's package type1,
// whose protocol only Own uses. docs/conformance/type1.md maps the clauses to
// the cases.
package type1
