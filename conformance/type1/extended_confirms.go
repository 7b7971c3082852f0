package type1

import (
	"time"

	dl "github.com/fieldbus/fieldbus/type1"
)

// open reports whether the request has neither been refused nor confirmed.
func (c *call) open() bool { return c.refusal == nil && c.confirm.Kind == 0 && !c.has(c.kind) }

// hasNotSucceeded checks that the request has failed, or is still open.
func (c *call) hasNotSucceeded() {
	if !c.open() {
		c.fails()
	}
}

// sendWithin is sendAcross with a confirm delay.
func (a *sap) sendWithin(delay time.Duration, to dl.Address, number int) *call {
	return a.unitdata(dl.Unitdata{To: to, RemoteConfirm: true, ConfirmDelay: delay, Data: dlsdu(number)})
}

// swap begins an exchange of a DLSDU at near for the next at far, between non-retentive buffers, and returns the check of its end.
func (p *plant) swap(number int) (check func()) {
	initiator := p.near.party(dl.SAPConfig{Role: dl.Initiator, Defaults: dl.Defaults{RemoteDelay: time.Minute}}, dl.BufferNR, dl.BufferNR)
	responder := p.far.party(responding, dl.BufferNR, dl.BufferNR)
	initiator.out.put(number)
	responder.out.put(number + 1)
	initiator.exchange(p.whole(responder.sap))
	return func() {
		p.Await(time.Minute, "end of the exchange", func() bool { return initiator.has(dl.ExchangeIndication) })
		initiator.exchanged(dl.Success)
		initiator.in.gives(number + 1)
		responder.in.gives(number)
	}
}

// extendedConfirmRules are about connectionless requests whose answer from another link is late, or never comes.
var extendedConfirmRules = []rule{
	{"bridge/dead-station", "7.5.1 4.3.2", "Unitdata to a station that has stopped fails within its confirm delay, and holds up none to a live one" + onSharing, func(b *bench) {
		p, _ := b.chain()
		from, dead, live := b.near.basic(), b.far.basic(), b.third.basic()
		p.stop(b.far)
		hasty := from.sendWithin(bound, p.whole(dead), 1)
		patient := from.sendWithin(longDelay, p.whole(dead), 2)
		b.Between("the time to the other's confirm", from.sendAcross(p.whole(live), 3).succeeds().at.Sub(hasty.issued), 0, longDelay/2)
		hasty.fails()
		b.Between("the time to the failure", hasty.confirm.at.Sub(hasty.issued), 0, bound+tick)
		patient.fails()
		b.far = p.revive(b.far)
		b.Net.Run(routing)
		from.sendAcross(p.whole(b.far.basic()), 4).succeeds()
	}},
	{"bridge/never-answered", "7.5.1 4.3.2", "With UNLIMITED, unitdata to a station that has stopped never succeeds, whenever the bridge stops too, and its sender works on", func(b *bench) {
		for _, step := range []time.Duration{20 * tick, 130 * tick} {
			p := b.extended()
			b.near, b.third, b.far = p.add("near", 21, on(1)), p.add("third", 23, on(1)), p.add("far", 22, on(2))
			bridge := p.add("the bridge", 16, on(1, 2))
			b.Net.Run(routing)
			dead := p.whole(b.far.basic())
			p.stop(b.far)
			var requests []*call
			for n := range 40 {
				requests = append(requests, b.near.basic().sendAcross(dead, n))
				b.Net.Run(step)
			}
			p.stop(bridge)
			b.Net.Run(patience)
			for _, request := range requests {
				request.hasNotSucceeded()
			}
			b.near.basic().sendAcross(b.third.basic().address, 1).succeeds()
		}
	}},
	{"bridge/lost-replies", "7.5.2 4.3.2", "An exchange across a bridge is carried out once, however often its reply is lost, also beside another" + onEffort, func(b *bench) {
		p, _ := b.pair()
		for _, times := range []int{1, 4, 8, 12} {
			number := 10 * times
			b.near.miss(number+1, times)
			first, second := p.swap(number), p.swap(number+2)
			first()
			second()
		}
	}},
	{"bridge/repeated-apart", "7.5.1 4.3.1", "Unitdata that is being repeated holds up none to another station or of a higher priority, and does not take its confirm" + onSharing, func(b *bench) {
		p, _ := b.chain()
		other, local := p.add("third's neighbour", 22, on(2)).basic(), p.add("near's neighbour", 22, on(1)).basic()
		b.Net.Run(routing)
		from, to := b.near.basic(), b.third.basic()
		b.third.miss(1, always)
		local.at.miss(2, always)
		repeated := []*call{from.sendWithin(longDelay, p.whole(to), 1), from.sendWithin(longDelay, local.address, 2)}
		b.Net.Run(moment)
		for n, u := range []dl.Unitdata{
			{To: p.whole(other), RemoteConfirm: true}, {To: p.whole(b.far.basic()), RemoteConfirm: true},
			{To: p.whole(to), RemoteConfirm: true, Priority: dl.Urgent}, {To: p.whole(other)},
		} {
			u.ConfirmDelay, u.Data = quiet, dlsdu(3+n)
			from.unitdata(u).succeeds()
		}
		fail(repeated)
	}},
	{"bridge/not-taken", "7.5.1 4.3.2", "Unitdata that a live station on another link does not get is not confirmed, and is repeated until its delay ends" + onEffort, func(b *bench) {
		p, _ := b.pair()
		from, to := b.near.basic(), b.far.basic()
		b.far.miss(1, always)
		request := from.sendWithin(time.Minute, p.whole(to), 1)
		b.Net.Run(time.Minute / 2)
		b.far.miss(1, 0)
		b.Await(time.Minute/2, "confirm", func() bool { return !request.open() })
		request.succeeds()
		to.next(dl.UnitdataIndication, 1)
		b.far.miss(2, always)
		request = from.sendAcross(p.whole(to), 2)
		b.Net.Run(patience)
		request.hasNotSucceeded()
	}},
	{"bridge/late-reply", "7.5.1 4.3.2", "A reply that comes after its request has timed out does not confirm the next", func(b *bench) {
		const step = 10 * tick
		p, _ := b.pair()
		from, to := b.near.basic(), b.far.basic()
		for delay := step; delay <= 12*step; delay += step {
			from.sendWithin(delay, p.whole(to), 1)
			from.sendAcross(onLink(2, b.far.vacant()), 2).fails()
		}
	}},
	{"bridge/timeout-meanwhile", "7.5.2 4.3.2 8.5.3", "A scheduled exchange across a bridge waits for its reply, whenever another request of its station times out", func(b *bench) {
		const step = 20 * tick
		p, _ := b.pair()
		initiator, responder := b.parties(dl.BufferR)
		responder.out.put(1)
		from := b.near.deferring()
		for delay := step; delay <= 40*step; delay += step {
			from.unitdata(dl.Unitdata{To: group, ConfirmDelay: delay, Data: dlsdu(2)})
		}
		b.near.runAcross(initiator.exchangeWith(p.whole(responder.sap), dl.TimeAvailable), 1)
		initiator.exchanged(dl.Success)
		initiator.in.gives(1)
	}},
}
