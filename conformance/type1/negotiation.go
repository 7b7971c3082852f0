package type1

import (
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

func sized(send, receive int) dl.QoS {
	return dl.QoS{Send: dl.Flow{MaxSize: send}, Receive: dl.Flow{MaxSize: receive}}
}

// agreeOn checks an attribute of the QoS at both ends.
func agreeOn[V comparable](one, other *end, what string, attribute func(dl.QoS) V, want V) {
	for _, e := range []*end{one, other} {
		equal(e.at.bench, what+" at "+e.at.name, attribute(e.agreed.QoS), want)
	}
}

// carries checks the features of the direction from one end to another, at both.
func (e *end) carries(to *end, allowed ...dl.Delivery) {
	got := e.agreed.QoS.Send.Delivery
	e.at.bench.Check(slices.Contains(allowed, got), "%s sends with the features %v; expected one of %v", e.at.name, got, allowed)
	equal(e.at.bench, "the features that the receiver knows", to.agreed.QoS.Receive.Delivery, got)
}

func priorityOf(q dl.QoS) dl.Priority             { return q.Priority }
func authenticationOf(q dl.QoS) dl.Authentication { return q.Authentication }

// mirrored swaps the directions.
func mirrored(q dl.QoS) dl.QoS {
	q.Send, q.Receive = q.Receive, q.Send
	return q
}

var negotiationRules = []rule{
	{"qos/defaults", "6.3.2.1 6.3.2.2 6.3.2.6 4.3.1 4.3.3", "A DLC is by default PEER, UNORDERED, TIME-AVAILABLE and ORDINARY, with no residual activity", func(b *bench) {
		caller, called := b.connect(dl.QoS{}, dl.QoS{})
		agreeOn(caller, called, "the class", func(q dl.QoS) dl.Class { return q.Class }, dl.Peer)
		agreeOn(caller, called, "the priority", priorityOf, dl.TimeAvailable)
		agreeOn(caller, called, "the authentication", authenticationOf, dl.Ordinary)
		agreeOn(caller, called, "residual activity", func(q dl.QoS) bool { return q.Send.Residual || q.Receive.Residual }, false)
		caller.carries(called, dl.Unordered)
		called.carries(caller, dl.Unordered)
	}},
	{"qos/indicated", "6.5.2.3", "The indication shows the requestor's class, priority, features and confirm delays", func(b *bench) {
		_, called := b.offer(dl.QoS{Priority: dl.Normal, ControlDelay: 9 * time.Second, DataDelay: time.Second, Send: dl.Flow{Delivery: dl.Classical}})
		offer := called.indication.Offer
		equal(b, "the class", offer.Class, dl.Peer)
		equal(b, "the priority", offer.Priority, dl.Normal)
		equal(b, "the features", offer.Send.Delivery, dl.Classical)
		equal(b, "the delay of a connect", offer.ControlDelay, 9*time.Second)
		equal(b, "the delay of data", offer.DataDelay, time.Second)
	}},
	{"qos/priority-falls", "6.5.2.3 4.3.1", "The responder can lower the priority", func(b *bench) {
		caller, called := b.connect(dl.QoS{Priority: dl.Urgent}, dl.QoS{Priority: dl.Normal})
		agreeOn(caller, called, "the priority", priorityOf, dl.Normal)
	}},
	{"qos/priority-never-rises", "6.5.2.3", "The responder cannot raise the priority", func(b *bench) {
		if agreed, ok := b.negotiate(dl.QoS{Priority: dl.Normal}, dl.QoS{Priority: dl.Urgent}); ok {
			equal(b, "the priority", agreed.Priority, dl.Normal)
		}
	}},
	{"qos/authentication", "4.3.3 6.5.2.3", "Authentication is the higher of what the two users ask for", func(b *bench) {
		caller, called := b.connect(dl.QoS{}, dl.QoS{Authentication: dl.Source})
		agreeOn(caller, called, "the raised authentication", authenticationOf, dl.Source)
		caller, called = b.connect(dl.QoS{Authentication: dl.Maximal}, dl.QoS{Authentication: dl.Ordinary})
		agreeOn(caller, called, "the authentication that may not fall", authenticationOf, dl.Maximal)
	}},
	{"qos/maximal", "6.3.2.6 4.3.3", "MAXIMAL authentication brings residual activity", func(b *bench) {
		caller, called := b.connect(dl.QoS{Authentication: dl.Maximal}, dl.QoS{})
		agreeOn(caller, called, "residual activity as sender", func(q dl.QoS) bool { return q.Send.Residual }, true)
	}},
	{"qos/residual", "6.3.2.6 6.5.2.3", "The responder can turn residual activity on, which no user notices", func(b *bench) {
		caller, called := b.connect(sends(dl.Ordered), dl.QoS{Receive: dl.Flow{Residual: true}})
		equal(b, "residual activity at the sender", caller.agreed.QoS.Send.Residual, true)
		b.Net.Run(patience)
		called.none(dl.DataIndication, dl.ResetIndication, dl.DisconnectIndication)
	}},
	{"qos/upgrades", "6.5.2.3 6.3.2.2", "The responder can upgrade UNORDERED to ORDERED, and DISORDERED to CLASSICAL", func(b *bench) {
		for _, step := range [][2]dl.Delivery{{dl.Unordered, dl.Ordered}, {dl.Disordered, dl.Classical}} {
			caller, called := b.connect(sends(step[0]), dl.QoS{Receive: dl.Flow{Delivery: step[1]}})
			caller.carries(called, step[1])
		}
	}},
	{"qos/no-other-change", "6.3.2.2 6.5.2.3", "No other change of the delivery features is negotiated", func(b *bench) {
		for _, step := range [][2]dl.Delivery{
			{dl.Ordered, dl.Unordered}, {dl.Ordered, dl.Classical}, {dl.Ordered, dl.Disordered},
			{dl.Classical, dl.Disordered}, {dl.Classical, dl.Ordered}, {dl.NoData, dl.Unordered},
		} {
			if agreed, ok := b.negotiate(sends(step[0]), dl.QoS{Receive: dl.Flow{Delivery: step[1]}}); ok {
				equal(b, fmt.Sprintf("the result of %v answered with %v", step[0], step[1]), agreed.Send.Delivery, step[0])
			}
		}
	}},
	{"qos/each-direction", "6.3.2.2", "Each direction of a peer DLC has features of its own", func(b *bench) {
		caller, called := b.connect(dl.QoS{Send: dl.Flow{Delivery: dl.Classical}, Receive: dl.Flow{Delivery: dl.Ordered}}, dl.QoS{})
		caller.carries(called, dl.Classical)
		called.carries(caller, dl.Ordered)
	}},
	{"qos/misordering-link", "6.3.2.2", "On a link that can misorder, UNORDERED becomes ORDERED", func(b *bench) {
		b.onDatagrams()
		caller, called := b.peers(dl.Unordered)
		caller.carries(called, dl.Ordered)
	}},
	{"qos/classes-match", "6.5.2.3", "A response of a class that does not match gives no such DLC", func(b *bench) {
		for _, classes := range [][2]dl.Class{{dl.Peer, dl.Subscriber}, {dl.Peer, dl.Publisher}, {dl.Subscriber, dl.Peer}} {
			b.rejects(fmt.Sprintf("a %v and a %v", classes[0], classes[1]), dl.QoS{Class: classes[0]}, dl.QoS{Class: classes[1]})
		}
	}},
	{"qos/least-size", "6.3.2.8", "Between peers, each direction's size is the lesser of the sender's and the receiver's", func(b *bench) {
		caller, called := b.connect(sized(100, 30), sized(90, 40))
		equal(b, "the requestor's sizes", [2]int{caller.agreed.QoS.Send.MaxSize, caller.agreed.QoS.Receive.MaxSize}, [2]int{40, 30})
		equal(b, "the responder's sizes", [2]int{called.agreed.QoS.Send.MaxSize, called.agreed.QoS.Receive.MaxSize}, [2]int{30, 40})
	}},
	{"qos/default-size", "6.3.2.8 4.3.1", "The default size is that of one DLPDU of the priority", func(b *bench) {
		for _, limit := range priorityLimits {
			caller, called := b.connect(dl.QoS{Priority: limit.priority}, dl.QoS{})
			agreeOn(caller, called, "the size", func(q dl.QoS) int { return q.Send.MaxSize }, limit.octets)
		}
	}},
	{"qos/queue-to-buffer", "6.5.2.3", "A DLC from a queue to a buffer is rejected", func(b *bench) {
		for _, source := range []dl.StoreID{b.near.queue(1).id, 0} {
			b.rejects("a queue that sends to a buffer", dl.QoS{Send: dl.Flow{Store: source}}, dl.QoS{Receive: dl.Flow{Store: b.far.buffer().id}})
		}
	}},
	{"qos/reliable-buffer", "6.3.2.9", "CLASSICAL and DISORDERED take no buffer", func(b *bench) {
		for _, d := range []dl.Delivery{dl.Classical, dl.Disordered} {
			b.rejects(fmt.Sprintf("a buffer and %v delivery", d), sendsFrom(b.near.buffer(), d), dl.QoS{})
		}
	}},
	{"qos/non-retentive", "6.3.2.9", "A DLCEP takes no non-retentive buffer", func(b *bench) {
		b.rejects("a sending BUFFER-NR", sendsFrom(b.near.store(dl.BufferNR), dl.Unordered), dl.QoS{})
		b.rejects("a receiving BUFFER-NR", sendsFrom(b.near.buffer(), dl.Unordered), dl.QoS{Receive: dl.Flow{Store: b.far.store(dl.BufferNR).id}})
	}},
	{"qos/every-pair", "6.5.2.3 6.3.2.2", "In either direction, any two features give those asked for, their upgrade, or a rejection", func(b *bench) {
		all := []dl.Delivery{dl.Unordered, dl.Ordered, dl.Disordered, dl.Classical, dl.NoData}
		for _, turn := range []func(dl.QoS) dl.QoS{func(q dl.QoS) dl.QoS { return q }, mirrored} {
			for n := range len(all) * len(all) {
				i, j := n/len(all), n%len(all)
				caller, called := b.offer(turn(sends(all[i])))
				called.respond(dl.ConnectResponse{QoS: turn(receiving(all[j]))})
				if caller.either(dl.ConnectConfirm, dl.DisconnectIndication) == dl.DisconnectIndication {
					b.Check(i/2 != j/2 || j < i, "%v answered with %v was rejected", all[i], all[j])
					continue
				}
				got, least := turn(caller.confirmed().agreed.QoS).Send.Delivery, i
				if i/2 == j/2 {
					least = max(i, j)
				}
				b.Check(got == all[least] || got == all[min(i|1, len(all)-1)], "%v answered with %v has given %v", all[i], all[j], got)
				equal(b, "the features at the responder", turn(called.expect(dl.ConnectionEstablished).QoS).Receive.Delivery, got)
			}
		}
	}},
	{"qos/residual-by-direction", "6.3.2.6 6.5.2.3", "Residual activity holds in each direction for which either user asks, and in no other", func(b *bench) {
		asks := func(bits int) dl.QoS {
			return dl.QoS{Send: dl.Flow{Residual: bits&1 != 0}, Receive: dl.Flow{Residual: bits&2 != 0}}
		}
		bits := func(q dl.QoS) [2]bool { return [2]bool{q.Send.Residual, q.Receive.Residual} }
		for n := range 16 {
			caller, called := b.connect(asks(n%4), mirrored(asks(n/4)))
			equal(b, "the indicated residual activity", bits(called.indication.Offer), bits(asks(n%4)))
			equal(b, "that at the requestor", bits(caller.agreed.QoS), bits(asks(n%4|n/4)))
			equal(b, "that at the responder", bits(mirrored(called.agreed.QoS)), bits(asks(n%4|n/4)))
		}
	}},
	{"qos/every-binding", "6.5.2.3 6.3.2.9", "In the responder's direction too, only a queue that sends to a buffer is rejected", func(b *bench) {
		kinds := []dl.Queuing{dl.BufferR, dl.Queue}
		for n := range 4 {
			source, sink := kinds[n%2], kinds[n/2]
			_, ok := b.negotiate(dl.QoS{Receive: dl.Flow{Store: b.near.store(sink).id}}, sendsFrom(b.far.store(source), 0))
			equal(b, fmt.Sprintf("the establishment with the policies %d and %d", source, sink), ok, source != dl.Queue || sink != dl.BufferR)
		}
		b.connect(dl.QoS{Send: dl.Flow{Delivery: dl.NoData}}, dl.QoS{Receive: dl.Flow{Store: b.far.buffer().id}})
		b.broadcast(dl.QoS{Send: dl.Flow{Delivery: dl.NoData}, Receive: dl.Flow{Delivery: dl.Unordered}},
			dl.QoS{Send: dl.Flow{Delivery: dl.Unordered}, Receive: dl.Flow{Delivery: dl.NoData, Store: b.far.buffer().id}})
	}},
	{"qos/shown", "6.5.2.3 6.3.2.10", "The indication and the confirm show the other end's sizes, authentication and timeliness", func(b *bench) {
		terms := func(s *station, send, receive dl.Timeliness, stamped bool) dl.QoS {
			return dl.QoS{
				Policy: dl.Explicit, Authentication: dl.Source, TimeOfProduction: stamped,
				Send: dl.Flow{MaxSize: 20, Store: s.buffer().id, Timeliness: send}, Receive: dl.Flow{MaxSize: 20, Store: s.buffer().id, Timeliness: receive},
			}
		}
		shown := func(q dl.QoS) string {
			return fmt.Sprint(q.Authentication, q.Send.MaxSize, q.Receive.MaxSize, q.Send.Timeliness.Class, q.Receive.Timeliness.Class, q.TimeOfProduction)
		}
		for _, stamped := range []bool{true, false} {
			request, response := terms(b.near, residence, transparent, stamped), terms(b.far, transparent, residence, !stamped)
			caller, called := b.connect(request, response)
			equal(b, "the indicated terms", shown(called.indication.Offer), shown(request))
			equal(b, "the confirmed terms", shown(caller.agreed.Offer), shown(response))
		}
	}},
	{"qos/size-of-store", "6.3.2.8 5.4.1 5.4.5", "No DLSDU is larger than a store on its way, nor a buffer's contents than its DLC allows", func(b *bench) {
		small := func(s *station) dl.StoreID {
			return s.create(dl.StoreConfig{Queuing: dl.Queue, Depth: 1, MaxSize: 20}).id
		}
		for _, q := range [][2]dl.QoS{{{Send: dl.Flow{Store: small(b.near)}}, {}}, {{}, {Receive: dl.Flow{Store: small(b.far)}}}} {
			caller, called := b.connect(q[0], q[1])
			caller.data(rig.Pattern(21))
			called.none(dl.DataIndication)
			caller.data(rig.Pattern(20))
			called.expect(dl.DataIndication)
		}
		buffer := b.near.buffer()
		b.NoError(buffer.tryPut(rig.Pattern(bufferSize)), "DL-PUT")
		for _, size := range []int{20, 10} {
			sender, receiver := b.connect(sendsFrom(buffer, dl.Unordered), sized(0, size))
			b.near.mayCompel(sender.local())
			receiver.none(dl.DataIndication)
			if err := buffer.tryPut(rig.Pattern(size + 1)); err != nil {
				b.refused(err, "DL-PUT", dl.InvalidSize)
			}
			b.near.mayCompel(sender.local())
			receiver.none(dl.DataIndication)
			b.NoError(buffer.tryPut(rig.Pattern(size)), "DL-PUT")
			sender.compel()
			b.EqualOctets("the DLSDU", receiver.expect(dl.DataIndication).Data, rig.Pattern(size))
		}
	}},
	{"qos/agreed-size", "6.3.2.8 6.3.2.2", "On either medium, and towards a publisher too, a DLSDU of the size that was agreed arrives whole", func(b *bench) {
		const size = 2000
		q := sized(size, size)
		q.Priority, q.Send.Delivery, q.Receive.Delivery = dl.Urgent, dl.Unordered, dl.Unordered
		b.onBothMedia(func() {
			caller, called := b.connect(q, q)
			publisher, subscriber := b.broadcast(q, q)
			subscriber.carries(publisher, dl.Unordered)
			for _, pair := range [][2]*end{{caller, called}, {publisher, subscriber}, {subscriber, publisher}} {
				data := rig.Pattern(pair[0].agreed.QoS.Send.MaxSize)
				pair[0].data(data).succeeds()
				b.EqualOctets("the DLSDU", pair[1].expect(dl.DataIndication).Data, data)
			}
		})
	}},
}
