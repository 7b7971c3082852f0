//go:build linux || darwin

package main

import (
	"io"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// inBackground reports whether w is this process's terminal and another job, such as the shell's prompt, has it.
func inBackground(w io.Writer) bool {
	file, ok := w.(*os.File)
	if !ok {
		return false
	}
	foreground, err := unix.IoctlGetInt(int(file.Fd()), unix.TIOCGPGRP)
	return err == nil && foreground != syscall.Getpgrp()
}
