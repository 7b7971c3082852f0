package type1

import (
	"errors"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

// unspecified are the statuses that stand for "reason unspecified" where nobody answers.
var unspecified = []dl.Status{dl.InvalidParameter, dl.UnknownAddress, dl.NoAnswer}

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
		b.far.anywhere().exactly(len(listener.drain(dl.ConnectIndication)), dl.DisconnectIndication)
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
		equal(b, "the originator where no station is", b.near.basic().call(nowhere, dl.QoS{ControlDelay: bound}).releasedByProvider().Originator, dl.LocalProvider)
	}},
	{"release/data-confirmed-first", "6.7.1 6.6.1", "Outstanding data fails before the release is signalled", func(b *bench) {
		caller, called := b.connect(dl.QoS{Policy: dl.Explicit}, dl.QoS{})
		requests := caller.sendAll(1, 2)
		called.releases(dl.NormalEnd, caller)
		fail(requests, dl.ResetOrDisconnection)
	}},
	{"release/during-reset", "6.7.3 6.6.1", "A release ends a reset, whose confirm comes first", func(b *bench) {
		caller, called := b.peers(dl.Classical)
		request := caller.reset(nil)
		called.expect(dl.ResetIndication)
		called.releases(dl.AbnormalEnd, caller)
		request.fails(dl.Disconnection)
	}},
	{"release/frees-all", "6.6.1 5.4.4 6.5.2.2", "However a DLCEP ends, its DLCEP-address and stores are free again, and its identifier is void", func(b *bench) {
		selector := b.near.vacant().Selector
		b.near.set(countObject, 3)
		b.far.set(countObject, 3)
		established := func(caller, called *end) {
			called.accept(dl.ConnectResponse{DLCEP: selector})
			caller.confirmed()
		}
		for _, ending := range slices.Repeat([]func(caller, called *end){
			func(_, called *end) { called.disconnect(dl.RejectedPermanent, nil) },
			func(caller, _ *end) { caller.disconnect(dl.NormalEnd, nil) },
			func(_, called *end) { called.respond(subscribing) },
			func(_, _ *end) { b.Net.Run(bound) },
			func(_, called *end) { called.sap.unbind() },
			func(caller, called *end) { established(caller, called); caller.disconnect(dl.NormalEnd, nil) },
			func(caller, called *end) { established(caller, called); called.disconnect(dl.NormalEnd, nil) },
			func(caller, called *end) { established(caller, called); caller.sap.unbind() },
		}, 4) {
			out, in, from, listener := b.near.buffer(), b.near.queue(1), b.near.basic(), b.far.basic()
			q := dl.QoS{Policy: dl.Explicit, ControlDelay: bound, Send: dl.Flow{Store: out.id, MaxSize: 10}, Receive: dl.Flow{Store: in.id}}
			caller := from.connect(dl.ConnectRequest{To: listener.address, DLCEP: selector, QoS: q})
			called := listener.incoming()
			ending(caller, called)
			b.Net.Run(3 * moment)
			b.NoError(errors.Join(out.tryPut(rig.Pattern(bufferSize)), out.tryPut(nil), out.delete(), in.delete()), "using the stores again")
			b.refused(b.near.attempt(Request{Service: Compel, Action: caller.local()}), "a compel at a released DLCEP")
			b.refused(called.tryRespond(dl.ConnectResponse{}), "a response at a released DLCEP")
			from.unbind()
			listener.unbind()
		}
	}},
	{"release/abandoned-any-time", "6.6.4", "Whenever a call is abandoned, and whether or not it is answered, no DLCEP is left at the called user", func(b *bench) {
		from, listener := b.near.basic(), b.far.basic()
		for n := range 40 {
			caller := from.call(listener.address, dl.QoS{})
			b.Net.Run(time.Duration(n) * tick)
			caller.disconnect(dl.AbnormalEnd, nil)
			if b.Net.RunUntil(2*moment, func() bool { return listener.has(dl.ConnectIndication) }); listener.has(dl.ConnectIndication) {
				called := listener.incoming()
				if n%2 == 1 && !called.has(dl.DisconnectIndication) {
					called.respond(dl.ConnectResponse{})
				}
				called.expect(dl.DisconnectIndication)
			}
		}
		b.nothingElse()
	}},
	{"release/in-any-state", "6.6.1 6.6.3 5.4.4", "A release or an unbind in any state reaches the other end once", func(b *bench) {
		steps := []func(caller, called *end){
			func(_, called *end) { called.respond(dl.ConnectResponse{}) },
			func(caller, called *end) { caller.confirmed(); called.expect(dl.ConnectionEstablished) },
			func(caller, _ *end) { caller.reset(nil) },
			func(_, called *end) { called.expect(dl.ResetIndication) },
			func(_, called *end) { called.answerReset(nil) },
		}
		for i := range 4 * (len(steps) + 1) {
			leaving, other := b.offer(bothWays(dl.Classical))
			for _, step := range steps[:i/4] {
				step(leaving, other)
			}
			if i%2 == 1 {
				leaving, other = other, leaving
			}
			if i%4 < 2 {
				leaving.disconnect(dl.AbnormalEnd, dlsdu(i))
				b.EqualOctets("the data", other.releasedByUser(dl.AbnormalEnd).Data, dlsdu(i))
			} else {
				leaving.sap.unbind()
				other.expect(dl.DisconnectIndication)
			}
		}
	}},
	{"release/ends-requests", "6.6.1 6.7.4 6.7.1", "A publisher's release, unbind or provider ends its outstanding requests, and no other's", func(b *bench) {
		for _, release := range []func(*end){
			func(e *end) { e.disconnect(dl.NormalEnd, nil) }, func(e *end) { e.sap.unbind() },
			func(e *end) { e.at.do(Request{Service: ManagementAct, Name: releaseAction}) },
		} {
			publisher, other := b.near.publish(dl.QoS{Policy: dl.Explicit}), b.near.submit(Request{Service: ListenerQuery, To: group, Delay: longDelay})
			data, query, invitation := publisher.send(1), publisher.query(), publisher.invite(nowhere, nil)
			release(publisher)
			data.fails(dl.ResetOrDisconnection)
			query.fails(append([]dl.Status{dl.Disconnection, dl.IncompatibleState, dl.TerminatedByUnbind}, unspecified...)...)
			b.Logf("the invitation has ended with %v", invitation.wait())
			other.stillOpen()
		}
	}},
	{"release/every-reason", "6.6.2 6.7.3", "Each of a user's reasons arrives as it was given, and no other is passed on as a user's", func(b *bench) {
		for _, reason := range userReasons[dl.DisconnectIndication] {
			caller, called := b.peers(dl.Unordered)
			caller.releases(reason, called)
		}
		caller, called := b.peers(dl.Unordered)
		for _, reason := range userReasons[dl.ResetIndication] {
			request := b.near.submit(Request{Service: Reset, CEP: caller.id, Reason: reason})
			equal(b, "the reason", called.followsReset().Reason, reason)
			request.succeeds()
		}
		// The checker judges the reasons of any that the provider takes.
		for _, reason := range []dl.Reason{dl.ProviderUnspecified, dl.TimedOut, dl.ResetTimeout, dl.UserTimeout, dl.RejectedTransient} {
			for _, service := range []Service{Disconnect, Reset} {
				caller, _ := b.peers(dl.Unordered)
				r := Request{Service: service, CEP: caller.id, Reason: reason}
				if service == Reset {
					b.near.submit(r)
				} else {
					b.Logf("the release has ended with %v", b.near.attempt(r))
				}
			}
		}
		b.settle()
	}},
	{"release/too-much-data", "6.6.2", "A release conveys no more than 128 octets", func(b *bench) {
		caller, called := b.peers(dl.Unordered)
		if b.near.attempt(Request{Service: Disconnect, CEP: caller.id, Data: rig.Pattern(controlOctets + 1)}) != nil {
			caller.disconnect(dl.NormalEnd, nil)
		}
		b.EqualOctets("the data", called.expect(dl.DisconnectIndication).Data, nil)
	}},
	{"release/provider-rejects", "6.6.4 6.6.2", "With UNLIMITED, a call that nobody can take is never confirmed, and a rejection has a reason that fits", func(b *bench) {
		pending, called := b.offer(dl.QoS{})
		for _, to := range []dl.Address{b.far.vacant(), b.far.bind(responding).address, nowhere} {
			caller := b.near.basic().call(to, dl.QoS{})
			if b.Net.Run(patience); caller.has(dl.DisconnectIndication) {
				caller.releasedByProvider(dl.AddressUnknown, dl.UnreachablePermanent, dl.UnreachableTransient, dl.ProviderUnspecified)
			}
			caller.unconnected()
		}
		called.accept(dl.ConnectResponse{})
		pending.confirmed()
	}},
	{"release/first-word", "6.6.3 6.4.2 5.4.4", "An unbind or another release at the instant of a user's release changes nothing of it, and is not indicated", func(b *bench) {
		for _, then := range []func(*end){
			func(e *end) { e.sap.unbind() },
			func(e *end) {
				b.Logf("a second release has ended with %v", b.near.attempt(Request{Service: Disconnect, CEP: e.id, Reason: dl.AbnormalEnd}))
			},
			func(*end) { b.near.do(Request{Service: ManagementAct, Name: releaseAction}) },
		} {
			caller, called := b.peers(dl.Classical)
			caller.disconnect(dl.NormalEnd, dlsdu(1))
			then(caller)
			b.EqualOctets("the data", called.releasedByUser(dl.NormalEnd).Data, dlsdu(1))
		}
		_, subscriber := b.broadcast(dl.QoS{}, dl.QoS{})
		subscriber.disconnect(dl.NormalEnd, nil)
		subscriber.sap.unbind()
		b.nothingElse()
	}},
	{"release/frees-no-other", "6.6.3 5.4.3", "The release of DLCEPs without an address leaves the least and the greatest address bound", func(b *bench) {
		for _, selector := range []dl.Selector{0, dl.MaxSelector} {
			kept, err := b.far.tryBind(dl.SAPConfig{Address: dl.Address{Node: b.far.address, Selector: selector}})
			if err != nil {
				continue
			}
			caller, called := b.peers(dl.Unordered)
			converse(1, caller, called)
			caller, called = b.peers(dl.Unordered)
			converse(3, called, caller)
			b.Net.Run(moment)
			b.near.basic().passes(5, kept)
		}
	}},
}
