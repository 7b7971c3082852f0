package type17

import (
	"slices"
	"time"
)

// long is more DLSDUs than one octet can number.
const long = 300

// thousands is more than twelve bits can number.
const thousands = 4200

// floods checks that so many DLSDUs get across. They have two octets and no number, which makes them cheap.
func (p *point) floods(to *point, count int) {
	for n := 0; n < count; {
		var all batch
		for ; len(all) < streamed; n++ {
			all = append(all, p.submit(to.address(), []byte{byte(n >> 8), byte(n)}))
		}
		p.b.Net.Run(time.Millisecond)
		to.receives(all)
	}
}

// interleaves checks that DLSDUs get across from each sender to each receiver, while the sequences stand at different counts.
func interleaves(senders, receivers []*point) {
	sent := map[*point]batch{}
	for round := range 3 {
		for i, tx := range senders {
			for j, rx := range receivers {
				sent[rx] = append(sent[rx], tx.offer(rx, 1+(round+i+j)%3, 0)...)
			}
		}
		for _, rx := range receivers {
			rx.receives(sent[rx])
		}
	}
}

// rebind unbinds the access point, and binds its address with new queues.
func (p *point) rebind(subtype Service, qos QoS) *point {
	p.unbind()
	return p.bind(Binding{SAP: p.SAP, Service: subtype, QoS: qos})
}

// outlastsPartners calls thousands of addresses in turn, while ASS waits for room and AUS for a retransmission.
func (b *bench) outlastsPartners() {
	tx, rx := b.pair(UUS)
	narrow, other := rx.bind(Binding{SAP: 20, Service: ASS, Receiving: rx.queue(1)}), rx.bind(Binding{SAP: 30, Service: AUS})
	waiting := tx.bind(Binding{SAP: 20, Service: ASS}).offer(narrow, 3, 0)
	rx.bars(b.coming(1))
	barred := tx.bind(Binding{SAP: 30, Service: AUS}).offer(other, 1, 0)
	for n := uint16(0); n < thousands; {
		var all batch
		for ; len(all) < streamed; n++ {
			all = append(all, tx.submit(Address{Domain: domain, Station: 2, SAP: 100 + n}, []byte{1}))
		}
		all.succeed()
	}
	rx.lag = nil
	// A provider with few retransmissions may have spent them.
	if t := barred[0]; int64(len(tx.Sent(t.number))) > tx.retransmissions {
		b.ends(t.call, Success, TimeoutAfter)
	} else {
		other.receives(barred)
	}
	narrow.receives(waiting)
}

var enduranceRules = slices.Concat(alsoFortified(
	rule{"long/pauses", "6.4.1 6.3.2", "After a pause of any length new DLSDUs are no duplicates, and those of the last minute still are", rows(services, func(b *bench, subtype Service) {
		tx, rx := b.pair(subtype)
		for _, pause := range []time.Duration{3 * time.Second, 9900 * time.Millisecond, 11 * time.Second, 25 * time.Second, 55 * time.Second, 4 * time.Minute} {
			old := withData(rx.record(func() { tx.carries(rx, 2) }))
			if !subtype.unique() || pause > time.Minute {
				old = nil
			}
			b.Net.Run(pause)
			rx.give(old...)
			tx.carries(rx, 1)
			rx.give(old...)
		}
		b.flawless()
	})},
	rule{"long/runs", "6.4.1 6.3.2", "Hundreds of DLSDUs arrive once, singly and in bursts, and old duplicates are still discarded", rows(services, func(b *bench, subtype Service) {
		tx, rx := b.deepPair(subtype, long, long)
		old := withData(rx.record(func() {
			tx.carries(rx, long)
			rx.receives(tx.offer(rx, long, 0))
		}))
		if subtype.unique() {
			rx.give(old...)
		}
		tx.carries(rx, 2)
		b.flawless()
	})},
	rule{"apart/addresses", "6.7.1 6.7.2 6.4.1", "Transfers that differ in any part of either address do not disturb each other", rows(services, func(b *bench, subtype Service) {
		tx, rx := b.pair(subtype)
		far := b.start(abroad(2), nil)
		senders := []*point{tx, tx.bind(Binding{SAP: 20, Service: subtype}), b.station(3).bind(Binding{SAP: 20, Service: subtype})}
		other := far.complete(Binding{Service: subtype})
		other.Group *= 2
		interleaves(senders, []*point{rx, rx.bind(Binding{SAP: 30, Service: subtype}), far.bind(other)})
		b.flawless()
	})},
), []rule{
	{"long/hour", "6.4.1", "Every subtype goes on after an hour's pause", func(b *bench) {
		var pairs [][2]*point
		b.eachService(func(tx, rx *point) {
			tx.carries(rx, 2)
			pairs = append(pairs, [2]*point{tx, rx})
		})
		b.Net.Run(time.Hour + 2*time.Minute)
		for _, p := range pairs {
			p[0].carries(p[1], 2)
		}
	}},
	{"long/past-partners", "6.7.5 6.3.4 6.3.5", "Thousands of addresses that have been called use up nothing, and end no transfer that is under way", (*bench).outlastsPartners},
	{"long/old-duplicate", "6.4.1", "An AUS duplicate is discarded after thousands of later DLSDUs", func(b *bench) {
		tx, rx := b.pair(AUS)
		old := withData(rx.record(func() { tx.carries(rx, 3) }))
		tx.floods(rx, thousands)
		rx.give(old...)
		rx.gets()
		tx.carries(rx, 1)
	}},
	{"long/steady", "6.4.1", "Duplicates are discarded throughout minutes of steady traffic", rows([]Service{AUS, ASS, MSS}, func(b *bench, subtype Service) {
		tx, rx := b.pair(subtype)
		for range 30 {
			old := withData(rx.record(func() { tx.carries(rx, 1) }))
			b.Net.Run(8 * time.Second)
			rx.give(old...)
		}
		b.flawless()
	})},
	{"long/wait", "6.4.6 6.4.3", "A request waits for its window through a long macro cycle, while others come and go, and through a brief loss of the link", rows(services, func(b *bench, subtype Service) {
		setups := []Setup{setupOf(1), setupOf(2)}
		setups[0].MacroCycle, setups[1].MacroCycle = 10*time.Second, 10*time.Second
		tx, rx := b.start(setups[0], nil).bind(Binding{Service: subtype, QoS: shut}), b.start(setups[1], nil).open(subtype)
		other := tx.bind(Binding{SAP: 20, Service: subtype})
		for range 2 {
			rx.receives(tx.offer(rx, 1, 0))
			b.Net.Run(shut.WindowLength)
			rx.receives(append(tx.offer(rx, 2, 0), other.offer(rx, 3, 3*time.Second)...))
		}
		tx.carries(rx, 1)
		b.Net.Run(macroCycle)
		waiting := tx.offer(rx, 1, 5*time.Second)
		isolations[1](tx, false)
		b.Net.Run(5 * moment)
		isolations[1](tx, true)
		rx.receives(waiting)
		b.flawless()
	})},
	{"long/late", "6.4.1", "A DLSDU that hundreds have overtaken is still delivered, except in MSS", rows([]Service{UUS, AUS, ASS, MUS}, func(b *bench, subtype Service) {
		tx, rx := b.deepPair(subtype, long, long)
		for _, later := range []int{2, 10, 70, 200} {
			rx.bars(b.coming(1))
			var all batch
			heard := withData(rx.record(func() { all = tx.offer(rx, 1+later, moment/20) }))
			b.Check(len(heard) > 0, "nothing was transmitted")
			rx.lag = nil
			rx.give(heard[0])
			rx.receives(all)
			b.Net.Run(settling)
		}
	})},
	{"apart/bindings", "5.8.1 5.7.2.5", "Addresses that are bound anew serve their new subtype at once, whatever the former was", func(b *bench) {
		tx, rx := b.pair(UUS)
		for _, former := range services {
			for _, next := range services {
				for i, subtype := range []Service{former, next} {
					b.Net.Run(macroCycle)
					tx, rx = tx.rebind(subtype, QoS{Priority: Normal + Priority(i)}), rx.rebind(subtype, QoS{})
					tx.carries(rx, 2)
				}
			}
		}
	}},
	{"apart/priorities", "6.3.5 6.3.7 5.8.1", "A sequence keeps its order across a new binding with another priority" + onOrder, rows([]Service{ASS, MSS}, func(b *bench, subtype Service) {
		tx, rx := b.pair(subtype)
		tx.carries(rx, 1)
		late, held := tx.intercept(rx, 0)
		tx = tx.rebind(subtype, QoS{Priority: Urgent})
		tx.offer(rx, 1, moment)
		rx.lag = nil
		rx.give(held...)
		if rx.inOrder(rx.read()); subtype == ASS {
			tx.accounts(rx, late)
		}
	})},
	{"apart/bystanders", "6.4.1 6.6 7.7", "Another station's restart, reset or end disturbs no transfer that is under way", rows([]Service{AUS, ASS, MSS}, func(b *bench, subtype Service) {
		tx, rx := b.pair(subtype)
		other := b.station(3).bind(Binding{Service: subtype})
		for _, renew := range renewals[:3] {
			other.resumes(rx)
			tx.resumes(other)
			if subtype.recovers() {
				rx.Lose(b.coming(1), 3)
			}
			var all batch
			old := withData(rx.record(func() { all = tx.offer(rx, 3, moment/4) }))
			other.take()
			other = renew(other)
			rx.receives(all)
			b.Net.Run(settling)
			rx.give(old...)
			tx.carries(rx, 1)
		}
	})},
	{"apart/stuck", "6.6 6.3.4 6.3.5", "A DLSDU that never gets through holds up no other pair of access points", rows(acknowledged, func(b *bench, subtype Service) {
		tx, rx := b.pair(subtype)
		rx.bars(b.coming(1))
		tx.offer(rx, 1, moment)
		tx.carries(rx.bind(Binding{SAP: 20, Service: subtype}), 3)
		tx.bind(Binding{SAP: 20, Service: subtype}).carries(rx, 3)
	})},
})
