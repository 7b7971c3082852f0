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

// noisy has bit errors on the networks for some seconds, while the sender's traffic meets them.
func (p *point) noisy(to *point, links ...phl.Link) {
	for _, link := range links {
		p.b.networks[link].SetBitErrorRate(2e-4)
	}
	for range 100 {
		p.offer(to, 1, 30*time.Millisecond)
		to.take()
	}
}

// slowsDown has a strict access point request in bursts, while the delay of its networks rises at once.
func (b *bench) slowsDown(subtype Service, networks int, delay time.Duration, burst int) {
	b.begin("%s on %d networks, delayed by %v, %d at a time", subtype, networks, delay, burst)
	if networks > 1 {
		b.dual()
	}
	tx, rx := b.pairWith(subtype, strict)
	tx.carries(rx, 3)
	tx.slow(delay)
	rx.slow(delay)
	for end := b.Elapsed() + macroCycle; b.Elapsed() < end; {
		// The next burst follows the last one's answers, where there are any to wait for.
		if tx.offer(rx, burst, 0).succeed(); subtype == ASS {
			b.Net.Run(delay)
		}
		rx.take()
	}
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
	{"errors/none-seen", "6.4.5", "Delay, jitter, duplicates, a full queue and a peer's absence are no bit errors", func(b *bench) {
		tx, rx := b.deepPair(AUS, depth, 2)
		tx = tx.rebind(AUS, strict)
		for _, trouble := range []func(){
			func() { b.Net.Run(outage) },
			func() { tx.offer(rx, 4, 0).confirmed() },
			func() { b.networks[primary].SetDuplication(0.5) },
			func() { b.networks[primary].SetJitter(3 * time.Millisecond) },
			func() { rx.slow(20 * time.Millisecond) },
			func() { rx = offFor(outage)(rx) },
		} {
			trouble()
			for _, t := range tx.offer(rx, 20, 0) {
				rx.lacks(batch{t}, settling)
				batch{t}.avoids(HighErrorRate)
			}
			tx.resumes(rx)
		}
	}},
	{"errors/late-answers", "6.4.5 6.7.5", "Answers that come late, on one network or on two, are no bit errors", func(b *bench) {
		for _, subtype := range acknowledged {
			for _, delay := range []time.Duration{3500 * time.Microsecond, 5500 * time.Microsecond, 7500 * time.Microsecond} {
				b.slowsDown(subtype, 1, delay, 2)
				b.slowsDown(subtype, 2, delay, 1)
				b.slowsDown(subtype, 2, delay, 6)
			}
		}
	}},
	{"errors/outages", "6.4.5 4.2", "A network that is cut or down, and a peer that restarts, leave no bit errors behind" + onRouting, func(b *bench) {
		tx, rx := b.dualPair(AUS)
		tx = tx.rebind(AUS, strict)
		for _, fault := range networkFaults {
			for _, sound := range []bool{false, true} {
				all := tx.offer(rx, 2, moment)
				fault(tx, rx, primary, sound)
				append(all, tx.offer(rx, 8, 10*time.Millisecond)...).avoids(HighErrorRate)
				tx.offer(rx, 4, settling/2).avoids(HighErrorRate)
				rx.take()
			}
		}
		for _, renew := range renewals[:2] {
			rx = renew(rx)
			tx.offer(rx, 8, 10*time.Millisecond).avoids(HighErrorRate)
		}
	}},
	{"errors/ordered", "6.4.5", "A request that meets a strict maximum error rate meets every laxer one, as the errors come and go", func(b *bench) {
		tx, rx := b.pair(AUS)
		var points []*point
		for i, limit := range []float64{1, 1e-6, 1e-10, 1e-12, 1e-14} {
			points = append(points, tx.bind(Binding{SAP: 20 + uint16(i), Service: UUS, QoS: QoS{MaxResidualErrorRate: limit}}))
		}
		tx.noisy(rx, primary)
		b.networks[primary].SetBitErrorRate(0)
		for round := range 8 {
			var all batch
			for _, p := range points {
				all = append(all, p.offerTo(rx.address(), 0))
			}
			passed := len(all.confirmed())
			all[:max(passed, 1)].succeed()
			b.Check(round > 0 || passed < len(all), "the strictest access point saw no errors")
			b.Net.Run(settling)
		}
	}},
	{"errors/again", "6.4.5", "Each bout of bit errors is seen, in AUS or ASS traffic, and a limit that any checksum meets is never passed", rows(acknowledged, func(b *bench, subtype Service) {
		tx, rx := b.pair(subtype)
		picky := tx.bind(Binding{SAP: 20, Service: subtype, QoS: strict})
		lenient := tx.bind(Binding{SAP: 30, Service: subtype, QoS: QoS{MaxResidualErrorRate: 1e-3}})
		for range 2 {
			tx.noisy(rx, primary)
			b.ends(picky.offerTo(rx.address(), 0).call, HighErrorRate)
			b.networks[primary].SetBitErrorRate(0)
			lenient.carries(rx, 1)
			b.Net.Run(time.Minute)
			picky.carries(rx, 1)
		}
	})},
	{"errors/per-network", "6.4.5 4.2", "The error rate that counts is that of the network which the DLSDU would take" + onRouting, rows([]Service{UUS, MUS}, func(b *bench, subtype Service) {
		tx, rx := b.dualPair(AUS)
		binding := Binding{SAP: 20, Service: subtype, QoS: strict}
		picky, to := tx.bind(binding), rx.bind(binding)
		for _, link := range []phl.Link{primary, secondary} {
			other := b.networks[secondary-link]
			other.SetLink(tx.Node, false)
			tx.noisy(rx, link)
			b.ends(picky.offerTo(to.address(), 0).call, HighErrorRate)
			other.SetLink(tx.Node, true)
			b.networks[link].SetLink(tx.Node, false)
			b.Net.Run(settling + time.Duration(link)*time.Minute)
			picky.carries(to, 1)
			b.networks[link].SetBitErrorRate(0)
		}
		b.networks[secondary].SetLink(tx.Node, true)
		b.Net.Run(time.Minute)
		if tx.noisy(rx, secondary); subtype == UUS {
			picky.carries(to, 1)
		}
		picky.offerTo(Address{Domain: domain, Station: 9, SAP: usualSAP}, 0).Wait()
	})},
}...)
