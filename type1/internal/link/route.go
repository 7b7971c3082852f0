package link

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// LinkConflict is the event of a bridge that gives the link another number.
const LinkConflict common.EventName = "link_conflict"

const (
	beaconInterval = time.Second
	// A bridge whose beacons have stopped is forgotten after Patience and so many rounds.
	staleRounds = 8
)

// neighbour is a bridge on the station's link, as its latest beacon describes it.
type neighbour struct {
	node  frame.Node
	heard phl.Time
	// doubted says that it has left a frame unanswered since.
	doubted bool
	routes  []frame.Route
	clock   Clock
}

// routing is what a station knows of the extended link.
type routing struct {
	// Number is that of the station's link, or 0 while it is not known.
	Number frame.LinkNumber
	fixed  bool // it was configured
	// ports are the links of a bridge. Any other station has only its own.
	ports      []*Link
	depth      int // of each queue of relays
	neighbours []neighbour
	joinedAt   phl.Time

	beacon           *Job // that is waiting
	beaconAt, warnAt phl.Time
	announced        outlook
	routeData        []byte
	parts            []exit
	listedScheduler  frame.Node
	listUntil        phl.Time
	holdings         []holding
}

// Extend gives the link its number, unless that is 0, and the depth of its queues of relays.
func (l *Link) Extend(number frame.LinkNumber, depth int) {
	l.Number, l.fixed, l.depth = number, number != 0, depth
}

// Bridge joins links that have numbers. Their owner keeps Now the same in all.
func Bridge(ports []*Link) {
	for _, l := range ports {
		l.ports, l.Wake = ports, 0
	}
}

// Working reports whether the link leads anywhere. A link master that is cut off schedules a link of its own.
func (l *Link) Working() bool { return l.Joined && l.Stations() > 1 }

// Round is the longest that unscheduled traffic keeps the token from a station.
func (l *Link) Round() time.Duration {
	return time.Duration(l.Stations())*l.Timing.FreeTime() + 2*l.Slot
}

// Current reports whether what a bridge said at that time still counts.
func (l *Link) Current(bridge frame.Node, heard phl.Time) bool {
	return l.Live.Has(bridge) && l.Now.Sub(heard) < Patience+staleRounds*l.Round()
}

// acquainted reports whether the station has been on the link for long enough to have heard every bridge.
func (l *Link) acquainted() bool {
	return l.Due(l.joinedAt.Add(beaconInterval + RoundPause + l.Round()))
}

// exit is the first step of a way to a link.
type exit struct {
	frame.Route
	port *Link // nil if there is no way
	// bridge is next on the port's link, or All if that is the link sought.
	bridge  frame.Node
	doubted bool
}

// exits yields the station's ways to some links, over none of those to avoid.
func (l *Link) exits(to, avoid frame.LinkSet) iter.Seq[exit] {
	return func(yield func(exit) bool) {
		for _, port := range l.ports {
			if port.Working() && port.Number != 0 && port.Number.Set()&avoid == 0 && !port.offer(to, avoid, yield) {
				return
			}
		}
	}
}

// offer yields those that begin on this link, and reports whether more are wanted.
func (l *Link) offer(to, avoid frame.LinkSet, yield func(exit) bool) bool {
	own, round := l.Number.Set(), l.Round()
	if to&own != 0 && !yield(exit{Route: frame.Route{To: l.Number, Via: own, Delay: round, Scheduler: l.Scheduler, Stations: l.stations()}, port: l}) {
		return false
	}
	for i := range l.neighbours {
		n := &l.neighbours[i]
		if !l.Current(n.node, n.heard) {
			continue
		}
		for k := range n.routes {
			if r := &n.routes[k]; r.To.Set()&to != 0 && r.Via&(avoid|own) == 0 {
				way := exit{*r, l, n.node, n.doubted}
				if way.Via, way.Delay = r.Via|own, r.Delay+round; !yield(way) {
					return false
				}
			}
		}
	}
	return true
}

// consider takes another way if it is better for some stations: to a part that is surer to have
// one of them, then not doubted, then over fewer links, then by a lower bridge.
func (e *exit) consider(other *exit, wanted *frame.LiveList) {
	surer := 0
	if other.Scheduler != e.Scheduler {
		surer = other.prospect(wanted) - e.prospect(wanted)
	}
	if e.port == nil || cmp.Or(surer, e.doubt()-other.doubt(), e.Via.Len()-other.Via.Len(), cmp.Compare(e.bridge, other.bridge)) > 0 {
		*e = *other
	}
}

func (e *exit) doubt() int {
	if e.doubted {
		return 1
	}
	return 0
}

// exitFor returns the best way to some stations of a link, over none of the links to avoid.
func (l *Link) exitFor(wanted *frame.LiveList, to frame.LinkNumber, avoid frame.LinkSet) (best exit) {
	for way := range l.exits(to.Set(), avoid) {
		best.consider(&way, wanted)
	}
	return best
}

// Reaches reports whether the station has a way to a link.
func (l *Link) Reaches(to frame.LinkNumber) bool {
	for range l.exits(to.Set(), 0) {
		return true
	}
	return false
}

// Reachable returns the other links that the station has a way to.
func (l *Link) Reachable() frame.LinkSet { return l.survey(0).links &^ l.Number.Set() }

func (l *Link) neighbour(node frame.Node) *neighbour {
	if i := slices.IndexFunc(l.neighbours, func(n neighbour) bool { return n.node == node }); i >= 0 {
		return &l.neighbours[i]
	}
	return nil
}

func (l *Link) takeBeacon(f *frame.Frame) {
	switch {
	case f.Source == l.Address:
		return
	case l.fixed && f.FromLink != l.Number:
		if l.Now >= l.warnAt {
			l.warnAt = l.Now.Add(Patience)
			l.services.Event(LinkConflict, common.Number(f.Source))
		}
		return
	}
	n := l.neighbour(f.Source)
	if l.Number = f.FromLink; n == nil {
		l.neighbours = append(l.neighbours, neighbour{})
		n = &l.neighbours[len(l.neighbours)-1]
	}
	*n = neighbour{node: f.Source, heard: l.Now, clock: l.clockOf(f), routes: n.routes[:0]}
	for r := range f.Routes() {
		n.routes = append(n.routes, r)
	}
}

// announce has a bridge send a beacon every second, and sooner when it reaches other links, or other parts of them, than before.
func (l *Link) announce() {
	if len(l.ports) == 1 {
		return
	}
	l.Arm(l.Now.Add(RoundPause))
	if l.beacon == nil && l.Working() && (l.Now >= l.beaconAt || l.survey(l.Number.Set()) != l.announced) {
		l.beacon = l.Push(ControlList, &frame.Frame{Kind: frame.Beacon}, phl.Never, announcer{l})
	}
}

// announcer owns a beacon.
type announcer struct{ *Link }

func (a announcer) Prepare(j *Job) {
	a.announced = a.survey(a.Number.Set())
	j.Carry(a.listRoutes())
	c, f := a.bestClock(a.Number.Set()), &j.Frame
	f.FromLink, f.Crossed, f.Time, f.Origin, f.Quality = a.Number, c.crossed, a.Now.Add(c.Offset), c.Origin, c.Quality
}

func (a announcer) Ended(*Job, Ending, *frame.Frame) (kept bool) {
	a.beacon, a.beaconAt = nil, a.Now.Add(beaconInterval)
	return false
}
