package type1

import (
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

var releaseRules = []rule{
	{"release/by-user", "6.6.3 6.6.2", "Either peer's release reaches the other with its reason and 128 octets", func(b *bench) {
		data := rig.Pattern(controlOctets)
		caller, called := b.connect(dl.QoS{Priority: dl.Urgent}, dl.QoS{})
		caller.disconnect(dl.NormalEnd, data)
		b.EqualOctets("the data", called.releasedByUser(dl.NormalEnd).Data, data)
		caller, called = b.peers(dl.Unordered)
		called.disconnect(dl.AbnormalEnd, nil)
		b.EqualOctets("the data", caller.releasedByUser(dl.AbnormalEnd).Data, nil)
	}},
	{"release/final", "6.4.2 6.6.1", "A released DLCEP takes no request, and issues nothing", func(b *bench) {
		caller, called := b.peers(dl.Unordered)
		called.sendAll(1, 2, 3)
		caller.disconnect(dl.NormalEnd, nil)
		caller.send(4).fails()
		caller.reset(nil).fails()
		called.releasedByUser(dl.NormalEnd)
		called.send(5).fails()
		caller.none(dl.DataIndication, dl.DisconnectIndication)
	}},
	{"release/by-both", "6.6.3", "When both users release at once, neither gets an indication", func(b *bench) {
		caller, called := b.peers(dl.Classical)
		caller.disconnect(dl.NormalEnd, nil)
		called.disconnect(dl.AbnormalEnd, nil)
		caller.undisturbed()
		called.undisturbed()
	}},
	{"release/rejection", "6.6.4 6.6.2", "A user's rejection reaches the caller with its reason and data, in place of a confirm", func(b *bench) {
		for n, reason := range []dl.Reason{dl.RejectedQoS, dl.RejectedPermanent, dl.RejectedTransient} {
			caller, called := b.offer(dl.QoS{})
			called.disconnect(reason, dlsdu(n))
			b.EqualOctets("the data", caller.releasedByUser(reason).Data, dlsdu(n))
			caller.none(dl.ConnectConfirm)
		}
	}},
	{"release/identifier", "6.6.2", "An indication has the DL-identifier before the response, and the user's after it", func(b *bench) {
		caller, called := b.offer(dl.QoS{})
		caller.disconnect(dl.NormalEnd, nil)
		equal(b, "the use of the DL-identifier before the response", called.releasedByUser(dl.NormalEnd).Unanswered, true)
		caller, called = b.peers(dl.Unordered)
		caller.disconnect(dl.NormalEnd, nil)
		equal(b, "the user's identifier", called.releasedByUser(dl.NormalEnd).User, called.agreed.User)
	}},
	{"release/abandoned-at-once", "6.6.4 6.2.2", "A request that is abandoned at once leaves no DLCEP at the called user", func(b *bench) {
		listener := b.far.basic()
		b.near.basic().call(listener.address, dl.QoS{}).disconnect(dl.NormalEnd, nil)
		b.settle()
		anywhere := place{b.far, func(*dl.Primitive) bool { return true }}
		anywhere.exactly(len(listener.drain(dl.ConnectIndication)), dl.DisconnectIndication)
	}},
	{"release/crosses-response", "6.6.4", "A release that crosses the response ends the responder's DLCEP too", func(b *bench) {
		caller, called := b.offer(dl.QoS{})
		called.respond(dl.ConnectResponse{})
		caller.disconnect(dl.NormalEnd, nil)
		called.expect(dl.DisconnectIndication)
		caller.none(dl.ConnectConfirm)
	}},
	{"release/unknown-address", "6.6.4 6.6.2", "The provider rejects a call to an address that nobody has bound", func(b *bench) {
		b.near.basic().call(b.far.vacant(), dl.QoS{ControlDelay: bound}).releasedByProvider(dl.AddressUnknown, dl.ConnectTimedOut)
	}},
	{"release/invalid-caller", "6.6.2", "The provider rejects a call from an identifier that is not valid", func(b *bench) {
		from := b.near.basic()
		from.unbind()
		equal(b, "the originator", from.call(b.far.basic().address, dl.QoS{}).releasedByProvider(dl.InvalidCalling).Originator, dl.LocalProvider)
	}},
	{"release/unreachable", "6.6.4", "The provider rejects a call to a station that is off", func(b *bench) {
		listener := b.far.basic()
		b.far.node.Stop()
		b.near.basic().call(listener.address, dl.QoS{ControlDelay: bound}).
			releasedByProvider(dl.UnreachableTransient, dl.UnreachablePermanent, dl.AddressUnknown, dl.ConnectTimedOut)
	}},
	{"release/data-confirmed-first", "6.7.1 6.6.1", "Outstanding data fails before the release is signalled", func(b *bench) {
		caller, called := b.connect(dl.QoS{Policy: dl.Explicit}, dl.QoS{})
		requests := caller.sendAll(1, 2)
		called.disconnect(dl.NormalEnd, nil)
		caller.releasedByUser(dl.NormalEnd)
		for _, request := range requests {
			request.fails(dl.ResetOrDisconnection)
		}
	}},
	{"release/during-reset", "6.7.3 6.6.1", "A release ends a reset, whose confirm comes first", func(b *bench) {
		caller, called := b.peers(dl.Classical)
		request := caller.reset(nil)
		called.expect(dl.ResetIndication)
		called.disconnect(dl.AbnormalEnd, nil)
		caller.releasedByUser(dl.AbnormalEnd)
		request.fails(dl.Disconnection)
	}},
}
