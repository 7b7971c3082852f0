package main

import (
	"os"
	"syscall"
)

var moreEndingSignals = []os.Signal{syscall.SIGSYS, syscall.SIGSTKFLT}
