package type28

import (
	"math"
	"time"

	"github.com/fieldbus/fieldbus/type28/frame"
)

// impatient starts three nodes, with a channel between the terminal nodes. The management node takes no node offline, and
// gives an update up after so many requests.
func (b *bench) impatient(requests uint32) (mn, tx, rx *node, ch frame.Channel) {
	mn, tx, rx = b.trio()
	mn.can(Write{heartbeatTimeout, 0}, Write{updateRequests, requests}, Write{responseRetries, 0})
	return mn, tx, rx, tx.establish(channel(tx.id, rx.id, 10))
}

// undoRules are about what an update that fails leaves behind.
var undoRules = []rule{
	{"update/undo-missed", "5.3.7.1", "An end that has taken an update which fails gives it back, however long it was deaf" + onUndo, func(b *bench) {
		mn, tx, _, ch := b.impatient(2)
		for _, gap := range []time.Duration{4 * wait, 7 * wait} {
			tx.Mute = true
			c := mn.ask(Update{moved(ch), coverLocked})
			tx.has(moved(ch))
			tx.Deaf = true
			b.fails(c)
			b.Net.Run(gap)
			tx.Mute, tx.Deaf = false, false
			b.allHave(ch)
		}
	}},
	{"update/undo-keeps-data", "5.3.7.1 5.3.6.3", "A DLSDU under way outlasts a resource that comes and goes, and a locked update that fails", func(b *bench) {
		mn, tx, rx, ch := b.impatient(2)
		long := sized(frame.CMDTNA, ch, 1, 30_000)
		c := tx.ask(long)
		tx.First(1)
		more := tx.establish(another(ch, 20))
		tx.can(Release{more.ID, more.Sequence})
		b.Net.Run(wait)
		rx.Mute = true
		mn.cannot(Update{moved(ch), coverLocked})
		rx.Mute = false
		b.succeeds(c)
		rx.indicates(tx, long)
	}},
	{"update/refusal-missed", "5.3.7.1", "An update that was taken back is no success for a requester that missed the refusal" + onUndo, func(b *bench) {
		mn, tx, rx, ch := b.impatient(2)
		tx.write(t1, math.MaxUint16)
		rx.Mute = true
		c := tx.ask(Update{moved(ch), coverLocked})
		tx.has(moved(ch))
		b.Net.Run(framePeriod)
		tx.downlinkOnly = true
		mn.has(ch)
		b.Net.Run(2 * framePeriod)
		tx.downlinkOnly, rx.Mute = false, false
		b.fails(c)
		b.allHave(ch)
	}},
	{"update/undo-apart", "5.3.7.1", "An update that fails takes no other channel's back with it" + onUndo, func(b *bench) {
		mn, tx, rx, ch := b.impatient(3)
		other := moved(tx.establish(channel(tx.id, manager, 20)))
		rx.Mute = true
		calls := mn.asks(Update{moved(ch), coverLocked}, Update{other, coverLocked})
		b.succeeds(calls[1])
		b.fails(calls[0])
		rx.Mute = false
		b.Net.Run(settling)
		mn.has(ch, other)
		tx.has(ch, other)
		rx.has(ch)
	}},
	{"update/clash-with-period", "5.3.7.3 5.3.1", "An update onto taken symbols is refused, although the channel's other resource could take its period" + onUndo, func(b *bench) {
		tx, rx, ch := b.connected()
		more, other := tx.establish(another(ch, 20)), tx.establish(channel(tx.id, rx.id, moved(ch).Blocks[0].Start))
		tx.does(Update{every(128, moved(ch)), coverLocked}, dlmsClash)
		b.allHave(ch, more, other)
	}},
	{"update/grid-full", "5.3.7.1", "An update whose old and new symbols fill the frame ends, and stops no data" + onShare, func(b *bench) {
		mn, tn := b.pair()
		ch := channel(tn.id, manager, 3)
		ch.Blocks[0].Count = 30
		ch = tn.establish(ch)
		ch.Blocks[0].Start, ch.Blocks[0].Count = 33, 31
		tn.downlinkOnly = true
		c := mn.ask(Update{ch, coverLocked})
		b.Net.Run(wait)
		tn.downlinkOnly = false
		b.until("confirm of the update", func() bool { return c.Done })
		tn.delivers(mn, data(frame.CLMDTA, manager, 1))
		b.agreed(mn)
	}},
	{"update/undo-end-restarts", "5.3.7.1", "An update that has failed does not return when its silent end restarts" + onUndo, func(b *bench) {
		mn, tx, rx, ch := b.impatient(2)
		rx.Mute = true
		mn.cannot(Update{moved(ch), coverLocked})
		b.Net.Run(wait)
		tx.has(ch)
		tx.events = nil
		rx.Node.Stop()
		b.join(setupOf(rx.id))
		mn.has()
		tx.has()
		tx.counts(Updated, 0)
	}},
}
