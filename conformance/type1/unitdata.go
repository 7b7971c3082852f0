package type1

import (
	"errors"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

// sendConfirmed asks for remotely confirmed unitdata, within the delay bound.
func (a *sap) sendConfirmed(to dl.Address, number int) *call {
	return a.unitdata(dl.Unitdata{To: to, RemoteConfirm: true, ConfirmDelay: bound, Data: dlsdu(number)})
}

var unitdataRules = []rule{
	{"unitdata/indicated", "7.5.1 7.2.1 7.4", "Unitdata reaches the called address alone, with the calling one and the default priority", func(b *bench) {
		from, to, other := b.near.basic(), b.far.basic(), b.far.basic()
		from.send(to.address, 1).succeeds()
		p := to.exactly(1, dl.UnitdataIndication)[0]
		b.EqualOctets("the data", p.Data, dlsdu(1))
		equal(b, "the calling address", p.Remote, from.address)
		equal(b, "the priority", p.Priority, dl.TimeAvailable)
		other.none(dl.UnitdataIndication)
	}},
	{"unitdata/sizes", "4.3.1 7.5.1", "Unitdata takes 64, 128 or 256 octets by its priority, and not one more", func(b *bench) {
		from, to := b.near.basic(), b.far.basic()
		for _, limit := range priorityLimits {
			from.unitdata(dl.Unitdata{To: to.address, Priority: limit.priority, Data: rig.Pattern(limit.octets + 1)}).fails()
			from.unitdata(dl.Unitdata{To: to.address, Priority: limit.priority, Data: rig.Pattern(limit.octets)}).succeeds()
			p := to.exactly(1, dl.UnitdataIndication)[0]
			b.EqualOctets("the data", p.Data, rig.Pattern(limit.octets))
			equal(b, "the priority", p.Priority, limit.priority)
		}
	}},
	{"unitdata/no-data", "7.5.1", "Unitdata without data fails", func(b *bench) {
		to := b.far.basic()
		b.near.basic().unitdata(dl.Unitdata{To: to.address}).fails(dl.NoUserData)
		to.none(dl.UnitdataIndication)
	}},
	{"unitdata/group", "7.5.1 7.1", "Unitdata to a group reaches each member once, and no other group", func(b *bench) {
		first, second, another := b.far.member(), b.third.member(), group
		another.Selector++
		outsider := b.far.bind(dl.SAPConfig{Address: another, Role: dl.Group})
		b.near.basic().send(group, 1).succeeds()
		first.delivers(dl.UnitdataIndication, 1)
		second.delivers(dl.UnitdataIndication, 1)
		outsider.none(dl.UnitdataIndication)
		for n, number := range []dl.Node{0, 255} {
			if member, err := b.far.tryBind(dl.SAPConfig{Address: dl.Address{Node: number, Selector: group.Selector, Group: true}, Role: dl.Group}); err == nil {
				b.near.basic().send(member.address, n).succeeds()
				member.delivers(dl.UnitdataIndication, n)
			}
		}
	}},
	{"unitdata/group-unconfirmed", "7.5.1", "Remotely confirmed unitdata to a group fails", func(b *bench) {
		member := b.far.member()
		b.near.basic().sendConfirmed(group, 1).fails(dl.IncompatibleCalledRole)
		member.none(dl.UnitdataIndication)
	}},
	{"unitdata/local-confirm", "7.3.2 7.5.1", "By default the confirm is local, and says nothing of delivery", func(b *bench) {
		to := b.far.basic()
		b.far.node.Stop()
		b.near.basic().send(to.address, 1).succeeds()
	}},
	{"unitdata/remote-confirm", "7.3.2 7.5.1", "A remote confirm follows the delivery", func(b *bench) {
		to := b.far.basic()
		confirm := b.near.basic().sendConfirmed(to.address, 1).succeeds()
		b.Between("the time from the indication to the confirm", confirm.at.Sub(to.exactly(1, dl.UnitdataIndication)[0].at), 0, bound)
	}},
	{"unitdata/nobody", "7.5.1", "Remotely confirmed unitdata to an address that is not bound fails, with a status that can be true", func(b *bench) {
		b.near.basic().sendConfirmed(b.far.vacant(), 1).fails()
		request := b.near.basic().sendAcross(nowhere, 2)
		if b.settle(); request.has(request.kind) {
			request.fails(append([]dl.Status{dl.ResponderFault}, unspecified...)...)
		}
	}},
	{"unitdata/timeout-after", "7.5.1 4.3.2", "Unitdata that is never acknowledged times out after transmission", func(b *bench) {
		b.far.miss(1, always)
		b.near.basic().sendConfirmed(b.far.basic().address, 1).timesOut(dl.TimeoutAfterSending)
	}},
	{"unitdata/timeout-before", "7.5.1 4.3.2", "Unitdata that is never compelled times out before transmission", func(b *bench) {
		to := b.far.basic()
		b.near.deferring().unitdata(dl.Unitdata{To: to.address, ConfirmDelay: bound, Data: dlsdu(1)}).timesOut(dl.TimeoutBeforeSending)
		to.none(dl.UnitdataIndication)
	}},
	{"unitdata/default-delays", "4.3.2 5.4.3 7.3.2", "Locally and remotely confirmed unitdata each take their own default confirm delay from the address", func(b *bench) {
		to := b.far.basic()
		b.far.miss(1, always)
		remote := b.near.bind(dl.SAPConfig{Defaults: dl.Defaults{LocalDelay: bound / 2, RemoteDelay: bound}})
		remote.unitdata(dl.Unitdata{To: to.address, RemoteConfirm: true, Data: dlsdu(1)}).timesOut(dl.TimeoutAfterSending)
		local := b.near.bind(dl.SAPConfig{Defaults: dl.Defaults{Policy: dl.Explicit, LocalDelay: bound, RemoteDelay: 2 * bound}})
		local.send(to.address, 2).timesOut(dl.TimeoutBeforeSending)
	}},
	{"unitdata/sending-queue", "7.5.1", "An address's queue of depth K allows K unconfirmed requests, and the next fails at once", func(b *bench) {
		from, to := b.near.bind(dl.SAPConfig{Send: b.near.queue(2).usual()}), b.far.basic()
		first := from.send(to.address, 1)
		from.send(to.address, 2)
		from.send(to.address, 3).failsAtOnce(dl.QueueFull)
		first.succeeds()
		from.send(to.address, 4)
		to.delivers(dl.UnitdataIndication, 1, 2, 4)
	}},
	{"unitdata/receiving-queue", "7.5.1 5.4.6", "With a queue the indication has no data, and a get gives it with both addresses and the priority", func(b *bench) {
		queue := b.far.queue(1)
		from, to := b.near.basic(), b.far.bind(dl.SAPConfig{Receive: dl.Stores{Normal: queue.id}})
		from.unitdata(dl.Unitdata{To: to.address, Priority: dl.Normal, Data: dlsdu(1)})
		queue.announced(to.expect(dl.UnitdataIndication))
		item := queue.gives(1)
		equal(b, "the user's identifier of the called address", item.User, to.user)
		equal(b, "the calling address", item.Remote, from.address)
		equal(b, "the priority", item.Priority, dl.Normal)
	}},
	{"unitdata/full-queue", "7.5.1", "At a full queue unitdata is discarded without an indication, and a confirmed sender learns why", func(b *bench) {
		queue := b.far.queue(1)
		from, to := b.near.basic(), b.far.bind(dl.SAPConfig{Receive: queue.usual()})
		from.send(to.address, 1).succeeds()
		from.send(to.address, 2).succeeds()
		from.sendConfirmed(to.address, 3).fails(dl.ResponderLimitation)
		queue.gives(1)
		to.exactly(1, dl.UnitdataIndication)
		queue.isEmpty(dl.EmptyQueue)
	}},
	{"unitdata/urgent-first", "4.3.1", "Of the unitdata that waits, the higher priority goes first", func(b *bench) {
		from, to := b.near.basic(), b.far.basic()
		for n, priority := range []dl.Priority{dl.TimeAvailable, dl.Normal, dl.Urgent} {
			from.unitdata(dl.Unitdata{To: to.address, Priority: priority, Data: dlsdu(n)})
		}
		to.delivers(dl.UnitdataIndication, 2, 1, 0)
	}},
	{"unitdata/queues-apart", "7.5.1", "A sending queue counts only its own address's requests of its own priority, and bounds their size", func(b *bench) {
		to, other := b.far.basic(), b.near.basic()
		from := b.near.bind(dl.SAPConfig{Send: dl.Stores{
			TimeAvailable: b.near.create(dl.StoreConfig{Queuing: dl.Queue, Depth: 1, MaxSize: 20}).id, Urgent: b.near.queue(1).id,
		}})
		send := func(a *sap, p dl.Priority, octets int) *call {
			return a.unitdata(dl.Unitdata{To: to.address, Priority: p, Data: rig.Pattern(octets)})
		}
		send(from, dl.TimeAvailable, 21).fails()
		send(from, dl.Urgent, part+1).fails()
		succeed([]*call{
			send(other, dl.TimeAvailable, 1), send(other, dl.Urgent, 1), send(from, dl.Normal, 1),
			send(from, dl.TimeAvailable, 20), send(from, dl.Urgent, part), send(other, dl.TimeAvailable, 1),
		})
		to.exactly(6, dl.UnitdataIndication)
	}},
	{"unitdata/too-long-for-queue", "7.5.1 5.4.1", "Unitdata that is longer than the receiving queue's size is not indicated, and a confirmed sender learns why", func(b *bench) {
		queue := b.far.create(dl.StoreConfig{Queuing: dl.Queue, Depth: 2, MaxSize: len(dlsdu(1))})
		from, to := b.near.basic(), b.far.bind(dl.SAPConfig{Receive: queue.usual()})
		from.sendConfirmed(to.address, 1000).fails(dl.ResponderLimitation)
		from.sendConfirmed(to.address, 1).succeeds()
		to.exactly(1, dl.UnitdataIndication)
		queue.gives(1)
	}},
	{"unitdata/among-many", "7.5.1", "A remote confirm is true of its own DLSDU while many others pass, and a dead station confirms nothing", func(b *bench) {
		from, to, other := b.near.basic(), b.far.basic(), b.far.basic()
		b.far.miss(500, always)
		request := from.unitdata(dl.Unitdata{To: to.address, RemoteConfirm: true, ConfirmDelay: longDelay, Data: dlsdu(500)})
		for n := range 80 {
			from.passes(n, other)
		}
		b.far.miss(500, 0)
		equal(b, "the success", request.wait() == nil, to.has(dl.UnitdataIndication))
		b.far.node.Stop()
		request = from.unitdata(dl.Unitdata{To: to.address, RemoteConfirm: true, Data: dlsdu(1)})
		if b.Net.Run(patience); request.has(dl.UnitdataConfirm) {
			request.fails()
			b.Check(!errors.Is(request.wait(), dl.TimeoutAfterSending), "a request with UNLIMITED has timed out")
		}
	}},
	{"unitdata/group-at-home", "7.5.1 7.1", "At each priority, unitdata to a group reaches a member at the sender's own station too", func(b *bench) {
		from, members := b.near.basic(), []*sap{b.near.member(), b.far.member()}
		for n, limit := range priorityLimits {
			from.unitdata(dl.Unitdata{To: group, Priority: limit.priority, Data: dlsdu(n)}).succeeds()
			for _, member := range members {
				member.delivers(dl.UnitdataIndication, n)
			}
		}
	}},
	{"unitdata/dead-station", "7.5.1 4.3.4", "With UNLIMITED, unitdata to a station that has stopped holds up none to a live one" + onSharing, func(b *bench) {
		from, dead, live := b.near.basic(), b.far.basic(), b.third.basic()
		b.far.node.Stop()
		for _, limit := range priorityLimits {
			u := dl.Unitdata{To: dead.address, Priority: limit.priority, RemoteConfirm: true, Data: rig.Pattern(1)}
			from.unitdata(u)
			u.To = live.address
			request := from.unitdata(u)
			b.Between("the time to the other's confirm", request.succeeds().at.Sub(request.issued), 0, quiet)
			live.expect(dl.UnitdataIndication)
		}
	}},
}
