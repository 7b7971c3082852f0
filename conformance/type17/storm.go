package type17

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// storm is traffic of one subtype among three stations, with troubles drawn at random. The ledger judges it.
type storm struct {
	*bench
	*rand.Rand
	points []*point
}

// span draws a time from a tenth of a millisecond to 13 s, with each doubling as likely.
func (s *storm) span() time.Duration { return 100 * time.Microsecond << s.IntN(18) }

func (s *storm) bind(at *station, subtype Service) *point {
	qos := []QoS{{}, {}, {Priority: Urgent}, {ConfirmDelay: 8 * time.Millisecond}, shut}[s.IntN(5)]
	return at.bind(Binding{Service: subtype, Receiving: at.queue(1 << s.IntN(7)), QoS: qos})
}

// step has one station request, and one meet a trouble.
func (s *storm) step() {
	from := s.IntN(len(s.points))
	s.points[from].offer(s.points[(from+1+s.IntN(2))%len(s.points)], 1+s.IntN(6), time.Duration(s.IntN(2))*time.Millisecond)
	i, network := s.IntN(len(s.points)), s.networks[s.IntN(len(s.networks))]
	switch p := s.points[i]; s.IntN(16) {
	case 0:
		s.empty(p)
		s.points[i] = s.bind(s.boot(p.setup, p.Node), p.Service)
	case 1:
		p.reset()
	case 2:
		s.empty(p)
		p.unbind()
		s.points[i] = s.bind(p.station, p.Service)
	case 3:
		p.mutes(s.span())
	case 4:
		p.Deaf = true
		s.Net.After(s.span(), func() { p.Deaf = false })
	case 5:
		network.SetLink(p.Node, false)
		s.Net.After(s.span(), func() { network.SetLink(p.Node, true) })
	case 6:
		p.bars(s.coming(1 + s.IntN(4)))
	case 7, 8:
		network.SetLoss(0.15)
		network.SetDuplication(0.2)
		network.SetJitter(8 * time.Millisecond)
	case 9:
		network.Cut(p.Node)
		s.Net.After(s.span(), func() { network.Mend(p.Node) })
	case 10:
		p.slowOn(phl.Link(s.IntN(len(s.networks))), min(s.span(), 3*time.Millisecond))
	default:
		p.takeUpTo(1 + s.IntN(8))
	}
	s.Net.Run(min(s.span(), s.span()))
}

// empty reads a queue that is about to be left, with all that the provider had waiting for room in it.
func (s *storm) empty(p *point) {
	for len(p.take()) > 0 {
		s.Net.Run(0)
	}
}

// calm ends the troubles, and checks that no loss has been silent and that all works again.
func (s *storm) calm() {
	for _, network := range s.networks {
		network.SetLoss(0)
		network.SetDuplication(0)
		network.SetJitter(0)
	}
	for _, p := range s.points {
		p.lag = nil
	}
	s.Net.Run(outage)
	for _, p := range s.points {
		p.lacks(slices.DeleteFunc(slices.Clone(s.transfers), func(t *transfer) bool { return len(t.at) > 0 || !t.names(p) }), settling)
	}
	for _, t := range s.transfers {
		if t.from.Service == ASS && t.from.running() && t.Wait() == Success && len(t.at) == 0 {
			t.from.reports(GivenUp)
		}
	}
	for _, p := range s.points {
		for _, to := range s.points {
			if p != to {
				s.readAll()
				p.resumes(to)
			}
		}
	}
}

func (s *storm) readAll() {
	for _, p := range s.points {
		p.take()
	}
}

var stormRules = alsoFortified(
	rule{"storm/any-troubles", "6.4.1 6.7.5", "Through any mixture of losses, full queues, unbinding and restarts, each subtype keeps to Table 6 and recovers" + onRestart, func(b *bench) {
		subtypes := []Service{UUS, AUS, ASS, MSS, MUS, AUS, ASS, MSS}
		seeds := uint64(32)
		if b.fortified {
			seeds = 16 // keys make each dearer
		}
		for seed := range seeds {
			subtype := subtypes[seed%uint64(len(subtypes))]
			b.begin("%s, seed %d", subtype, seed)
			if seed%3 == 0 {
				b.dual()
			}
			b.duplicates = true
			s := storm{bench: b, Rand: rand.New(rand.NewPCG(seed, seeds))}
			for number := range uint8(3) {
				s.points = append(s.points, s.bind(b.station(number+1), subtype))
			}
			for range 30 {
				s.step()
			}
			s.calm()
		}
	}},
)
