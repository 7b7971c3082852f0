package type17

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/service"
)

// within checks that every transmission of the station lay in the window of shut.
// A follower's time may be off by the path's delay.
func (s *station) within() { s.withinBy(100 * time.Microsecond) }

func (s *station) withinBy(tolerance time.Duration) {
	s.b.Check(len(s.Log) > 0, "nothing was transmitted")
	for _, sent := range s.Log {
		s.b.Between("a transmission's time in the macro cycle", sent.At%macroCycle,
			shut.WindowStart-tolerance, shut.WindowStart+shut.WindowLength+tolerance)
	}
}

// prioritised binds an access point for UUS at a priority, which also gives its address.
func (s *station) prioritised(p Priority) *point {
	return s.bind(Binding{SAP: 20 + uint16(p), Service: UUS, QoS: QoS{Priority: p}})
}

var qosRules = []rule{
	{"priority/order", "6.4.2 5.7.2.7", "Of DLSDUs that wait together, URGENT leaves first, then HIGH, NORMAL and TIME-AVAILABLE", func(b *bench) {
		tx, rx := b.pair(UUS)
		for _, p := range []Priority{Normal, TimeAvailable, High, Urgent} {
			tx.prioritised(p).send(rx, int(p))
		}
		b.Net.Run(settling)
		b.Numbers("numbered by priority, there left", tx.Order(), int(Urgent), int(High), int(Normal), int(TimeAvailable))
	}},
	{"priority/overtakes", "6.4.2", "A DLSDU overtakes a backlog of lower priority that has begun to leave", func(b *bench) {
		tx, rx := b.pairWith(UUS, QoS{Priority: TimeAvailable})
		urgent := tx.prioritised(Urgent)
		for _, n := range service.Series(streamed) {
			tx.request(rx.address(), service.Long(n, maxSize))
		}
		tx.First(2)
		urgent.send(rx, 99)
		place := slices.Index(numbersOf(rx.read()), 99)
		b.Check(0 <= place && place < streamed/2, "the urgent DLSDU arrived at place %d among %d", place, streamed)
	}},
	{"delay/local", "6.4.3 5.7.2.6", "The confirm delay bounds a locally confirmed request", func(b *bench) {
		qos := shut
		qos.ConfirmDelay = 30 * time.Millisecond
		tx, rx := b.pairWith(MUS, qos)
		b.atPhase(0)
		b.endsWithin(tx.send(rx, 1), TimeoutBefore, qos.ConfirmDelay)
	}},
	{"delay/remote", "6.4.3", "The confirm delay bounds a remotely confirmed request, and ends its retransmissions", func(b *bench) {
		const delay = 12 * time.Millisecond
		tx, rx := b.pairWith(AUS, QoS{ConfirmDelay: delay})
		rx.Lose(1, service.Always)
		b.endsWithin(tx.send(rx, 1), TimeoutAfter, delay)
		sent := len(tx.Sent(1))
		b.Net.Run(settling)
		tx.Transmitted(1, sent)
	}},
	{"delay/range", "6.4.3 5.7.2.11", "A confirm delay is from 1 ms to 60 s", func(b *bench) {
		s := b.station(1)
		for _, delay := range []time.Duration{time.Millisecond / 2, time.Minute + time.Millisecond} {
			s.refuses(Binding{Service: AUS, QoS: QoS{ConfirmDelay: delay}}, QoSUnavailable)
		}
		for _, delay := range []time.Duration{time.Millisecond, time.Minute} {
			s.bind(Binding{Service: AUS, QoS: QoS{ConfirmDelay: delay}}).unbind()
		}
	}},
	{"delay/unlimited", "6.4.3 5.7.2.4", "UNLIMITED in a binding overrides a default confirm delay", func(b *bench) {
		s, qos := b.station(1), shut
		s.sets(DefaultConfirmDelay, 5)
		qos.ConfirmDelay = Unlimited
		tx, rx := s.bind(Binding{Service: UUS, QoS: qos}), b.station(2).open(UUS)
		b.atPhase(0)
		tx.sends(rx, 1)
	}},
	{"defaults/delay", "5.7.2.4 6.4", "A binding without a confirm delay has that of management", func(b *bench) {
		s := b.station(1)
		s.sets(DefaultConfirmDelay, 15)
		tx, rx := s.open(AUS), b.station(2).open(AUS)
		rx.Lose(1, service.Always)
		b.endsWithin(tx.send(rx, 1), TimeoutAfter, 15*time.Millisecond)
	}},
	{"defaults/priority", "5.7.2.4 6.4", "A binding without a priority has that of management", func(b *bench) {
		s, rx := b.station(1), b.station(2).open(UUS)
		s.sets(DefaultPriority, int64(Urgent))
		s.prioritised(High).send(rx, 1)
		s.open(UUS).send(rx, 2)
		rx.gets(2, 1)
	}},
	{"errors/per-access-point", "6.4.5 5.7.2.9", "An access point with a lenient maximum error rate sends while a strict one cannot", func(b *bench) {
		tx, rx := b.pairWith(UUS, strict)
		lenient := tx.bind(Binding{SAP: 30, Service: UUS, QoS: QoS{MaxResidualErrorRate: 0.5}})
		b.noise(tx.station, rx.station)
		b.ends(tx.send(rx, 1), HighErrorRate)
		lenient.sends(rx, 2)
	}},
	{"errors/monitored", "6.4.5", "The error rate is monitored continuously, so requests succeed again once the errors cease", func(b *bench) {
		tx, rx := b.pairWith(UUS, strict)
		b.noise(tx.station, rx.station)
		b.ends(tx.send(rx, 1), HighErrorRate)
		b.networks[primary].SetBitErrorRate(0)
		b.Net.Run(time.Minute)
		tx.delivers(rx, 2)
	}},
	{"window/waits", "6.4.6 5.7.2.10", "A DLSDU of any subtype that is requested before or after the window waits for it", func(b *bench) {
		b.eachServiceWith(shut, func(tx, rx *point) {
			for i, phase := range []time.Duration{shut.WindowStart - moment, shut.WindowStart + shut.WindowLength + moment} {
				b.atPhase(phase)
				tx.sends(rx, i+1)
			}
			tx.within()
			rx.gets(1, 2)
		})
	}},
	{"window/open", "6.4.6", "A DLSDU that is requested within the window leaves in it", func(b *bench) {
		tx, rx := b.pairWith(UUS, shut)
		b.atPhase(shut.WindowStart + shut.WindowLength/2)
		c := tx.send(rx, 1)
		b.Between("the wait for the transmission", tx.First(1).At-c.Asked, 0, shut.WindowLength/2)
	}},
	{"window/retransmissions", "6.4.6", "Retransmissions keep to the window", func(b *bench) {
		tx, rx := b.pairWith(AUS, shut)
		rx.Lose(1, 2)
		b.atPhase(shut.WindowStart + shut.WindowLength - time.Millisecond)
		tx.sends(rx, 1)
		tx.within()
	}},
	{"window/common-time", "6.4.6 4.1", "A window lies on the network's time, whatever the station's own clock says", func(b *bench) {
		rx, tx := b.station(1).open(UUS), b.station(2).bind(Binding{Service: UUS, QoS: shut})
		b.atPhase(0)
		tx.sends(rx, 1)
		tx.within()
	}},
	{"window/per-access-point", "6.4.6 6.4.2", "A DLSDU that waits for its window does not hold up another access point's", func(b *bench) {
		qos := shut
		qos.Priority = Urgent
		tx, rx := b.pairWith(UUS, qos)
		b.atPhase(0)
		tx.send(rx, 1)
		tx.prioritised(TimeAvailable).send(rx, 2)
		rx.gets(2, 1)
	}},
	{"window/range", "5.7.2.10 5.7.2.11", "A window that starts beyond the macro cycle is not available", func(b *bench) {
		b.station(1).refuses(Binding{Service: UUS, QoS: QoS{WindowStart: 2 * macroCycle, WindowLength: moment}}, QoSUnavailable)
	}},
}
