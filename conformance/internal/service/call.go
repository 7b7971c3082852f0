package service

import (
	"time"

	"github.com/fieldbus/fieldbus/common"
)

// patience is how long a confirm may take where no rule bounds it.
const patience = 30 * time.Second

// Call is a request, and its confirm of type C once that has come.
type Call[C any] struct {
	ID   common.RequestID
	What string
	Done bool
	// Asked and Ended count from the start of the case.
	Asked, Ended time.Duration

	bench   Bench
	confirm C
}

// Wait runs the network until the request is confirmed.
func (c *Call[C]) Wait() C {
	c.bench.Await(patience, "confirm of "+c.What, func() bool { return c.Done })
	return c.confirm
}

// Took returns the time from the request to its confirm, for which it waits.
func (c *Call[C]) Took() time.Duration {
	c.Wait()
	return c.Ended - c.Asked
}

// Calls is the requests of one user.
type Calls[C any] struct {
	Bench Bench
	// User names the user in the evidence.
	User  string
	calls []*Call[C]
}

// New records a request, which what names.
func (l *Calls[C]) New(what string) *Call[C] {
	c := &Call[C]{ID: common.RequestID(len(l.calls) + 1), What: what, Asked: l.Bench.Elapsed(), bench: l.Bench}
	l.calls = append(l.calls, c)
	l.Bench.Notef(l.User, "request %d: %s", c.ID, what)
	return c
}

// Confirm ends a request. It fails the case if that is not outstanding.
func (l *Calls[C]) Confirm(id common.RequestID, confirm C) {
	l.Bench.Notef(l.User, "confirm %d: %v", id, confirm)
	if id == 0 || id > common.RequestID(len(l.calls)) || l.calls[id-1].Done {
		l.Bench.Errorf("%s had a confirm of request %d, which is not outstanding", l.User, id)
		return
	}
	c := l.calls[id-1]
	c.Done, c.Ended, c.confirm = true, l.Bench.Elapsed(), confirm
}
