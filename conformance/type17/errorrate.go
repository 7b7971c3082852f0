package type17

import (
	"math"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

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

// picky binds a strict access point beside the usual one.
func (s *station) picky(subtype Service) *point {
	return s.bind(Binding{SAP: 20, Service: subtype, QoS: strict})
}

// balks checks that a request fails for the error rate.
func (p *point) balks(to *point) { p.b.ends(p.offerTo(to.address(), 0).call, HighErrorRate) }

// loads requests so many DLSDUs of the greatest size, with a gap after each, and has them read.
func (p *point) loads(to *point, count int, gap time.Duration) {
	for range count {
		p.backlog(to, 1)
		p.b.Net.Run(gap)
		to.take()
	}
}

// traffic is what two stations do while a network has bit errors, which it starts by calling noise.
type traffic func(tx, rx *point, noise func())

// steady is a second of long AUS DLSDUs.
func steady(tx, rx *point, noise func()) {
	noise()
	tx.loads(rx, 500, moment)
}

// unusual is traffic in which errors are harder to count, with a bit error rate that it is sure to meet.
var unusual = []struct {
	name string
	rate float64
	traffic
}{
	{"no traffic", 3e-4, func(tx, _ *point, noise func()) {
		noise()
		tx.b.Net.Run(outage)
	}},
	{"a fast stream", 2e-6, func(tx, rx *point, noise func()) {
		noise()
		tx.rebind(ASS, QoS{}).loads(rx.rebind(ASS, QoS{}), 600, moment/8)
	}},
	{"a sparse stream", 1e-5, func(tx, rx *point, noise func()) {
		noise()
		tx.rebind(ASS, QoS{}).loads(rx.rebind(ASS, QoS{}), 100, 5*moment)
	}},
	{"dense AUS", 3e-5, func(tx, rx *point, noise func()) {
		noise()
		tx.loads(rx, 400, moment/8)
	}},
	{"heavy multicasts", 1e-4, func(tx, rx *point, noise func()) {
		noise()
		heavy := tx.bind(Binding{SAP: 40, Service: MUS})
		for range 100 {
			tx.offer(rx, 1, 0)
			for range 10 {
				heavy.offerTo(Address{Group: group + 1, SAP: usualSAP}, maxSize)
			}
			tx.b.Net.Run(5 * moment)
			rx.take()
		}
	}},
	{"after duplicates", 2e-5, func(tx, rx *point, noise func()) {
		tx.b.networks[primary].SetDuplication(1)
		tx.carries(rx, 100)
		tx.b.networks[primary].SetDuplication(0)
		noise()
		tx.loads(rx, 100, moment)
	}},
}

// limitsMet counts the limits, from 1e-8 to 1e-14 in half decades, that a network meets after traffic at a bit error rate.
func (b *bench) limitsMet(name string, rate float64, during traffic) int {
	b.begin("%s, at a bit error rate of %g", name, rate)
	tx, rx := b.pair(AUS)
	during(tx, rx, func() { b.networks[primary].SetBitErrorRate(rate) })
	var all batch
	for i := range uint16(13) {
		qos := QoS{MaxResidualErrorRate: math.Pow(10, -8-float64(i)/2)}
		all = append(all, tx.bind(Binding{SAP: 20 + i, Service: UUS, QoS: qos}).offerTo(rx.address(), 0))
	}
	b.ends(all[len(all)-1].call, HighErrorRate)
	return len(all.confirmed())
}

var errorRateRules = []rule{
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
		picky := tx.picky(subtype)
		lenient := tx.bind(Binding{SAP: 30, Service: subtype, QoS: QoS{MaxResidualErrorRate: 1e-3}})
		for range 2 {
			tx.noisy(rx, primary)
			picky.balks(rx)
			b.networks[primary].SetBitErrorRate(0)
			lenient.carries(rx, 1)
			b.Net.Run(time.Minute)
			picky.carries(rx, 1)
		}
	})},
	{"errors/per-network", "6.4.5 4.2", "The error rate that counts is that of the network which the DLSDU would take" + onRouting, rows([]Service{UUS, MUS}, func(b *bench, subtype Service) {
		tx, rx := b.dualPair(AUS)
		picky, to := tx.picky(subtype), rx.picky(subtype)
		for _, link := range []phl.Link{primary, secondary} {
			other := b.networks[secondary-link]
			other.SetLink(tx.Node, false)
			tx.noisy(rx, link)
			picky.balks(to)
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
	{"errors/while-they-last", "6.4.5", "Bit errors are seen at every moment while they last, whether they come densely or now and then", func(b *bench) {
		tx, rx := b.pair(AUS)
		b.networks[primary].SetBitErrorRate(2e-5)
		tx.loads(rx, 400, moment/4)
		tx.picky(AUS).balks(rx)
		b.begin("now and then")
		tx, rx = b.pair(AUS)
		picky := tx.picky(AUS)
		tx.noisy(rx, primary)
		for range 40 {
			tx.offer(rx, 1, 0)
			picky.offer(rx, 6, 5*time.Millisecond).end(HighErrorRate)
			rx.take()
		}
	}},
	{"errors/graded", "6.4.5", "A network with far fewer bit errors meets more limits" + onErrors, func(b *bench) {
		few, many := b.limitsMet("steady traffic", 1e-6, steady), b.limitsMet("steady traffic", 3e-5, steady)
		b.Check(few > many, "%d limits were met with few errors, and %d with thirty times as many", few, many)
	}},
	{"errors/damaged", "6.4.5", "Datagrams that arrive damaged are bit errors", func(b *bench) {
		for _, marked := range []bool{true, false} {
			b.begin("marked by the medium: %t", marked)
			tx, rx := b.pair(UUS)
			_, heard := tx.intercept(rx, maxSize)
			ev := heard[0]
			if marked {
				ev.Fault = phl.NoFault + 1
			} else {
				ev.Data[len(ev.Data)/2] ^= 1
			}
			for range streamed {
				rx.give(ev)
			}
			b.Net.Run(macroCycle / 2)
			rx.picky(UUS).balks(tx)
		}
	}},
	{"errors/any-traffic", "6.4.5", "No traffic hides bit errors: none at all, a fast or a sparse stream, heavy multicasts or earlier duplicates" + onErrors, func(b *bench) {
		for _, u := range unusual {
			got, want := b.limitsMet(u.name, u.rate, u.traffic), b.limitsMet("steady traffic", u.rate, steady)
			b.Check(got <= want+2, "%s: %d limits were met, and %d under steady traffic; expected a decade more at most", u.name, got, want)
		}
	}},
	{"errors/better-network", "6.4.5 4.2", "A multicast succeeds while one of two networks is free of errors" + onRouting, func(b *bench) {
		for link := range phl.Link(2) {
			b.begin("errors on link %d", link)
			tx, rx := b.dualPair(AUS)
			picky, to := tx.picky(MUS), rx.picky(MUS)
			b.networks[secondary-link].SetLink(tx.Node, false)
			tx.noisy(rx, link)
			b.networks[secondary-link].SetLink(tx.Node, true)
			b.Net.Run(10 * moment)
			picky.carries(to, 1)
		}
	}},
	{"errors/unusable-network", "6.4.5 4.2", "A network without errors that is down or cut does not excuse the other", rows([]Service{UUS, MUS}, func(b *bench, subtype Service) {
		tx, rx := b.dualPair(AUS)
		picky, to := tx.picky(subtype), rx.picky(subtype)
		if subtype == MUS {
			b.networks[primary].SetLink(tx.Node, false)
		} else {
			rx.connects(primary, false)
			b.Net.Run(time.Minute)
		}
		tx.noisy(rx, secondary)
		picky.balks(to)
	})},
}
