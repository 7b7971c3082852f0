package network

import (
	"cmp"
	"slices"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
)

const (
	maxOrigins = 1024
	twinMemory = 1024
)

// origin is the latest multicasts of one incarnation: each one's number, and in
// the low two bits the way that it came first.
type origin struct {
	source frame.Incarnation
	heard  phl.Time
	first  [twinMemory]uint64
}

type origins struct {
	list     []*origin
	bySource map[frame.Incarnation]*origin
}

func (o *origins) of(source frame.Incarnation) *origin {
	if found := o.bySource[source]; found != nil {
		return found
	}
	if o.bySource == nil {
		o.bySource = map[frame.Incarnation]*origin{}
	}
	var place *origin
	if len(o.list) < maxOrigins {
		place = new(origin)
		o.list = append(o.list, place)
	} else {
		place = slices.MinFunc(o.list, func(a, b *origin) int { return cmp.Compare(a.heard, b.heard) })
		delete(o.bySource, place.source)
		*place = origin{}
	}
	place.source, o.bySource[source] = source, place
	return place
}

// twin reports whether a multicast has come another way already, or may have.
func (n *Node) twin(f *frame.Frame) bool {
	o, way := n.origins.of(f.Source), uint64(f.Network)
	if f.Flags&frame.Copy != 0 {
		way |= 2
	}
	o.heard = n.now
	first := &o.first[f.Number%twinMemory]
	if *first>>2 < f.Number {
		*first = f.Number<<2 | way
	}
	if *first == f.Number<<2|way {
		return false
	}
	n.Counters.Twins++
	return true
}
