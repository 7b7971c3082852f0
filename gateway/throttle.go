package gateway

import (
	"sync"
	"time"
)

// logInterval is the least time between two log lines of one lane and cause.
// The account has every message.
const logInterval = 10 * time.Second

// throttle keeps a flood out of the log.
type throttle struct {
	mu     sync.Mutex
	logged map[Cause]time.Time
}

func (t *throttle) dueInLog(cause Cause) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	if last, ok := t.logged[cause]; ok && now.Sub(last) < logInterval {
		return false
	}
	if t.logged == nil {
		t.logged = map[Cause]time.Time{}
	}
	t.logged[cause] = now
	return true
}
