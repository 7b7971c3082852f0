package station

import (
	"context"
	"iter"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// eventLog keeps the latest events for two readers: the user and the logger.
type eventLog struct {
	ring         [256]common.Event
	added        uint64
	read, logged uint64
	dropped      common.Counter
	changed      Signal
}

func (l *eventLog) add(ev common.Event) {
	size := uint64(len(l.ring))
	l.ring[l.added%size] = ev
	l.added++
	if l.added-l.read > size {
		l.read++
		l.dropped++
	}
	if l.added-l.logged > size {
		l.logged++
	}
	l.changed.Raise()
}

func (c *Core) nextEvent(ctx context.Context, cursor *uint64) (common.Event, error) {
	var ev common.Event
	l := &c.events
	err := c.Wait(ctx, "next event", &l.changed, func(phl.Time) (bool, error) {
		if *cursor == l.added {
			return false, nil
		}
		ev = l.ring[*cursor%uint64(len(l.ring))]
		*cursor++
		return true, nil
	})
	return ev, err
}

// logEvents runs apart from the entity, so a slow log never stalls the bus.
func (c *Core) logEvents() {
	for {
		ev, err := c.nextEvent(c.life, &c.events.logged)
		if err != nil {
			return
		}
		log := c.log.With("station", c.Node())
		if ev.Detail != nil {
			log = log.With("detail", ev.Detail.String())
		}
		log.InfoContext(c.life, c.name+": "+string(ev.Name))
	}
}

// NextEvent implements common.Station.
func (c *Core) NextEvent(ctx context.Context) (common.Event, error) {
	return c.nextEvent(ctx, &c.events.read)
}

// Objects implements common.Station.
func (c *Core) Objects() ([]string, error) {
	return Query(c, "objects", func(phl.Time) ([]string, error) { return c.provider.Management().Names(), nil })
}

// Get implements common.Station.
func (c *Core) Get(name string) (common.Value, error) {
	return Query(c, "get", func(phl.Time) (common.Value, error) { return c.provider.Management().Get(name) })
}

// Set implements common.Station.
func (c *Core) Set(name string, v common.Value) error {
	return c.Do("set", func(now phl.Time) error { return c.provider.Management().Set(now, name, v) })
}

// Act implements common.Station.
func (c *Core) Act(name string, qualifier common.Value) (common.Value, error) {
	return Query(c, name, func(now phl.Time) (common.Value, error) { return c.provider.Management().Act(now, name, qualifier) })
}

// Counters implements common.Station.
func (c *Core) Counters() (map[string]common.Counter, error) {
	return Query(c, "counters", func(phl.Time) (map[string]common.Counter, error) {
		return c.provider.Management().Counters(), nil
	})
}

// List returns numbers as the value of a management object.
func List[T ~uint8](numbers iter.Seq[T]) common.List {
	list := common.List{}
	for n := range numbers {
		list = append(list, int64(n))
	}
	return list
}
