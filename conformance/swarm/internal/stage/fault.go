package stage

import (
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/oracle"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// station is what outlasts a restart.
type station struct {
	// user is nil while the station is off.
	user *User
	// outages counts the faults that keep it off, and deafness those that keep it deaf.
	outages, deafness int
	// awaited says that it is a newcomer whom nobody addresses yet.
	awaited bool
	// gone says that it runs, but is no longer part of the network.
	gone bool
}

func (r *run) powerOn(i int) {
	s := &r.stations[i]
	if s.outages--; s.outages > 0 {
		return
	}
	u := &User{Station: i, run: r, life: len(r.users), node: r.rig.Nodes[i], on: true}
	device, err := r.rig.Start(u)
	if err == nil {
		u.device = device
		device.Attach(u)
		err = u.bind()
	}
	if err != nil {
		panic(fmt.Sprintf("%s does not start: %v", story.Name(i), err))
	}
	s.user, r.users = u, append(r.users, u)
	r.Lives = append(r.Lives, oracle.Life{Station: i, On: r.now()})
	if r.Suffers(i, story.Deafness) || r.Suffers(i, story.Deafening) {
		u.node.Start(deaf{device, s})
		r.net.Observe(func(t *sim.Transmission) {
			if t.Sender == u.node && s.user == u && s.deafness > 0 {
				u.missEcho(t)
			}
		})
	} else {
		u.node.Start(device)
	}
}

// powerOff ends a station's life, and gives its unconfirmed requests an outcome.
// What its entity had queued for the user counts as delivered.
func (r *run) powerOff(i int, unconfirmed oracle.Outcome) {
	s := &r.stations[i]
	u := s.user
	if s.outages++; u == nil {
		return
	}
	s.user, u.on = nil, false
	u.node.Stop()
	for _, p := range u.ports {
		p.read()
	}
	for request, q := range r.Requests {
		if q.Life == u.life && q.Outcome == oracle.Pending && unconfirmed != oracle.Pending {
			r.end(request, unconfirmed)
		}
	}
	life := &r.Lives[u.life]
	life.Off, life.Accounts = r.now(), slices.Clone(r.network.Accounts)
	for _, name := range r.network.Dropped {
		life.Dropped += Count(u.device, name)
	}
	for i, a := range life.Accounts {
		life.Accounts[i].Value = Count(u.device, a.Name)
	}
}

// Count reads a counter, or another number that management has.
func Count(p common.Provider, name string) uint64 {
	value, err := p.Management().Get(name)
	if err != nil {
		panic(err)
	}
	return uint64(value.(common.Number))
}

// deaf keeps what a station's media carry from its entity, while a fault says so.
type deaf struct {
	phl.Entity
	station *station
}

func (d deaf) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if d.station.deafness > 0 && (ev.Kind == phl.Received || ev.Kind == phl.Activity || ev.Fault == phl.Collision) {
		return now
	}
	return d.Entity.Receive(now, ev)
}

// missEcho tells a deaf station that it has not heard its own frame, as a port
// on a shared cable does. Without that, no station could know that it is deaf.
func (u *User) missEcho(t *sim.Transmission) {
	if u.Links()[t.Link].Framing == phl.Datagram {
		return
	}
	ev := phl.Event{Kind: phl.SendFailed, Fault: phl.NoEcho, Frame: phl.Frame{Link: t.Link, Data: slices.Clone(t.Data)}, Start: u.node.Now()}
	u.After(t.End.Sub(t.Start), func(now phl.Time) {
		ev.End = now
		u.device.Receive(now, &ev)
	})
}

func (r *run) schedule(f *story.Fault) {
	r.at(f.At, func() {
		r.note("fault %v", f)
		r.strike(f, true)
	})
	if f.For > 0 {
		r.at(f.At+f.For, func() {
			r.note("end of the fault %v", f)
			r.strike(f, false)
		})
	}
}

// strike begins or ends a fault. One that lasts no time only begins.
func (r *run) strike(f *story.Fault, begin bool) {
	switch {
	case f.Kind == story.Partition && begin:
		r.cut(f.Link, f.Stations...)
	case f.Kind == story.Partition:
		r.mend(f.Link, f.Stations...)
	case f.Kind.OfStations():
		for _, i := range f.Stations {
			r.strikeStation(f, i, begin)
		}
	default:
		for _, link := range r.links(f.Link) {
			strikeLink(f, link, begin)
		}
	}
}

func (r *run) strikeStation(f *story.Fault, i int, begin bool) {
	switch {
	case f.Kind == story.LateStart:
		r.powerOn(i)
		r.awaitJoin(i, true)
	case f.Kind == story.HotPlug:
		r.mend(story.AllLinks, i)
		r.awaitJoin(i, false)
	case f.Kind == story.Unplugging:
		for _, link := range r.links(f.Link) {
			if s, ok := link.(*sim.Switch); ok {
				s.SetLink(r.rig.Nodes[i], !begin)
			}
		}
	case f.Kind == story.Departure:
		r.depart(i)
	case f.Kind == story.Deafening:
		r.stations[i].deafness++
		r.stations[i].gone = true
	case f.Kind == story.Deafness && begin:
		r.stations[i].deafness++
	case f.Kind == story.Deafness:
		r.stations[i].deafness--
	case begin:
		r.powerOff(i, oracle.Orphaned)
	default:
		r.powerOn(i)
	}
}

// depart tells a station to leave. It may finish what it has begun, and say goodbye.
func (r *run) depart(i int) {
	u := r.stations[i].user
	if r.stations[i].gone = true; u == nil {
		return
	}
	_, err := u.device.Management().Act(u.node.Now(), r.network.Leave, nil)
	u.Note("is told to leave: %v", err)
	u.node.Wake()
	const farewell = 16 // frames
	sent := 0
	r.net.Observe(func(t *sim.Transmission) {
		if t.Sender != u.node {
			return
		}
		if sent++; sent == farewell+1 {
			r.flaw(oracle.NotSilent, "%s has sent %d frames since, by %v", story.Name(i), sent, r.now())
		}
	})
}

func strikeLink(f *story.Fault, link Link, begin bool) {
	level, jitter := f.Level, f.Jitter
	if !begin {
		level, jitter = 0, 0
	}
	switch s, datagrams := link.(*sim.Switch); {
	case f.Kind == story.Noise:
		link.SetBitErrorRate(level)
	case !datagrams:
	case f.Kind == story.Loss:
		s.SetLoss(level)
	case f.Kind == story.Duplication:
		s.SetDuplication(level)
	default:
		s.SetJitter(jitter)
	}
}

func (r *run) links(which int) []Link {
	if which == story.AllLinks {
		return r.rig.Links
	}
	return r.rig.Links[which : which+1]
}

func (r *run) nodes(stations []int) (nodes []*sim.Node) {
	for _, i := range stations {
		nodes = append(nodes, r.rig.Nodes[i])
	}
	return nodes
}

func (r *run) cut(link int, stations ...int) {
	for _, l := range r.links(link) {
		l.Cut(r.nodes(stations)...)
	}
}

func (r *run) mend(link int, stations ...int) {
	for _, l := range r.links(link) {
		l.Mend(r.nodes(stations)...)
	}
}
