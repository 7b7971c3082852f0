//go:build !linux

package main

import "os"

var moreEndingSignals []os.Signal
