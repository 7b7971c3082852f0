package conformance

import "time"

// Program is an implementation in another process, which a suite drives over
// its standard input and output. docs/conformance-exec.md has the protocol.
type Program struct {
	// Command is a line for the system's shell.
	Command string
	// Patience is how long one answer may take before the program counts as
	// hung. Zero selects ten seconds.
	Patience time.Duration
}
