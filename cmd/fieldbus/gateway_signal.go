package main

import (
	"os"
	"os/signal"
	"slices"
	"syscall"
)

// endingSignals would each end a Go program at once, if another process sent them.
var endingSignals = append([]os.Signal{
	os.Interrupt, syscall.SIGTERM, syscall.SIGQUIT, syscall.SIGABRT, syscall.SIGTRAP, syscall.SIGILL, syscall.SIGBUS, syscall.SIGFPE, syscall.SIGSEGV,
}, moreEndingSignals...)

// catchSignals keeps any from ending the process with messages in its queues.
// SIGHUP asks for a reload. Of the others the first calls stop, the second
// abort, and only a third has its usual effect.
func catchSignals(reloads chan<- struct{}, stop, abort func()) {
	signal.Ignore(syscall.SIGPIPE) // a write to a pipe that has closed then merely fails
	caught := make(chan os.Signal, len(endingSignals))
	signal.Notify(caught, append(slices.Clip(endingSignals), syscall.SIGHUP)...)
	go func() {
		for steps := []func(){stop, abort}; len(steps) > 0; {
			if <-caught != syscall.SIGHUP {
				steps[0]()
				steps = steps[1:]
				continue
			}
			select {
			case reloads <- struct{}{}:
			default:
			}
		}
		signal.Reset(endingSignals...)
	}()
}
