package type28

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// requesterRules keep apart the requests that wait at one responder.
var requesterRules = []rule{
	{"clmdtrrna/first-refused", "4.3.4.1", "A refusal of one request leaves the same node's next waiting for the response", func(b *bench) {
		tx, rx := b.peers()
		calls := tx.asks(data(frame.CLMDTRRNA, rx.id, 1), data(frame.CLMDTRRNA, rx.id, 2))
		first, second := rx.next(), rx.next()
		rx.respond(common.Response{Ticket: first.Ticket, Refuse: true})
		b.fails(calls[service.Number(first.Octets)-1])
		rx.answer(second, 3)
		b.brings(calls[service.Number(second.Octets)-1], 3)
	}},
	{"clmdtrrna/request-under-way", "4.3.4.1 4.3.4.3", "A long request arrives whole, although another node is answered meanwhile", func(b *bench) {
		mn, tx, rx := b.trio()
		served, in := mn.ask(data(frame.CLMDTRRNA, rx.id, 1)), rx.next()
		long := sized(frame.CLMDTRRNA, towards(rx), 2, huge)
		c := tx.ask(long)
		tx.First(2)
		rx.answer(in, 3)
		b.brings(served, 3)
		rx.answer(rx.indicates(tx, long), 4)
		b.succeeds(c)
	}},
	{"clmdtrrna/urgent-requester", "4.3.4.3", "The response to an urgent request keeps its priority when a less urgent one follows", func(b *bench) {
		mn, tx, rx := b.trio()
		urgent, first := tx.ask(data(frame.CLMDTRRNA, rx.id, 1)), rx.next()
		other, second := mn.ask(data(frame.CLMDTRRNA, rx.id, 2).at(behind)), rx.next()
		rx.ask(sized(frame.CLMDTNA, towards(mn), 3, 60_000).at(behind / 2))
		rx.answer(first, 4)
		rx.answer(second, 4)
		b.brings(urgent, 4)
		b.Check(len(rx.Sent(3+tail)) == 0, "the response waited for less urgent data")
		b.brings(other, 4)
	}},
	{"clmdtrrna/response-too-late", "4.3.3.1 4.3.4.1", "A response to a request from before its node left and returned confirms no later one", func(b *bench) {
		_, tx, rx := b.trio()
		for _, s := range []frame.Service{frame.CLMDTRA, frame.CLMDTRRNA} {
			c, stale := tx.ask(data(s, rx.id, 3)), rx.next()
			rx.can(Discover{manager, requestLeave})
			b.fails(c)
			rx.can(Discover{manager, requestAccess})
			b.Net.Run(settling)
			_ = rx.provider.Respond(rx.Node.Now(), common.Response{Ticket: stale.Ticket, Data: service.DLSDU(4)}) // It may be refused.
			rx.Node.Wake()
			b.Net.Run(settling)
			b.brings(exchange(s, tx, rx), 2)
		}
	}},
}
