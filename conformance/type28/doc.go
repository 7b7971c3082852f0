// Package type28 is the conformance suite of IEC 61158-3-28 (AUTBUS).
//
// That part defines no frames, so the suite plays the users of several providers
// on the simulated bus of phl/ofdm, and judges their primitives in virtual time.
// It loses and damages a DLSDU by finding its octets in a block of any encoding.
// The standard's structures are those of type28/frame, taken as plain data; the
// codes of statuses, commands and indexes are the suite's own reading.
//
// [Suites] tests an [Implementation]; [Own] is this module's.
// docs/conformance/type28.md maps the clauses to the cases.
package type28
