package dp

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

const (
	defaultRecordTimeout = 5 * time.Second
	// pollPause lies between two requests for a reply that is not ready.
	pollPause = 2 * time.Millisecond
	// maxUnacknowledged is the most alarms that DP-V1 lets a slave have outstanding.
	maxUnacknowledged = 32
)

// acyclic is the class 1 channel to one slave, which carries one request at a
// time. The slave acknowledges it, and is then polled for the reply.
type acyclic struct {
	// record is the program's request, while done is set.
	record pdu.Record
	done   func([]byte, error)
	// alarms are the acknowledgements to send, which go first.
	alarms [][4]byte

	request    []byte // the one under way, or empty
	taken      bool   // the slave has acknowledged it
	unsettled  bool   // an earlier request may yet be answered, so one poll goes first
	pollFailed bool
	busy, void bool
	due, limit phl.Time
}

// Request makes a DP-V1 read or write in class 1, as [Master.Read] and
// [Master.Write] do. It takes one for each slave at a time, and calls done from
// within the entity.
func (m *MasterEntity) Request(now phl.Time, slave type3.Address, r pdu.Record, done func(data []byte, err error)) error {
	p, err := m.find(slave)
	if err != nil {
		return err
	}
	if r, err = completeRecord(r); err != nil {
		return err
	}
	switch {
	case !p.DPV1:
		return common.Errorf(errors.ErrUnsupported, "dp: slave %d is not started as a DP-V1 device; set DPV1, or use a class 2 connection", slave)
	case p.status.State != DataExchange && p.step != verifying || p.status.State < NotReady:
		return common.Errorf(common.ErrState, "dp: records need data exchange; %v", p.status)
	case p.acyclic.done != nil:
		return common.Errorf(common.ErrInUse, "dp: slave %d has a request under way", slave)
	}
	r.Data = slices.Clone(r.Data)
	p.acyclic.record, p.acyclic.done = r, done
	m.link.WakeAt(now)
	return nil
}

// completeRecord checks a request, and sets its length.
func completeRecord(r pdu.Record) (pdu.Record, error) {
	switch {
	case len(r.Data) > pdu.MaxRecord:
		return r, common.Errorf(common.ErrTooLong, "dp: the record has %d octets; allowed: up to %d", len(r.Data), pdu.MaxRecord)
	case r.Function == pdu.Read:
		r.Length, r.Data = min(cmp.Or(r.Length, pdu.MaxRecord), pdu.MaxRecord), nil
	case r.Function == pdu.Write || r.Function == pdu.Transport:
		r.Length = uint8(len(r.Data))
	default:
		return r, invalid("%v is no read, write or data transport", r.Function)
	}
	return r, nil
}

// errOtherReply marks a reply that belongs to an earlier request.
var errOtherReply = errors.New("the reply is to another request")

// readReply returns the data of the reply to a request.
func readReply(request *pdu.Record, data []byte) ([]byte, error) {
	if pdu.Function(data[0]&0x7F) != request.Function {
		return nil, errOtherReply
	}
	r, err := pdu.DecodeRecord(data, true)
	switch {
	case err != nil:
		return nil, err
	case r.Slot != request.Slot || r.Index != request.Index:
		return nil, errOtherReply
	case r.Function == pdu.Write && r.Length != request.Length:
		return nil, common.Errorf(common.ErrRefused, "the slave took %d of %d octets", r.Length, request.Length)
	}
	return slices.Clone(r.Data), nil
}

// noReply ends the polling. A slave gives its reply only once, even if that is too late for the poll.
func noReply(within time.Duration, pollFailed bool) error {
	err := &common.Error{Class: common.ErrTimeout, Reason: fmt.Sprintf("no reply within %v", within), MaybeSent: true}
	if pollFailed {
		err.Status = type3.NA
		err.Reason += "; it may have been lost, since a poll for it failed; check the line, or try more retries= or a longer latency="
	}
	return err
}

func recordError(slave type3.Address, r *pdu.Record, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("dp: %v slot %d, index %d of slave %d: %w", r.Function, r.Slot, r.Index, slave, err)
}

// takeAlarms finds the new alarms in a diagnosis. A slave may go on showing one
// that has been acknowledged, and would leave data exchange if it were again.
func (p *peer) takeAlarms(now phl.Time, d pdu.Diagnosis) {
	if !p.DPV1 || len(d.Extended) == 0 {
		return
	}
	a, last := &p.acyclic, p.status.Diagnosis
	d.Dialect.Texts = nil
	for _, b := range d.Blocks() {
		ack := b.Alarm.Acknowledgement()
		shown := p.step != diagnosing && last != nil && bytes.Contains(last.Extended, b.Octets)
		if b.Kind != pdu.AlarmBlock || b.Alarm.Type.EnableBit() == 0 || shown || slices.Contains(a.alarms, ack) || len(a.alarms) == maxUnacknowledged {
			continue
		}
		b.Alarm.Data = slices.Clone(b.Alarm.Data)
		a.alarms, p.alarms = append(a.alarms, ack), append(p.alarms, b.Alarm)
		p.master.link.WakeAt(now)
	}
}

func (a *acyclic) acknowledging() bool { return pdu.Function(a.request[0]) == pdu.Acknowledge }

func (p *peer) proceedAcyclic(now phl.Time) {
	a, link := &p.acyclic, p.master.link
	if len(a.request) > 0 && now >= a.limit {
		p.endAcyclic(nil, noReply(p.RecordTimeout, a.pollFailed))
	}
	if len(a.request) == 0 {
		switch {
		case len(a.alarms) > 0:
			a.request = append(a.request, a.alarms[0][:]...)
		case a.done != nil:
			a.request = a.record.Append(a.request)
		default:
			return
		}
		a.taken, a.pollFailed, a.due, a.limit = false, false, now, now.Add(p.RecordTimeout)
	}
	if !a.busy && now >= a.due {
		r := request(p.Address, pdu.Class1, a.request)
		if a.taken || a.unsettled {
			r.Data = nil
		}
		a.busy, a.due = link.Submit(now, p.tag+1, type3.SRD, &r) == nil, now.Add(pollPause)
	}
	if link.WakeAt(a.limit); !a.busy {
		link.WakeAt(a.due)
	}
}

func (p *peer) confirmAcyclic(now phl.Time, r type3.Reply) {
	a := &p.acyclic
	void := a.void
	a.busy, a.void, a.due = false, false, now.Add(pollPause)
	switch {
	case void, r.Status == type3.RR:
	case r.Status == type3.NA && a.taken:
		a.pollFailed = true
	case r.Status == type3.RS:
		p.endAcyclic(nil, &common.Error{Class: r.Status.Class(), Status: r.Status, MaybeSent: a.taken, Reason: "it has no DP-V1 class 1, or has left data exchange"})
	case r.Status.Class() != nil:
		p.endAcyclic(nil, &common.Error{Class: r.Status.Class(), Status: r.Status, MaybeSent: a.taken || r.Status == type3.NA})
	case a.unsettled:
		a.unsettled, a.due = false, now
	case len(r.Data) == 0:
		a.taken = true
	case a.acknowledging():
		if a.taken = true; pdu.Function(r.Data[0]&0x7F) == pdu.Acknowledge {
			p.endAcyclic(nil, nil)
		}
	default:
		a.taken = true
		if data, err := readReply(&a.record, r.Data); !errors.Is(err, errOtherReply) {
			p.endAcyclic(data, err)
		}
	}
	p.proceedAcyclic(now)
}

// endAcyclic ends the request under way.
func (p *peer) endAcyclic(data []byte, err error) {
	a := &p.acyclic
	alarm := a.acknowledging()
	p.withdrawAcyclic()
	a.unsettled = errors.Is(err, common.ErrTimeout)
	switch {
	case !alarm:
		p.endRecord(data, err)
	case err == nil:
		a.alarms = a.alarms[1:]
	default: // the slave would wait for ever, and a second acknowledgement is a fault
		p.status.State, p.status.Problem = WaitPrm, "An alarm could not be acknowledged: "+err.Error()+". The master starts the slave again."
		p.enter(releasing)
		p.master.link.WakeAt(0)
	}
}

func (p *peer) withdrawAcyclic() {
	a := &p.acyclic
	if a.request = a.request[:0]; a.busy {
		a.busy = !p.master.link.Cancel(p.tag + 1)
		a.void = a.busy
	}
}

func (p *peer) endRecord(data []byte, err error) {
	a := &p.acyclic
	if done := a.done; done != nil {
		a.done = nil
		done(data, recordError(p.Address, &a.record, err))
		p.master.settled.Raise()
	}
}

// abandonAcyclic ends all that needs data exchange.
func (p *peer) abandonAcyclic() {
	p.withdrawAcyclic()
	p.acyclic.alarms, p.acyclic.unsettled = nil, false
	if p.acyclic.done != nil {
		p.endRecord(nil, &common.Error{Class: common.ErrDisconnected, Reason: "the slave left data exchange", MaybeSent: true})
	}
}
