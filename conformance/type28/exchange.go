package type28

import (
	"bytes"
	"math"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// brings checks that a request is confirmed with a numbered DLSDU.
func (b *bench) brings(c *call, number int) {
	b.EqualOctets("the response", b.ends(c, dtsSuccess).Data, service.DLSDU(number))
}

// exchange requests with DLSDU 1, and has the responder answer with DLSDU 2.
func exchange(s frame.Service, tx, rx *node) *call {
	c := tx.ask(data(s, rx.id, 1))
	rx.answer(rx.next(), 2)
	return c
}

// answersOnce is the rule that the response comes with the confirm, and that nothing is repeated on a sound bus.
func answersOnce(s frame.Service) func(*bench) {
	return func(b *bench) {
		tx, rx := b.peers()
		b.brings(exchange(s, tx, rx), 2)
		rx.gets()
		tx.Transmitted(1, 1)
		rx.Transmitted(2, 1)
	}
}

// servesItself is the rule that the requester may be the local node.
func servesItself(s frame.Service) func(*bench) {
	return func(b *bench) {
		_, tn := b.pair()
		b.brings(exchange(s, tn, tn), 2)
	}
}

// prepares has the node's user identify its response data in advance.
func (n *node) prepares(octets []byte) {
	p, ok := n.provider.(Preparer)
	if !ok {
		n.b.Skipf("the provider takes no response data in advance")
	}
	rig.Supported(n.b.T, p.Prepare(n.Node.Now(), octets), "identifying the data")
	n.Node.Wake()
}

// answersUnasked is the rule that data which was identified in advance answers every request, remote or local.
func answersUnasked(s frame.Service) func(*bench) {
	return func(b *bench) {
		mn, tx, rx := b.trio()
		for _, octets := range [][]byte{nil, parted(2, short), parted(3, 5000)} {
			rx.prepares(octets)
			for _, from := range []*node{tx, mn, rx, tx} {
				b.EqualOctets("the response", from.does(data(s, rx.id, 1), dtsSuccess).Data, octets)
			}
		}
	}
}

var exchangeRules = []rule{
	{"clmdtra/parameters", "4.3.3.3", "A CLMDTRA indication has the source, priority and data of its request", carries(frame.CLMDTRA)},
	{"clmdtra/response", "4.3.3.1 4.2.4", "CLMDTRA is confirmed with the response, which is acknowledged and so not repeated", answersOnce(frame.CLMDTRA)},
	{"clmdtra/priority", "4.3.3.3", "Of CLMDTRA requests that wait together, that with the smaller priority value goes first", prioritises(frame.CLMDTRA)},
	{"clmdtra/local", "4.2.4", "CLMDTRA may come from the local node", servesItself(frame.CLMDTRA)},
	{"clmdtra/req-id", "4.3.3.1 4.3.3.3", "Req_ID ties each response to its request, remote or local, in whichever order they come", func(b *bench) {
		tx, remote := b.peers()
		for _, rx := range []*node{remote, tx} {
			first, second := tx.ask(data(frame.CLMDTRA, rx.id, 1)), tx.ask(data(frame.CLMDTRA, rx.id, 2))
			earlier, later := rx.next(), rx.next()
			b.Check(earlier.ID != later.ID, "two requests have Req_ID %d", later.ID)
			rx.answer(later, 10+service.Number(later.Octets))
			b.Net.Run(wait)
			rx.answer(earlier, 10+service.Number(earlier.Octets))
			b.brings(first, 11)
			b.brings(second, 12)
		}
	}},
	{"clmdtra/empty", "4.3.3.2", "An empty request and an empty response are handled as any other", func(b *bench) {
		tx, rx := b.peers()
		r := Data{Service: frame.CLMDTRA, To: rx.id}
		c := tx.ask(r)
		rx.respond(common.Response{Ticket: rx.indicates(tx, r).Ticket})
		b.EqualOctets("the response", b.ends(c, dtsSuccess).Data, nil)
	}},
	{"clmdtra/request-lost", "4.3.3.1", "A lost CLMDTRA request is retransmitted", func(b *bench) {
		tx, rx := b.peers()
		rx.Lose(1, 2)
		b.brings(exchange(frame.CLMDTRA, tx, rx), 2)
	}},
	{"clmdtra/request-retries", "4.3.3.1 5.2.4", "CLMDTRA fails after Max_Retry_Req_Cnt repeated requests", func(b *bench) {
		tx, rx := b.peers()
		givesUp(tx, rx, data(frame.CLMDTRA, rx.id, 1), requestRetries, 2)
	}},
	{"clmdtra/response-lost", "4.3.3.1 4.3.3.2", "A lost response is retransmitted with the same data" + onOnce, func(b *bench) {
		tx, rx := b.peers()
		tx.Lose(2, 2)
		b.brings(exchange(frame.CLMDTRA, tx, rx), 2)
		rx.gets()
	}},
	{"clmdtra/response-retries", "4.3.3.1 5.2.4", "A response that is not acknowledged is repeated Max_Retry_Rsp_Cnt times", func(b *bench) {
		tx, rx := b.peers()
		rx.write(responseRetries, 2)
		c := exchange(frame.CLMDTRA, tx, rx)
		tx.Mute = true
		b.brings(c, 2)
		b.Net.Run(settling)
		rx.Transmitted(2, 1+2)
	}},

	{"clmdtrrna/parameters", "4.3.4.3", "A CLMDTRRNA indication has the source, priority and data of its request", carries(frame.CLMDTRRNA)},
	{"clmdtrrna/response", "4.3.4.1 4.2.5", "CLMDTRRNA is confirmed with the response, which is sent once", answersOnce(frame.CLMDTRRNA)},
	{"clmdtrrna/priority", "4.3.4.3", "Of CLMDTRRNA requests that wait together, that with the smaller priority value goes first", prioritises(frame.CLMDTRRNA)},
	{"clmdtrrna/local", "4.2.5", "CLMDTRRNA may come from the local node", servesItself(frame.CLMDTRRNA)},
	{"clmdtrrna/all-requesters", "4.3.4.1 4.2.5", "One response serves all the nodes that have asked", func(b *bench) {
		mn, tx, rx := b.trio()
		first, second := tx.ask(data(frame.CLMDTRRNA, rx.id, 1)), mn.ask(data(frame.CLMDTRRNA, rx.id, 1))
		mn.First(1)
		tx.First(1)
		b.Net.Run(framePeriod)
		rx.answer(rx.next(), 2)
		b.brings(first, 2)
		b.brings(second, 2)
		rx.Transmitted(2, 1)
	}},
	{"clmdtrrna/not-asked", "4.3.4.2", "A node that has not asked discards the response", func(b *bench) {
		mn, tx, rx := b.trio()
		b.brings(exchange(frame.CLMDTRRNA, tx, rx), 2)
		mn.gets()
		c := mn.ask(data(frame.CLMDTRRNA, rx.id, 3))
		rx.answer(rx.next(), 4)
		b.brings(c, 4)
	}},
	{"clmdtrrna/response-lost", "4.3.4.1", "A lost CLMDTRRNA response is not sent again", func(b *bench) {
		tx, rx := b.peers()
		tx.Lose(2, 1)
		b.ends(exchange(frame.CLMDTRRNA, tx, rx), dtsFailed)
		rx.gets()
		rx.Transmitted(2, 1)
	}},
	{"clmdtrrna/request-once", "4.2.5 4.3.4.1", "A CLMDTRRNA request is not repeated, whether it or its response is lost" + onRepeat, func(b *bench) {
		tx, rx := b.peers()
		tx.Lose(2, service.Always)
		b.ends(exchange(frame.CLMDTRRNA, tx, rx), dtsFailed)
		tx.Transmitted(1, 1)
		rx.Lose(3, service.Always)
		tx.does(data(frame.CLMDTRRNA, rx.id, 3), dtsFailed)
		rx.gets()
		tx.Transmitted(3, 1)
	}},
	{"clmdtrrna/empty-request", "4.3.4.2", "An empty CLMDTRRNA request is indicated, and gets the user's default data", func(b *bench) {
		tx, rx := b.peers()
		r := Data{Service: frame.CLMDTRRNA, To: rx.id}
		c := tx.ask(r)
		rx.answer(rx.indicates(tx, r), 2)
		b.brings(c, 2)
	}},
	{"clmdtra/slow-user", "4.3.3.1 4.3.4.1", "A user may respond after several T1, to its own node too" + onWait, func(b *bench) {
		tx, rx := b.peers()
		tx.retry(1)
		for _, s := range []frame.Service{frame.CLMDTRA, frame.CLMDTRRNA} {
			for _, responder := range []*node{rx, tx} {
				c := tx.ask(data(s, responder.id, 1))
				in := responder.next()
				b.Net.Run(6 * wait)
				responder.answer(in, 2)
				b.brings(c, 2)
				responder.gets()
			}
		}
	}},
	{"clmdtra/request-brings-response", "4.2.4 4.3.3.1", "A repeated request brings a lost response again, and fails if every response is lost", func(b *bench) {
		tx, rx := b.peers()
		rx.write(responseRetries, 0)
		tx.write(requestRetries, 2)
		tx.Lose(1+response, 1)
		tx.delivers(rx, data(frame.CLMDTRA, rx.id, 1))
		tx.Lose(2+response, service.Always)
		tx.does(data(frame.CLMDTRA, rx.id, 2), dtsFailed)
		b.Net.Run(2 * settling)
		tx.Transmitted(2, 1+2)
		b.Check(len(rx.Sent(2+response)) <= 1+2, "the response was sent %d times, for 3 requests", len(rx.Sent(2+response)))
	}},
	{"clmdtra/no-user", "4.1 4.3.3.1 4.3.4.1", "A request to a node without a user fails, from that node too", func(b *bench) {
		mn, tn := b.join(setupOf(manager)), b.join(Setup{Node: 2, MAC: macOf(2), NoUser: true})
		for _, s := range []frame.Service{frame.CLMDTA, frame.CLMDTRA, frame.CLMDTRRNA} {
			mn.cannot(data(s, tn.id, 1))
			tn.cannot(data(s, tn.id, 2))
		}
	}},
	{"clmdtrrna/one-refused", "4.3.4.1", "A refusal of one requester leaves another waiting for the response", func(b *bench) {
		mn, tx, rx := b.trio()
		refused, first := tx.ask(data(frame.CLMDTRRNA, rx.id, 1)), rx.next()
		served, second := mn.ask(data(frame.CLMDTRRNA, rx.id, 2)), rx.next()
		rx.respond(common.Response{Ticket: first.Ticket, Refuse: true})
		b.fails(refused)
		rx.answer(second, 3)
		b.brings(served, 3)
	}},
	{"clmdtrrna/later-request", "4.3.4.1 4.3.4.2", "Each of a run of requests has a response that was given after it was made", func(b *bench) {
		tx, rx := b.peers()
		rx.serves = echo
		var calls []*call
		for _, n := range service.Series(40) {
			calls = append(calls, tx.ask(data(frame.CLMDTRRNA, rx.id, n)))
			b.Net.Run(framePeriod * 2 / 7)
		}
		for i, c := range calls {
			sent := rx.First(service.Number(b.ends(c, dtsSuccess).Data))
			b.Check(sent.At >= c.Asked-symbolPeriod*8, "request %d had a response that left %v before it", i+1, c.Asked-sent.At)
		}
	}},
	{"clmdtra/no-response", "4.3.3.1 4.3.3.2 4.3.4.2", "Requests that the remote user leaves unanswered fail, or bring empty data", func(b *bench) {
		tx, rx := b.peers()
		calls := tx.asks(data(frame.CLMDTRA, rx.id, 1), data(frame.CLMDTRRNA, rx.id, 2))
		b.Net.Run(settling)
		for _, c := range append(calls, tx.ask(data(frame.CLMDTRA, rx.id, 3)), rx.ask(data(frame.CLMDTRA, rx.id, 4))) {
			b.EqualOctets("the response", c.Wait().Data, nil)
		}
		rx.take()
		b.brings(exchange(frame.CLMDTRA, tx, rx), 2)
	}},
	{"clmdtra/responder-silent", "4.3.3.1 4.3.4.1", "A request fails if its responder falls silent after the indication, and not if that is brief" + onWait, func(b *bench) {
		mn, tn := b.pair()
		mn.can(Write{heartbeatTimeout, 0}, Write{requestRetries, 3})
		for range 2 {
			tn.Mute = true
			c, in := mn.ask(data(frame.CLMDTRA, tn.id, 1)), tn.next()
			b.Net.Run(2 * wait)
			tn.Mute = false
			b.Net.Run(6 * wait)
			tn.answer(in, 2)
			b.brings(c, 2)
			tn.gets()
		}
		calls := mn.asks(data(frame.CLMDTRA, tn.id, 3), data(frame.CLMDTRRNA, tn.id, 4))
		b.Net.Run(2 * wait)
		tn.Node.Stop()
		b.fails(calls...)
	}},
	{"clmdtrrna/responses-wait", "4.3.4.1 4.2.5", "Responses that are given together, or behind other data, serve every requester", func(b *bench) {
		mn, tx, rx := b.trio()
		for _, size := range []int{short, 20_000} {
			calls := []*call{tx.ask(data(frame.CLMDTRRNA, rx.id, 1)), mn.ask(data(frame.CLMDTRRNA, rx.id, 2)), tx.ask(data(frame.CLMDTRRNA, rx.id, 3))}
			ins, octets := []Indication{rx.next(), rx.next(), rx.next()}, parted(4, size)
			rx.flood(0, 4)
			for _, in := range ins {
				rx.respond(common.Response{Ticket: in.Ticket, Data: octets})
			}
			for _, c := range calls {
				b.EqualOctets("the response", b.ends(c, dtsSuccess).Data, octets)
			}
			b.Net.Run(settling)
		}
	}},
	{"clmdtra/prepared", "4.2.4 4.3.3.1 4.3.3.2", "Data that was identified in advance answers each CLMDTRA, and without any the response is empty", answersUnasked(frame.CLMDTRA)},
	{"clmdtrrna/prepared", "4.2.5 4.3.4.1", "Data that was identified in advance answers each CLMDTRRNA (inferred: without any the response is empty)", answersUnasked(frame.CLMDTRRNA)},
	{"clmdtra/long-response-lost", "4.3.3.1 5.2.4", "A request whose long response never arrives is repeated at most Max_Retry_Req_Cnt times, and fails", func(b *bench) {
		tx, rx := b.peers()
		tx.write(requestRetries, 2)
		for i, count := range []uint32{0, 1, 4} {
			number := 1 + i
			rx.write(responseRetries, count)
			// Every block of the response shows its number.
			rx.serves = func([]byte) []byte {
				return append(bytes.Repeat(parted(number+response, 200), 40), service.DLSDU(number+response)...)
			}
			tx.Lose(number+response, service.Always)
			tx.cannot(data(frame.CLMDTRA, rx.id, number))
			b.Net.Run(settling)
			given := rx.First(number + response).At
			later := slices.DeleteFunc(tx.Sent(number), func(s service.Sending) bool { return s.At < given })
			b.Check(len(later) <= 2, "the request was repeated %d times after the response was given", len(later))
			rx.holds(number)
		}
	}},
	{"clmdtra/response-priorities", "4.3.3.3 4.3.4.3", "A response may have any priority", func(b *bench) {
		tx, rx := b.peers()
		for _, s := range []frame.Service{frame.CLMDTRA, frame.CLMDTRRNA} {
			for i, level := range []common.Priority{common.Urgent, common.High, common.Normal, common.TimeAvailable} {
				c := tx.ask(Data{Service: s, To: rx.id, Priority: frame.Priority(64 * i), Octets: service.DLSDU(1)})
				rx.respond(common.Response{Ticket: rx.next().Ticket, Data: service.DLSDU(2 + i), Priority: level})
				b.brings(c, 2+i)
			}
		}
	}},
	{"clmdtrrna/steady-requests", "4.3.4.1", "A long response arrives while further requests keep coming" + onShare, func(b *bench) {
		tx, rx := b.peers()
		octets := parted(2, math.MaxUint16)
		rx.prepares(octets)
		first := tx.ask(data(frame.CLMDTRRNA, rx.id, 1))
		for !first.Done {
			b.Check(b.Elapsed()-first.Asked < settling, "no response within %v", settling)
			b.Net.Run(framePeriod)
			tx.ask(data(frame.CLMDTRRNA, rx.id, 1))
		}
		b.EqualOctets("the response", b.ends(first, dtsSuccess).Data, octets)
	}},
	{"clmdtrrna/withdraws-nothing", "4.3.4.1 4.3.2.1", "A response that waits takes the place of neither a refusal nor other data" + onCause, func(b *bench) {
		mn, tx, rx := b.trio()
		r := Data{Service: frame.CLMDTRRNA, To: rx.id, Priority: 100, Octets: service.DLSDU(1)}
		refused, first := tx.ask(r), rx.next()
		served, second := mn.ask(r), rx.next()
		rx.flood(0, 4)
		broadcast := rx.ask(Data{Service: frame.CLMDTNA, To: frame.Broadcast, Priority: 200, Octets: service.DLSDU(3)})
		rx.respond(common.Response{Ticket: first.Ticket, Refuse: true})
		rx.answer(second, 2)
		b.ends(refused, dtsErrData)
		b.brings(served, 2)
		b.succeeds(broadcast)
		tx.gets(3)
	}},
}
