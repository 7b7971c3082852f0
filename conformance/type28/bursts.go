package type28

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/type28/frame"
)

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
		for _, n := range []*node{first, second} {
			n.serves = echo
			for _, in := range n.take() {
				n.respond(common.Response{Ticket: in.Ticket, Data: echo(in.Octets)})
			}
		}
		for i, c := range all.calls {
			// A node may refuse at once what it has no room for.
			if c.Took() > 0 || i < 2 {
				b.completes(c, all.requests[i])
			}
		}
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
}
