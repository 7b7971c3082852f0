package outbox

import (
	"cmp"
	"iter"

	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/result"
)

// Stream is the DLSDUs of the common service Stream between the node and another
// that go to one access point. Each has as its Status what became of those before:
// Success if all were acknowledged, Failed if not, and Offline if the sender knows of none.
type Stream struct {
	Node frame.NodeID
	SAP  frame.SAP
}

// Append makes a CMDTA the latest of its stream, in which order comes before priority.
func (o *Outbox) Append(m *Message) {
	s := Stream{m.To, m.DSAP}
	m.stream, m.rank, m.Status, o.marks[s] = true, dataRank, cmp.Or(o.marks[s], result.Data.Offline), result.Data.Success
}

// hole has the recipient told that a DLSDU is missing. Unless the user has
// withdrawn that, the ones behind it fail too.
func (o *Outbox) hole(m *Message) {
	behind := false
	for next := range o.messages() {
		switch behind = behind || next == m; {
		case !behind || !next.stream || next.phase != queued || next.To != m.To || next.DSAP != m.DSAP:
		case m.request.ID == 0:
			next.Status = result.Data.Failed
			return
		default:
			next.phase, next.Outcome = done, m.Outcome
			next.Outcome.Reason = "an earlier DLSDU of the stream has failed: " + cmp.Or(m.Outcome.Reason, o.Status(m.Outcome.Status).String())
		}
	}
	o.marks[Stream{m.To, m.DSAP}] = result.Data.Failed
}

// Unbound yields the streams' DLSDUs that wait for a channel to be put into their Ref.
func (o *Outbox) Unbound() iter.Seq[*Message] {
	return func(yield func(*Message) bool) {
		for m := range o.messages() {
			if m.stream && m.phase == queued && m.Ref == 0 && !m.local && !yield(m) {
				return
			}
		}
	}
}
