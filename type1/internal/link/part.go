package link

import (
	"slices"

	"github.com/fieldbus/fieldbus/type1/frame"
)

// This file is for a link that is cut in two or more parts. Each part keeps the
// link's number but has its own scheduler, which gives it away. Routes to such
// a link list the stations that they reach, and frames follow those lists.

// everybody is the stations that a frame to several is for.
var everybody = frame.LiveList(slices.Repeat([]byte{0xFF}, len(frame.LiveList{})))

func within(a, b *frame.LiveList) (both frame.LiveList) {
	for i := range both {
		both[i] = a[i] & b[i]
	}
	return both
}

func without(a, b *frame.LiveList) (rest frame.LiveList) {
	for i := range rest {
		rest[i] = a[i] &^ b[i]
	}
	return rest
}

func empty(list frame.LiveList) bool { return list == frame.LiveList{} }

// wantedBy returns the stations that a relay with that content is for.
func wantedBy(relay, content *frame.Frame) (wanted frame.LiveList) {
	switch {
	case !content.Broadcast():
		wanted.Add(content.Destination)
		return wanted
	case relay.Has(frame.Partial):
		return relay.Among
	}
	return everybody
}

// holding is a shared address, with the bridge that last claimed to hold it.
type holding struct{ shared, bridge frame.Node }

// stations returns the addresses on this part of the link: the live list, and those that bridges share.
func (l *Link) stations() frame.LiveList {
	all := l.Live
	for _, h := range l.holdings {
		if l.Live.Has(h.bridge) {
			all.Add(h.shared)
		}
	}
	all[0] &^= 1 // that bit is no station's
	return all
}

// prospect ranks a way by what is known of it: that it reaches one of the stations, nothing, or that it reaches none.
func (e *exit) prospect(wanted *frame.LiveList) int {
	switch {
	case empty(e.Stations):
		return 0
	case empty(within(&e.Stations, wanted)):
		return -1
	}
	return 1
}

// outlook is the links that a station reaches, those that it sees in parts, and those whose parts it has lists of.
type outlook struct{ links, cut, listed frame.LinkSet }

// survey leaves the links to avoid out of the ways, but not out of the search for parts.
func (l *Link) survey(avoid frame.LinkSet) (o outlook) {
	var schedulers [frame.MaxLink + 1]frame.Node
	for way := range l.exits(frame.AllLinks.Set(), 0) {
		if first := schedulers[way.To]; first != frame.All && first != way.Scheduler {
			o.cut |= way.To.Set()
		}
		if schedulers[way.To] = way.Scheduler; way.Via&avoid != 0 {
			continue
		}
		if o.links |= way.To.Set(); way.bridge != frame.All && !empty(way.Stations) {
			o.listed |= way.To.Set()
		}
	}
	return o
}

// listRoutes returns the data of a beacon: the best way to each part of each link.
// Every link has room for one route; further ones and lists have what is left.
func (l *Link) listRoutes() []byte {
	l.routeData, l.parts = l.routeData[:0], l.parts[:0]
	for way := range l.exits(l.announced.links, l.Number.Set()) {
		if way.bridge == frame.All && !way.port.newlyScheduled() && l.announced.cut&way.To.Set() == 0 {
			way.Stations = frame.LiveList{}
		}
		if i := slices.IndexFunc(l.parts, func(e exit) bool { return e.To == way.To && e.Scheduler == way.Scheduler }); i >= 0 {
			l.parts[i].consider(&way, &everybody)
		} else {
			l.parts = append(l.parts, way)
		}
	}
	bare, owed := len(frame.Route{}.Append(l.routeData)), l.announced.links
	for i := range l.parts {
		r, before, first := l.parts[i].Route, len(l.routeData), owed&l.parts[i].To.Set() != 0
		owed &^= r.To.Set()
		if l.routeData = r.Append(l.routeData); len(l.routeData)+bare*owed.Len() <= frame.MaxRoutes {
			continue
		}
		if l.routeData, r.Stations = l.routeData[:before], (frame.LiveList{}); first {
			l.routeData = r.Append(l.routeData)
		}
	}
	return l.routeData
}

// otherPart returns a way to some of the wanted stations of a link, which the main
// way neither reaches nor leads towards, and those stations. Its port is nil if there is none.
func (l *Link) otherPart(main *exit, wanted *frame.LiveList, avoid frame.LinkSet) (way exit, share frame.LiveList) {
	left := *wanted
	for same := range l.exits(main.To.Set(), avoid) {
		if same.Scheduler == main.Scheduler || same.port == main.port && same.bridge == main.bridge {
			left = without(&left, &same.Stations)
		}
	}
	for other := range l.exits(main.To.Set(), avoid) {
		elsewhere := other.Scheduler != main.Scheduler && (other.port != main.port || other.bridge != main.bridge)
		// One list is enough: a part without one gets the stations that are not on it.
		if elsewhere && !empty(left) && (other.prospect(&left) > 0 || empty(other.Stations) && !empty(main.Stations)) {
			way.consider(&other, &left)
		}
	}
	if empty(way.Stations) {
		return way, left
	}
	return way, within(&way.Stations, &left)
}

// newlyScheduled reports whether the link's scheduler is new to the bridge. It may
// be that of a part that has just been cut off, so the stations are listed at once.
func (l *Link) newlyScheduled() bool {
	if l.Scheduler != l.listedScheduler {
		l.listedScheduler, l.listUntil = l.Scheduler, l.Now.Add(Patience)
	}
	return l.Now < l.listUntil
}
