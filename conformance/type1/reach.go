package type1

import (
	"time"

	dl "github.com/fieldbus/fieldbus/type1"
)

// reachRules are about services whose other end is on another link, or out of reach.
var reachRules = []rule{
	{"bridge/highest-link", "7.1 5.4.6 5.4.3 7.5.3 8.5.1", "The highest link gives DL-time and is named in a get, and an address on another link is not a local one", func(b *bench) {
		b.requires(Equip)
		p := b.extended()
		p.clock = dl.LockedUTC
		b.far = p.add("far", 22, on(dl.MaxLink))
		p.clock = dl.ProviderTime
		b.near = p.add("near", 21, on(1))
		p.add("the bridge", 16, on(1, dl.MaxLink))
		b.Net.Run(routing)
		b.shareTime(b.timeSource(p.stations...), p.stations...)
		for n, pair := range [][2]*station{{b.near, b.far}, {b.far, b.near}} {
			from, queue := pair[0].basic(), pair[1].queue(1)
			from.sendAcross(p.whole(pair[1].bind(dl.SAPConfig{Receive: queue.usual()})), n).succeeds()
			p.identifies(pair[1], queue.gives(n).Remote, from)
		}
		b.near.cannotBind("another link's address", dl.SAPConfig{Address: onLink(dl.MaxLink, b.near.vacant())}, dl.InvalidAddress)
		b.near.submit(Request{Service: ListenerQuery, To: onLink(9, b.far.basic().address), Delay: longDelay}).fails()
	}},
	{"bridge/release-crosses", "6.6.3 6.4.2", "Nothing follows a user's release, whenever the news comes that the other end has gone", func(b *bench) {
		p, _ := b.chain()
		var ends []*end
		for range 6 {
			caller, _ := p.join(b.near.basic(), b.far.basic(), sends(dl.Classical))
			ends = append(ends, caller)
		}
		p.stop(b.far)
		p.revive(b.far)
		for n, e := range ends {
			e.send(1)
			b.Net.Run(time.Duration(n+1) * transferTime)
			e.disconnectIfLive()
			e.drain(dl.DisconnectIndication)
			e.none(dl.DisconnectIndication)
		}
	}},
	{"bridge/scheduled-long-data", "6.7.1 4.1.1", "A long DLSDU that a run sends to another link has a confirm, whichever part the bridge misses", func(b *bench) {
		p, bridge := b.pair()
		q, _ := inParts(dl.Ordered)
		q.Policy = dl.Explicit
		sender, _ := p.join(b.near.basic(), b.far.basic(), q)
		sender.needs(3 * part)
		for lost := range 3 {
			bridge.miss(lost, 1)
			request := sender.data(parts(0, 3*part))
			b.near.planOrSkip(once(sender))
			b.Logf("the request has ended with %v", request.wait())
		}
	}},
	{"link/delay-in-silence", "4.3.2", "On a silent link too, the confirm delay of a query or of unitdata runs from its request", func(b *bench) {
		b.equipped(Setup{}, basicDevice, basicDevice)
		from, to := b.near.basic(), b.far.basic()
		b.cable.Cut(b.near.node)
		b.Net.Run(moment)
		b.near.submit(Request{Service: ListenerQuery, To: to.address, Delay: bound}).timesOut(dl.Timeout)
		b.Net.Run(moment)
		from.sendConfirmed(to.address, 1).timesOut(dl.TimeoutBeforeSending)
	}},
}
