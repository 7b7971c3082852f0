package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// retryPause keeps a flow without a period from spinning while its requests fail.
const retryPause = time.Millisecond

// Tally accounts for requests and DLSDUs. At all times Requested is the sum of
// Succeeded, Failed, Refused, Abandoned and those still waiting.
type Tally struct {
	Requested int
	Succeeded int
	Failed    int // confirmed with a failure
	Refused   int // at once
	Abandoned int // the station lost power

	// Delivered counts sound DLSDUs that reached a user for the first time. An
	// exchange counts once, at the responder.
	Delivered  int
	Duplicated int
	Reordered  int // delivered after a later one
	Corrupt    int // with wrong octets, in either direction
}

func (t *Tally) add(o *Tally) {
	t.Requested += o.Requested
	t.Succeeded += o.Succeeded
	t.Failed += o.Failed
	t.Refused += o.Refused
	t.Abandoned += o.Abandoned
	t.Delivered += o.Delivered
	t.Duplicated += o.Duplicated
	t.Reordered += o.Reordered
	t.Corrupt += o.Corrupt
}

// Flow is one entry of traffic at work.
type Flow struct {
	Tally
	Spec *Traffic
	From *Member
	// LastRefusal is why the latest request was refused at once, if one was.
	LastRefusal error

	run       *Run
	index     uint16
	request   common.Request
	reply     []byte
	receivers []*Member
	issue     func()
	stopped   bool
	requested [remembered]phl.Time // by sequence number
}

func newFlow(r *Run, t *Traffic) (*Flow, error) {
	from, err := r.Member(t.From)
	if err != nil {
		return nil, err
	}
	switch {
	case t.Service.Service == 0:
		return nil, errors.New("service is missing; allowed: send, send-acked, exchange, multicast, publish, stream")
	case min(t.Size, t.ReplySize) < 0 || max(t.Size, t.ReplySize) > common.MaxDLSDU:
		return nil, fmt.Errorf("size and reply_size are %d and %d; allowed: 0 to %d", t.Size, t.ReplySize, common.MaxDLSDU)
	case t.Window < 0 || t.Window > maxWindow || t.Count < 0:
		return nil, fmt.Errorf("window and count are %d and %d; allowed: 0 to %d, and 0 or more", t.Window, t.Count, maxWindow)
	case t.Period.Duration != 0 && t.Period.Duration < time.Microsecond:
		return nil, fmt.Errorf("period is %v; allowed: 1µs or more", t.Period)
	}
	f := &Flow{Spec: t, From: from, run: r, index: uint16(len(r.Flows)), reply: pattern(t.ReplySize)}
	f.request = common.Request{Service: t.Service.Service, Message: common.Message{
		Priority: t.Priority.Priority, ConfirmDelay: t.ConfirmDelay.Duration, Data: pattern(t.Size),
	}}
	if err := errors.Join(f.address(), f.check()); err != nil {
		return nil, err
	}
	if err := f.bindReceivers(); err != nil {
		return nil, err
	}
	f.issue = f.issueNext
	starts := 1
	if t.Period.Duration == 0 {
		starts = cmp.Or(t.Window, 1)
	}
	for range starts {
		r.Network.After(t.Start.Duration, f.issue)
	}
	return f, nil
}

// address finds the destination and the receivers.
func (f *Flow) address() error {
	t, to := f.Spec, &f.request.To
	names := t.Receivers
	if f.request.Service == common.Multicast {
		if *to = f.From.Provider.Capabilities().Everyone; t.Group != nil {
			*to = common.Address{Node: *t.Group, Group: true}
		}
	} else {
		names = append(slices.Clip(names), t.To)
	}
	for _, name := range names {
		m, err := f.run.Member(name)
		if err != nil {
			return err
		}
		if f.receivers = append(f.receivers, m); !to.Group {
			to.Node = m.Provider.Node()
		}
	}
	if to.Via = common.Route(t.Via); t.SAP != nil {
		to.SAP = common.SAPNumber(*t.SAP)
	}
	return nil
}

func (f *Flow) check() error {
	capabilities := f.From.Provider.Capabilities()
	if err := capabilities.Check(&f.request); err != nil {
		return err
	}
	offer, _ := capabilities.Offer(f.request.Service)
	if most := offer.MaxSize[f.request.Priority]; f.Spec.Size > most {
		return fmt.Errorf("size is %d; allowed for %s: %d to %d", f.Spec.Size, offer.Name, offer.MinSize, most)
	}
	return nil
}

func (f *Flow) bindReceivers() error {
	to := f.request.To
	for i, m := range f.receivers {
		a := &access{binding: common.Binding{SAP: to.SAP}}
		switch service := f.request.Service; {
		case service == common.Multicast && f.Spec.Group != nil:
			a.binding.Groups = []common.Node{to.Node}
		case service == common.Exchange:
			a.binding.Role, a.reply = common.Responder, f.reply
		case service == common.Publish && i == len(f.receivers)-1:
			a.binding.Role, a.reply = common.Publisher, f.reply
		case service == common.Publish:
			a.binding, a.flow = common.Binding{Role: common.Subscriber, Remote: to}, f
		}
		if err := m.need(a); err != nil {
			return err
		}
	}
	return nil
}

func (f *Flow) issueNext() {
	if f.stopped || f.Spec.Count > 0 && f.Requested >= f.Spec.Count {
		return
	}
	if period := f.Spec.Period.Duration; period > 0 {
		f.run.Network.After(period, f.issue)
	}
	if !f.From.Node.Running() {
		f.ended(false)
		return
	}
	f.Requested++
	f.label(uint32(f.Requested))
	if err := f.From.request(f); err != nil {
		f.Refused++
		f.LastRefusal = err
		f.ended(false)
	}
}

func (f *Flow) confirmed(c *common.Confirm, took time.Duration) {
	succeeded := c.Status.Class() == nil
	if succeeded {
		f.Succeeded++
	} else {
		f.Failed++
	}
	if len(c.Data) > 0 && !isPattern(c.Data, 0) {
		f.Corrupt++
	}
	if f.run.OnConfirm != nil {
		f.run.OnConfirm(f, c, took)
	}
	f.ended(succeeded && took > 0)
}

// ended makes the next request of a flow without a period.
func (f *Flow) ended(well bool) {
	switch {
	case f.Spec.Period.Duration > 0:
	case well && f.Spec.Pause.Duration > 0:
		f.run.Network.After(time.Duration(f.run.Network.Rand().Int64N(int64(f.Spec.Pause.Duration))), f.issue)
	case well:
		f.run.Network.After(0, f.issue)
	default:
		f.run.Network.After(retryPause, f.issue)
	}
}
