package main

import (
	"cmp"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// MIPS has SIGEMT where other processors have SIGSTKFLT.
var moreEndingSignals = []os.Signal{syscall.SIGSYS, cmp.Or(unix.SignalNum("SIGSTKFLT"), unix.SignalNum("SIGEMT"))}
