package type28

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl/ofdm"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/type28/frame"
)

var releaseRules = []rule{
	{"release/ends-channel", "5.3.6.1 4.3.6.3", "A released channel is gone at both ends, and carries no more data", func(b *bench) {
		tx, rx, ch := b.connected()
		tx.does(Release{Channel: ch.ID}, dlmsSuccess)
		rx.has()
		b.Net.Run(settling)
		for _, n := range []*node{tx, rx} {
			n.reports(Event{Kind: Released, Value: int64(ch.ID)})
			n.counts(Established, 1)
			n.counts(Released, 1)
		}
		tx.does(along(frame.CMDTNA, ch, 1), dtsErrConnect)
	}},
	{"release/recycles", "5.3.6.3", "Released symbols can be allocated to another node", func(b *bench) {
		tx, rx, ch := b.connected()
		tx.does(Release{Channel: ch.ID}, dlmsSuccess)
		b.Net.Run(settling)
		rx.does(along(frame.CMDTA, rx.establish(channel(rx.id, tx.id, 10)), 1), dtsSuccess)
	}},
	{"release/no-response", "5.3.6.1", "Release is confirmed once it is sent, with no response", func(b *bench) {
		tx, _, ch := b.connected()
		tx.Mute = true
		tx.does(Release{Channel: ch.ID}, dlmsSuccess)
	}},
	{"release/by-manager", "5.3.6.3", "The management node can release a channel between terminal nodes", func(b *bench) {
		mn, tx, rx := b.trio()
		mn.does(Release{Channel: tx.establish(channel(tx.id, rx.id, 10)).ID}, dlmsSuccess)
		tx.has()
		rx.has()
	}},
	{"release/designated", "5.3.6.3", "Only the designated resource is released", func(b *bench) {
		tx, rx, ch := b.connected()
		more := tx.establish(another(ch, 20))
		tx.does(Release{ch.ID, ch.Sequence}, dlmsSuccess)
		rx.has(more)
		tx.does(along(frame.CMDTA, more, 1), dtsSuccess)
		tx.used(1, more)
	}},
	{"release/unknown", "5.3.6.3", "Releasing a channel that does not exist gives DLMS_ERR_PARA" + onCause, func(b *bench) {
		tx, rx, ch := b.connected()
		tx.does(Release{Channel: ch.ID + 1}, dlmsErrPara)
		b.Net.Run(settling)
		rx.has(ch)
	}},
	{"release/under-way", "5.3.6.3 4.3.6.3", "A release by any node fails the channel's unfinished requests, and no others", func(b *bench) {
		_, tx, rx := b.trio()
		other := tx.establish(channel(tx.id, rx.id, 20))
		for i, n := range slices.Concat(b.nodes, b.nodes) {
			ch := tx.establish(channel(tx.id, rx.id, 10))
			first := sized(frame.CMDTNA, ch, 1+i, 30_000)
			if i >= len(b.nodes) {
				first = along(frame.CMDTA, ch, 1+i)
				rx.Lose(1+i, service.Always)
			}
			doomed := tx.asks(first, along(frame.CMDTA, ch, 20))
			spared := tx.asks(sized(frame.CMDTA, other, 21, 9000), sized(frame.CLMDTA, other, 22, 60_000))
			tx.First(1 + i)
			n.can(Release{Channel: ch.ID})
			b.fails(doomed[1])
			b.succeeds(spared...)
			b.allHave(other)
			conformance.Equal(b.T, "the number of indications", len(rx.take()), len(spared))
			tx.Transmitted(20, 0)
		}
	}},
	{"release/just-sent", "4.3.5.1 4.3.6.1 5.3.6.1", "A DLSDU that has left before its channel is released is a success exactly if it arrived (inferred: a release undoes nothing that was sent)", func(b *bench) {
		tx, rx := b.peers()
		rx.Lose(3, service.Always)
		for i, s := range []frame.Service{frame.CMDTA, frame.CMDTNA, frame.CMDTA} {
			ch := tx.establish(channel(tx.id, rx.id, 10))
			c := tx.ask(along(s, ch, 1+i))
			tx.First(1 + i)
			tx.can(Release{Channel: ch.ID})
			b.Net.Run(2 * settling)
			b.Check(c.Done, "%s has no confirm", c.What)
			conformance.Equal(b.T, "whether it is a success", c.Wait().Status.good(), len(rx.take()) > 0)
		}
	}},
	{"release/at-once", "5.3.6.3 5.3.6.1", "After the sender's Release is confirmed, the channel takes no data, and its symbols can be asked for", func(b *bench) {
		tx, rx, ch := b.connected()
		tx.establish(another(ch, 20))
		kept := tx.establish(channel(tx.id, rx.id, 30))
		tx.can(Release{Channel: ch.ID})
		refused, next := tx.ask(along(frame.CMDTNA, ch, 1)), tx.establish(channel(tx.id, rx.id, 20))
		b.ends(refused, dtsErrConnect)
		b.allHave(kept, next)
		tx.can(Release{Channel: next.ID})
		tx.does(Establish{channel(tx.id, rx.id, 30)}, dlmsClash)
		tx.converses(rx, 10)
	}},
	{"release/end-deaf", "5.3.6.3", "Symbols whose sender has missed their release are never used by two nodes", func(b *bench) {
		mn, tx, rx := b.trio()
		for delay := range 3 {
			ch := tx.establish(channel(tx.id, rx.id, 10))
			tx.ask(sized(frame.CMDTNA, ch, 1, 60_000))
			mn.ask(Release{Channel: ch.ID})
			b.Net.Run(time.Duration(delay) * framePeriod)
			tx.Deaf = true
			c := rx.ask(Establish{channel(rx.id, manager, 10)})
			b.Net.Run(2 * wait)
			tx.Deaf = false
			next := c.Wait()
			if !next.Status.good() {
				b.Net.Run(settling)
				next.Channel = rx.establish(channel(rx.id, manager, 10))
			}
			rx.delivers(mn, sized(frame.CMDTNA, next.Channel, 2, 9000))
			tx.has()
			rx.can(Release{Channel: next.Channel.ID})
			b.allHave()
		}
	}},
	{"release/receiver-first", "4.3.6.3 5.3.6.3", "A receiver that no longer has a channel takes nothing from a sender that has missed the release", func(b *bench) {
		mn, tx, rx := b.trio()
		ch, other := tx.establish(channel(tx.id, rx.id, 10)), tx.establish(channel(tx.id, rx.id, 20))
		tx.downlinkOnly = true
		mn.ask(Release{Channel: ch.ID})
		rx.has(other)
		calls := tx.asks(along(frame.CMDTNA, ch, 1), along(frame.CMDTA, ch, 2))
		b.Net.Run(wait)
		tx.downlinkOnly = false
		b.fails(calls[1])
		rx.gets()
	}},
	{"release/each-resource", "5.3.6.3", "Any end or the management node can release any one resource, and one that does not exist takes no other with it", func(b *bench) {
		tx, rx, ch := b.connected()
		all := []frame.Channel{ch}
		for _, start := range []ofdm.Symbols{20, 30, 40} {
			all = append(all, tx.establish(another(all[len(all)-1], start)))
		}
		for i, n := range b.nodes {
			gone := all[[]int{1, 2, 0}[i]]
			all = slices.DeleteFunc(all, func(held frame.Channel) bool { return held == gone })
			n.can(Release{gone.ID, gone.Sequence})
			b.allHave(all...)
			concludes(n.ask(Release{gone.ID, gone.Sequence}))
			b.allHave(all...)
			tx.delivers(rx, sized(frame.CMDTA, ch, 1+i, 5000))
			rx.does(Establish{channel(rx.id, tx.id, all[0].Blocks[0].Start)}, dlmsClash)
			rx.can(Release{Channel: rx.establish(channel(rx.id, tx.id, gone.Blocks[0].Start)).ID})
		}
	}},
	{"release/end-gone", "5.3.6.3 5.3.4.1", "A node that goes offline during the release of one resource loses the others too", func(b *bench) {
		mn, tx, rx, out, _, kept := b.meshed()
		more := tx.establish(another(out, 40))
		rx.Node.Stop()
		mn.ask(Release{more.ID, more.Sequence})
		mn.knows(1, 2)
		mn.has(kept)
		tx.has(kept)
	}},
	{"release/not-sent", "5.3.6.1", "Release is not confirmed before it is sent, although other data leaves", func(b *bench) {
		tx, rx, ch := b.connected()
		last := tx.establish(channel(tx.id, rx.id, ofdm.FrameSymbols-2))
		b.idleTo(last.Blocks[0].Start - 1)
		tx.ask(along(frame.CMDTNA, last, 1))
		b.Net.Run(2 * symbolPeriod)
		tx.noDownlink = true
		blocks, c := tx.watch(), tx.ask(Release{Channel: ch.ID})
		b.Net.Run(2 * framePeriod)
		b.Check(!c.Done || len(*blocks) > 0, "the release was confirmed, and nothing was sent")
		tx.noDownlink = false
		b.succeeds(c)
	}},
}
