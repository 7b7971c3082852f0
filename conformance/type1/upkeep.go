package type1

import (
	"errors"
	"time"

	dl "github.com/fieldbus/fieldbus/type1"
)

// lost waits for the release of a DLCEP whose other end has gone.
func (e *end) lost() {
	b := e.at.bench
	for limit := b.Net.Now().Add(ages); !e.has(dl.DisconnectIndication); b.Net.Run(moment) {
		b.Check(b.Net.Now() < limit, "%s keeps a DLCEP whose other end has gone for %v", e.at.name, ages)
	}
	b.Check(e.expect(dl.DisconnectIndication).Originator != dl.RemoteUser, "the release is blamed on the remote user")
}

// watched adds residual activity both ways.
func watched(q dl.QoS) dl.QoS {
	q.Send.Residual, q.Receive.Residual = true, true
	return q
}

var upkeepRules = []rule{
	{"upkeep/idle", "6.3.2.6 6.6.1 4.3.2", "Idle DLCs stay, with or without residual activity, and their users notice nothing", func(b *bench) {
		var pairs [][2]*end
		for _, d := range []dl.Delivery{dl.Unordered, dl.Ordered, dl.Classical} {
			bounded := bothWays(d)
			bounded.ControlDelay = longDelay
			for _, q := range []dl.QoS{bounded, watched(bothWays(d)), {Send: dl.Flow{Delivery: d, Residual: true}, Receive: dl.Flow{Delivery: dl.NoData}}} {
				caller, called := b.connect(q, dl.QoS{ControlDelay: q.ControlDelay})
				publisher := b.near.publish(dl.QoS{Send: q.Send})
				subscriber := b.far.subscribe(publisher.address, dl.QoS{Receive: dl.Flow{Delivery: d, Residual: q.Send.Residual}}).confirmed()
				pairs = append(pairs, [2]*end{caller, called}, [2]*end{publisher, subscriber})
			}
		}
		publisher, subscriber := b.broadcast(dl.QoS{}, dl.QoS{Receive: dl.Flow{Residual: true}})
		pairs = append(pairs, [2]*end{publisher, subscriber})
		pairs[0][0].resets(pairs[0][1])
		for n, idle := range []time.Duration{patience, ages / 2, 0} {
			for _, pair := range pairs {
				pair[0].passes(n, pair[1])
			}
			b.crowd(dl.Node(30 + n))
			b.Net.Run(idle)
			b.nothingElse()
		}
	}},
	{"upkeep/slow-users", "4.3.2 6.7.3", "With UNLIMITED, a reset, a call to a group and a query wait for more than a minute", func(b *bench) {
		caller, called := b.connect(watched(bothWays(dl.Classical)), dl.QoS{})
		member, publisher, address := b.far.member(), b.near.publish(dl.QoS{}), b.far.vacant()
		reset, calling := caller.reset(nil), b.near.basic().call(group, dl.QoS{})
		queries := []*call{publisher.query(), b.near.submit(Request{Service: ListenerQuery, To: address})}
		b.Net.Run(ages / 2)
		called.followsReset()
		reset.succeeds()
		joined := member.incoming().accept(dl.ConnectResponse{From: b.far.basic().id})
		calling.confirmed().passes(1, joined)
		caller.passes(2, called)
		for _, q := range queries {
			b.Check(!q.has(q.kind) || q.wait() != nil && !errors.Is(q.wait(), dl.Timeout), "a query that nobody can answer has succeeded or timed out")
		}
		b.nothingElse()
	}},
	{"upkeep/partner-gone", "6.6.1 6.3.2.6", "A peer or subscriber with residual activity is released when its partner has gone; a publisher stays" + onUpkeep, func(b *bench) {
		caller, _ := b.connect(watched(bothWays(dl.Ordered)), dl.QoS{})
		_, called := b.far.basic().connectTo(b.near.basic(), watched(bothWays(dl.Classical)), dl.QoS{})
		subscriber := b.near.subscribe(b.far.publish(dl.QoS{Authentication: dl.Maximal}).address, dl.QoS{}).confirmed()
		publisher, _, second := b.audience(dl.Classical)
		bystander, other := b.near.basic().connectTo(b.third.basic(), watched(dl.QoS{}), dl.QoS{})
		b.far.node.Stop()
		for _, e := range []*end{caller, called, subscriber} {
			e.lost()
		}
		publisher.passes(1, second)
		bystander.passes(2, other)
		b.nothingElse()
	}},
	{"upkeep/partner-dies-midway", "6.3.2.4 6.7.3", "A connect or reset whose partner dies ends in a release within its confirm delay", func(b *bench) {
		q := dl.QoS{ControlDelay: bound}
		resetting, _ := b.connect(q, dl.QoS{})
		start := b.Net.Now()
		calling, _ := b.offer(q)
		request := resetting.reset(nil)
		b.far.node.Stop()
		b.Between("the time to the call's release", calling.releasedByProvider().at.Sub(start), 0, bound+tick)
		b.Between("the time to the reset's release", resetting.releasedByProvider().at.Sub(request.issued), 0, bound+tick)
		request.fails()
	}},
	{"upkeep/partner-restarts", "6.6.1 6.2.1", "A DLCEP whose partner has restarted is released when it is used, and never reaches a new one" + onUpkeep, func(b *bench) {
		for _, use := range []func(*end){
			func(e *end) { e.send(1).fails() }, func(e *end) { e.reset(dlsdu(1)).fails() },
		} {
			for _, calls := range []bool{true, false} {
				b.onLine(0)
				here := b.near.basic()
				connect := func() (atNear, atFar *end) {
					b.far.basic().sendConfirmed(here.address, 2).succeeds()
					here.next(dl.UnitdataIndication, 2)
					if calls {
						return here.connectTo(b.far.basic(), bothWays(dl.Classical), dl.QoS{})
					}
					atFar, atNear = b.far.basic().connectTo(here, bothWays(dl.Classical), dl.QoS{})
					return atNear, atFar
				}
				old, _ := connect()
				b.far = b.far.restart()
				atNear, atFar := connect()
				use(old)
				old.lost()
				converse(3, atNear, atFar)
				b.nothingElse()
			}
		}
	}},
	{"upkeep/release-lost", "6.6.1 6.6.3", "A peer that has missed a release learns of it when it sends or resets" + onUpkeep, func(b *bench) {
		b.far.miss(1, always)
		for _, use := range []func(*end) *call{func(e *end) *call { return e.send(2) }, func(e *end) *call { return e.reset(nil) }} {
			caller, called := b.connect(bothWays(dl.Classical), dl.QoS{})
			caller.disconnect(dl.NormalEnd, dlsdu(1))
			b.Net.Run(patience)
			use(called).fails()
			called.expect(dl.DisconnectIndication)
		}
	}},
	{"upkeep/cut-midway", "6.6.1 6.7.3 6.5.3", "A release, reset or response that meets a long cut is completed afterwards, or both ends are released" + onUpkeep, func(b *bench) {
		for _, away := range []time.Duration{2 * quiet, patience} {
			leaving, left := b.connect(watched(dl.QoS{}), dl.QoS{})
			resetting, reset := b.connect(watched(dl.QoS{}), dl.QoS{})
			caller, called := b.offer(watched(dl.QoS{}))
			leaving.disconnect(dl.NormalEnd, dlsdu(1))
			request := resetting.reset(nil)
			called.respond(dl.ConnectResponse{})
			b.far.cutOff(away)
			left.expect(dl.DisconnectIndication)
			if reset.either(dl.DisconnectIndication, dl.ResetIndication) == dl.ResetIndication {
				reset.answerReset(nil)
			}
			if request.wait() == nil {
				resetting.passes(2, reset)
			} else {
				resetting.lost()
				reset.lost()
			}
			if called.either(dl.DisconnectIndication, dl.ConnectionEstablished) == dl.ConnectionEstablished {
				converse(3, caller.confirmed(), called)
			} else {
				b.settle()
				b.Check(!caller.has(dl.ConnectConfirm) || caller.has(dl.DisconnectIndication), "the caller has a DLC whose other end was released")
			}
		}
	}},
	{"upkeep/slow-responder", "4.3.2 6.3.2.4", "A user's confirm delay bounds its own requests, not its response to a reset", func(b *bench) {
		caller, called := b.connect(dl.QoS{}, dl.QoS{ControlDelay: bound})
		request := caller.reset(nil)
		b.Net.Run(3 * bound)
		called.followsReset()
		request.succeeds()
		caller.reaches(called)
	}},
	{"upkeep/publisher-gone", "6.6.1 6.3.2.6", "A subscriber that has missed a release is released, though another publisher is at that station or address" + onUpkeep, func(b *bench) {
		b.far.miss(1, always)
		q := dl.QoS{Class: dl.Publisher, Send: dl.Flow{Residual: true}}
		b.near.publish(q)
		for _, replaced := range []bool{false, true} {
			publisher, subscriber := b.broadcast(q, dl.QoS{Receive: dl.Flow{Residual: true}})
			if publisher.disconnect(dl.NormalEnd, dlsdu(1)); replaced {
				publisher.sap.connect(dl.ConnectRequest{DLCEP: publisher.address.Selector, QoS: q}).confirmed().send(2).succeeds()
			}
			subscriber.lost()
			subscriber.none(dl.DataIndication, dl.ConnectConfirm, dl.ConnectionEstablished)
		}
	}},
	{"upkeep/responder-restarts", "6.6.1 6.6.4", "With UNLIMITED, a call or reset whose responder restarts or dies before it answers ends in a release" + onUpkeep, func(b *bench) {
		for n, wait := range []time.Duration{moment, 2 * quiet, patience, 2 * quiet} {
			resetting, _ := b.connect(dl.QoS{}, dl.QoS{})
			calling, _ := b.offer(dl.QoS{})
			request := resetting.reset(nil)
			if b.Net.Run(wait); n < 3 {
				b.far = b.far.restart()
			} else {
				b.far.node.Stop()
			}
			calling.lost()
			resetting.lost()
			request.fails()
		}
	}},
	{"upkeep/watched-after-silence", "6.3.2.6 6.6.1 6.7.3", "After a reset and a silence, a DLC with residual activity is still released when its partner goes" + onUpkeep, func(b *bench) {
		for _, silence := range []time.Duration{0, quiet, 2 * quiet, 4 * quiet} {
			b.onLine(0)
			var ends []*end
			for n := range 4 {
				q := bothWays(dl.Classical)
				q.Receive.Residual, q.Send.Residual = true, n > 1
				caller, called := b.connect(q, dl.QoS{})
				if ends = append(ends, caller); n%2 == 0 {
					caller.resets(called)
				} else {
					called.resets(caller)
				}
			}
			b.far.cutOff(silence)
			b.Net.Run(patience)
			b.far.node.Stop()
			for _, e := range ends {
				e.lost()
			}
		}
	}},
	{"upkeep/unacknowledged", "6.5.3 6.7.3", "While a responder's acknowledgements are lost, a reset that follows the confirm at once is indicated to it" + onEffort, func(b *bench) {
		q := bothWays(dl.Classical)
		for _, begin := range []func(here, there *sap) (atNear, atFar *end){
			func(here, there *sap) (*end, *end) {
				one, other := here.call(there.address, q), there.call(here.address, q)
				atHere, atThere := here.incoming(), there.incoming()
				atHere.respond(dl.ConnectResponse{Merge: one.id, Data: dlsdu(1)})
				atThere.respond(dl.ConnectResponse{Merge: other.id})
				return one, other.confirmed()
			},
			func(here, there *sap) (*end, *end) {
				caller, called := there.call(here.address, q), here.incoming()
				called.respond(dl.ConnectResponse{Data: dlsdu(1)})
				return called, caller.confirmed()
			},
			func(here, there *sap) (*end, *end) {
				caller, called := there.connectTo(here, q, dl.QoS{})
				request := caller.reset(nil)
				called.expect(dl.ResetIndication)
				called.answerReset(dlsdu(1))
				request.succeeds()
				return called, caller
			},
		} {
			b.near.unanswered = true
			atNear, atFar := begin(b.near.basic(), b.far.basic())
			request := atFar.reset(dlsdu(2))
			b.Net.Run(period)
			b.near.unanswered = false
			atNear.next(dl.ResetIndication, 2)
			atNear.answerReset(nil)
			request.succeeds()
			atFar.passes(3, atNear)
			converse(4, atNear, atFar)
		}
	}},
}
