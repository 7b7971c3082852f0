package type1

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/internal/paths"
)

// port is a station's part on one link, with the media that it has there.
type port struct {
	*Entity
	first phl.Link
	pair  *paths.Pair // nil on one path
	// second is where frames go on the second path, and again the copy that is owed to it.
	second phl.Addr
	again  *phl.Frame
}

// receiveOnPorts is Receive for a station with several media.
func (e *Entity) receiveOnPorts(now phl.Time, ev *phl.Event) phl.Time {
	e.at(now)
	for _, p := range e.ports {
		if ev.Link == p.first && p.pair == nil || ev.Link-p.first < maxPaths && p.pair != nil && p.pair.Takes(now, ev.Link-p.first, ev) {
			p.receive(now, ev)
		}
	}
	return e.portsDeadline()
}

// advancePorts is Advance for a station with several media.
func (e *Entity) advancePorts(now phl.Time) (*phl.Frame, phl.Time) {
	e.at(now)
	for _, d := range e.distributors {
		d.tend(now)
	}
	for {
		for _, p := range e.ports {
			if f := p.next(now); f != nil {
				return f, now
			}
		}
		// One link's work may have given another some.
		if deadline := e.portsDeadline(); deadline > now {
			return nil, deadline
		}
	}
}

func (e *Entity) portsDeadline() phl.Time {
	deadline := phl.Never
	for _, p := range e.ports {
		deadline = min(deadline, p.deadline())
	}
	return deadline
}

// next returns the port's next frame, on each of its paths in turn.
func (p *port) next(now phl.Time) *phl.Frame {
	if f := p.again; f != nil {
		p.again, f.Link, f.Peer = nil, p.first+1, p.second
		return f
	}
	f, _ := p.advance(now)
	if f != nil {
		if f.Link, f.Peer = p.first, p.link.Everyone; p.pair != nil {
			p.again = f
		}
	}
	return f
}

func (p *port) addPath(first, second *phl.Info) error {
	if second.Framing != first.Framing || second.Rate != first.Rate || second.Local.IP.IsValid() != first.Local.IP.IsValid() {
		return invalid("the paths %s and %s differ in their framing or rate", first.Name, second.Name)
	}
	p.second = p.config.mac(second, p.link.Timing).Everyone
	p.pair = paths.New(p.link.Timing, func(path phl.Link, failed bool) {
		name := PathRestored
		if failed {
			name = PathFailed
		}
		p.user.Event(common.Event{Name: name, Time: p.link.Now, Detail: common.Number(path + 1)})
	})
	return nil
}

// failedPaths lists those of the station's own link.
func (e *Entity) failedPaths() common.List {
	list := common.List{}
	for path := range phl.Link(maxPaths) {
		if e.config.Paths == maxPaths && e.ports[0].pair.Failed(path) {
			list = append(list, int64(path+1))
		}
	}
	return list
}
