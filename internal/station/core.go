// Package station is the goroutine-safe face of any type's entity. A type's
// Station embeds a [Core] as its common.Station, and builds its standard's own
// services from Call, Do, Wait and Open.
package station

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/sealed"
	"github.com/fieldbus/fieldbus/phl"
)

// Core runs a provider on a port, and is its user.
type Core struct {
	sealed.Mark
	name     string
	port     phl.Port
	provider common.Provider
	log      *slog.Logger
	life     context.Context // ends with Close
	end      context.CancelFunc
	closing  sync.Once

	spareCalls sync.Pool
	bell       *bell // nil unless the port is on real media

	// Guarded by port.Do.
	lastID    common.RequestID
	calls     callList
	endpoints map[*common.DLSAP]*endpoint
	events    eventLog
}

// Start runs the provider on the port. The core owns the port, and closes it if
// Start fails. A nil logger is silent.
func Start(port phl.Port, provider common.Provider, log *slog.Logger) (*Core, error) {
	c := &Core{
		name:      fmt.Sprintf("type%d", provider.Capabilities().Type),
		port:      port,
		provider:  provider,
		log:       log,
		calls:     callList{earlier: map[common.RequestID]*call{}},
		endpoints: map[*common.DLSAP]*endpoint{},
	}
	c.life, c.end = context.WithCancel(context.Background())
	provider.Management().DeclareCounter("events_dropped", &c.events.dropped)
	provider.Attach(user{c})
	if err := port.Run(provider); err != nil {
		c.end()
		if !errors.Is(err, phl.ErrInUse) {
			err = errors.Join(err, port.Close())
		}
		return nil, fmt.Errorf("%s: %w", c.name, err)
	}
	if port.Links()[0].Driven {
		c.bell = newBell()
	}
	if log != nil {
		go c.logEvents()
	}
	return c, nil
}

// Do calls f while the entity is not running. An error is labelled with op.
func (c *Core) Do(op string, f func(now phl.Time) error) error {
	var err error
	if closed := c.port.Do(func(now phl.Time) { err = f(now) }); closed != nil {
		err = closed
	}
	return c.label(op, err)
}

// Query is [Core.Do] for a function with a result.
func Query[T any](c *Core, op string, f func(now phl.Time) (T, error)) (T, error) {
	var result T
	err := c.Do(op, func(now phl.Time) (err error) {
		result, err = f(now)
		return err
	})
	return result, err
}

// label returns err as a common.Error that names the type and the operation.
func (c *Core) label(op string, err error) error {
	if err == nil {
		return nil
	}
	labelled := common.Error{Class: err}
	if e, ok := errors.AsType[*common.Error](err); ok {
		labelled = *e
	} else if status, ok := errors.AsType[common.Status](err); ok {
		labelled = common.Error{Class: status.Class(), Status: status}
	}
	labelled.Op = c.name + ": " + op
	return &labelled
}

// Node implements common.Station.
func (c *Core) Node() common.Node {
	var node common.Node
	c.inspect(func() { node = c.provider.Node() })
	return node
}

// Capabilities implements common.Station.
func (c *Core) Capabilities() common.Capabilities {
	var capabilities common.Capabilities
	c.inspect(func() { capabilities = *c.provider.Capabilities() })
	return capabilities
}

// inspect runs a function that only reads. Once the port is closed the entity
// no longer changes, so that needs no lock.
func (c *Core) inspect(f func()) {
	if c.port.Do(func(phl.Time) { f() }) != nil {
		f()
	}
}

// NetworkTime implements common.Station.
func (c *Core) NetworkTime() (time.Time, error) {
	t, err := Query(c, "network time", c.provider.NetworkTime)
	if err != nil {
		return time.Time{}, err
	}
	return t.Wall(), nil
}

// Close implements common.Station.
func (c *Core) Close() error {
	var err error
	c.closing.Do(func() {
		err = c.label("close", c.port.Close())
		if c.end(); c.bell != nil {
			c.bell.close()
		}
	})
	return err
}

// user is the core as its provider sees it.
type user struct{ *Core }

func (u user) Indicate(d *common.DLSAP) {
	e := u.endpoints[d]
	if e == nil {
		return
	}
	if d.Unbound {
		e.release()
		return
	}
	if in := d.Inbox.Peek(); in != nil && in.Ticket != 0 && d.Inbox.Len() == 1 {
		u.port.Await(true)
	}
	e.changed.Raise()
}

func (u user) Event(ev common.Event) { u.events.add(ev) }
