// Package type1 is the data-link service of IEC 61158-3-1, the one under
// FOUNDATION Fieldbus H1: queues and buffers, connections between peers or from
// a publisher to subscribers, connectionless transfers, DL-time and schedules.
//
// The standard defines services only. The protocol beneath them is the project's
// own, specified in docs/type1-encoding.md: a station talks to this library's
// stations, not to vendors' devices. Nothing here is certified, and a Linux
// process is not hard real-time. A link master transmits soon after it is opened:
// it joins the link, or becomes its scheduler.
//
// [Open] or [New] gives a [Station], which dials and accepts connections. An
// [Entity] is the same protocol without goroutines, with the standard's
// primitives one by one, for simulations in virtual time. docs/type1.md lists the
// URL parameters, the limits and each reading of the standard.
package type1
