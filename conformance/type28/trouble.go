package type28

import (
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// trouble befalls a node, and returns what ends it. That gives the node that is then in its place.
type trouble func(n *node) (end func() *node)

// switched is the trouble of one of a node's switches.
func switched(of func(*node) *bool) trouble {
	return func(n *node) func() *node {
		*of(n) = true
		return func() *node {
			*of(n) = false
			return n
		}
	}
}

// inState is the trouble of a terminal node's acc_status.
func inState(state uint32) trouble {
	return func(n *node) func() *node {
		if n.id != manager {
			n.write(accStatus, state)
		}
		return func() *node {
			n.write(accStatus, running)
			return n
		}
	}
}

func powerLoss(n *node) func() *node {
	n.Node.Stop()
	return func() *node { return n.b.power(setupOf(n.id)) }
}

func cutOff(n *node) func() *node {
	n.b.bus.Cut(n.Node)
	return func() *node {
		n.b.bus.Mend()
		return n
	}
}

var (
	muteness = switched(func(n *node) *bool { return &n.Mute })
	deafness = switched(func(n *node) *bool { return &n.Deaf })
	garbling = switched(func(n *node) *bool { return &n.Garble })
	unled    = switched(func(n *node) *bool { return &n.noDownlink })
	halfDeaf = switched(func(n *node) *bool { return &n.downlinkOnly })
)

// decodes skips the case unless the node can be made to mishear a peer, which takes this module's encoding.
func (n *node) decodes(peer *node) {
	known := false
	n.mishears = func(*frame.Traffic) { known = true }
	n.can(Maintain{To: peer.id})
	n.mishears = nil
	if !known {
		n.b.Skipf("the blocks are not of this module's encoding")
	}
}

// ear is a node's provider, behind the losses and edits that the node asks for.
type ear struct {
	phl.Entity
	n *node
}

func (e ear) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if (e.n.downlinkOnly || e.n.noDownlink) && ev.Kind == phl.Received {
		if at, _, _ := ofdm.Decode(ev.Data); at.Start > 0 == e.n.downlinkOnly {
			return now
		}
	}
	if (e.n.mishears != nil || e.n.nearer != 0) && ev.Kind == phl.Received {
		edited := *ev
		edited.Start, edited.End = ev.Start.Add(-e.n.nearer), ev.End.Add(-e.n.nearer)
		if e.n.mishears != nil {
			edited.Data = rewrite(ev.Data, e.n.mishears)
		}
		ev = &edited
	}
	if e.n.beforeBlock != nil && ev.Kind == phl.Received {
		e.n.beforeBlock()
	}
	return e.Entity.Receive(now, ev)
}
