package gateway

import (
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// lossMemory is how long a lost message counts as a problem.
const lossMemory = time.Minute

// Problems lists what keeps the gateway from doing its work: draining, endpoints
// and devices that are down, values that are stale, and targets that messages do
// not reach. A healthy gateway has none.
func (s *Status) Problems() []string {
	var problems []string
	add := func(format string, args ...any) { problems = append(problems, fmt.Sprintf(format, args...)) }
	if s.Draining {
		add("the gateway is draining")
	}
	for _, e := range s.Endpoints {
		switch {
		case e.Problem != "":
			add("endpoint %s is down: %s", e.Name, e.Problem)
		case !e.Up:
			add("endpoint %s is not open", e.Name)
		}
		for _, d := range e.Devices {
			if !d.Up {
				add("%s at endpoint %s: %s", d.Name, e.Name, d.State)
			}
		}
	}
	for _, r := range s.Routes {
		if r.Problem != "" {
			add("route %s has no source: %s", r.Name, r.Problem)
		}
		if r.Value != nil && !r.Value.Fresh {
			add("route %s has no fresh data", r.Name)
		}
		for _, t := range r.Targets {
			if t.Problem != "" {
				add("route %s to %s: %s", r.Name, t.Target, t.Problem)
			}
		}
	}
	return problems
}

// problem tells why a target is not getting its messages. The lane is nil if no
// route has the target any more.
func (t *tally) problem(l *lane, disk *SpoolStatus) string {
	switch {
	case disk != nil && disk.Fault != "":
		return "the spool cannot be used: " + disk.Fault
	case disk != nil && len(disk.Damaged) > 0:
		return fmt.Sprintf("the spool is damaged; look at %s, and remove it once the queue is empty", disk.Damaged[0])
	case l == nil && t.Queued > 0 && t.messages:
		return fmt.Sprintf("%d messages wait for a target that has been removed", t.Queued)
	case l == nil:
		return ""
	}
	taking := time.Since(l.started)
	switch unset, hold, began := l.unset.Load(), l.hold.Load(), time.Duration(l.began.Load()); {
	case unset != nil:
		return fmt.Sprintf("it cannot be set up: %v", *unset)
	case hold != nil:
		return fmt.Sprintf("the queue is held: %v", *hold)
	case began != 0 && taking-began > l.route.Timeout:
		return fmt.Sprintf("the target has taken nothing for %v", (taking - began).Round(time.Second))
	case t.failing:
		return fmt.Sprintf("the last message failed: %v", t.loss)
	case t.messages && t.lossAt != 0 && phl.Now().Sub(t.lossAt) < lossMemory:
		return fmt.Sprintf("a message was lost in the last minute: %v", t.loss)
	default:
		return ""
	}
}
