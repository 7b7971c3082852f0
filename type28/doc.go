// Package type28 is the data-link service of IEC 61158-3-28 (AUTBUS): data
// transmission, clock synchronisation and management on a grid of OFDM symbols.
//
// That part defines services only. The protocol and the frames are the project's
// own, so a node talks to this library's nodes and not to vendors' devices. It
// runs on the simulated bus of phl/ofdm, and between processes with its grid
// carried over Ethernet or UDP. Nothing here is certified, and a Linux process
// is not hard real-time. A management node transmits as soon as it is opened,
// and a terminal node as soon as it hears one.
//
// [Open] or [New] gives a [Station]. An [Entity] is the same protocol without
// goroutines, for simulations in virtual time. The standard's structures are in
// package frame. docs/type28.md lists the URL parameters, the statuses, the
// management objects and each departure from the standard.
package type28
