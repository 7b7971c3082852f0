package network

import (
	"cmp"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
)

const (
	maxOrigins = 1024
	// An origin's multicasts are remembered for at least twinLife, but no more
	// than twinMemory of them.
	twinMemory = 1024
	twinLife   = time.Second
)

// origin is the latest multicasts of one incarnation: each one's number, and in
// the low two bits the way that it came first.
type origin struct {
	source    frame.Incarnation
	heard     phl.Time
	forgotten uint64   // the highest number that has lost its place
	first     []uint64 // by number, modulo the length
}

func (o *origin) place(number uint64) *uint64 { return &o.first[number&uint64(len(o.first)-1)] }

func (o *origin) grow() {
	known := o.first
	o.first = make([]uint64, max(2*len(known), 2))
	for _, entry := range known {
		if entry != 0 {
			*o.place(entry >> 2) = entry
		}
	}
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
	place.grow()
	place.source, o.bySource[source] = source, place
	return place
}

// twin reports whether a multicast has come another way already, or may have.
func (n *Node) twin(f *frame.Frame) bool {
	o, way := n.origins.of(f.Source), uint64(f.Network)
	if f.Flags&frame.Copy != 0 {
		way |= 2
	}
	first := o.place(f.Number)
	if f.Number > o.forgotten {
		for *first != 0 && *first>>2 != f.Number && n.now.Sub(o.heard) < twinLife && len(o.first) < twinMemory {
			o.grow()
			first = o.place(f.Number)
		}
		if *first>>2 < f.Number {
			o.forgotten, *first = max(o.forgotten, *first>>2), f.Number<<2|way
		}
	}
	o.heard = n.now
	if *first == f.Number<<2|way {
		return false
	}
	n.Counters.Twins++
	return true
}
