package type1

import (
	"bytes"
	"errors"
	"slices"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
	dl "github.com/fieldbus/fieldbus/type1"
)

// part is the octets of one DLPDU of URGENT priority.
const part = 64

var reliable = []dl.Delivery{dl.Classical, dl.Disordered}

// parts returns a long DLSDU whose parts can be missed, as numbers from the first on.
func parts(first, octets int) (data []byte) {
	for n := first; len(data) < octets; n++ {
		data = append(data, bytes.Repeat(dlsdu(n), part)[:part]...)
	}
	return data[:octets]
}

// inParts is the QoS of a sender of long DLSDUs, and of their receiver.
func inParts(d dl.Delivery) (sender, receiver dl.QoS) {
	flow := dl.Flow{Delivery: d, MaxSize: 5 * part}
	return dl.QoS{Priority: dl.Urgent, Send: flow}, dl.QoS{Priority: dl.Urgent, Receive: flow}
}

// needs skips the case unless the end may send so many octets.
func (e *end) needs(octets int) {
	if size := e.agreed.QoS.Send.MaxSize; size < octets {
		e.at.bench.Skipf("the provider allows only %d octets", size)
	}
}

// broadcast is connect for a publisher at near and a subscriber at far.
func (b *bench) broadcast(sender, receiver dl.QoS) (publisher, subscriber *end) {
	publisher = b.near.publish(sender)
	return publisher, b.far.subscribe(publisher.address, receiver).confirmed()
}

// eachClass has connect and broadcast, for the rules that hold on both kinds of DLC.
func (b *bench) eachClass() []func(sender, receiver dl.QoS) (*end, *end) {
	return []func(dl.QoS, dl.QoS) (*end, *end){b.connect, b.broadcast}
}

// collects waits for the DLSDUs, in order if the delivery is CLASSICAL, and returns the time of each.
func (e *end) collects(numbers []int) map[int]phl.Time {
	all := e.several(len(numbers), dl.DataIndication)
	got, times := e.at.bench.numbers(all), map[int]phl.Time{}
	for i, n := range got {
		times[n] = all[i].at
	}
	if e.agreed.QoS.Receive.Delivery == dl.Disordered {
		slices.Sort(got)
	}
	e.at.bench.Numbers(e.at.name+" got the", got, numbers...)
	return times
}

// catchUp reads a queue of DLSDUs from number 1 to the last, which may have gaps only at the provider's resets.
func (e *end) catchUp(queue *store, last int) {
	b, next, reset := e.at.bench, 1, false
	for b.settle(); next <= last && (!reset || e.has(dl.DataIndication) || e.has(dl.ResetIndication)); b.Net.Run(moment) {
		if e.either(dl.DataIndication, dl.ResetIndication) == dl.ResetIndication {
			b.followProvidersReset(e)
			reset = true
			continue
		}
		e.expect(dl.DataIndication)
		n := b.numbers([]seen{{Primitive: dl.Primitive{Data: e.at.do(Request{Service: Get, Store: queue.id}).Item.Data}}})[0]
		b.Check(n == next || reset && n > next, "DLSDU %d has arrived in place of %d", n, next)
		next = n + 1
	}
}

// flood keeps the link busy for seconds with DLSDUs that fill a DLPDU, and returns the last request.
func flood(count int, send func(data []byte) *call) (last *call) {
	for range count {
		if c := send(rig.Pattern(queueSize)); c.refusal == nil {
			last = c
		}
	}
	return last
}

var streamRules = []rule{
	{"stream/peers", "6.3.2.2 6.7.1", "Long reliable streams both ways survive many single losses, and each confirm follows its delivery" + onFigures, func(b *bench) {
		for _, d := range reliable {
			caller, called := b.connect(bothWays(d), dl.QoS{})
			for n := 0; n < 300; n += 11 {
				b.far.miss(n, 1+n%2)
				b.near.miss(n, 1)
			}
			requests, there := caller.stream(0, 100)
			_, back := called.stream(100, 100)
			delivered := called.collects(there)
			caller.collects(back)
			for i, request := range requests {
				b.Check(request.succeeds().at >= delivered[there[i]], "DLSDU %d was confirmed before its delivery", there[i])
			}
			for n := range 30 {
				b.far.miss(n, 1)
				caller.passes(n, called)
			}
			b.nothingElse()
		}
	}},
	{"stream/subscribers", "6.3.2.2 6.2.3", "Each reliable subscriber recovers its own losses in a long stream, the last DLSDU's too, however late it joined", func(b *bench) {
		for _, d := range reliable {
			publisher, first, second := b.audience(d)
			for _, n := range []int{0, 3, 40, 69} {
				b.far.miss(n, 1)
				b.third.miss(n+1, 1)
			}
			for n := 0; n < 70; n += 10 {
				_, numbers := publisher.stream(n, 10)
				first.collects(numbers)
				second.collects(numbers)
			}
			late := b.far.subscribe(publisher.address, receiving(d)).confirmed()
			for n := range 25 {
				b.far.miss(n, 1)
				publisher.passes(n, first, second, late)
			}
			b.nothingElse()
		}
	}},
	{"stream/subscriber-behind", "6.7.1 6.3.2.2 6.7.3", "A CLASSICAL subscriber that falls far behind gets every DLSDU, or a reset and then all new ones", func(b *bench) {
		for _, deaf := range []bool{true, false} {
			queue := b.far.queue(1)
			publisher, slow := b.broadcast(sends(dl.Classical), dl.QoS{Receive: dl.Flow{Delivery: dl.Classical, Store: queue.id}})
			other := b.third.subscribe(publisher.address, receiving(dl.Classical)).confirmed()
			for n := 1; n < 50; n++ {
				if deaf && n > 1 {
					b.far.miss(n, always)
				}
				publisher.passes(n, other)
			}
			clear(b.far.misses)
			slow.catchUp(queue, 49)
			for n := 50; n < 53; n++ {
				publisher.passes(n, other)
				slow.expect(dl.DataIndication)
				queue.gives(n)
			}
			b.nothingElse()
		}
	}},
	{"stream/held-back", "6.7.1 6.2.2", "A long reliable stream waits at a full queue for as long as the user does not read", func(b *bench) {
		var receivers []*end
		var numbers [][]int
		var requests []*call
		for range 2 {
			sender, receiver := b.intoQueue(sends(dl.Classical), 1)
			calls, sent := sender.stream(0, 40)
			receivers, numbers, requests = append(receivers, receiver), append(numbers, sent), append(requests, calls...)
		}
		b.Net.Run(2 * patience)
		for i, receiver := range slices.Backward(receivers) {
			receiver.takes(numbers[i]...)
		}
		succeed(requests)
		b.nothingElse()
	}},
	{"stream/backlog", "6.7.1 7.5.1 4.3.4", "An implicit queue refuses a request as full, or sends it in its turn", func(b *bench) {
		const many = 300
		caller, called := b.peers(dl.Ordered)
		requests, numbers := caller.stream(0, many)
		called.collects(numbers)
		succeed(requests)
		from, to := b.near.basic(), b.far.basic()
		for n := range many {
			requests = append(requests[:n], from.send(to.address, n))
		}
		for n, request := range requests {
			if err := request.wait(); !errors.Is(err, dl.QueueFull) {
				b.NoError(err, string(Unitdata))
				to.next(dl.UnitdataIndication, n)
			}
		}
		from.send(to.address, 1).succeeds()
		caller.reaches(called)
	}},
	{"stream/sizes", "6.3.2.8 6.7.1", "With any features and priority, DLSDUs around the bounds of DLPDUs, and of the granted size, arrive whole", func(b *bench) {
		for i, d := range []dl.Delivery{dl.Unordered, dl.Ordered, dl.Disordered, dl.Classical} {
			limit, flow := priorityLimits[i%len(priorityLimits)], dl.Flow{Delivery: d, MaxSize: 5000}
			for _, connect := range b.eachClass() {
				sender, receiver := connect(dl.QoS{Priority: limit.priority, Send: flow}, dl.QoS{Priority: limit.priority, Receive: flow})
				for _, size := range []int{limit.octets, limit.octets + 1, 2 * limit.octets, 2*limit.octets + 1, flow.MaxSize, 1} {
					data := parts(0, min(size, sender.agreed.QoS.Send.MaxSize))
					sender.data(data).succeeds()
					b.EqualOctets("the DLSDU", receiver.expect(dl.DataIndication).Data, data)
				}
			}
		}
		b.nothingElse()
	}},
	{"stream/part-recovered", "6.3.2.2 6.3.2.8", "A reliable DLSDU of several DLPDUs arrives whole and once, whichever of them is lost", func(b *bench) {
		for _, d := range reliable {
			for _, connect := range b.eachClass() {
				sender, receiver := connect(inParts(d))
				sender.needs(3 * part)
				for lost := range 6 {
					b.far.miss(lost, 1)
					want := [][]byte{parts(0, 3*part), parts(3, 3*part-1)}
					succeed([]*call{sender.data(want[0]), sender.data(want[1])})
					got := [][]byte{receiver.expect(dl.DataIndication).Data, receiver.expect(dl.DataIndication).Data}
					if d == dl.Disordered {
						slices.SortFunc(got, bytes.Compare)
					}
					b.Check(slices.EqualFunc(got, want, bytes.Equal), "the two DLSDUs have not arrived as they were sent")
				}
			}
		}
		b.nothingElse()
	}},
	{"stream/part-lost", "6.3.2.2 6.7.1", "An ORDERED DLSDU that lacks a DLPDU is not delivered, nor its loss reported, and the next is delivered", func(b *bench) {
		for _, connect := range b.eachClass() {
			sender, receiver := connect(inParts(dl.Ordered))
			sender.needs(3 * part)
			for _, lost := range [][]int{{0}, {1}, {2}, {2, 3}, {1, 2, 3, 4}, {0, 1, 2}} {
				for _, n := range lost {
					b.far.miss(n, always)
				}
				for first := 0; first < 9; first += 3 {
					sender.data(parts(first, 3*part))
					if !slices.ContainsFunc(lost, func(n int) bool { return n/3 == first/3 }) {
						b.EqualOctets("the DLSDU", receiver.expect(dl.DataIndication).Data, parts(first, 3*part))
					}
				}
				clear(b.far.misses)
			}
			b.far.miss(1, always)
			sender.data(parts(0, 3*part))
			b.Net.Run(patience)
			receiver.undisturbed()
			sender.passes(5, receiver)
			clear(b.far.misses)
		}
		b.nothingElse()
	}},
	{"stream/joined-midway", "6.2.3 6.7.1", "A subscriber that joins in the middle of a DLSDU gets no piece of it, and gets the next", func(b *bench) {
		for _, d := range []dl.Delivery{dl.Ordered, dl.Classical, dl.Disordered} {
			q, taking := inParts(d)
			q.Send.MaxSize, taking.Receive.MaxSize = 15*part, 15*part
			publisher := b.near.publish(q)
			publisher.needs(15 * part)
			publisher.data(parts(0, 15*part))
			last := publisher.data(parts(20, 15*part))
			subscriber := b.far.subscribe(publisher.address, taking).confirmed()
			last.succeeds()
			b.settle()
			subscriber.drain(dl.DataIndication)
			publisher.passes(1, subscriber)
		}
		b.nothingElse()
	}},
	{"stream/priorities", "4.3.1", "Data and unitdata overtake a backlog of lower priority at another DLCEP or address", func(b *bench) {
		services := []func(dl.Priority) func([]byte) *call{
			func(p dl.Priority) func([]byte) *call {
				caller, _ := b.connect(dl.QoS{Priority: p}, dl.QoS{})
				return caller.data
			},
			func(p dl.Priority) func([]byte) *call {
				from, to := b.near.basic(), b.far.basic()
				return func(data []byte) *call { return from.unitdata(dl.Unitdata{To: to.address, Priority: p, Data: data}) }
			},
		}
		for _, pair := range [][2]dl.Priority{{dl.TimeAvailable, dl.Normal}, {dl.TimeAvailable, dl.Urgent}, {dl.Normal, dl.Urgent}} {
			for i := range 4 {
				low, high := services[i%2](pair[0]), services[i/2](pair[1])
				var backlog, urgent []*call
				for range 8 {
					backlog = append(backlog, low(rig.Pattern(part)))
				}
				for range 8 {
					urgent = append(urgent, high(rig.Pattern(part)))
				}
				b.Check(urgent[7].succeeds().at < backlog[4].succeeds().at, "%v data has waited for %v data", pair[1], pair[0])
				succeed(backlog)
			}
		}
	}},
	{"stream/no-starvation", "4.3.4", "One DLC's backlog does not hold up other DLCs, unitdata, exchanges or stations" + onSharing, func(b *bench) {
		greedy, _ := b.peers(dl.Unordered)
		caller, called := b.connect(bothWays(dl.Classical), dl.QoS{})
		initiator, responder := b.parties(dl.BufferR)
		last := flood(100, greedy.data)
		caller.passes(1, called)
		called.passes(2, caller)
		for _, s := range b.stations() {
			s.basic().send(group, 3).succeeds()
		}
		initiator.out.put(4)
		initiator.exchange(responder.address)
		responder.expect(dl.ExchangeIndication)
		caller.resets(called)
		b.peers(dl.Ordered)
		b.Check(!last.has(dl.DataConfirm), "the backlog went before the other users' requests")
	}},
}
