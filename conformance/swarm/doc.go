// Package swarm holds the swarm test: one simulation test for all five types.
//
// A seed gives a network, its traffic and its faults. The entities run in
// virtual time, and an oracle that knows no protocol judges what their users
// saw. The package exports nothing; docs/swarm.md tells how to run the test.
package swarm
