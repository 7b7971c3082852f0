package transfer

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type17/frame"
)

// uncounted is the size of a gap that cannot be told.
const uncounted = 0

// reportGap tells the user that DLSDUs of a sequence are missing, now and with the next one.
func (r *Receiver) reportGap(in *inbound, size uint64) {
	in.gap = true
	r.host.Event(SequenceGap, common.List{int64(in.from), int64(size)})
}

func (r *Receiver) lose(in *inbound, count uint64) {
	if count > 0 {
		r.counters.Lost += common.Counter(count)
		r.reportGap(in, count)
	}
}

// succeed starts an ASS channel at the poll that opens it. That tells what its
// sender has given up. A sender that has stopped cannot, so there a hole is
// assumed unless it had ended its sequence.
func (r *Receiver) succeed(in *inbound, f *frame.Frame) {
	for side := range frame.SideB + 1 {
		former := r.channels[inboundKey{in.key.key, uint64(side)}]
		if former == nil || former.sequence == nil {
			continue
		}
		// A sender that is still there repeats what it has not seen delivered.
		in.gap = in.gap || former.gap || former.source != f.Source && !former.ended
		former.gap, former.ended = false, true
	}
	if len(f.Data) == 0 && f.Flags&frame.Ask != 0 && f.Sequence > 0 && f.Sequence <= frame.MaxWindow {
		in.gap, in.missing = true, f.Sequence
	}
}
