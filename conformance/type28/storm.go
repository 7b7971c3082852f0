package type28

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// storm is random requests among four nodes, one of which is in trouble at a time.
type storm struct {
	*bench
	*rand.Rand
	live []*node
	sent batch
}

// request makes a random request of a random node.
func (s *storm) request() {
	i := s.IntN(len(s.live))
	from, to := s.live[i], s.live[(i+1+s.IntN(len(s.live)-1))%len(s.live)]
	if !from.Node.Running() {
		return
	}
	from.serves = echo
	ch := channel(from.id, to.id, 10+2*ofdm.Symbols(s.IntN(8)))
	held, known := ch, from.view().Channels
	if len(known) > 0 {
		held = known[s.IntN(len(known))]
	}
	switch s.IntN(12) {
	case 0, 1:
		from.ask(Establish{ch})
	case 2:
		held.Blocks, held.ServiceType = ch.Blocks, held.ServiceType+1
		from.ask(Update{held, frame.UpdateMode(s.IntN(4))})
	case 3:
		from.ask(Release{Channel: held.ID})
	default:
		kind := dataServices[s.IntN(len(dataServices))]
		if kind.OnChannel() {
			ch = held
		}
		r := sized(kind, ch, 1+len(s.sent.calls), []int{short, short, 1500, 9000}[s.IntN(4)])
		r.Priority = frame.Priority(s.IntN(3))
		s.sent.add(from, r)
	}
}

// deliveries checks that no DLSDU was indicated twice, even by a node that restarted, and that each response was the request's own.
func (s *storm) deliveries() {
	seen := map[int]bool{}
	for _, n := range s.nodes {
		for _, in := range n.take() {
			s.Check(!seen[service.Number(in.Octets)], "%s had %s again", n.calls.User, describe(in.Data))
			seen[service.Number(in.Octets)] = true
		}
	}
	for i, c := range s.sent.calls {
		if r := s.sent.requests[i]; r.Service == frame.CLMDTRA && c.Done && c.Wait().Status.good() && len(c.Wait().Data) > 0 {
			s.completes(c, r)
		}
	}
}

// calm checks that all requests end, that the nodes agree on their channels, and that no symbols are lost.
func (s *storm) calm() {
	for _, n := range s.live {
		n.knows(1, 2, 3, 4)
	}
	for _, r := range s.requests {
		if r.from.Node.Running() {
			r.call.Wait()
		}
	}
	s.Net.Run(2 * settling)
	s.deliveries()
	mn := s.live[0]
	all := mn.view().Channels
	for _, n := range s.live[1:] {
		n.has(slices.DeleteFunc(slices.Clone(all), func(ch frame.Channel) bool { return ch.From != n.id && ch.To != n.id })...)
	}
	for _, ch := range all {
		s.live[ch.From-1].delivers(s.live[ch.To-1], along(frame.CMDTA, ch, 1))
		mn.can(Release{Channel: ch.ID})
	}
	s.Net.Run(settling)
	whole := channel(2, 3, 10)
	whole.Blocks[0].Count = 16
	s.live[1].establish(whole)
	s.live[2].converses(s.live[3], 30)
}

// weathers is the rule that the network comes through some troubles, which are brief or outlast Max_Heartbeat_Timeout.
func weathers(seed uint64, troubles ...trouble) func(*bench) {
	return func(b *bench) {
		s := &storm{bench: b, Rand: rand.New(rand.NewPCG(seed, 0))}
		b.trio()
		b.join(setupOf(4))
		s.live = slices.Clone(b.nodes)
		for round := range 16 {
			for _, n := range s.live {
				n.serves = echo
				n.write(heartbeatTimeout, patience)
			}
			i := s.IntN(len(s.live))
			s.blow(10)
			end := troubles[round%len(troubles)](s.live[i])
			s.blow([]int{2, 8, 20, 2 * patience}[s.IntN(4)])
			s.live[i] = end()
		}
		s.calm()
	}
}

// blow makes requests for about two frames, and runs the bus for so many in all.
func (s *storm) blow(frames int) {
	const count = 24
	for range count {
		s.request()
		s.Net.Run(time.Duration(s.Int64N(int64(framePeriod / 6))))
	}
	s.Net.Run(time.Duration(frames-2) * framePeriod)
}

var stormRules = []rule{
	{"storm/sending", "5.3.4.1 4.2.2 5.3.5.1", "Data and channels come through failures of the nodes' transmitters" + onOnce, weathers(1, muteness, garbling)},
	{"storm/receiving", "5.3.4.1 4.2.2 5.3.7.1", "Data and channels come through failures of their receivers" + onOnce, weathers(2, deafness, halfDeaf, halfDeaf)},
	{"storm/states", "5.2.3 5.3.3.1", "Data and channels come through pauses and departures" + onState, weathers(3, inState(paused), inState(offline))},
	{"storm/restarts", "5.3.3.1 5.3.4.1", "Data and channels come through restarts of any node" + onReturn, weathers(4, powerLoss)},
	{"storm/all", "5.3.3.1 5.3.4.1 5.3.6.1", "Data and channels come through all those troubles in turn" + onReturn, weathers(5, halfDeaf, powerLoss, muteness, inState(offline), deafness)},
	{"storm/cable", "5.3.4.1 5.3.3.1 4.2.2", "Data and channels come through breaks of the cable, and losses of the downlink" + onReturn, weathers(6, cutOff, unled)},
}
