package scenario

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

// A DLSDU is a fixed pattern. If it has room, it begins with a label: the flow's
// index, a sequence number, and a check of both. Without one, duplicates and
// latency are not seen.
const (
	labelSize = 8
	// remembered is how many of a flow's latest DLSDUs are told apart.
	remembered = 1024
)

var fullPattern = func() []byte {
	octets := make([]byte, common.MaxDLSDU)
	for i := range octets {
		octets[i] = byte(i*7 + i>>8 + 1)
	}
	return octets
}()

func pattern(size int) []byte { return slices.Clone(fullPattern[:size]) }

func isPattern(data []byte, from int) bool {
	return len(data) <= len(fullPattern) && bytes.Equal(data[from:], fullPattern[from:len(data)])
}

func labelCheck(flow uint16, sequence uint32) uint16 {
	return uint16((sequence + uint32(flow)<<16 + 1) * 0x9E3779B1 >> 16)
}

func (f *Flow) label(sequence uint32) {
	f.requested[sequence%remembered] = f.run.Network.Now()
	if data := f.request.Data; len(data) >= labelSize {
		binary.BigEndian.PutUint16(data, f.index)
		binary.BigEndian.PutUint32(data[2:], sequence)
		binary.BigEndian.PutUint16(data[6:], labelCheck(f.index, sequence))
	}
}

// Verdict is what a delivery turned out to be.
type Verdict uint8

// The verdicts.
const (
	Sound Verdict = iota
	Duplicated
	Corrupt
)

// Delivery is a DLSDU that reached a user.
type Delivery struct {
	Flow    *Flow
	To      *Member
	Verdict Verdict
	// Data is valid only during the call that passes it.
	Data []byte
	// Sequence counts the flow's requests from 1, and Latency is the time since
	// that request. Both are zero if they are not known.
	Sequence uint32
	Latency  time.Duration
}

// receipt is what one station has had of one flow. It outlasts a restart, so
// that a duplicate across one is seen.
type receipt struct {
	latest uint32
	seen   [remembered]uint32
}

func (m *Member) receiptOf(f *Flow) *receipt {
	for len(m.receipts) <= int(f.index) {
		m.receipts = append(m.receipts, nil)
	}
	if m.receipts[f.index] == nil {
		m.receipts[f.index] = &receipt{}
	}
	return m.receipts[f.index]
}

func (r *Run) delivered(to *Member, in *common.Indication) {
	if in.Service == common.Publish && len(in.Data) == 0 {
		return // only a poll
	}
	d := &r.delivery
	*d = Delivery{To: to, Data: in.Data}
	if len(in.Data) >= labelSize {
		r.readLabel(d, in.Data)
	}
	if d.Flow == nil {
		if d.Flow = r.flowOf(to, in); d.Flow == nil {
			return
		}
		if len(in.Data) != d.Flow.Spec.Size || len(in.Data) >= labelSize || !isPattern(in.Data, 0) {
			d.Verdict = Corrupt
		}
	}
	r.count(d)
}

func (r *Run) readLabel(d *Delivery, data []byte) {
	index, sequence := binary.BigEndian.Uint16(data), binary.BigEndian.Uint32(data[2:])
	if int(index) >= len(r.Flows) || binary.BigEndian.Uint16(data[6:]) != labelCheck(index, sequence) {
		return
	}
	f := r.Flows[index]
	d.Flow, d.Sequence = f, sequence
	if uint32(f.Requested)-sequence < remembered {
		d.Latency = r.Network.Now().Sub(f.requested[sequence%remembered])
	}
	had := d.To.receiptOf(f)
	switch {
	case len(data) != f.Spec.Size || !isPattern(data, labelSize):
		d.Verdict = Corrupt
		return
	case had.seen[sequence%remembered] == sequence:
		d.Verdict = Duplicated
	case sequence < had.latest:
		f.Reordered++
	}
	had.seen[sequence%remembered], had.latest = sequence, max(had.latest, sequence)
}

// flowOf returns the flow that an unlabelled DLSDU fits best.
func (r *Run) flowOf(to *Member, in *common.Indication) *Flow {
	var best *Flow
	bestScore := 0
	for _, f := range r.Flows {
		score := 0
		for _, fits := range [...]bool{
			slices.Contains(f.receivers, to), f.request.To.SAP == in.To.SAP,
			f.From.Provider.Node() == in.From.Node, f.request.Service == in.Service, f.Spec.Size == len(in.Data),
		} {
			if score <<= 1; fits {
				score++
			}
		}
		if best == nil || score > bestScore {
			best, bestScore = f, score
		}
	}
	return best
}

// published takes the buffer that a subscriber has received.
func (f *Flow) published(to *Member, data []byte) {
	d := &f.run.delivery
	*d = Delivery{Flow: f, To: to, Data: data, Latency: f.run.Network.Now().Sub(f.requested[f.Requested%remembered])}
	if !bytes.Equal(data, f.reply) {
		d.Verdict = Corrupt
	}
	f.run.count(d)
}

func (r *Run) count(d *Delivery) {
	switch d.Verdict {
	case Sound:
		d.Flow.Delivered++
	case Duplicated:
		d.Flow.Duplicated++
	case Corrupt:
		d.Flow.Corrupt++
	}
	if r.OnDelivery != nil {
		r.OnDelivery(d)
	}
}
