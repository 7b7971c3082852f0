// Package type17 is the conformance suite of IEC 61158-3-17 (the service under Vnet/IP).
//
// That part defines no frames, so the suite plays the users of several providers
// on simulated networks, and judges their primitives in virtual time. It loses,
// repeats and delays a DLSDU by finding its octets in a datagram of any encoding.
//
// [Suites] tests an [Implementation]; [Own] is this module's.
// docs/conformance/type17.md maps the clauses to the cases.
package type17
