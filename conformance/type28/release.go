package type28

import "github.com/fieldbus/fieldbus/type28/frame"

var releaseRules = []rule{
	{"release/ends-channel", "5.3.6.1 4.3.6.3", "A released channel is gone at both ends, and carries no more data", func(b *bench) {
		tx, rx, ch := b.connected()
		tx.does(Release{Channel: ch.ID}, dlmsSuccess)
		rx.has()
		rx.reports(Event{Kind: Released, Value: int64(ch.ID)})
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
		more := channel(tx.id, rx.id, 20)
		more.ID, more.Sequence = ch.ID, 2
		tx.establish(more)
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
}
