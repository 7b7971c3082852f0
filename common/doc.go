// Package common is the data-link service that all five types share. It is
// modelled on IEC 61158-3-1, whose clauses the comments cite.
//
// The service has two faces. [Station] is for programs: blocking calls, safe
// for concurrent use, the same on every type. [Provider] is the entity beneath
// it: the four primitives as plain calls with the time as an argument, for
// running many stations in virtual time on one goroutine.
//
// Received data waits in a bounded [Queue]; data to be fetched waits in a
// [Buffer]. A [Binding] ties both to an access point. A failure matches one of
// the error classes with errors.Is, and gives the type's own status to
// errors.As.
package common
