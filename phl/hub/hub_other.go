//go:build !linux

package hub

import (
	"errors"
	"fmt"
)

// Hub is a running line.
type Hub struct{}

// Open returns errors.ErrUnsupported.
func Open(config Config) (*Hub, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	return nil, fmt.Errorf("hub: a line of pseudo-terminals needs Linux: %w", errors.ErrUnsupported)
}

// Paths returns the terminals' paths.
func (*Hub) Paths() []string { return nil }

// Close removes the terminals.
func (*Hub) Close() error { return nil }
