package type28

import (
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// sharedID is the identifier that a node is made to hear from several senders.
const sharedID = 7

// misleads is the rule that a request fails if all its answers are for another node, or have another identifier.
// It is skipped for an encoding other than this module's.
func misleads(node frame.NodeID, id frame.MessageID) func(*bench) {
	return func(b *bench) {
		tx, rx, ch := b.connected()
		rx.serves = echo
		tx.retry(1)
		tx.decodes(rx)
		tx.mishears = func(t *frame.Traffic) {
			for i := range t.Acks {
				t.Acks[i].To, t.Acks[i].ID = t.Acks[i].To+node, t.Acks[i].ID+id
			}
			for i := range t.Segments {
				t.Segments[i].To, t.Segments[i].Ref = t.Segments[i].To+node, t.Segments[i].Ref+uint32(id)
			}
		}
		tx.cannot(sized(frame.CLMDTA, ch, 1, short), sized(frame.CMDTA, ch, 2, short), sized(frame.CLMDTRA, ch, 3, short), Maintain{To: rx.id})
		tx.mishears = nil
		rx.gets(1, 2, 3)
		tx.delivers(rx, data(frame.CLMDTRA, rx.id, 4))
	}
}

// sharesReqID has the node hear one Req_ID in every CLMDTRA, and each requester hear its own again.
// The number of a request's DLSDU is its sender's NodeID.
func (n *node) sharesReqID(requesters ...*node) {
	actual := map[frame.NodeID]frame.MessageID{}
	n.decodes(requesters[0])
	// The forged identifier must not follow hard on true ones.
	n.b.Net.Run(joining)
	n.mishears = func(t *frame.Traffic) {
		for i, s := range t.Segments {
			if s.Service == frame.CLMDTRA {
				actual[frame.NodeID(service.Number(s.Data))], t.Segments[i].ID = s.ID, sharedID
			}
		}
	}
	restore := func(t *frame.Traffic) {
		for i, ack := range t.Acks {
			if ack.ID == sharedID {
				t.Acks[i].ID = actual[ack.To]
			}
		}
		for i, s := range t.Segments {
			if s.Service == frame.Reply && s.Ref == sharedID {
				t.Segments[i].Ref = uint32(actual[s.To])
			}
		}
	}
	for _, from := range requesters {
		from.mishears = restore
	}
}

// identifierRules forge the identifiers and addresses in blocks, to tell what ties an answer to its request.
var identifierRules = []rule{
	{"transfer/answer-for-another", "4.3.1.1 4.3.3.1 4.3.5.1", "An answer that is addressed to another node confirms nothing, even with the right identifier" + onOnce, misleads(absent, 0)},
	{"transfer/answer-to-another", "4.3.3.1 4.3.1.3 4.3.5.1", "An answer with another Ack_ID or Req_ID confirms nothing" + onOnce, misleads(0, 1<<16)},
	{"transfer/equal-identifiers", "4.3.1.1 4.3.1.3", "Two nodes that send with the same Ack_ID at once are each indicated and acknowledged", func(b *bench) {
		mn, tx, rx := b.trio()
		// The receiver hears one identifier from both, and each sender hears its own again.
		actual := map[frame.NodeID]frame.MessageID{}
		rx.mishears = func(t *frame.Traffic) {
			for i, s := range t.Segments {
				actual[frame.NodeID(service.Number(s.Data))], t.Segments[i].ID = s.ID, sharedID
			}
		}
		rx.noDownlink = true
		var calls []*call
		for _, from := range []*node{mn, tx} {
			from.retry(0)
			from.mishears = func(t *frame.Traffic) {
				for i, ack := range t.Acks {
					t.Acks[i].ID = actual[ack.To]
				}
			}
			calls = append(calls, from.ask(data(frame.CLMDTA, rx.id, int(from.id))))
		}
		b.Net.Run(2 * framePeriod)
		rx.noDownlink = false
		if len(actual) == 0 || len(rx.inbox) == 0 {
			b.Skipf("the blocks are not of this module's encoding, or the node takes none without the downlink")
		}
		b.succeeds(calls...)
		conformance.Equal(b.T, "the number of indications", len(rx.take()), len(calls))
	}},
	{"transfer/equal-req-ids", "4.3.3.1 4.3.3.3", "A repeated request brings its own response, although another node's Req_ID and a Channel_ID have its number", func(b *bench) {
		mn, tx, rx := b.trio()
		ch := channel(rx.id, tx.id, 10)
		ch.ID = sharedID
		rx.establish(ch)
		rx.can(Write{responseRetries, 0}, Write{retries, 20})
		mn.write(requestRetries, 0)
		tx.write(requestRetries, 2)
		rx.serves = echo
		rx.sharesReqID(mn, tx)
		tx.Lose(3, service.Always)
		mn.Lose(1+response, service.Always)
		tx.Lose(2+response, 1)
		lost := []*call{rx.ask(along(frame.CMDTA, ch, 3)), mn.ask(data(frame.CLMDTRA, rx.id, 1))}
		rx.First(1 + response)
		b.Net.Run(framePeriod)
		r := data(frame.CLMDTRA, rx.id, 2)
		b.completes(tx.ask(r), r)
		b.fails(lost...)
	}},
	{"transfer/identifiers-again", "4.3.2.1 5.3.3.1", "A node that has restarted may use an identifier again, or an earlier one" + onReturn, func(b *bench) {
		mn, tn := b.pair()
		mn.decodes(tn)
		b.Net.Run(settling)
		for number, id := range []frame.MessageID{7, 7, 3} {
			mn.mishears = func(t *frame.Traffic) {
				for i, s := range t.Segments {
					if s.Service == frame.CLMDTNA {
						t.Segments[i].ID = id
					}
				}
			}
			tn.delivers(mn, data(frame.CLMDTNA, manager, 1+number))
			tn = tn.restart(setupOf(tn.id))
			tn.joins()
			b.Net.Run(wait)
		}
	}},
}
