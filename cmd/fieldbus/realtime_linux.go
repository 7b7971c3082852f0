package main

import (
	"errors"
	"fmt"
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

// realTimePriority is below that of the kernel's interrupt threads, which is 50.
const realTimePriority = 5

// runInRealTime puts every thread ahead of all ordinary programs. A new thread
// inherits that, so it looks again until it finds none that it has not seen.
func runInRealTime() error {
	attributes := unix.SchedAttr{Policy: unix.SCHED_FIFO, Priority: realTimePriority}
	for seen, before := map[int]bool{}, -1; len(seen) > before; {
		before = len(seen)
		threads, err := os.ReadDir("/proc/self/task")
		if err != nil {
			return fmt.Errorf("--realtime: %w", err)
		}
		for _, thread := range threads {
			id, _ := strconv.Atoi(thread.Name()) // they are all numbers
			if err := unix.SchedSetAttr(id, &attributes, 0); err != nil && !errors.Is(err, unix.ESRCH) {
				return fmt.Errorf("--realtime: %w; it needs CAP_SYS_NICE, or an rtprio limit of %d or more", err, realTimePriority)
			}
			seen[id] = true
		}
	}
	return nil
}
