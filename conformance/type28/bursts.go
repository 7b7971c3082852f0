package type28

import (
	"math"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// catchesUp has the user answer the requests that wait, and all later ones at once.
func (n *node) catchesUp() {
	n.serves = echo
	for _, in := range n.take() {
		n.respond(common.Response{Ticket: in.Ticket, Data: echo(in.Octets)})
	}
}

// completesOrRefuses is completes, except that after the first so many a node may refuse at once what it has no room for.
func (t *batch) completesOrRefuses(b *bench, first int) {
	for i, c := range t.calls {
		if c.Took() > 0 || i < first {
			b.completes(c, t.requests[i])
		}
	}
}

// dialogues is half of what an identifier of 8 bits tells apart.
const dialogues = 128

// open adds so many CLMDTRA, numbered by their places in the batch, and gives them time to arrive.
func (t *batch) open(from, to *node, count int) {
	for range count {
		t.add(from, data(frame.CLMDTRA, to.id, 1+len(t.calls)))
	}
	from.b.Net.Run(wait)
}

// patient starts four nodes with the longest T1, of which the terminal nodes answer at once.
func (b *bench) patient(count uint32) (mn, busy, asker, other *node) {
	mn, busy, asker = b.trio()
	other = b.join(setupOf(4))
	for _, n := range b.nodes {
		n.write(t1, math.MaxUint16)
		n.retry(count)
	}
	busy.serves, asker.serves, other.serves = echo, echo, echo
	return mn, busy, asker, other
}

// asksMutually is the rule that two nodes serve so many requests of each other, with users who begin to respond after a delay.
func asksMutually(count int, delay time.Duration) func(*bench) {
	return func(b *bench) {
		first, second := b.peers()
		var all batch
		for _, n := range service.Series(count) {
			all.add(first, data(frame.CLMDTRA, second.id, n))
			all.add(second, data(frame.CLMDTRA, first.id, count+n))
		}
		b.Net.Run(delay)
		first.catchesUp()
		second.catchesUp()
		all.completesOrRefuses(b, 2)
	}
}

// burstSize is a number of requests that a node can hold.
const burstSize = 30

// burst makes that many requests for DLSDU 1 at once.
func (n *node) burst(s frame.Service, to *node) []*call {
	return n.asks(slices.Repeat([]Request{data(s, to.id, 1)}, burstSize)...)
}

var burstRules = []rule{
	{"load/mutual", "4.3.3.1", "Two nodes that each make 200 requests of the other have all confirmed, and none with another's response", asksMutually(200, 0)},
	{"load/mutual-slow", "4.3.3.1", "Responses that are given late pass, however many requests their nodes have under way" + onWait, asksMutually(256, 2*wait)},
	{"load/no-response-due", "4.3.1.1 4.3.3.1", "A request is served after 300 DLSDUs that needed no response", func(b *bench) {
		mn, tn := b.pair()
		for range rounds / burstSize {
			b.succeeds(tn.burst(frame.CLMDTA, mn)...)
		}
		mn.take()
		tn.delivers(mn, data(frame.CLMDTRA, manager, 2))
	}},
	{"load/responses-forgotten", "4.2.4 4.3.3.1", "A request is served after 300 responses that were never acknowledged", func(b *bench) {
		tx, rx := b.peers()
		for _, n := range []*node{tx, rx} {
			n.retry(0)
			n.write(t1, microseconds(3*framePeriod))
		}
		rx.serves = echo
		tx.Lose(1+response, service.Always)
		for range rounds / burstSize {
			b.fails(tx.burst(frame.CLMDTRA, rx)...)
			b.Net.Run(2 * wait)
		}
		rx.take()
		tx.delivers(rx, data(frame.CLMDTRA, rx.id, 2))
	}},
	{"load/many-dialogues", "4.3.3.1 4.3.4.1", "A node with hundreds of requests and responses under way confuses none", func(b *bench) {
		mn, busy, asker, other := b.patient(math.MaxUint8)
		var all batch
		all.open(busy, mn, dialogues)
		asker.downlinkOnly = true
		all.open(asker, busy, dialogues)
		published := other.ask(data(frame.CLMDTRRNA, busy.id, 3*dialogues))
		b.Net.Run(4 * wait)
		all.open(busy, asker, 4)
		asker.downlinkOnly = false
		b.Net.Run(settling)
		mn.catchesUp()
		all.completesOrRefuses(b, 1)
		concludes(published)
	}},
	{"load/one-of-many-lost", "4.3.3.1 4.3.2.2", "With hundreds of dialogues open, CLMDTNA is confirmed, and a lost response is made up for", func(b *bench) {
		mn, busy, asker, other := b.patient(20)
		var all batch
		all.open(busy, mn, dialogues)
		c := busy.ask(data(frame.CLMDTNA, other.id, 300))
		b.Net.Run(wait)
		b.Check(c.Done, "%s waits for the answers to other requests", c.What)
		asker.downlinkOnly = true
		all.open(asker, busy, dialogues-1)
		other.Lose(1+len(all.calls)+response, 2)
		all.open(other, busy, 1)
		published := other.ask(data(frame.CLMDTRRNA, busy.id, 301))
		all.open(other, busy, 1)
		b.Net.Run(4 * wait)
		asker.downlinkOnly = false
		mn.catchesUp()
		all.completesOrRefuses(b, 1)
		concludes(published)
	}},
	{"load/unanswered", "4.2.2 4.2.3", "300 requests that a user leaves unanswered keep no other data from it", func(b *bench) {
		mn, tx, rx := b.trio()
		for i := range rounds {
			b.nodes[i%len(b.nodes)].ask(data(frame.CLMDTRRNA, rx.id, 1))
		}
		b.Net.Run(settling)
		rx.take()
		tx.delivers(rx, data(frame.CLMDTNA, rx.id, 2))
		mn.delivers(rx, data(frame.CLMDTA, rx.id, 3))
	}},
}
