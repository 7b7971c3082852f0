// Package type17 is the data-link service of IEC 61158-3-17, which Vnet/IP is
// built on: five kinds of transfer over one or two UDP/IP networks, with
// priorities, authentication, failover, redundant stations and network time.
//
// The standard defines services only, so the frames on the wire are the
// project's own. A station talks to this library's stations, and not to any
// vendor's device. Nothing here is certified, and a Linux process is not hard
// real-time. A station sends heartbeats as soon as it is opened.
//
// [Open] or [New] gives a [Station]. An [Entity] is the same protocol without
// goroutines, for simulations in virtual time. docs/type17.md lists the URL
// parameters, the management objects and each reading of the standard;
// docs/type17-encoding.md specifies the protocol.
package type17
