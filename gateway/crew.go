package gateway

import (
	"sync"
	"sync/atomic"
)

// spareWorkers is how many goroutines may wait for work.
const spareWorkers = 8

// crew gives a goroutine to each lane that has work. Idle lanes have none, and a
// few goroutines serve any number of lanes from a warm cache. A lane that blocks
// holds up no other, since the crew grows without limit.
type crew struct {
	lanes   chan *lane
	spare   atomic.Int32
	workers sync.WaitGroup
}

// assign has a lane served. It does not block.
func (c *crew) assign(l *lane) {
	l.route.group.busy.Add(1)
	select {
	case c.lanes <- l:
	default:
		c.workers.Go(func() { c.serve(l) })
	}
}

func (c *crew) serve(l *lane) {
	var h hand
	for ; l != nil; c.spare.Add(-1) {
		l.run(&h)
		l.route.group.busy.Done()
		if l = nil; c.spare.Add(1) <= spareWorkers {
			l = <-c.lanes
		}
	}
}

// finish ends the goroutines, once all lanes have stopped.
func (c *crew) finish() {
	close(c.lanes)
	c.workers.Wait()
}
