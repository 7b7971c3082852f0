package type1

import (
	"cmp"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl/sim"
	dl "github.com/fieldbus/fieldbus/type1"
)

// clockError is how far the cases let a station's clock be off.
const clockError sim.PPM = 50

// timeSource returns the station whose DL-time has crossed no link.
func (b *bench) timeSource(among ...*station) (source *station) {
	for _, s := range among {
		if s.do(Request{Service: Time}).Quality.Links == 0 {
			b.Check(source == nil, "%s is a second source of DL-time", s.name)
			source = s
		}
	}
	b.Check(source != nil, "no station is the source of DL-time")
	return source
}

// shareTime checks that each station that knows its time class is within it.
func (b *bench) shareTime(source *station, stations ...*station) {
	for _, s := range stations {
		if out := s.do(Request{Service: Time}); out.Quality.Granularity != 0 {
			b.Between(s.name+"'s distance from the source", out.Time.Sub(source.now()), -out.Quality.Granularity, out.Quality.Granularity)
		}
	}
}

// keepsClass checks after each of so many steps that the station, if it has its DL-time from
// another, is within its class of the source, which is among the others.
func (s *station) keepsClass(count int, step time.Duration, others ...*station) {
	b := s.bench
	for range count {
		b.Net.Run(step)
		if out, err := s.try(Request{Service: Time}); err == nil && out.Quality.Links > 0 {
			b.shareTime(b.timeSource(others...), s)
		}
	}
}

// equipped starts afresh on a line, with stations of these setups, or skips the case.
func (b *bench) equipped(third, near, far Setup) {
	b.equippedWithClocks(third, near, far, 3*time.Second, time.Hour+2*tick)
}

// equippedWithClocks is equipped with the offsets of near's and far's clocks. That of third's is an hour.
func (b *bench) equippedWithClocks(third, near, far Setup, nearOffset, farOffset time.Duration) {
	b.requires(Equip)
	b.layLine()
	third.Address, near.Address, far.Address = 20, 21, 22
	b.third = b.switchOn("third", third, time.Hour, 0).awaitJoining()
	b.near = b.switchOn("near", near, nearOffset, 0).awaitJoining()
	b.far = b.switchOn("far", far, farOffset, 0).awaitJoining()
	b.settle()
}

func (s *station) reference() dl.TimeSource { return s.do(Request{Service: Time}).Quality.Source }

var timeRules = []rule{
	{"time/advances", "8.5.1", "DL-time keeps pace with time, in steps no coarser than its class", func(b *bench) {
		const step = 333 * time.Millisecond
		for range 10 {
			before := b.near.do(Request{Service: Time})
			b.Net.Run(step)
			slack := cmp.Or(before.Quality.Granularity, time.Second)
			b.Between("the advance of DL-time", b.near.now().Sub(before.Time), step-slack, step+slack)
		}
	}},
	{"time/shared", "8.1 8.5.1", "With clocks that differ and drift, each station keeps within the time class that it reports", func(b *bench) {
		b.onLine(clockError)
		source := b.timeSource(b.stations()...)
		for range 12 {
			b.Net.Run(1900 * time.Millisecond)
			b.shareTime(source, b.stations()...)
		}
	}},
	{"time/quality", "8.5.1 8.1", "The quality names one of the eight classes, the same reference everywhere, and the links crossed", func(b *bench) {
		classes := []time.Duration{0}
		for class := time.Microsecond; class <= time.Second; class *= 10 {
			classes = append(classes, class)
		}
		source := b.timeSource(b.stations()...)
		for _, s := range b.stations() {
			quality := s.do(Request{Service: Time}).Quality
			b.Check(slices.Contains(classes, quality.Granularity), "%s reports the class %v", s.name, quality.Granularity)
			equal(b, "the reference", quality.Source, dl.ProviderTime)
			if s != source {
				equal(b, "the number of links", quality.Links, 1)
			}
		}
	}},
	{"time/class-holds", "8.1 8.5.1", "The time class holds at every moment: at 100 ppm, on a busy link, while cut off, and on datagrams that are delayed", func(b *bench) {
		sample := func(count int, step time.Duration) {
			source := b.timeSource(b.stations()...)
			for range count {
				b.Net.Run(step)
				b.shareTime(source, b.stations()...)
			}
		}
		b.onLine(2 * clockError)
		sample(300, 13*tick)
		caller, _ := b.peers(dl.Unordered)
		flood(100, caller.data)
		sample(100, 190*tick)
		b.cable.Cut(b.far.node)
		b.far.keepsClass(20, quiet, b.near, b.third)
		b.onDatagrams().SetJitter(2 * tick)
		sample(50, 190*tick)
	}},
	{"time/unheard", "8.5.1 8.1", "The time class holds at a station that has not yet heard the time, and at one that hears it no more", func(b *bench) {
		b.layLine()
		b.third = b.switchOn("third", Setup{Address: 20}, time.Hour, 2*clockError).awaitJoining()
		b.near = b.switchOn("near", Setup{Address: 21}, 0, 0).awaitJoining()
		b.far = b.switchOn("far", Setup{Address: 22}, 0, -2*clockError)
		b.far.keepsClass(20, 10*tick, b.third, b.near)
		b.far.awaitJoining()
		b.settle()
		b.far.lose(0, always)
		b.far.keepsClass(24, period, b.third, b.near)
	}},
	{"time/steered", "8.5.1 8.1", "The time class holds at a station that hears nothing while a better clock draws DL-time to itself", func(b *bench) {
		b.requires(Equip)
		b.layLine()
		b.third = b.switchOn("third", Setup{Address: 20, Clock: dl.DriftingUTC}, time.Hour, 0).awaitJoining()
		b.near = b.switchOn("near", Setup{Address: 21, BasicDevice: true}, 0, -2*clockError).awaitJoining()
		b.far = b.switchOn("far", Setup{Address: 22, Clock: dl.LockedUTC}, time.Hour+300*tick, 2*clockError).awaitJoining()
		b.Net.Run(patience)
		b.near.lose(0, always)
		b.near.keepsClass(70, period, b.third, b.far)
	}},
	{"time/reference", "8.5.1", "Every station reports the reference that the source of DL-time has", func(b *bench) {
		for _, clock := range []dl.TimeSource{dl.ProviderTime, dl.SocialTime, dl.DriftingUTC, dl.LockedUTC} {
			b.equipped(Setup{Clock: clock}, basicDevice, basicDevice)
			for _, s := range b.stations() {
				equal(b, "the reference at "+s.name, s.reference(), clock)
			}
		}
	}},
	{"time/reference-lost", "8.5.1", "Once its source has died, DL-time is called locked to UTC only while it follows a clock that is", func(b *bench) {
		for _, c := range []struct {
			clock     dl.TimeSource // far's
			near, far time.Duration
		}{
			{dl.ProviderTime, 3 * time.Second, time.Hour + 2*tick}, {dl.ProviderTime, time.Hour, time.Hour},
			{dl.LockedUTC, 3 * time.Second, time.Hour + 2*tick}, {dl.LockedUTC, 3 * time.Second, time.Hour + 300*tick},
		} {
			b.equippedWithClocks(Setup{Clock: dl.LockedUTC}, Setup{}, Setup{Clock: c.clock}, c.near, c.far)
			b.third.node.Stop()
			b.formOneLink(b.near, b.far)
			for range 10 {
				b.settle()
				for _, s := range []*station{b.near, b.far} {
					if out := s.do(Request{Service: Time}); out.Quality.Source == dl.LockedUTC {
						b.Check(c.clock == dl.LockedUTC, "%s calls its time locked, though no clock is", s.name)
						slack := cmp.Or(out.Quality.Granularity, time.Second) + tick
						b.Between("the distance from the locked clock", out.Time.Sub(b.far.node.Now()), -slack, slack)
					}
				}
			}
		}
	}},
	{"time/reference-joins", "8.5.1", "When a clock that is locked to UTC joins a link with another time, only its time is called UTC", func(b *bench) {
		b.equippedWithClocks(Setup{}, Setup{}, Setup{Clock: dl.LockedUTC}, 3*time.Second, 7*time.Minute)
		for range 40 {
			for _, s := range b.stations() {
				if out, err := s.try(Request{Service: Time}); err == nil && (out.Quality.Source == dl.LockedUTC || out.Quality.Source == dl.DriftingUTC) {
					b.Between("the distance of "+s.name+"'s UTC from the locked clock", out.Time.Sub(b.far.node.Now()), -time.Second, time.Second)
				}
			}
			b.Net.Run(period)
		}
		b.shareTime(b.timeSource(b.stations()...), b.stations()...)
	}},
}
