// Package type3 is the data-link layer of PROFIBUS: IEC 61158-4-3, master and
// slave, with asynchronous and synchronous transmission.
//
// The frames on the wire are the standard's, and have been checked against
// device logs and other stacks. Only the content of a clock value is the
// project's own, since the text leaves it out. Nothing here is certified, and a
// Linux process is not hard real-time. A master transmits as soon as it is
// opened: it joins the token ring, or starts one.
//
// [Open] or [New] gives a [Station]. An [Entity] is the same protocol without
// goroutines, for simulations in virtual time. docs/type3.md lists the URL
// parameters, the management objects and each departure from the standard.
package type3
