package type17

import (
	"bytes"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/phl"
)

// ruins returns a datagram cut short at each length, with each octet inverted in turn, and as the medium has found it faulty.
func ruins(ev phl.Event) (all []phl.Event) {
	for i := range ev.Data {
		short, inverted := ev, ev
		short.Data, inverted.Data = slices.Clone(ev.Data[:i]), slices.Clone(ev.Data)
		inverted.Data[i] ^= 0xFF
		all = append(all, short, inverted)
	}
	ev.Fault = phl.NoFault + 1
	return append(all, ev)
}

// forge alters a long DLSDU in its datagram by a multiple of the generators
// of CRC-32 and CRC-32C, which leaves either checksum right.
func forge(ev phl.Event) phl.Event {
	// The generators have 33 bits, and are reflected as the octets' bits are.
	const ieee, castagnoli uint64 = 0x1DB710641, 0x105EC76F1
	ev.Data = slices.Clone(ev.Data)
	data := ev.Data[bytes.Index(ev.Data, service.DLSDU(service.Number(ev.Data)))+maxSize/2:]
	for i := range 33 {
		for j := range 33 {
			data[(i+j)/8] ^= byte(ieee>>i&(castagnoli>>j)&1) << ((i + j) % 8)
		}
	}
	return ev
}

// intercept returns the datagrams of a request, which it keeps from the receiver.
func (p *point) intercept(to *point, size int) (batch, []phl.Event) {
	var all batch
	to.bars(p.b.coming(1))
	heard := withData(to.record(func() {
		all = batch{p.offerTo(to.address(), size)}
		p.b.Net.Run(moment)
	}))
	if len(heard) == 0 {
		p.b.Inconclusivef("no frame showed DLSDU %d, so it could not be disturbed", all[0].number)
	}
	return all, heard
}

var integrityRules = append(alsoFortified(
	rule{"data/ruined", "4.1 6.3.3", "No datagram that is cut short or damaged anywhere is delivered, or disturbs the next", rows(services, func(b *bench, subtype Service) {
		tx, rx := b.pair(subtype)
		var others []phl.Event
		answers := tx.record(func() { others = rx.record(func() { tx.carries(rx, 1) }) })
		all, heard := tx.intercept(rx, 0)
		for _, ev := range append(others, heard[0]) {
			rx.give(ruins(ev)...)
		}
		for _, ev := range answers {
			tx.give(ruins(ev)...)
		}
		rx.holds()
		rx.give(heard[0])
		rx.receives(all)
		tx.carries(rx, 2)
	})},
	rule{"data/astray", "6.7.1 4.3", "A datagram that a switch floods is not delivered at a station that it is not for", rows(pointToPoint, func(b *bench, subtype Service) {
		tx, rx := b.pair(subtype)
		strangers := []*point{tx, b.station(3).open(subtype), b.start(abroad(2), nil).open(subtype)}
		heard := rx.record(func() { tx.carries(rx, 2) })
		for _, p := range strangers {
			p.give(heard...)
			p.gets()
		}
		tx.carries(rx, 1)
		tx.carries(strangers[1], 1)
	})},
	rule{"data/own-multicast", "6.3.6 6.3.7 6.5.1", "A multicast that the network returns to its sender is not delivered there" + onMembers, rows([]Service{MUS, MSS}, func(b *bench, subtype Service) {
		tx, rx := b.pair(subtype)
		heard := rx.record(func() {
			tx.carries(rx, 2)
			b.Net.Run(settling)
		})
		tx.take()
		tx.give(heard...)
		tx.gets()
		tx.carries(rx, 1)
	})},
), []rule{
	{"authentication/forged", "6.4.4", "Data that has been altered under a sound checksum is not delivered, at any level" + onKeys, func(b *bench) {
		for _, level := range []Level{Code64, Code128, Code256} {
			b.begin("level %d", level)
			sender, receiver := b.start(withKey(setupOf(1), 1, level), nil), b.start(withKey(setupOf(2), 1, level), nil)
			for _, binding := range eachBinding(QoS{}) {
				tx, rx := sender.bind(binding), receiver.bind(binding)
				all, heard := tx.intercept(rx, maxSize)
				rx.give(forge(heard[0]))
				rx.holds()
				rx.give(heard[0])
				rx.receives(all)
			}
		}
	}},
	{"authentication/replay-any", "6.4.4", "No recording of a whole dialogue has a DLSDU delivered again, to the same receiver or a restarted one" + onKeys, rows(services, func(b *bench, subtype Service) {
		rx, tx := b.keyed(2, 1).open(subtype), (*point)(nil)
		dialogue := rx.record(func() {
			tx = b.keyed(1, 1).open(subtype)
			tx.carries(rx, 3)
		})
		for _, between := range []func(){func() {}, func() { tx.carries(rx, 100) }, func() { tx = tx.reboot() }, func() { rx = rx.reboot() }} {
			between()
			for range 2 {
				rx.give(dialogue...)
				rx.gets()
			}
			tx.resumes(rx)
		}
	})},
	{"authentication/replay-any-time", "6.4.4", "A dialogue is not replayed just after its sender's restart, or minutes after its end" + onKeys, func(b *bench) {
		for _, wait := range []time.Duration{macroCycle, 4 * time.Minute} {
			b.begin("after %v", wait)
			rx, tx := b.keyed(2, 1).open(UUS), (*point)(nil)
			dialogue := rx.record(func() {
				tx = b.boot(withKey(setupOf(1), 1, Code64), nil).open(UUS)
				tx.resumes(rx)
			})
			if tx.Node.Stop(); wait < settling {
				tx.reboot()
			}
			b.Net.Run(wait)
			rx.give(dialogue...)
			rx.gets()
		}
	}},
	{"authentication/thousands", "6.4.4 6.4.1", "After thousands of DLSDUs one that is overtaken is still delivered, and a replay is not" + onKeys, func(b *bench) {
		tx, rx := b.keyed(1, 1).open(UUS), b.keyed(2, 1).open(UUS)
		binding := Binding{SAP: 20, Service: MUS}
		member := rx.bind(binding)
		first := withData(rx.record(func() { tx.carries(rx, 1) }))
		multicast, held := tx.bind(binding).intercept(member, 0)
		rx.lag = nil
		for range 100 {
			rx.receives(tx.offer(rx, streamed, 0))
		}
		rx.give(held...)
		member.receives(multicast)
		late, held := tx.intercept(rx, 0)
		tx.carries(rx, 2)
		rx.give(held...)
		rx.receives(late)
		rx.give(first...)
		rx.gets()
	}},
	{"authentication/impostor", "6.4.4", "A node with another key or none, and a station's address, takes neither its data nor its time" + onKeys, func(b *bench) {
		tx, rx := b.keyed(2, 1).bind(Binding{Service: AUS, QoS: shut}), b.keyed(1, 1).open(AUS)
		for _, setup := range []Setup{withKey(setupOf(1), 2, Code64), setupOf(1)} {
			impostor := b.boot(setup, nil).open(AUS).withClock(30*time.Millisecond, 0)
			b.Net.Run(settling)
			rx.misses(impostor.offer(rx, 1, 0))
			tx.misses(impostor.offer(tx, 1, 0))
			tx.carries(rx, 2)
			impostor.holds()
			impostor.Node.Stop()
		}
		tx.within()
	}},
	{"authentication/raised", "6.4.4 5.7.2.8", "Access points above their station's level recover and detect losses as others do", func(b *bench) {
		sender, receiver := b.keyed(1, 1), b.keyed(2, 1)
		for _, binding := range eachBinding(QoS{Level: Code256}) {
			tx, rx := sender.bind(binding), receiver.bind(binding)
			if tx.Service == MSS {
				rx.detectsLoss(tx, 2, 2)
			} else if tx.Service.recovers() {
				rx.Lose(b.coming(2), 2)
			}
			tx.carries(rx, 2)
		}
		sender.refuses(Binding{SAP: 30, Service: UUS, QoS: QoS{Level: Code256 + 1}}, QoSUnavailable)
	}},
}...)
