package type1

import (
	"errors"
	"fmt"
	"slices"

	dl "github.com/fieldbus/fieldbus/type1"
)

// bindings checks one role's row of Table 5: the policies that it may bind to send and to receive.
func (b *bench) bindings(role dl.Role, send, receive []dl.Queuing) {
	for _, queuing := range []dl.Queuing{dl.BufferR, dl.BufferNR, dl.Queue} {
		stores := b.near.store(queuing).usual()
		b.binding(dl.SAPConfig{Role: role, Send: stores}, slices.Contains(send, queuing), fmt.Sprintf("sending policy %d", queuing))
		b.binding(dl.SAPConfig{Role: role, Receive: stores}, slices.Contains(receive, queuing), fmt.Sprintf("receiving policy %d", queuing))
	}
}

func (b *bench) binding(c dl.SAPConfig, permitted bool, what string) {
	switch c.Role {
	case dl.Group:
		c.Address = group
	case dl.ConstrainedResponder:
		c.Remote = b.far.vacant()
	}
	if !permitted {
		b.near.cannotBind(what, c, dl.InvalidBinding, dl.InconsistentWithRole)
		return
	}
	a, err := b.near.tryBind(c)
	b.NoError(err, "DL-BIND with "+what)
	a.unbind()
}

// otherRoles binds an address in each role but BASIC.
func (s *station) otherRoles() []*sap {
	return []*sap{
		s.member(), s.bind(dl.SAPConfig{Role: dl.Initiator}), s.bind(dl.SAPConfig{Role: dl.UnconstrainedResponder}),
		s.bind(dl.SAPConfig{Role: dl.ConstrainedResponder, Remote: s.bench.third.vacant()}),
	}
}

var bindRules = []rule{
	{"bind/basic", "5.4.3", "A BASIC address binds queues both ways, and no buffer", func(b *bench) {
		b.bindings(dl.Basic, []dl.Queuing{dl.Queue}, []dl.Queuing{dl.Queue})
	}},
	{"bind/group", "5.4.3", "A GROUP address binds a receiving queue, and nothing else", func(b *bench) {
		b.bindings(dl.Group, nil, []dl.Queuing{dl.Queue})
	}},
	{"bind/exchange-roles", "5.4.3", "An initiator or responder sends from buffers only, and receives into buffers or queues", func(b *bench) {
		for _, role := range []dl.Role{dl.Initiator, dl.ConstrainedResponder, dl.UnconstrainedResponder} {
			b.bindings(role, []dl.Queuing{dl.BufferR, dl.BufferNR}, []dl.Queuing{dl.BufferR, dl.BufferNR, dl.Queue})
		}
	}},
	{"bind/who-connects", "5.4.3 6.6.4", "Only a BASIC address can call", func(b *bench) {
		listener := b.far.basic()
		for _, a := range b.near.otherRoles() {
			a.call(listener.address, dl.QoS{}).releasedByProvider()
		}
		listener.none(dl.ConnectIndication)
	}},
	{"bind/who-is-called", "5.4.3 6.6.4", "A call to an initiator or responder is rejected without an indication", func(b *bench) {
		for _, a := range b.far.otherRoles()[1:] {
			b.near.basic().call(a.address, dl.QoS{}).releasedByProvider()
			a.none(dl.ConnectIndication)
		}
	}},
	{"bind/who-sends-unitdata", "5.4.3 7.5.1", "Only a BASIC address can send unitdata", func(b *bench) {
		to := b.far.basic()
		for _, a := range b.near.otherRoles() {
			a.send(to.address, 1).fails(dl.IncompatibleCallingRole)
		}
		to.none(dl.UnitdataIndication)
	}},
	{"bind/who-gets-unitdata", "5.4.3 7.5.1", "An initiator or responder gets no unitdata, and a confirmed sender learns why", func(b *bench) {
		for _, a := range b.far.otherRoles()[1:] {
			b.near.basic().unitdata(dl.Unitdata{To: a.address, RemoteConfirm: true, Data: dlsdu(1)}).fails(dl.IncompatibleCalledRole)
			a.none(dl.UnitdataIndication)
		}
	}},
	{"bind/taken", "5.4.3 5.4.4", "A DLSAP-address is unavailable until it is unbound", func(b *bench) {
		first := b.near.basic()
		again := dl.SAPConfig{Address: first.address}
		b.near.cannotBind("an address that is bound", again, dl.InvalidAddress)
		first.unbind()
		second := b.near.bind(again)
		b.far.basic().send(second.address, 1)
		second.delivers(dl.UnitdataIndication, 1)
	}},
	{"bind/kind-of-address", "5.4.3", "A group address goes with the role GROUP, and with no other", func(b *bench) {
		b.near.cannotBind("a group as BASIC", dl.SAPConfig{Address: group}, dl.InvalidAddress, dl.InconsistentWithRole)
		b.near.cannotBind("one station as GROUP", dl.SAPConfig{Role: dl.Group}, dl.InvalidAddress, dl.InconsistentWithRole)
	}},
	{"bind/remote-address", "5.4.3", "A constrained responder needs the individual address of its initiator", func(b *bench) {
		b.near.cannotBind("no initiator", dl.SAPConfig{Role: dl.ConstrainedResponder}, dl.InvalidRemoteAddress, dl.InconsistentWithRole)
		b.near.cannotBind("a group as initiator", dl.SAPConfig{Role: dl.ConstrainedResponder, Remote: group}, dl.InvalidRemoteAddress)
	}},
	{"bind/deleted-store", "5.4.3", "A bind that names a deleted store fails, and leaves nothing bound", func(b *bench) {
		sound, gone, address := b.near.queue(1), b.near.queue(1), b.near.vacant()
		b.NoError(gone.delete(), "DL-DELETE")
		stores := dl.Stores{Urgent: sound.id, Normal: gone.id, TimeAvailable: sound.id}
		b.near.cannotBind("a deleted queue", dl.SAPConfig{Address: address, Receive: stores}, dl.InvalidBinding)
		b.NoError(sound.delete(), "DL-DELETE of the other queue")
		b.near.bind(dl.SAPConfig{Address: address})
	}},
	{"bind/by-priority", "5.4.3", "Each priority has its own receiving binding, and one without is delivered at once", func(b *bench) {
		urgent, normal := b.far.queue(2), b.far.queue(2)
		from, to := b.near.basic(), b.far.bind(dl.SAPConfig{Receive: dl.Stores{Urgent: urgent.id, Normal: normal.id}})
		for n, queue := range []*store{urgent, normal} {
			from.unitdata(dl.Unitdata{To: to.address, Priority: priorityLimits[n].priority, Data: dlsdu(n)})
			queue.announced(to.expect(dl.UnitdataIndication))
			queue.gives(n)
		}
		from.send(to.address, 2)
		to.delivers(dl.UnitdataIndication, 2)
	}},
	{"bind/defaults", "5.4.3 4.3", "An address's default QoS holds for its requests, unless they override it", func(b *bench) {
		from, to := b.near.bind(dl.SAPConfig{Defaults: dl.Defaults{Priority: dl.Urgent}}), b.far.basic()
		from.send(to.address, 1)
		equal(b, "the priority of unitdata", to.expect(dl.UnitdataIndication).Priority, dl.Urgent)
		from.unitdata(dl.Unitdata{To: to.address, Priority: dl.Normal, Data: dlsdu(2)})
		equal(b, "the overridden priority", to.expect(dl.UnitdataIndication).Priority, dl.Normal)
		from.call(to.address, dl.QoS{})
		equal(b, "the priority of a call", to.incoming().indication.Offer.Priority, dl.Urgent)
	}},
	{"bind/default-delays", "5.4.3 4.3.2", "A DLCEP takes one default confirm delay from its address for a query, and another for data", func(b *bench) {
		publish := func(defaults dl.Defaults) *end {
			q := sends(dl.Unordered)
			q.Class = dl.Publisher
			return b.near.bind(dl.SAPConfig{Defaults: defaults}).connect(dl.ConnectRequest{DLCEP: b.near.vacant().Selector, QoS: q}).confirmed()
		}
		publish(dl.Defaults{ControlDelay: bound, DataDelay: bound / 2}).query().timesOut(dl.Timeout)
		publish(dl.Defaults{ControlDelay: 2 * bound, DataDelay: bound, Policy: dl.Explicit}).send(1).timesOut(dl.Timeout)
	}},
	{"unbind/disconnects", "5.4.4 6.6.2", "An unbind releases the address's DLCEPs and their stores, and the peer learns why", func(b *bench) {
		sender, receiver := b.mirror(dl.QoS{}, dl.Timeliness{})
		sender.sap.unbind()
		receiver.releasedByUser(dl.Unbound)
		b.NoError(sender.store.delete(), "DL-DELETE")
	}},
	{"unbind/ends-unitdata", "5.4.4 7.5.1", "An unbind terminates the address's outstanding unitdata", func(b *bench) {
		from, to := b.near.deferring(), b.far.basic()
		request := from.send(to.address, 1)
		from.unbind()
		request.fails(dl.TerminatedByUnbind)
		to.none(dl.UnitdataIndication)
	}},
	{"unbind/ends-use", "5.4.4 7.5.1", "An unbound address neither sends nor receives", func(b *bench) {
		gone, other := b.near.basic(), b.far.basic()
		gone.unbind()
		gone.send(other.address, 1).fails(dl.InvalidCallingID)
		other.send(gone.address, 2)
		gone.none(dl.UnitdataIndication)
	}},
	{"bind/elsewhere", "5.4.3 4.1.2", "A DLSAP-address is a local one, and a role one of the five", func(b *bench) {
		b.near.cannotBind("another station's address", dl.SAPConfig{Address: b.far.vacant()}, dl.InvalidAddress)
		b.near.cannotBind("a sixth role", dl.SAPConfig{Role: dl.UnconstrainedResponder + 1})
		for _, d := range []dl.Defaults{{Priority: dl.Urgent + 1}, {Authentication: dl.Maximal + 1}, {Policy: dl.Explicit + 1}} {
			b.near.cannotBind("a default that is not defined", dl.SAPConfig{Defaults: d})
		}
		b.near.basic().unitdata(dl.Unitdata{To: group, Priority: dl.Urgent + 1, Data: dlsdu(1)}).fails()
	}},
	{"bind/relevant-defaults", "5.4.3", "Each role takes the default QoS that is relevant to it", func(b *bench) {
		b.near.bind(dl.SAPConfig{Role: dl.Initiator, Defaults: dl.Defaults{Authentication: dl.Maximal, RemoteDelay: bound}})
		b.near.bind(dl.SAPConfig{Role: dl.UnconstrainedResponder, Defaults: dl.Defaults{Authentication: dl.Source}})
		caller, called := b.near.bind(dl.SAPConfig{Defaults: dl.Defaults{Authentication: dl.Source}}).connectTo(b.far.basic(), dl.QoS{}, dl.QoS{})
		agreeOn(caller, called, "the authentication", authenticationOf, dl.Source)
	}},
	{"bind/namesakes", "4.1.2 5.4.4 7.5.1", "A group, a DLSAP and a DLCEP are kept apart whatever their numbers, and an unbind concerns its own address", func(b *bench) {
		from, single, publisher := b.near.basic(), b.far.basic(), b.far.publish(dl.QoS{})
		caller, called := from.connectTo(single, dl.QoS{}, dl.QoS{})
		namesake := single.address
		namesake.Group = true
		deferring := b.far.deferring()
		waiting := deferring.send(from.address, 9)
		for n := range 2 {
			member := b.far.bind(dl.SAPConfig{Address: namesake, Role: dl.Group})
			from.send(namesake, n)
			from.send(single.address, n+1)
			from.send(publisher.address, 3)
			from.send(dl.Address{Node: namesake.Node + 1, Selector: namesake.Selector, Group: true}, 4)
			member.delivers(dl.UnitdataIndication, n)
			single.delivers(dl.UnitdataIndication, n+1)
			member.unbind()
			b.far.basic().unbind()
		}
		b.far.cannotBind("an address that is still bound", dl.SAPConfig{Address: single.address}, dl.InvalidAddress)
		b.far.anywhere().none(dl.UnitdataIndication)
		waiting.stillOpen()
		caller.reaches(called)
	}},
	{"bind/stores-freed", "5.4.4 5.4.1", "After an unbind, or a bind that failed, its stores can serve in any other way", func(b *bench) {
		in, out, buffer := b.near.queue(1), b.near.queue(1), b.near.buffer()
		b.near.cannotBind("a buffer", dl.SAPConfig{Receive: in.usual(), Send: dl.Stores{Urgent: out.id, Normal: buffer.id}})
		b.near.cannotBind("a queue for two priorities", dl.SAPConfig{Send: dl.Stores{Urgent: out.id, Normal: out.id}}, dl.InvalidBinding)
		for n := range 2 {
			a := b.near.bind(dl.SAPConfig{Receive: in.usual(), Send: out.usual()})
			b.far.basic().sendConfirmed(a.address, n).succeeds()
			a.unbind()
			in.gives(n)
			in, out = out, in
			b.near.bind(dl.SAPConfig{Role: dl.Initiator, Receive: buffer.usual()}).unbind()
		}
		buffer.put(1)
		b.NoError(errors.Join(in.delete(), out.delete(), buffer.delete()), "DL-DELETE")
	}},
}
