package type1

import (
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/link"
)

// Bridge makes a station a bridge (3.3.1) between its own link, where its users
// are, and others.
type Bridge struct {
	// Ports describes the station on each of the other links. Each needs a Link.
	// Its QueueDepth is that of the frames that wait to go out there, for each priority.
	Ports []Config
	// Republish lists the buffers that the bridge publishes again.
	Republish []Republication
}

// ports returns the configuration of each of the station's links.
func (c *Config) ports() []Config {
	if c.Bridge == nil {
		return []Config{*c}
	}
	return append([]Config{*c}, c.Bridge.Ports...)
}

// Place is one medium of a station: a path of a link.
type Place struct {
	Link LinkNumber
	// Path is 1 or 2.
	Path int
}

// Places lists the media that the station needs, in the order that its port must have them.
func (c Config) Places() []Place {
	var places []Place
	for _, p := range c.ports() {
		for path := range min(max(p.Paths, 1), maxPaths) {
			places = append(places, Place{p.Link, path + 1})
		}
	}
	return places
}

func (c *Config) checkBridge() error {
	if c.Bridge == nil {
		return nil
	}
	var links frame.LinkSet
	for i, p := range c.ports() {
		switch {
		case p.Link == 0 || p.Link > MaxLink:
			return invalid("a bridge's link is %d; allowed: 1 to %d", p.Link, MaxLink)
		case links&p.Link.Set() != 0:
			return invalid("the bridge is on link %d twice", p.Link)
		case i > 0 && p.Bridge != nil:
			return invalid("the port on link %d is a bridge itself", p.Link)
		}
		links |= p.Link.Set()
	}
	if links.Len() < 2 {
		return invalid("the bridge has no other link")
	}
	for i, r := range c.Bridge.Republish {
		if err := r.check(links, c.Bridge.Republish[:i]); err != nil {
			return err
		}
		if r.Shared != 0 && c.isAt(r.Link, r.Shared) {
			return invalid("the shared address on link %d is the bridge's own, %d; allowed: one that no station has", r.Link, r.Shared)
		}
		if c.feedsItself(i) {
			return invalid("the buffer to republish at selector %d of link %d is its own output; allowed: one that has a publisher", r.At, r.Link)
		}
		if r.From.Link == r.Link && r.From.Node == r.Shared {
			return invalid("the shared address on link %d is the publisher's station, %d; allowed: one that no station has", r.Link, r.Shared)
		}
	}
	return nil
}

func (c *Config) isAt(n LinkNumber, address Node) bool {
	return slices.ContainsFunc(c.ports(), func(p Config) bool { return p.Link == n && p.Address == address })
}

// feedsItself reports whether a republication takes its own output, at once or through others.
func (c *Config) feedsItself(start int) bool {
	all, at := c.Bridge.Republish, start
	for range all {
		from := all[at].From
		at = slices.IndexFunc(all, func(r Republication) bool {
			return r.Link == from.Link && r.At == from.Selector && (r.Shared == from.Node || r.Shared == 0 && c.isAt(from.Link, from.Node))
		})
		if at < 0 || at == start {
			break
		}
	}
	return at == start
}

// NewExtendedEntity is [NewEntity] for a bridge, or for a station on two paths.
// The media are those of [Config.Places].
func NewExtendedEntity(media []phl.Info, config Config) (*Entity, error) {
	e, err := assemble(media, &config)
	if err != nil {
		return nil, fmt.Errorf("type1: %w", err)
	}
	return e, nil
}

func assemble(media []phl.Info, config *Config) (*Entity, error) {
	if err := config.checkBridge(); err != nil {
		return nil, err
	}
	if need := len(config.Places()); len(media) < need {
		return nil, invalid("the station's links and paths need %d media; it has %d", need, len(media))
	}
	var ports []*port
	var links []*link.Link
	first := 0
	for _, c := range config.ports() {
		e, err := newEntity(&media[first], c)
		if err != nil {
			return nil, err
		}
		p := &port{Entity: e, first: phl.Link(first)}
		ports, links, first = append(ports, p), append(links, e.link), first+1
		if c.Paths == maxPaths {
			if err := p.addPath(&media[first-1], &media[first]); err != nil {
				return nil, err
			}
			first++
		}
	}
	e := ports[0].Entity
	if first > 1 {
		e.ports = ports
	}
	if config.Bridge != nil {
		link.Bridge(links)
		e.startBridge(config.Bridge)
	}
	return e, nil
}

func (e *Entity) startBridge(b *Bridge) {
	for _, p := range e.ports[1:] {
		p.user = portUser{e: e, link: p.config.Link}
	}
	for _, r := range b.Republish {
		e.distributors = append(e.distributors, e.newDistributor(r))
	}
}

// portUser shows a bridge's user what goes wrong on its other links.
type portUser struct {
	common.NoUser
	e    *Entity
	link LinkNumber
}

func (u portUser) Event(ev common.Event) {
	if n, ok := ev.Detail.(common.Number); ok && slices.Contains([]common.EventName{PathFailed, PathRestored, LinkConflict, DuplicateAddress}, ev.Name) {
		ev.Detail = common.List{int64(u.link), int64(n)}
		u.e.user.Event(ev)
	}
}

// portOn returns the station's part on a link, or nil.
func (e *Entity) portOn(n LinkNumber) *Entity {
	if i := slices.IndexFunc(e.ports, func(p *port) bool { return p.config.Link == n }); i >= 0 {
		return e.ports[i].Entity
	}
	return nil
}
