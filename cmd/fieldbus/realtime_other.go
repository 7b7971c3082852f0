//go:build !linux

package main

import (
	"errors"
	"fmt"
)

func runInRealTime() error { return fmt.Errorf("--realtime needs Linux: %w", errors.ErrUnsupported) }
