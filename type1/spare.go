package type1

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/link"
	"github.com/fieldbus/fieldbus/type1/internal/window"
)

// This file lets several bridges republish at one shared address. Their claims
// settle which of them holds it, and keep the others ready to carry its connection on.

const (
	claimInterval = time.Second
	// A bridge that has come on the link listens for claims so long, and for so many rounds.
	claimWait   = 3 * claimInterval / 2
	claimRounds = 2
	// heirLead is more segments than a holder can have sent since its latest claim was heard.
	heirLead = 1 << 20
)

// sharing is a republication's part in a shared address.
type sharing struct {
	holds  bool
	others []claimant
	latest position // the furthest that any holder is known to have got

	listenUntil, claimAt phl.Time
	claimed              frame.Flags // in the latest claim
	claiming             bool        // one is waiting for the token
}

// claimant is another bridge with the shared address.
type claimant struct {
	node       Node
	heard      phl.Time
	holds, fed bool
}

// position is where a publisher's connection stands.
type position struct {
	tag      frame.Tag
	epoch    uint8
	seq      uint32
	audience frame.LinkSet
}

func (p position) before(other position) bool {
	return int8(p.epoch-other.epoch) < 0 || p.epoch == other.epoch && window.Before(p.seq, other.seq)
}

func (d *distributor) standsBy() bool { return d.Shared != 0 && !d.holds }

// fed reports whether the bridge hears the original publisher.
func (d *distributor) fed() bool {
	source := d.in.cep(d.subscriber)
	if source == nil || !source.Established() {
		return false
	}
	if d.From.Link != 0 {
		return d.in.link.Reaches(d.From.Link)
	}
	return d.in.link.Working()
}

// contend takes the shared address or gives it up, and reports whether the bridge holds it.
func (d *distributor) contend(now phl.Time) bool {
	l, fed := d.out.link, d.fed()
	d.others = slices.DeleteFunc(d.others, func(c claimant) bool { return !l.Current(c.node, c.heard) })
	outranks := func(c claimant) bool {
		lower := c.node < l.Address
		if d.holds {
			return c.fed && !fed || c.holds && c.fed == fed && lower
		}
		return c.holds || c.fed && lower
	}
	switch {
	case !l.Working() || d.listenUntil == 0:
		d.listenUntil = now.Add(claimWait + claimRounds*l.Round())
		d.hold(false)
		return false
	case l.Live.Has(d.Shared):
		d.hold(false)
		d.fail()
		return false
	case now >= d.listenUntil:
		d.hold((fed || d.holds) && !slices.ContainsFunc(d.others, outranks))
	}
	if !d.claiming && (now >= d.claimAt || d.standing() != d.claimed) {
		d.claiming = true
		l.Push(link.ControlList, &frame.Frame{Kind: frame.Claim, From: d.At, Shared: d.Shared}, phl.Never, claimer{d})
	}
	return d.holds
}

// hold starts or stops answering at the shared address. The subscribers hear of neither.
func (d *distributor) hold(holds bool) {
	if holds == d.holds {
		return
	}
	l := d.out.link
	if d.holds = holds; holds {
		l.Shared = append(l.Shared, d.Shared)
		d.latest.seq += heirLead
		return
	}
	l.Shared = slices.DeleteFunc(l.Shared, func(n Node) bool { return n == d.Shared })
	if c := d.out.cep(d.publisher); c != nil {
		d.note(c)
		c.Release()
	}
	d.publisher = 0 // the next may have the same identifier
}

// note records where the bridge's own publisher stands.
func (d *distributor) note(c *cep) {
	d.latest = position{tag: c.Tag, audience: c.Audience}
	d.latest.epoch, d.latest.seq = c.Position()
}

// catchUp has the bridge's publisher go on from the furthest position of its connection.
func (d *distributor) catchUp(c *cep) {
	if known := d.latest; c.Tag == known.tag {
		c.Audience |= known.audience
		if d.note(c); d.latest.before(known) || !c.Established() {
			c.Continue(known.epoch, known.seq)
		}
	}
	if d.Shared != 0 {
		d.note(c)
	}
}

func (d *distributor) standing() frame.Flags {
	var f frame.Frame
	f.Set(frame.Holds, d.holds)
	f.Set(frame.Fed, d.fed())
	return f.Flags
}

func (d *distributor) takeClaim(f *frame.Frame) {
	if f.Shared != d.Shared || f.Source == d.out.config.Address {
		return
	}
	d.others = slices.DeleteFunc(d.others, func(c claimant) bool { return c.node == f.Source })
	d.others = append(d.others, claimant{f.Source, d.out.link.Now, f.Has(frame.Holds), f.Has(frame.Fed)})
	switch theirs := (position{f.Tag, f.Epoch, f.Seq, f.Targets}); {
	case f.From != d.At || f.Tag == 0:
	case f.Tag == d.latest.tag:
		if d.latest.audience |= theirs.audience; d.latest.before(theirs) {
			d.latest.epoch, d.latest.seq = theirs.epoch, theirs.seq
		}
	case !d.holds && (f.Has(frame.Holds) || d.latest.tag == 0):
		d.latest = theirs
	}
	if c := d.out.cep(d.publisher); c != nil {
		d.catchUp(c)
	}
}

// claimer owns a claim.
type claimer struct{ *distributor }

func (d claimer) Prepare(j *link.Job) {
	if c := d.out.cep(d.publisher); c != nil {
		d.note(c)
	}
	f := &j.Frame
	d.claimed = d.standing()
	f.Flags, f.Tag, f.Epoch, f.Seq, f.Targets = d.claimed, d.latest.tag, d.latest.epoch, d.latest.seq, d.latest.audience
}

func (d claimer) Ended(*link.Job, link.Ending, *frame.Frame) (kept bool) {
	d.claiming, d.claimAt = false, d.out.link.Now.Add(claimInterval)
	return false
}

// misdirected reports whether a frame names a selector at the wrong one of a
// bridge's addresses. A shared address has only its buffer, and that is nowhere else.
// Until a republication begins, nothing else answers at its selector, so subscribers wait for it.
func (e *Entity) misdirected(f *frame.Frame) bool {
	selects := f.Kind <= frame.Query || f.Kind == frame.Connect || f.Kind == frame.Compel && f.To != frame.NoSelector
	if !selects || f.Kind < frame.Unitdata || f.Broadcast() {
		return false
	}
	o, taken := e.selectors[f.To]
	if o.cep != nil && o.cep.Shared != 0 {
		return f.Destination != o.cep.Shared
	}
	return f.Destination != e.config.Address || !taken && slices.ContainsFunc(e.outputs, func(d *distributor) bool { return d.At == f.To })
}
