//go:build !linux && !darwin

package main

import "io"

func inBackground(io.Writer) bool { return false }
