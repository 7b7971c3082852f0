package type28

import (
	"math"
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// behind is a priority that waits for a flood at priority 0.
const behind frame.Priority = 200

// flood queues connectionless data for the management node, enough to fill the bus for so many frames.
func (n *node) flood(priority frame.Priority, frames int) (last *call) {
	octets := make([]byte, math.MaxUint16)
	for range frames / 4 {
		last = n.ask(Data{Service: frame.CLMDTNA, To: manager, Priority: priority, Octets: octets})
	}
	return last
}

// during checks that a flood has outlasted what was to be tested under it.
func (b *bench) during(flood *call) {
	if flood.Done {
		b.Inconclusivef("the load ended too soon")
	}
}

// slowly has connectionless data take working mode 0, which carries least.
func (b *bench) slowly() {
	for _, n := range b.nodes {
		n.configure(basisConfig, func(p *frame.Parameters) { p.Modes = ofdm.Modes{} })
	}
	b.Net.Run(wait)
}

// resumes checks that a CLMDTNA arrives whole, which a flood of so many frames interrupts while older data waits.
func (n *node) resumes(mn *node, size, frames int) {
	oldest, r := n.flood(250, 4), sized(frame.CLMDTNA, towards(mn), 1, size).at(behind)
	c := n.ask(r)
	n.First(1)
	n.b.succeeds(n.flood(0, frames), c, oldest)
	n.b.Net.Run(wait)
	n.b.Check(slices.ContainsFunc(mn.take(), func(in Indication) bool { return slices.Equal(in.Octets, r.Octets) }), "DLSDU 1 was not indicated")
}

// batch is data requests that are outstanding together.
type batch struct {
	requests []Data
	calls    []*call
}

func (t *batch) add(from *node, r Data) {
	t.requests, t.calls = append(t.requests, r), append(t.calls, from.ask(r))
}

// completes checks that all succeed, each with its own response.
func (t *batch) completes(b *bench) {
	for i, c := range t.calls {
		b.completes(c, t.requests[i])
	}
}

var loadRules = []rule{
	{"load/dialogues", "4.3.1.3 4.3.3.1 4.3.4.1 4.3.5.3", "Among requests of every service between several nodes, only those to a silent node fail", func(b *bench) {
		mn, second, third := b.trio()
		silent, all := b.join(setupOf(4)), []*node{mn, second, third}
		var channels []frame.Channel
		for i, n := range all {
			n.serves = echo
			n.write(t1, microseconds(4*wait))
			channels = append(channels, n.establish(channel(n.id, all[(i+1)%3].id, 10+10*ofdm.Symbols(i))))
		}
		silent.Mute = true
		for round, size := range []int{short, 4000} {
			var sound batch
			var lost []*call
			for i, n := range all {
				for j, s := range dataServices {
					number := 1 + 100*round + 10*i + j
					if !s.OnChannel() && !unacknowledged(s) {
						lost = append(lost, n.ask(sized(s, towards(silent), number, short)))
					}
					sound.add(n, sized(s, channels[i], number, size))
					if !s.OnChannel() && s != frame.CLMDTRRNA {
						sound.add(n, sized(s, towards(all[(i+2)%3]), number+50, size))
					}
				}
			}
			sound.completes(b)
			b.fails(lost...)
			for _, n := range all {
				conformance.Equal(b.T, "the number of indications at "+n.calls.User, len(n.take()), 9)
			}
		}
	}},
	{"load/responses", "4.3.3.1 4.3.4.1", "A response confirms only a request of its own service to its own sender", func(b *bench) {
		mn, tx, rx := b.trio()
		tx.write(t1, math.MaxUint16)
		for _, order := range [][]int{{0, 1, 2, 3}, {3, 2, 1, 0}, {1, 3, 0, 2}} {
			var calls []*call
			var ins []Indication
			responders := []*node{rx, rx, mn, mn}
			for i, n := range responders {
				calls = append(calls, tx.ask(data([]frame.Service{frame.CLMDTRA, frame.CLMDTRRNA}[i%2], n.id, 1+i)))
				ins = append(ins, n.next())
			}
			for _, i := range order {
				responders[i].answer(ins[i], 11+i)
				b.brings(calls[i], 11+i)
			}
		}
	}},
	{"load/acknowledgements", "4.3.1.1", "Bursts of CLMDTA to a node that has long data of its own need no retry", func(b *bench) {
		mn, tx, rx := b.trio()
		for _, n := range b.nodes {
			n.retry(0)
		}
		for range 10 {
			var all batch
			all.add(rx, sized(frame.CLMDTA, towards(tx), 99, 20_000))
			for _, n := range service.Series(30) {
				all.add(tx, data(frame.CLMDTA, rx.id, n))
				all.add(mn, data(frame.CLMDTA, rx.id, n))
			}
			all.completes(b)
			conformance.Equal(b.T, "the number of indications", len(rx.take()), 60)
		}
	}},
	{"load/blame", "4.1", "Damaged blocks of one node give no DTS_ERR_CRC to a request for another" + onCause, func(b *bench) {
		mn, noisy, silent := b.trio()
		noisy.Garble, silent.Mute = true, true
		calls := mn.asks(data(frame.CLMDTA, noisy.id, 1), data(frame.CLMDTA, silent.id, 2))
		b.ends(calls[0], dtsErrCRC)
		b.ends(calls[1], dtsFailed)
	}},
	{"load/shared", "4.3.1.2 4.2.7 5.3.4.1", "While two nodes fill the bus, every node is served and channels come, move and go" + onShare, func(b *bench) {
		mn, tx, rx := b.trio()
		busy, busier := b.join(setupOf(4)), b.join(setupOf(5))
		narrow, double := channel(mn.id, busy.id, 20), channel(rx.id, tx.id, 64+24)
		narrow.Blocks[0].Bands = ofdm.Lower
		double.Period, double.Blocks[1] = 128, frame.Block{Bands: ofdm.Upper, Mode: 15, Start: 44, Count: 3}
		narrow, double = mn.establish(narrow), rx.establish(double)
		for _, n := range b.nodes {
			n.write(t1, microseconds(16*framePeriod))
			n.retry(0)
		}
		floods := []*call{busy.flood(1, 80), busier.flood(0, 80)}
		ch := tx.establish(channel(tx.id, rx.id, 10))
		for i, s := range dataServices {
			tx.delivers(rx, sized(s, ch, 1+i, 600))
			mn.delivers(busy, sized(s, narrow, 11+i, short))
		}
		rx.delivers(tx, sized(frame.CMDTA, double, 21, 2000))
		tx.can(Update{moved(ch), coverLocked}, along(frame.CMDTA, ch, 22), Release{Channel: ch.ID})
		mn.can(Measure{To: busy.id}, Discover{busier.id, queryStatus}, Maintain{To: frame.Broadcast, Command: announce})
		b.during(floods[0])
		b.succeeds(floods...)
		rx.knows(1, 2, 3, 4, 5)
	}},
	{"load/overtaking", "4.3.1.3 4.3.2.3", "Urgent data passes a node's backlog, however old that is", func(b *bench) {
		tx, rx := b.peers()
		b.Net.Run(2 * settling)
		backlog := tx.flood(200, 140)
		for n := 1; n <= 4; n++ {
			b.Net.Run(settling / 2)
			r := sized(frame.CLMDTA, towards(rx), n, 3000)
			b.Between("the time that urgent data took", tx.ask(r).Took(), 0, 2*wait)
			rx.indicates(tx, r)
		}
		b.during(backlog)
	}},
	{"load/response-priority", "4.3.3.3 4.3.4.3", "A response waits among its node's data with the priority of its request", func(b *bench) {
		tx, rx := b.peers()
		tx.write(t1, math.MaxUint16)
		for _, s := range []frame.Service{frame.CLMDTRA, frame.CLMDTRRNA} {
			for _, priority := range []frame.Priority{99, 101} {
				c := tx.ask(Data{Service: s, To: rx.id, Priority: priority, Octets: service.DLSDU(1)})
				in := rx.next()
				rx.Log = nil
				other := rx.ask(Data{Service: frame.CLMDTNA, To: manager, Priority: 100, Octets: parted(3, 30_000)})
				rx.answer(in, 2)
				b.succeeds(c, other)
				order := rx.Order()
				conformance.Equal(b.T, "whether the response left first", slices.Index(order, 2) < slices.Index(order, 3+tail), priority < 100)
			}
		}
	}},
	{"load/noise", "4.2.2 4.2.4 4.2.6 5.3.5.1 5.3.7.1", "With a tenth of all blocks damaged and retries enough, all acknowledged data arrives while channels change" + onOnce, func(b *bench) {
		b.trio()
		for _, n := range b.nodes {
			n.serves = echo
			n.retry(50)
			n.can(Write{establishRequests, 0}, Write{updateRequests, 0})
		}
		b.bus.SetBlockErrorRate(ofdm.Both, 0.1)
		for round := range 12 {
			tx, rx := b.nodes[round%3], b.nodes[(round+1)%3]
			ch := rx.establish(channel(tx.id, rx.id, 8+2*ofdm.Symbols(round)))
			var all batch
			for i := range 12 {
				s, size := []frame.Service{frame.CLMDTA, frame.CLMDTRA, frame.CMDTA}[i%3], []int{short, 1400, 6000, short}[i%4]
				all.add(tx, sized(s, ch, 1+12*round+i, size))
				all.add(rx, sized(frame.CLMDTRA, towards(tx), 201+12*round+i, size))
			}
			ch.Blocks[0].Start += 30
			tx.can(Update{ch, coverLocked})
			all.completes(b)
			conformance.Equal(b.T, "the number of indications", len(rx.take())+len(tx.take()), len(all.calls))
		}
	}},
	{"load/interrupted", "4.3.2.1 4.3.2.3", "A CLMDTNA that urgent data has interrupted for hundreds of frames arrives whole on a sound bus", func(b *bench) {
		mn, tn := b.pair()
		b.slowly()
		idle := channel(manager, tn.id, 10)
		idle.Blocks[0].Count = 43
		mn.establish(idle)
		tn.resumes(mn, 30_000, 16)
	}},
	{"load/interrupted-seldom", "4.2.3 4.3.2.1", "An interrupted CLMDTNA arrives whole if its sender has a turn in only one frame of four", func(b *bench) {
		mn, tn := b.pair()
		b.slowly()
		mn.leavesOneFrame(tn)
		tn.resumes(mn, 10_000, 8)
	}},
	{"load/query", "5.3.3.1", "A node that is sending long data of its own answers a status query in time" + onShare, func(b *bench) {
		mn, tn := b.pair()
		mn.write(discoveryTimeout, microseconds(2*wait))
		b.slowly()
		flood := tn.flood(0, 8)
		b.Net.Run(2 * framePeriod)
		mn.can(Discover{tn.id, queryStatus})
		b.during(flood)
		b.succeeds(flood)
	}},
	{"load/grid-full", "5.3.5.1 5.3.6.1 5.3.4.1", "Whatever channels are granted, connectionless data passes and they can be released" + onShare, func(b *bench) {
		mn, tn := b.pair()
		b.slowly()
		whole := channel(tn.id, manager, 3)
		whole.Blocks[0].Count = 61
		// The second layout would leave only single half-band symbols.
		comb := []frame.Channel{whole}
		comb[0].Blocks[0].Bands = ofdm.Upper
		for start := ofdm.Symbols(3); start < ofdm.FrameSymbols; start += 2 {
			tooth := channel(tn.id, manager, start)
			tooth.Blocks[0].Bands, tooth.Blocks[0].Count = ofdm.Lower, 1
			comb = append(comb, tooth)
		}
		for _, layout := range [][]frame.Channel{{whole}, comb} {
			for _, ch := range layout {
				concludes(mn.ask(Establish{ch}))
			}
			tn.delivers(mn, data(frame.CLMDTA, manager, 1))
			for _, ch := range mn.view().Channels {
				tn.can(Release{Channel: ch.ID})
			}
			b.allHave()
		}
	}},
	{"load/low-priority", "4.3.1.2", "Data of low priority is served beside another node's flood of the highest" + onShare, func(b *bench) {
		_, tx, rx := b.trio()
		flood := b.join(setupOf(4)).flood(0, 120)
		b.Net.Run(wait)
		for i, size := range []int{short, 9000} {
			tx.delivers(rx, sized(frame.CLMDTA, towards(rx), 1+i, size).at(behind))
		}
		b.Check(!flood.Done, "the data waited for the end of the flood")
	}},
	{"load/unacknowledged", "4.2.7 4.3.1.1", "Unacknowledged data costs its receiver none of its few turns" + onShare, func(b *bench) {
		const frames, each = 12, 100
		mn, tx, rx := b.trio()
		b.slowly()
		ch := tx.establish(spanning(10, 52, channel(tx.id, rx.id, 0)))
		var calls []*call
		for i := range frames {
			for range each {
				tx.ask(Data{Service: frame.CMDTNA, To: rx.id, Channel: ch.ID, Octets: []byte{1, 2}})
			}
			if i == 3 {
				calls = []*call{mn.ask(data(frame.CLMDTA, rx.id, 1)), rx.ask(data(frame.CLMDTA, manager, 2))}
			}
			b.Net.Run(framePeriod)
		}
		b.Check(calls[0].Done && calls[1].Done, "a CLMDTA waited for the end of the unacknowledged data")
		b.succeeds(calls...)
	}},
}
