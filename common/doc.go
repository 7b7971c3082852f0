// Package common is the data-link service that all five types share. It is
// modelled on IEC 61158-3-1, whose clauses the comments cite.
//
// # For a program
//
// fieldbus.Open, or a type's own Open, gives a [Station]: blocking calls, safe
// for concurrent use, the same on every type. Read in this order:
//
//   - To send, give the station a [Message] with an [Address], or a [Request]
//     for any [Service]. [Capabilities] tells which it has, and their sizes.
//   - To receive, bind an access point with a [Binding]. Its [Endpoint] gives
//     each [Indication], takes the [Response] to one, and holds the [Sample]
//     that is fetched or published. A [Handler] does the same in a callback.
//   - A failure is an [Error]. It matches a class such as [ErrTimeout] with
//     errors.Is, and gives the type's own [Status] to errors.As.
//   - Management goes by name, with [Value], [Counter] and [Event].
//
// # For a provider
//
// A program needs nothing else here. The rest is for writing a type's entity, or
// for running many in virtual time on one goroutine. A [Provider] takes requests
// as plain calls, and gives its [User] each [Confirm]. It keeps a [DLSAP] for each
// binding, with a [Queue] for what arrives and a [Buffer] for what is fetched, and
// declares its objects in a [Management].
package common
