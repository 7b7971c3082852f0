package link

import (
	"cmp"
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
	routes  [frame.MaxLink + 1]frame.Route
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

	beacon           *Job // that is waiting
	beaconAt, warnAt phl.Time
	announced        frame.LinkSet
	routeData        []byte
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

// working reports whether the link leads anywhere. A link master that is cut off schedules a link of its own.
func (l *Link) working() bool { return l.Joined && l.Stations() > 1 }

// round is the longest that unscheduled traffic keeps the token from a station.
func (l *Link) round() time.Duration {
	return time.Duration(l.Stations())*l.Timing.FreeTime() + 2*l.Slot
}

func (l *Link) present(n *neighbour) bool {
	return l.Live.Has(n.node) && l.Now.Sub(n.heard) < Patience+staleRounds*l.round()
}

// exit is the first step of a way to a link.
type exit struct {
	frame.Route
	port *Link // nil if there is no way
	// bridge is next on the port's link, or All if that is the link sought.
	bridge  frame.Node
	doubted bool
}

func (e *exit) consider(other exit) {
	if e.port == nil || e.doubted && !other.doubted || e.doubted == other.doubted && cmp.Or(e.Via.Len()-other.Via.Len(), cmp.Compare(e.bridge, other.bridge)) > 0 {
		*e = other
	}
}

// exitTo returns the way to a link, over the fewest links and none of those to avoid.
func (l *Link) exitTo(to frame.LinkNumber, avoid frame.LinkSet) (best exit) {
	for _, port := range l.ports {
		if port.working() && port.Number != 0 && port.Number.Set()&avoid == 0 {
			port.offer(&best, to, avoid)
		}
	}
	return best
}

// offer has best consider the ways that begin on this link.
func (l *Link) offer(best *exit, to frame.LinkNumber, avoid frame.LinkSet) {
	own := l.Number.Set()
	if to == l.Number {
		best.consider(exit{Route: frame.Route{To: to, Via: own, Delay: l.round()}, port: l})
		return
	}
	for i := range l.neighbours {
		n := &l.neighbours[i]
		if r := n.routes[to]; r.Via != 0 && r.Via&(avoid|own) == 0 && l.present(n) {
			best.consider(exit{frame.Route{To: to, Via: r.Via | own, Delay: r.Delay + l.round()}, l, n.node, n.doubted})
		}
	}
}

// Reachable returns the other links that the station has a way to.
func (l *Link) Reachable() frame.LinkSet { return l.reachable(0) &^ l.Number.Set() }

func (l *Link) reachable(avoid frame.LinkSet) (links frame.LinkSet) {
	for to := range frame.AllLinks.Set().All() {
		if l.exitTo(to, avoid).port != nil {
			links |= to.Set()
		}
	}
	return links
}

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
	*n = neighbour{node: f.Source, heard: l.Now, clock: l.clockOf(f)}
	for r := range f.Routes() {
		n.routes[r.To] = r
	}
}

// announce has a bridge send a beacon every second, and sooner when it reaches other links than before.
func (l *Link) announce() {
	if len(l.ports) == 1 {
		return
	}
	l.Arm(l.Now.Add(RoundPause))
	if l.beacon == nil && l.working() && (l.Now >= l.beaconAt || l.reachable(l.Number.Set()) != l.announced) {
		l.beacon = l.Push(ControlList, &frame.Frame{Kind: frame.Beacon}, phl.Never, announcer{l})
	}
}

// announcer owns a beacon.
type announcer struct{ *Link }

func (a announcer) Prepare(j *Job) {
	a.routeData, a.announced = a.routeData[:0], a.reachable(a.Number.Set())
	for to := range a.announced.All() {
		a.routeData = a.exitTo(to, a.Number.Set()).Append(a.routeData)
	}
	j.Carry(a.routeData)
	c, f := a.bestClock(a.Number.Set()), &j.Frame
	f.FromLink, f.Crossed, f.Time, f.Origin, f.Quality = a.Number, c.crossed, a.Now.Add(c.Offset), c.Origin, c.Quality
}

func (a announcer) Ended(*Job, Ending, *frame.Frame) (kept bool) {
	a.beacon, a.beaconAt = nil, a.Now.Add(beaconInterval)
	return false
}
