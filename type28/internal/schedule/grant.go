package schedule

import (
	"slices"

	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// leastGrant is the payload that holds a heartbeat and the start of a segment.
const leastGrant = overhead + frame.HeartbeatSize + frame.AckSize + 8

// idlePolls is how many idle nodes a frame is cut up for.
const idlePolls = 16

// Demand sorts the members by what they have to send.
type Demand struct {
	// Busy nodes have something, and Urgent are those with the best priority.
	Busy, Urgent frame.NodeSet
	Idle         frame.NodeSet
}

// Granter shares out the symbols that no claim takes. Each kind of node is
// served in a round of its own, so none starves: of four grants one goes to a
// busy node, one to an urgent one, and two to idle ones or, once all those have
// had one in this frame, to urgent ones too.
type Granter struct {
	busy, urgent, idle round
	turn               uint8
}

// Grant appends one frame's grants. No two of them overlap in time, so blocks
// arrive in the order in which they were sent. There must be a node.
func (g *Granter) Grant(grants []frame.Grant, p *ofdm.Profile, modes ofdm.Modes, free *Free, d *Demand) []frame.Grant {
	g.busy.fill(d.Busy)
	g.urgent.fill(d.Urgent)
	g.idle.fill(d.Idle)
	idleLeft, symbols := len(g.idle.nodes), 0
	for _, bands := range free {
		symbols += int(min(bands, 1))
	}
	share := ofdm.Symbols(max(symbols/(len(g.busy.nodes)+min(idleLeft, idlePolls)), (symbols+frame.MaxGrants-1)/frame.MaxGrants))
	for start := ofdm.Symbols(0); start < ofdm.FrameSymbols && len(grants) < frame.MaxGrants; {
		bands := free[start]
		if bands == 0 {
			start++
			continue
		}
		least := p.Span(bands, modes, leastGrant)
		count := free.run(start, max(least, min(share, p.Longest(bands, modes))))
		if count >= least {
			grants = append(grants, frame.Grant{Node: g.next(&idleLeft), Start: start, Count: count, Bands: bands})
		}
		start += count
	}
	return grants
}

func (g *Granter) next(idleLeft *int) frame.NodeID {
	switch g.turn++; {
	case len(g.busy.nodes) == 0, g.turn%2 == 0 && *idleLeft > 0:
		*idleLeft--
		return g.idle.next()
	case g.turn%4 == 3:
		return g.busy.next()
	}
	return g.urgent.next()
}

// round serves a changing set of nodes in the order of their addresses.
type round struct {
	nodes  []frame.NodeID
	latest frame.NodeID
}

func (r *round) fill(set frame.NodeSet) {
	r.nodes = r.nodes[:0]
	for n := range set.All() {
		r.nodes = append(r.nodes, n)
	}
}

func (r *round) next() frame.NodeID {
	i, _ := slices.BinarySearch(r.nodes, r.latest+1)
	r.latest = r.nodes[i%len(r.nodes)]
	return r.latest
}

// Free holds the sidebands of each symbol of a frame that nothing claims.
type Free [ofdm.FrameSymbols]ofdm.Bands

// Free returns what the claims leave of a frame.
func (cs Claims) Free(number ofdm.FrameNumber) (free Free) {
	for i := range free {
		free[i] = ofdm.Both
	}
	for _, c := range cs {
		for at := range c.In(number, c.Period) {
			for i := range at.Count {
				free[at.Start+i] &^= at.Bands
			}
		}
	}
	return free
}

// run counts the symbols from start, up to most, with the same sidebands free.
func (f *Free) run(start, most ofdm.Symbols) ofdm.Symbols {
	n := ofdm.Symbols(1)
	for n < most && start+n < ofdm.FrameSymbols && f[start+n] == f[start] {
		n++
	}
	return n
}

// holdsGrant reports whether any run is long enough for a grant.
func (f *Free) holdsGrant(p *ofdm.Profile, modes ofdm.Modes) bool {
	for start, bands := range f {
		if bands == 0 {
			continue
		}
		if least := p.Span(bands, modes, leastGrant); f.run(ofdm.Symbols(start), least) == least {
			return true
		}
	}
	return false
}
