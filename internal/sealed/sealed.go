// Package sealed keeps an interface to this module's implementations, so that
// it can gain methods without breaking a program. Others may still embed the
// interface, to wrap a value or to stand in for some of its methods.
package sealed

// Interface is embedded in such an interface.
type Interface interface{ sealed() }

// Mark is embedded in its implementations.
type Mark struct{}

func (Mark) sealed() {}
