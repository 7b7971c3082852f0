// Package conformance is the harness of the five types' conformance suites.
//
// A [Suite] is a list of cases, bound to what they test. Each [Case] checks one
// rule of one clause, and ends in a [Verdict] with the frames and times that
// decided it. A device that panics or hangs fails the case; it does not end the
// program. What a case cannot provoke or time is skipped or inconclusive, with
// the reason, and never passed.
//
// [Run] gives a [Report], which can be written as JUnit XML or as one HTML
// page. Package conformtest runs a suite from go test. Passing a suite is not a
// certification.
package conformance
