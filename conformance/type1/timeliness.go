package type1

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
	dl "github.com/fieldbus/fieldbus/type1"
)

// window is the time window of the cases.
const window = 800 * time.Millisecond

var (
	transparent = dl.Timeliness{Class: dl.Transparent}
	residence   = dl.Timeliness{Class: dl.Residence, Window: window}
)

func judging(t dl.Timeliness) dl.QoS { return dl.QoS{Send: dl.Flow{Timeliness: t}} }

func stamping(t dl.Timeliness) dl.QoS {
	return dl.QoS{Send: dl.Flow{Timeliness: t}, TimeOfProduction: true}
}

// synchronizer is a DLC from third whose reception is a station's synchronizing event.
type synchronizer struct{ sender, receiver *end }

func (b *bench) synchronizer(at *station) synchronizer {
	sender, receiver := b.third.buffer().mirrorAt(at, dl.QoS{}, dl.Timeliness{})
	return synchronizer{sender, receiver}
}

func (s synchronizer) criterion(class dl.TimelinessClass) dl.Timeliness {
	return dl.Timeliness{Class: class, Window: window, Synchronizer: s.receiver.id}
}

// fire brings the event about, and returns its time.
func (s synchronizer) fire() phl.Time { return s.sender.update(s.receiver, 0).at }

// timelyHere reads a buffer, and checks its own verdict.
func (s *store) timelyHere(number int, when string, want bool) {
	equal(s.at.bench, "local timeliness "+when, s.gives(number).LocalTimely, want)
}

// timelySoFar reads it, and checks the verdict that came with the data.
func (s *store) timelySoFar(number int, when string, want bool) {
	equal(s.at.bench, "sender and remote timeliness "+when, s.gives(number).RemoteTimely, want)
}

// producedAt checks the time of production of a buffer.
func (s *store) producedAt(number int, want phl.Time) {
	item := s.gives(number)
	s.at.bench.Check(item.HasProduced, "DL-GET at %s gave no time of production", s.at.name)
	s.at.bench.Between("the error of the time of production", item.Produced.Sub(want), -tick, tick)
}

var timelinessRules = []rule{
	{"timely/local-put", "5.4.6 5.4.5", "A buffer that was put locally is always locally timely, and keeps its user's verdict", func(b *bench) {
		buffer := b.near.buffer()
		b.NoError(buffer.tryPut(dlsdu(1)), "DL-PUT")
		buffer.timelyHere(1, "of untimely data", true)
		buffer.timelySoFar(1, "by default", false)
		buffer.put(2)
		buffer.timelySoFar(2, "of timely data", true)
		equal(b, "the presence of a time that no DLCEP asked for", buffer.gives(2).HasProduced, false)
	}},
	{"timely/none", "4.3.5 6.3.2.10", "Without a timeliness class, data is never timely", func(b *bench) {
		sender, receiver := b.mirror(dl.QoS{}, dl.Timeliness{})
		sender.update(receiver, 1)
		receiver.store.timelyHere(1, "with no class", false)
		receiver.store.timelySoFar(1, "with no class", false)
	}},
	{"timely/transparent", "4.3.5 5.4.5", "TRANSPARENT keeps the user's verdict, however old the data", func(b *bench) {
		sender, receiver := b.mirror(judging(transparent), transparent)
		sender.store.put(1)
		b.settle()
		sender.transfer(receiver)
		b.settle()
		receiver.store.timelyHere(1, "of old data", true)
		receiver.store.timelySoFar(1, "of old data", true)
		b.NoError(sender.store.tryPut(dlsdu(2)), "DL-PUT")
		sender.transfer(receiver)
		receiver.store.timelySoFar(2, "of data that was put as untimely", false)
	}},
	{"timely/residence", "4.3.5 5.4.6", "RESIDENCE at a receiver ends exactly one window after the reception", func(b *bench) {
		sender, receiver := b.mirror(judging(transparent), residence)
		limit := sender.update(receiver, 1).at.Add(window)
		b.runTo(limit.Add(-tick))
		receiver.store.timelyHere(1, "just within the window", true)
		b.runTo(limit)
		receiver.store.timelyHere(1, "at the window's end", false)
		receiver.store.timelySoFar(1, "at the window's end", true)
	}},
	{"timely/residence-at-sender", "4.3.5 6.3.2.10", "RESIDENCE at a sender runs from the put to the transmission", func(b *bench) {
		sender, receiver := b.mirror(judging(residence), transparent)
		sender.update(receiver, 1)
		b.Net.Run(window)
		receiver.store.timelySoFar(1, "of data that was sent at once", true)
		sender.transfer(receiver)
		receiver.store.timelySoFar(1, "of data that was sent late", false)
	}},
	{"timely/both-verdicts", "5.4.5", "Data that its user calls untimely stays so, though it meets the DLCEP's criterion", func(b *bench) {
		sender, receiver := b.mirror(judging(residence), transparent)
		b.NoError(sender.store.tryPut(dlsdu(1)), "DL-PUT")
		sender.transfer(receiver)
		receiver.store.timelySoFar(1, "of fresh data", false)
	}},
	{"timely/update", "4.3.5 6.3.2.10", "UPDATE wants the write less than one window after the event, whenever it is read", func(b *bench) {
		event := b.synchronizer(b.near)
		sender, receiver := b.mirror(judging(event.criterion(dl.Update)), transparent)
		b.runTo(event.fire().Add(window - tick))
		sender.store.put(1)
		b.settle()
		sender.transfer(receiver)
		receiver.store.timelySoFar(1, "just within the window", true)
		b.runTo(event.fire().Add(window))
		sender.update(receiver, 2)
		receiver.store.timelySoFar(2, "at the window's end", false)
	}},
	{"timely/synchronized", "4.3.5", "SYNCHRONIZED wants the read, too, less than one window after the event", func(b *bench) {
		event := b.synchronizer(b.far)
		sender, receiver := b.mirror(judging(transparent), event.criterion(dl.Synchronized))
		limit := event.fire().Add(window)
		sender.update(receiver, 1)
		b.runTo(limit.Add(-tick))
		receiver.store.timelyHere(1, "just within the window", true)
		b.runTo(limit)
		receiver.store.timelyHere(1, "at the window's end", false)
	}},
	{"timely/written-before", "4.3.5", "Data that was written before the only synchronizing event is not timely", func(b *bench) {
		for _, class := range []dl.TimelinessClass{dl.Update, dl.Synchronized} {
			event := b.synchronizer(b.far)
			sender, receiver := b.mirror(judging(transparent), event.criterion(class))
			sender.update(receiver, 1)
			receiver.store.timelyHere(1, "with no event", false)
			event.fire()
			receiver.store.timelyHere(1, "with a later event", false)
		}
	}},
	{"timely/sent-as-event", "6.3.2.10", "Sending a buffer is a synchronizing event too", func(b *bench) {
		outward, other := b.far.buffer().mirrorAt(b.third, dl.QoS{}, dl.Timeliness{})
		sender, receiver := b.mirror(judging(transparent), dl.Timeliness{Class: dl.Update, Window: window, Synchronizer: outward.id})
		outward.update(other, 0)
		sender.update(receiver, 1)
		receiver.store.timelyHere(1, "after the event", true)
	}},
	{"timely/synchronizer-gone", "6.3.2.10", "Once the synchronizing DLCEP is released, timeliness is FALSE", func(b *bench) {
		event := b.synchronizer(b.far)
		sender, receiver := b.mirror(judging(transparent), event.criterion(dl.Update))
		event.fire()
		sender.update(receiver, 1)
		receiver.store.timelyHere(1, "before the release", true)
		event.fire()
		event.receiver.disconnect(dl.NormalEnd, nil)
		sender.update(receiver, 2)
		receiver.store.timelyHere(2, "after the release", false)
	}},
	{"timely/production", "5.4.6 6.3.2.10", "The time of production is the DL-time of the put", func(b *bench) {
		sender, receiver := b.mirror(stamping(transparent), transparent)
		put := b.near.now()
		sender.store.put(1)
		b.settle()
		sender.transfer(receiver)
		receiver.store.producedAt(1, put)
	}},
	{"timely/no-production", "5.4.6", "There is no time of production unless it was asked for and the data is timely", func(b *bench) {
		sender, receiver := b.mirror(judging(transparent), transparent)
		sender.update(receiver, 1)
		equal(b, "the presence of a time that was not asked for", receiver.store.gives(1).HasProduced, false)
		sender, receiver = b.mirror(stamping(residence), transparent)
		sender.store.put(2)
		b.Net.Run(window)
		sender.transfer(receiver)
		equal(b, "the presence of a time with untimely data", receiver.store.gives(2).HasProduced, false)
	}},
	{"timely/relayed-production", "5.4.6 6.3.2.9", "Through a relay's buffer, the time of production stays that of the first put", func(b *bench) {
		sender, relay := b.mirror(stamping(transparent), transparent)
		onward, last := relay.store.mirrorAt(b.third, stamping(transparent), transparent)
		put := b.near.now()
		sender.update(relay, 1)
		b.settle()
		onward.transfer(last)
		last.store.producedAt(1, put)
	}},
	{"timely/relayed-verdict", "5.4.6", "Data that fails a relay's receiving criterion is untimely beyond it", func(b *bench) {
		sender, relay := b.mirror(judging(transparent), residence)
		onward, last := relay.store.mirrorAt(b.third, judging(transparent), transparent)
		sender.update(relay, 1)
		onward.transfer(last)
		last.store.timelySoFar(1, "after a short stay", true)
		b.Net.Run(window)
		onward.transfer(last)
		last.store.timelySoFar(1, "after a long stay", false)
	}},
	{"timely/synchronized-at-sender", "4.3.5 6.3.2.10", "SYNCHRONIZED at a sender wants an event, then the put, then the transmission, all within the window", func(b *bench) {
		event := b.synchronizer(b.near)
		sender, receiver := b.mirror(judging(event.criterion(dl.Synchronized)), transparent)
		sender.update(receiver, 1)
		receiver.store.timelySoFar(1, "with no event", false)
		event.fire()
		sender.update(receiver, 2)
		receiver.store.timelySoFar(2, "within the window", true)
		b.Net.Run(window)
		sender.transfer(receiver)
		receiver.store.timelySoFar(2, "of data that was sent late", false)
		event.fire()
		sender.transfer(receiver)
		receiver.store.timelySoFar(2, "of data from before the event", false)
		event.receiver.disconnect(dl.NormalEnd, nil)
		b.synchronizer(b.near).fire()
		sender.update(receiver, 3)
		receiver.store.timelySoFar(3, "once the synchronizing DLCEP has gone", false)
	}},
	{"timely/fetched", "5.4.6 6.3.2.10", "The verdict and the time of production come with a buffer of any size that a subscriber or peer fetches", func(b *bench) {
		for _, connect := range b.eachClass() {
			for _, size := range []int{part, 3 * part} {
				source, sink := b.near.create(dl.StoreConfig{MaxSize: size}), b.far.create(dl.StoreConfig{MaxSize: size})
				q, taking := inParts(dl.Ordered)
				q.Policy, q.TimeOfProduction, q.Send.Store, q.Send.Timeliness = dl.Explicit, true, source.id, residence
				taking.Receive.Store, taking.Receive.Timeliness = sink.id, residence
				sender, receiver := connect(q, taking)
				sender.needs(size)
				for n, timely := range []bool{true, false, true} {
					put := b.near.now()
					b.near.do(Request{Service: Put, Store: source.id, Data: parts(n, size), Timely: timely})
					b.far.compel(receiver.remote())
					receiver.expect(dl.BufferReceived)
					item := b.far.do(Request{Service: Get, Store: sink.id}).Item
					b.EqualOctets("the contents", item.Data, parts(n, size))
					equal(b, "the two verdicts and the presence of a time", [3]bool{item.LocalTimely, item.RemoteTimely, item.HasProduced}, [3]bool{true, timely, timely})
					b.Check(!timely || item.Produced.Sub(put).Abs() <= tick, "the time of production is off by %v", item.Produced.Sub(put))
				}
			}
		}
	}},
	{"timely/relay-invents-nothing", "5.4.6", "A relay passes on no time of production that it did not get, and no timeliness without a class", func(b *bench) {
		for _, criterion := range []dl.Timeliness{transparent, {}} {
			sender, relay := b.mirror(judging(transparent), criterion)
			onward, last := relay.store.mirrorAt(b.third, stamping(transparent), transparent)
			put := b.near.now()
			sender.update(relay, 1)
			b.settle()
			onward.transfer(last)
			last.store.timelySoFar(1, "beyond the relay", criterion == transparent)
			if last.store.gives(1).HasProduced {
				last.store.producedAt(1, put)
			}
		}
	}},
	{"timely/put-before-joining", "5.4.6 6.3.2.10", "A value that was put before its station had DL-time has its true time of production, or none", func(b *bench) {
		for n, offset := range []time.Duration{time.Minute, 2 * time.Hour} {
			s := b.switchOn("the newcomer", Setup{Address: dl.Node(30 + n)}, offset, 0)
			value, produced, q := s.buffer(), b.near.now(), stamping(transparent)
			value.put(n)
			q.Send.Store = value.id
			publisher := s.awaitJoining().publish(q)
			subscriber := b.far.consumer(publisher.address)
			publisher.compel()
			subscriber.expect(dl.BufferReceived)
			if subscriber.store.gives(n).HasProduced {
				subscriber.store.producedAt(n, produced)
			}
		}
	}},
	{"timely/put-before-exchange", "5.4.6", "What was put into a buffer is not locally timely once an initiator or responder has that as its sink", func(b *bench) {
		for _, c := range []dl.SAPConfig{initiating, responding} {
			sink := b.near.buffer()
			sink.put(1)
			c.Receive = sink.usual()
			b.near.bind(c)
			sink.timelyHere(1, "at an exchange's sink", false)
		}
	}},
	{"timely/put-before-connect", "5.4.6", "What was put into a buffer is not locally timely once a DLCEP without a class has that as its sink", func(b *bench) {
		sink := b.far.buffer()
		sink.put(1)
		b.connect(sendsFrom(b.near.buffer(), dl.Unordered), dl.QoS{Receive: dl.Flow{Store: sink.id}})
		sink.timelyHere(1, "at a DLCEP with no class", false)
	}},
}
