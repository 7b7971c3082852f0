// Package phl is what a link layer needs from a medium.
//
// A protocol is an [Entity]: a state machine that is handed the time and what
// the medium delivered, and hands back frames and its next deadline. A [Port]
// is a place to run one. Real media implement [Device], and [Drive] turns
// devices into a Port. The simulator in phl/sim offers Ports of its own.
//
// A [Layer] sits between an entity and its medium, so [Tap], [Faults] and
// capture work on every medium. [Share] puts several entities on one port.
package phl
