package type17

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// accounts checks that the sender has been told if an ASS DLSDU that it had confirmed is missing.
func (p *point) accounts(to *point, all batch) {
	if to.lacks(all.confirmed(), outage) != nil {
		p.reports(GivenUp)
	}
}

// tight is a queue that takes the least DLSDU, and not the greatest.
func tight(depth int) Queue { return Queue{MaxSize: 20, Depth: depth} }

// breaks are the causes of a hole in an ASS sequence. Each returns how it is undone.
var breaks = []func(rx *point) (mend func() *point){
	func(rx *point) func() *point {
		rx.Node.Stop()
		return rx.reboot
	},
	func(rx *point) func() *point {
		rx.Deaf, rx.Mute = true, true
		return func() *point {
			rx.Deaf, rx.Mute = false, false
			return rx
		}
	},
	func(rx *point) func() *point {
		rx.unbind()
		return func() *point { return rx.open(ASS) }
	},
	func(rx *point) func() *point {
		other := rx.rebind(AUS, QoS{})
		return func() *point { return other.rebind(ASS, QoS{}) }
	},
}

// sips reads one DLSDU at a time, at odd moments.
func (p *point) sips(count int) {
	pauses := []time.Duration{100 * time.Microsecond, 7 * time.Millisecond, 0, 130 * time.Millisecond, time.Millisecond}
	for i := range count {
		p.takeUpTo(1)
		p.b.Net.Run(pauses[i%len(pauses)])
	}
}

// spendsAtFullQueue has AUS use all its retransmissions at a full queue, whose answers are heard or lost.
func (b *bench) spendsAtFullQueue() {
	for _, count := range []int{1, 3} {
		b.begin("%d retransmissions", count)
		tx, rx := b.narrowPair(AUS)
		tx.sets(Retransmissions, int64(count))
		tx.offer(rx, 1, 0).succeed()
		t := tx.offerTo(rx.address(), 0)
		b.ends(t.call, ResponderLimit)
		tx.Transmitted(t.number, 1+count)
		rx.Mute = true
		copies := withData(rx.record(func() {
			t = tx.offerTo(rx.address(), 0)
			b.Await(outage, "last retransmission", func() bool { return len(tx.Sent(t.number)) > count })
			b.Net.Run(moment / 4)
		}))
		b.Check(len(copies) > 0, "nothing arrived")
		rx.Mute = false
		rx.give(copies[len(copies)-1])
		b.ends(t.call, ResponderLimit, TimeoutAfter)
	}
}

var acknowledgedRules = []rule{
	{"ass/any-loss", "6.3.5 6.4.1", "ASS recovers each pattern of losses among six DLSDUs, and then stops repeating", func(b *bench) {
		for _, gap := range []time.Duration{0, time.Millisecond} {
			b.begin("a DLSDU each %v", gap)
			tx, rx := b.pair(ASS)
			for pattern := 63; pattern > 0; pattern-- {
				losses := map[int]int{}
				for i := range 6 {
					losses[b.coming(i+1)] = pattern >> i & 1 * (1 + pattern%3)
				}
				rx.lag = func(_ phl.Link, number int) time.Duration {
					if losses[number]--; losses[number] >= 0 {
						return never
					}
					return 0
				}
				rx.receives(tx.offer(rx, 6, gap))
			}
			tx.fallsSilent()
			b.flawless()
		}
	}},
	{"ass/any-sizes", "6.7.4 6.4.1", "DLSDUs of mixed sizes keep their data while they wait for a repeat, for their turn or for room", rows(acknowledged, func(b *bench, subtype Service) {
		tx, rx := b.deepPair(subtype, depth, 3)
		for round := range 4 {
			rx.Lose(b.coming(1+round), 2)
			var all batch
			for i := range 8 {
				all = append(all, tx.offerTo(rx.address(), []int{0, maxSize, 65, 0, 257}[(round+i)%5]))
			}
			b.Net.Run(10 * moment)
			rx.receives(all)
		}
	})},
	{"ass/stubborn-loss", "6.3.5 6.4.1", "ASS recovers repeated losses, and lost acknowledgements, while the receiver can be reached", func(b *bench) {
		tx, rx := b.pair(ASS)
		for i := range 6 {
			rx.Lose(b.coming(1+i%3), 15)
			rx.receives(tx.offer(rx, 3, 0))
			b.Net.Run(time.Duration(i) * time.Second)
		}
		for _, silence := range []time.Duration{20 * time.Millisecond, 300 * time.Millisecond, time.Second} {
			for before := range 3 {
				all := tx.offer(rx, before, moment)
				rx.mutes(silence)
				rx.receives(append(all, tx.offer(rx, 3, moment)...))
				b.Net.Run(settling + silence)
			}
		}
		tx.fallsSilent()
		b.flawless()
	}},
	{"ass/slow-reader", "6.4.1 6.6", "Hundreds of ASS DLSDUs wait at a full queue for as long as it takes, and all arrive", func(b *bench) {
		for i, pause := range []time.Duration{5 * time.Second, 30 * time.Second, 4 * time.Minute} {
			b.begin("unread for %v", pause)
			tx, rx := b.deepPair(ASS, long, 1+i)
			for _, count := range []int{long, 5} {
				rx.Lose(b.coming(4), 1)
				all := tx.offer(rx, count, 0)
				b.Net.Run(pause)
				rx.sips(10)
				rx.mutes(50 * time.Millisecond)
				rx.sips(10)
				rx.receives(all)
			}
			b.flawless()
		}
	}},
	{"ass/broken", "6.4.1 6.7.5 7.8", "When its receiver is gone ASS ends every request and tells the sender, and starts afresh afterwards", func(b *bench) {
		for i, cause := range breaks {
			for _, count := range []int{1, 100} {
				b.begin("cause %d, %d requests", i+1, count)
				tx, rx := b.deepPair(ASS, long, 2)
				tx.carries(rx, 2)
				b.Net.Run(settling)
				mend := cause(rx)
				all := tx.offer(rx, count, 0)
				confirmed := all.confirmed()
				b.Net.Run(outage)
				rx = mend()
				b.Net.Run(settling)
				tx.accounts(rx, confirmed)
				tx.resumes(rx)
				for _, t := range all {
					b.Check(t.Wait() == Success || len(t.at) == 0, "%s failed, and was indicated", t.What)
				}
				tx.fallsSilent()
			}
		}
	}},
	{"ass/unfit", "6.4.1 5.5.2.2 5.8.1", "The sender is told of an ASS DLSDU that is too long for the queue, or whose access point goes while it waits", func(b *bench) {
		for before := range 5 {
			b.begin("after %d DLSDUs", before)
			tx, rx := b.pairInto(ASS, tight(2))
			fitting, unfit := tx.offer(rx, before, 0), tx.backlog(rx, 1)
			tx.offer(rx, before%2, 0)
			b.Net.Run(macroCycle)
			rx.receives(fitting)
			rx.misses(unfit)
			tx.accounts(rx, unfit)
			tx.resumes(rx)

			tx.events = nil
			waiting := tx.offer(rx, 3+before, moment)
			rx = rx.rebind(ASS, QoS{})
			tx.accounts(rx, waiting[2:])
			tx.resumes(rx)
		}
	}},
	{"aus/crowded", "6.4.1 6.6", "DLSDUs of AUS or ASS from two senders share a narrow queue, and all arrive if it is read in time" + onRoom, rows(acknowledged, func(b *bench, subtype Service) {
		tx, rx := b.narrowPair(subtype)
		other := b.station(3).bind(Binding{Service: subtype, QoS: QoS{Priority: Urgent}})
		for _, wait := range []time.Duration{time.Millisecond, 20 * time.Millisecond, 200 * time.Millisecond} {
			all := append(tx.offer(rx, 4, 0), other.offer(rx, 3, 0)...)
			b.Net.Run(wait)
			rx.mutes(wait / 4)
			rx.receives(all)
		}
		b.flawless()
	})},
	{"aus/room-at-any-time", "6.3.4 6.4.1 6.7.5", "Whenever room is made, AUS that succeeds has been delivered, and AUS that is refused never is", func(b *bench) {
		for _, retransmissions := range []int{1, 3} {
			b.begin("%d retransmissions", retransmissions)
			tx, rx := b.narrowPair(AUS)
			tx.sets(Retransmissions, int64(retransmissions))
			for wait := time.Millisecond; wait < settling; wait += wait / 2 {
				tx.offer(rx, 1, 0).succeed()
				var all batch
				copies := withData(rx.record(func() {
					all = tx.offer(rx, 2, 0)
					b.Net.Run(wait)
					rx.take()
					all.confirmed()
				}))
				rx.take()
				rx.give(copies...)
				rx.lacks(all, macroCycle)
				for _, t := range all {
					b.ends(t.call, Success, ResponderLimit)
					b.Check(t.reached(rx) == (t.Wait() == Success), "%s gave %q, and had %d indications", t.What, t.Wait(), len(t.at))
					b.Check(len(tx.Sent(t.number)) <= 1+retransmissions, "%s was transmitted %d times", t.What, len(tx.Sent(t.number)))
				}
			}
		}
	}},
	{"aus/unfit", "6.3.4 6.7.5 5.5.2.2", "AUS fails if it is too long for the queue, or its wait for room is cut short, and the next succeeds", func(b *bench) {
		tx, rx := b.pairInto(AUS, tight(1))
		b.ends(tx.backlog(rx, 1)[0].call, ResponderLimit, ResponderFault)
		tx.offer(rx, 1, 0).succeed()
		b.ends(tx.backlog(rx, 1)[0].call, ResponderLimit, ResponderFault)
		hasty := tx.bind(Binding{SAP: 20, Service: AUS, QoS: QoS{ConfirmDelay: 12 * time.Millisecond}})
		late := hasty.offer(rx, 2, settling)
		b.Check(len(late.confirmed()) == 0, "AUS succeeded at a full queue")
		rx.misses(late)
		hasty.carries(rx, 1)
		waiting := tx.offer(rx, 3, moment)
		rx.unbind()
		b.Check(len(waiting[1:].confirmed()) == 0, "AUS succeeded at a full queue that was then unbound")
		tx.carries(rx.open(AUS), 2)
	}},
	{"aus/last-chance", "6.3.4 7.5", "Each AUS DLSDU has exactly the specified number of retransmissions, and succeeds if the last gets through", func(b *bench) {
		tx, rx := b.pair(AUS)
		for _, count := range []int{1, 2, 10, 3} {
			tx.sets(Retransmissions, int64(count))
			for range 2 {
				rx.bars(b.coming(1))
				t := tx.offerTo(rx.address(), 0)
				b.ends(t.call, TimeoutAfter)
				tx.Transmitted(t.number, 1+count)
				rx.Lose(b.coming(1), count)
				tx.carries(rx, 1)
			}
		}
		tx.sets(Retransmissions, 1)
		rx.receives(tx.backlog(rx, streamed))
	}},
	{"aus/last-chance-full", "6.3.4 6.4.1 6.7.5", "AUS has all its retransmissions at a full queue, and a duplicate of the last gives it no other cause to fail" + onCause, (*bench).spendsAtFullQueue},
	{"aus/slow-network", "6.3.4 6.3.5", "AUS and ASS get across a network whose delay rises to a tenth of a second and falls again", rows(acknowledged, func(b *bench, subtype Service) {
		tx, rx := b.pair(subtype)
		for _, delay := range []time.Duration{5 * time.Millisecond, 20 * time.Millisecond, 100 * time.Millisecond, 0} {
			tx.slow(delay)
			rx.slow(delay)
			rx.Lose(b.coming(2), 1)
			tx.carries(rx, 3)
			rx.receives(tx.backlog(rx, 20))
		}
		b.flawless()
	})},
	{"aus/long-and-rough", "6.3.4 6.3.5 6.4.1", "Hundreds of AUS or ASS DLSDUs cross a rough network into a small queue", rows(acknowledged, func(b *bench, subtype Service) {
		tx, rx := b.deepPair(subtype, 2*long, depth)
		b.roughen()
		rx.receives(slices.Concat(tx.offer(rx, streamed, moment), tx.offer(rx, 2*long, 0)))
		tx.reportsNo(GivenUp)
	})},
}
