// Package type4 is the data-link layer of P-NET: IEC 61158-4-4, with nodes of
// simple and normal class and routers, on serial lines and on UDP/IP.
//
// The frames on the wire are the standard's, with a few fields inferred. They
// have not been checked against a device. What the standard leaves to the
// application layer (access points, port numbers and error codes) is the
// project's own. Nothing here is certified, and a Linux process is not hard
// real-time. A node of normal class on a half-duplex line transmits Sync SPDUs
// as soon as it is opened.
//
// [Open] or [New] gives a [Station]. An [Entity] is the same protocol without
// goroutines, for simulations in virtual time. Both have three faces: the
// standard's DL-UNITDATA primitives, whole confirmed and unconfirmed requests,
// and the common services. docs/type4.md has the frames, the URL parameters, the
// management objects and each inference from the standard.
package type4
