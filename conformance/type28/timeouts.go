package type28

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// failsWithin checks that a request fails in time.
func (n *node) failsWithin(limit time.Duration, r Request) {
	c := n.ask(r)
	n.b.Await(limit, "confirm of "+c.What, func() bool { return c.Done })
	n.b.fails(c)
}

// losesResponses is the edit that takes the responses out of a block, and leaves its acknowledgements.
func losesResponses(t *frame.Traffic) {
	t.Segments = slices.DeleteFunc(t.Segments, func(s frame.Segment) bool { return s.Service == frame.Reply })
}

// leavesOneFrame has the management node take three frames in four for channels.
func (n *node) leavesOneFrame(tn *node) {
	for i := range ofdm.Symbols(3) {
		whole := every(4*ofdm.FrameSymbols, channel(manager, tn.id, i*ofdm.FrameSymbols+3))
		whole.Blocks[0].Count = ofdm.FrameSymbols - 3
		if n.gives(Establish{whole}, dlmsSuccess, dlmsNoResource, dlmsClash) != dlmsSuccess {
			n.b.Skipf("the management node gives no channel all the symbols of a frame")
		}
	}
}

func (b *bench) acknowledgesWhatItIndicates() {
	tx, rx, ch := b.connected()
	tx.retry(2)
	rx.serves = echo
	number := 0
	for _, s := range []frame.Service{frame.CLMDTA, frame.CMDTA, frame.CLMDTRA} {
		for _, part := range []int{0, middle} {
			number++
			rx.Lose(number+part, 1)
			c := tx.ask(sized(s, ch, number, 9000))
			tx.First(number + tail)
			b.Net.Run(framePeriod / 2)
			rx.Lose(number+tail, service.Always)
			concludes(c)
			b.Net.Run(settling)
			if len(rx.take()) > 0 {
				b.succeeds(c)
			}
			// This springs the trap, if the sender stopped before it repeated the end.
			tx.can(sized(frame.CLMDTNA, ch, number, 9000))
			rx.gets()
		}
	}
}

// timeoutRules tell when T1 runs, and what uses up a retry.
var timeoutRules = []rule{
	{"clmdta/t1-off", "5.2.4", "A T1 of zero means that no time-out is checked, in any service and however long", func(b *bench) {
		mn, tn, ch := b.uplink()
		tn.write(t1, 0)
		mn.Lose(1, service.Always)
		mn.Lose(2, service.Always)
		tn.Lose(4, service.Always)
		calls := tn.asks(data(frame.CLMDTA, manager, 1), along(frame.CMDTA, ch, 2))
		b.Net.Run(wait)
		calls = append(calls, tn.ask(data(frame.CLMDTRRNA, manager, 3)))
		in := mn.next()
		// So only the response is in the block that is lost.
		b.Net.Run(wait)
		mn.answer(in, 4)
		b.Net.Run(11 * time.Second)
		for i, c := range calls {
			b.Check(!c.Done, "%s was confirmed", c.What)
			tn.Transmitted(1+i, 1)
		}
	}},
	{"timeout/other-data", "4.3.1.1 5.2.4", "Data from another node does not put off a failure", func(b *bench) {
		const tries = 3
		mn, tx, rx := b.trio()
		tx.retry(tries - 1)
		mn.asks(slices.Repeat([]Request{sized(frame.CLMDTNA, towards(tx), 2, huge)}, 12)...)
		rx.Lose(1, service.Always)
		c := tx.ask(data(frame.CLMDTA, rx.id, 1))
		b.fails(c)
		b.Between("the time to the failure", c.Took(), tries*wait, tries*(wait+4*framePeriod))
		tx.Transmitted(1, tries)
	}},
	{"timeout/other-responder", "4.3.4.1 5.2.4", "The responses of another node do not put off the failure of a CLMDTRRNA", func(b *bench) {
		mn, tx, rx := b.trio()
		rx.Lose(1, service.Always)
		lost := data(frame.CLMDTRRNA, rx.id, 1)
		limit := 2*tx.ask(lost).Took() + 2*wait
		c := tx.ask(lost)
		for b.Elapsed()-c.Asked < limit {
			tx.delivers(mn, data(frame.CLMDTRRNA, manager, 2))
		}
		b.Check(c.Done, "no confirm within %v", limit)
		b.fails(c)
	}},
	{"timeout/other-response", "4.3.3.1 5.2.4", "A response that is being prepared does not put off the failure of another request" + onWait, func(b *bench) {
		tx, rx := b.peers()
		tx.decodes(rx)
		tx.retry(2)
		rx.write(responseRetries, 0)
		slow, in := tx.ask(data(frame.CLMDTRA, rx.id, 1)), rx.next()
		b.Net.Run(wait / 2)
		rx.serves, tx.mishears = echo, losesResponses
		tx.failsWithin(settling, data(frame.CLMDTRA, rx.id, 2))
		tx.mishears = nil
		rx.answer(in, 3)
		b.brings(slow, 3)
	}},
	{"timeout/other-channel", "5.3.5.1 5.3.7.1 5.2.4", "An Establish that waits does not put off the failure of another Establish, or of an Update" + onWait, func(b *bench) {
		mn, tx, rx := b.trio()
		ch := tx.establish(channel(tx.id, rx.id, 10))
		tx.decodes(mn)
		mn.can(Write{heartbeatTimeout, 0}, Write{updateRequests, 2}, Write{establishRequests, 0})
		tx.can(Write{updateRequests, 2}, Write{establishRequests, 2})
		rx.Mute = true
		waiting := tx.ask(Establish{channel(tx.id, rx.id, 20)})
		b.Net.Run(wait)
		tx.mishears = losesResponses
		tx.failsWithin(2*settling, Establish{channel(tx.id, manager, 10)})
		tx.failsWithin(2*settling, Update{moved(ch), coverLocked})
		tx.mishears, rx.Mute = nil, false
		concludes(waiting)
	}},
	{"timeout/manager-at-work", "5.3.5.1 5.2.4", "Establish uses up no requests while the management node waits for the other end" + onWait, func(b *bench) {
		mn, tx, rx := b.trio()
		mn.write(establishRequests, 0)
		tx.write(establishRequests, 2)
		rx.Mute = true
		c := tx.ask(Establish{channel(tx.id, rx.id, 10)})
		b.Net.Run(6 * wait)
		rx.Mute = false
		b.allHave(b.ends(c, dlmsSuccess).Channel)
	}},
	{"timeout/repetitions-lost", "4.2.4 4.3.3.1", "A lost response comes again with a repeated request, after several others were lost", func(b *bench) {
		const lost = 3
		tx, rx := b.peers()
		tx.write(requestRetries, 2*lost)
		rx.write(responseRetries, 0)
		rx.serves = echo
		tx.Lose(1+response, 1)
		r := data(frame.CLMDTRA, rx.id, 1)
		c := tx.ask(r)
		rx.next()
		rx.Lose(1, lost)
		b.completes(c, r)
	}},
	{"timeout/no-turn", "4.3.1.1 5.2.4", "Frames in which a node cannot send use up no retries", func(b *bench) {
		mn, tn := b.pair()
		mn.leavesOneFrame(tn)
		tn.write(retries, 1)
		for _, n := range service.Series(4) {
			tn.write(t1, microseconds(time.Duration(7+n)*framePeriod))
			mn.Lose(n, 1)
			tn.delivers(mn, data(frame.CLMDTA, manager, n))
		}
	}},
	{"timeout/overtaken", "4.3.1.1", "A retransmission is taken although later data has passed it, whatever else its sender has asked for", func(b *bench) {
		tx, rx := b.peers()
		tx.write(discoveryTimeout, 0)
		overtaken := func(number int, between ...Request) {
			rx.Lose(number, 1)
			c := tx.ask(data(frame.CLMDTA, rx.id, number))
			tx.First(number)
			concludes(tx.asks(between...)...)
			tx.can(data(frame.CLMDTA, rx.id, number+1))
			b.succeeds(c)
			conformance.Equal(b.T, "the number of indications", len(rx.take()), 2)
		}
		overtaken(10, Maintain{})
		overtaken(20, data(frame.CLMDTA, absent, 2))
		for range rounds / burstSize {
			b.succeeds(tx.burst(frame.CLMDTNA, rx)...)
		}
		b.Net.Run(wait)
		rx.take()
		overtaken(30)
	}},
	{"timeout/response-incomplete", "4.3.3.1 5.2.4", "A request fails after its retries if the end of its response is always lost", func(b *bench) {
		tx, rx := b.peers()
		tx.retry(2)
		rx.retry(2)
		rx.serves = func([]byte) []byte { return parted(2, 3000) }
		tx.Lose(2+tail, service.Always)
		tx.failsWithin(joining, data(frame.CLMDTRA, rx.id, 1))
	}},
	{"timeout/response-waits", "4.3.3.1", "A response that waits behind its node's other data uses up no retries" + onWait, func(b *bench) {
		tx, rx := b.peers()
		tx.retry(2)
		rx.flood(0, 60)
		tx.delivers(rx, data(frame.CLMDTRA, rx.id, 1).at(behind))
	}},
	{"timeout/end-lost", "4.2.2 4.3.1.1", "A long DLSDU that is indicated is a success, although its end is lost in every repetition", (*bench).acknowledgesWhatItIndicates},
}
