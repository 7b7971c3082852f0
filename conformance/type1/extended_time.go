package type1

import (
	"fmt"
	"time"

	dl "github.com/fieldbus/fieldbus/type1"
)

// oneTime checks for some seconds that the stations have one source of DL-time, keep within
// their classes, and count no more links than there are. It returns the source.
func (p *plant) oneTime(links int, stations ...*station) *station {
	source := p.timeSource(stations...)
	for range 20 {
		p.Net.Run(170 * tick)
		p.shareTime(source, stations...)
	}
	for _, s := range stations {
		quality := s.do(Request{Service: Time}).Quality
		equal(p.bench, "the reference at "+s.name, quality.Source, dl.ProviderTime)
		p.Check(quality.Links <= links, "%s's DL-time has crossed %d links of %d", s.name, quality.Links, links)
	}
	return source
}

// addWithClock is add for a station on one link whose clock has an offset, and no drift.
func (p *plant) addWithClock(name string, address dl.Node, link dl.LinkNumber, offset time.Duration) *station {
	e := on(link)
	node := p.wire(address, &e)
	node.SetClock(offset, 0)
	return p.boot(name, address, e, node)
}

// twoLinksFrom checks the station's class, if the other is a source of DL-time and its own has crossed two links.
func (s *station) twoLinksFrom(other *station) {
	here, err := s.try(Request{Service: Time})
	there, otherErr := other.try(Request{Service: Time})
	if err == nil && otherErr == nil && here.Quality.Links == 2 && there.Quality.Links == 0 {
		s.bench.shareTime(other, s)
	}
}

var extendedTimeRules = []rule{
	{"bridge/time", "8.5.1 3.3.1", "Three links from its source, DL-time says so, and keeps within its class at 100 ppm", func(b *bench) {
		b.chain()
		source := b.timeSource(b.stations()...)
		last := map[*station]*station{b.near: b.far, b.far: b.near}[source]
		if last == nil {
			b.Skipf("the source is on the middle link")
		}
		for range 12 {
			b.Net.Run(1900 * time.Millisecond)
			out := last.do(Request{Service: Time})
			equal(b, "the number of links", out.Quality.Links, 3)
			if out.Quality.Granularity == 0 {
				b.Skipf("the time class is unknown")
			}
			b.Between("the distance from the source", out.Time.Sub(source.now()), -out.Quality.Granularity, out.Quality.Granularity)
		}
	}},
	{"bridge/time-reference", "8.5.1 3.3.1", "Where the clocks of two links have different references, every station reports that of the one source", func(b *bench) {
		b.requires(Equip)
		p := b.extended()
		p.clock = dl.LockedUTC
		b.far = p.add("far", 22, on(2))
		equal(b, "the reference at a station that is alone", b.far.reference(), dl.LockedUTC)
		p.clock = dl.ProviderTime
		b.near = p.add("near", 21, on(1))
		p.add("the bridge", 16, on(1, 2))
		b.Net.Run(routing)
		source, want := b.timeSource(p.stations...), dl.ProviderTime
		if source == b.far {
			want = dl.LockedUTC
		}
		b.shareTime(source, p.stations...)
		for _, s := range p.stations {
			equal(b, "the reference at "+s.name, s.reference(), want)
		}
	}},
	{"bridge/time-parts", "8.5.1 8.1 3.3.1", "A loop has one DL-time, each part of a broken one has its own, and they have one again when it is mended" + onRouting, func(b *bench) {
		p, shortcut := b.loop()
		p.oneTime(3, p.stations...)
		first := p.stations[3]
		p.stop(first)
		p.stop(shortcut)
		b.Net.Run(2 * patience)
		p.oneTime(1, b.near)
		p.oneTime(2, p.stations[1:]...)
		p.revive(first)
		b.Net.Run(patience)
		p.oneTime(3, p.stations...)
	}},
	{"bridge/sequence", "8.5.3 8.5.1 4.1.1", "On any link a sequence starts in DL-time, keeps time while it publishes to another link, and does not end silently with the bridge", func(b *bench) {
		p, first := b.chain()
		var plans []*plan
		var subscribers []*end
		for _, pair := range [][2]*station{{b.near, b.far}, {b.far, b.near}} {
			publisher := pair[0].producer()
			publisher.store.put(1)
			subscribers = append(subscribers, pair[1].consumer(onLink(p.link(pair[0]), publisher.address)))
			s := periodic(publisher)
			s.Start = pair[0].now().Add(2 * period)
			s.Earliest, s.LatestEnd = s.Start, s.Start.Add(period)
			running := pair[0].plan(s)
			running.startsInWindow()
			plans = append(plans, running)
		}
		for _, e := range subscribers {
			e.expect(dl.BufferReceived)
			e.drain(dl.BufferReceived)
		}
		b.Net.Run(10 * period)
		for i, e := range subscribers {
			runs, copies := len(plans[i].ranOnTime()), len(e.drain(dl.BufferReceived))
			b.Check(copies >= 9 && copies <= runs, "%s got %d copies in 10 periods, of %d runs in all", e.at.name, copies, runs)
		}
		p.stop(first)
		b.Net.Run(patience)
		for _, running := range plans {
			running.sender.drain(dl.BufferSent)
			b.Net.Run(2 * period)
			b.Check(running.sender.has(dl.BufferSent) || running.owner().has(dl.CancelIndication), "%s's sequence has stopped without an indication", running.at.name)
		}
	}},
	{"bridge/time-no-circle", "8.5.1", "When the only locked clock dies, its time does not circle between bridges, and ceases to be called locked", func(b *bench) {
		for _, shape := range [][][]dl.LinkNumber{{{1, 2}, {1, 2}}, {{1, 2}, {2, 3}, {3, 1}}, {{1, 2}, {2, 3}, {2, 3}}} {
			p := b.extended()
			b.requires(Equip)
			p.clock = dl.LockedUTC
			source := p.add("the source", 20, on(1))
			p.clock = dl.ProviderTime
			for i, links := range shape {
				p.add(fmt.Sprint("bridge ", i+1), dl.Node(16+i), on(links...))
			}
			b.Net.Run(patience)
			p.stop(source)
			for end := b.Net.Now().Add(patience); b.Net.Now() < end; b.Net.Run(moment) {
				for _, s := range p.stations {
					// The longest way without a circle crosses each link once, and no shape has more links than bridges.
					out, err := s.try(Request{Service: Time})
					b.Check(err != nil || out.Quality.Links <= len(shape), "%s's time has crossed %d links", s.name, out.Quality.Links)
				}
			}
			for _, s := range p.stations {
				b.Check(s.reference() != dl.LockedUTC, "%s calls its time locked, though no clock is", s.name)
			}
		}
	}},
	{"bridge/time-meets", "8.5.1 8.1", "The time class holds at every moment while a bridge unites two DL-times that differ by less than a second, either way", func(b *bench) {
		for _, lead := range []time.Duration{-700 * tick, 700 * tick} {
			p, e := b.extended(), on(1, 2)
			b.near, b.far = p.addWithClock("near", 21, 1, time.Hour), p.addWithClock("far", 22, 2, time.Hour+lead)
			node := p.wire(16, &e)
			bridge := b.newStation("the bridge", Setup{Address: 16, Extension: &e}, node)
			for range routing / (20 * tick) {
				b.Net.Run(20 * tick)
				b.near.twoLinksFrom(b.far)
				b.far.twoLinksFrom(b.near)
			}
			b.shareTime(b.timeSource(b.near, b.far, bridge), b.near, b.far)
		}
	}},
	{"bridge/time-empty-link", "8.5.1 3.3.1", "A link with nobody but its bridge on it does not divide DL-time", func(b *bench) {
		p, _ := b.pair()
		p.add("the second bridge", 17, on(2, 4))
		b.Net.Run(routing)
		p.oneTime(3, p.stations...)
	}},
}
