package dp

import (
	"bytes"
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
	// maxConnections have the access points just below the resource manager's.
	maxConnections  = 3
	firstConnection = pdu.ResourceManager - maxConnections
	// leastConnectionTimeout is what a slave's process can be relied on to keep.
	leastConnectionTimeout = time.Second
	// maxAlarms bounds those that a slave holds, sent or not.
	maxAlarms = 64
)

// responder is a slave's DP-V1 state.
type responder struct {
	identification []byte
	class1         channel
	connections    [maxConnections]connection
	alarms         []*alarm
	sequence       uint8
	// aside runs the program's handler outside the station, and then finish
	// inside it. Without it, both run at once.
	aside func(handle, finish func())
}

// channel carries one request at a time, and keeps the reply until it is polled.
type channel struct {
	reply   []byte
	ticket  uint64 // of the request whose reply is wanted
	working bool   // the handler has a request, perhaps an abandoned one
	called  bool   // I&M0 has been asked for
}

// abandon drops the request under way.
func (c *channel) abandon() {
	c.reply = nil
	c.ticket++
}

// connection is a class 2 connection.
type connection struct {
	channel
	open    bool
	master  type3.Address
	timeout time.Duration
	heard   phl.Time
}

type alarm struct {
	pdu.Alarm
	sent bool
	done func(error)
}

func (s *SlaveEntity) serveAcyclic(now phl.Time, service pdu.Service, from type3.Address, data []byte) type3.Reply {
	switch {
	case service == pdu.ResourceManager:
		return s.connect(now, from, data)
	case service < pdu.ResourceManager:
		return s.serveConnection(now, &s.acyclic.connections[service-firstConnection], from, data)
	case from != s.status.Master || s.status.State != DataExchange || !s.extension.DPV1():
		return notActivated
	}
	c := &s.acyclic.class1
	if len(data) == 0 {
		return c.poll()
	}
	c.abandon()
	f := pdu.Function(data[0])
	switch {
	case f == pdu.Acknowledge && s.acknowledge(data):
		c.reply = slices.Clone(data)
	case service == pdu.Class1 && (f == pdu.Read || f == pdu.Write):
		s.serveRecord(c, data)
	default:
		s.reset(0, fmt.Sprintf("Master %d sent the DP-V1 request % X, which is unknown or acknowledges no alarm.", from, data))
	}
	return acknowledged
}

func (c *channel) poll() type3.Reply {
	r := replyWith(c.reply)
	c.reply = nil
	return r
}

func (s *SlaveEntity) serveRecord(c *channel, data []byte) {
	r, err := pdu.DecodeRecord(slices.Clone(data), false)
	id, called := s.acyclic.identification, c.called
	isCall := id != nil && r.Slot == 0 && r.Index == pdu.CallIndex
	c.called = isCall && r.Function == pdu.Write && string(r.Data) == pdu.IdentificationCall
	switch {
	case err != nil:
		c.reply = pdu.WrongLength.Append(nil, pdu.Function(data[0]))
	case c.called:
		c.answer(r, nil, nil)
	case isCall && r.Function == pdu.Read && called:
		c.answer(r, id, nil)
	case isCall && r.Function == pdu.Read && s.config.Records == nil:
		c.answer(r, nil, pdu.StateConflict)
	case s.config.Records == nil:
		c.answer(r, nil, pdu.InvalidIndex)
	case c.working:
		c.answer(r, nil, pdu.Busy)
	default:
		s.askProgram(c, r)
	}
}

func (s *SlaveEntity) askProgram(c *channel, r pdu.Record) {
	var (
		data []byte
		err  error
	)
	ticket := c.ticket
	handle := func() { data, err = s.config.Records(r) }
	finish := func() {
		if c.working = false; c.ticket == ticket {
			c.answer(r, data, err)
		}
	}
	if c.working = true; s.acyclic.aside != nil {
		s.acyclic.aside(handle, finish)
		return
	}
	handle()
	finish()
}

// answer stores the reply to a request. A read gets no more than it asked for.
func (c *channel) answer(r pdu.Record, data []byte, err error) {
	if err == nil && r.Function != pdu.Write && len(data) > pdu.MaxRecord {
		err = pdu.InvalidArea
	}
	if err != nil {
		refusal, ok := errors.AsType[pdu.Refusal](err)
		if !ok {
			refusal = pdu.WriteError
			if r.Function == pdu.Read {
				refusal = pdu.ReadError
			}
		}
		c.reply = refusal.Append(nil, r.Function)
		return
	}
	switch r.Function {
	case pdu.Write:
		r.Data = nil
	case pdu.Read:
		data = data[:min(len(data), int(r.Length))]
		fallthrough
	default:
		r.Data, r.Length = data, uint8(len(data))
	}
	c.reply = r.Append(nil)
}

// connect is the resource manager.
func (s *SlaveEntity) connect(now phl.Time, from type3.Address, data []byte) type3.Reply {
	opening, err := pdu.DecodeOpening(data)
	if err != nil {
		return notActivated
	}
	for i := range slices.Backward(s.acyclic.connections[:]) {
		c := &s.acyclic.connections[i]
		if c.open {
			continue
		}
		c.abandon()
		c.open, c.master, c.timeout, c.heard, c.called = true, from, max(opening.Timeout, leastConnectionTimeout), now, false
		c.reply = pdu.Acceptance{MaxSize: pdu.MaxSize}.Append(nil)
		s.link.WakeAt(now)
		return replyWith(pdu.Redirection{Point: firstConnection + pdu.Service(i), Timeout: leastConnectionTimeout}.Append(nil))
	}
	return notActivated
}

func (s *SlaveEntity) serveConnection(now phl.Time, c *connection, from type3.Address, data []byte) type3.Reply {
	if !c.open || c.master != from {
		return notActivated
	}
	if c.heard = now; len(data) == 0 {
		return c.poll()
	}
	c.abandon()
	switch pdu.Function(data[0]) {
	case pdu.Read, pdu.Write, pdu.Transport:
		s.serveRecord(&c.channel, data)
	case pdu.Idle:
		c.reply = slices.Clone(data)
	case pdu.Abort:
		c.open = false
	default:
		c.open = false
		return replyWith(pdu.AbortBadRequest.Append(nil))
	}
	return acknowledged
}

// expireConnections closes those whose master has gone, and returns when the
// next would be.
func (s *SlaveEntity) expireConnections(now phl.Time) phl.Time {
	deadline := phl.Never
	for i := range s.acyclic.connections {
		c := &s.acyclic.connections[i]
		expiry := c.heard.Add(2 * c.timeout)
		if c.open = c.open && now < expiry; c.open {
			deadline = min(deadline, expiry)
		}
	}
	return deadline
}

// Alarm is [Slave.Alarm]. It calls done from within the entity.
func (s *SlaveEntity) Alarm(a pdu.Alarm, done func(error)) error {
	r := &s.acyclic
	switch {
	case a.Type.EnableBit() == 0 || a.Change > pdu.GoneOthersRemain:
		return invalid("%v is no alarm; a status message goes in the diagnosis", &a)
	case len(a.Data) > pdu.MaxAlarmData:
		return common.Errorf(common.ErrTooLong, "dp: the alarm has %d octets; allowed: up to %d", len(a.Data), pdu.MaxAlarmData)
	case s.status.State != DataExchange || !s.extension.Enables(a.Type):
		return common.Errorf(common.ErrState, "dp: no master is in data exchange and has enabled the %v", a.Type)
	case len(r.alarms) == maxAlarms:
		return common.Errorf(common.ErrNoResources, "dp: %d alarms are waiting already", maxAlarms)
	}
	a.Data, a.Sequence = slices.Clone(a.Data), 0
	r.alarms = append(r.alarms, &alarm{Alarm: a, done: done})
	return nil
}

// nextAlarm returns the oldest alarm that the master has room for, or nil.
func (s *SlaveEntity) nextAlarm() *alarm {
	limit, alarms := s.extension.Outstanding(), s.acyclic.alarms
	for i, a := range alarms {
		if a.sent {
			continue
		}
		if limit > 0 && i >= limit {
			break
		}
		if limit > 0 || !slices.ContainsFunc(alarms[:i], func(o *alarm) bool { return o.Type.EnableBit() == a.Type.EnableBit() }) {
			return a
		}
	}
	return nil
}

// appendAlarm adds the next alarm to the owner's diagnosis.
func (s *SlaveEntity) appendAlarm(diagnosis []byte) []byte {
	a := s.nextAlarm()
	if a == nil {
		return diagnosis
	}
	r := &s.acyclic
	a.sent, a.Sequence, r.sequence = true, r.sequence, (r.sequence+1)%maxUnacknowledged
	return a.Append(diagnosis)
}

// acknowledge reports whether a request acknowledges an alarm, and ends that.
func (s *SlaveEntity) acknowledge(request []byte) bool {
	r := &s.acyclic
	i := slices.IndexFunc(r.alarms, func(a *alarm) bool {
		// The rest of the specifier, beneath the sequence number, need not come back.
		want := a.Acknowledgement()
		return a.sent && len(request) == len(want) && bytes.Equal(request[:3], want[:3]) && request[3]>>3 == a.Sequence
	})
	if i < 0 {
		return false
	}
	a := r.alarms[i]
	r.alarms = slices.Delete(r.alarms, i, i+1)
	a.done(nil)
	s.changed.Raise()
	return true
}

// endClass1 drops all that belongs to the owning master.
func (s *SlaveEntity) endClass1() {
	r := &s.acyclic
	alarms := r.alarms
	r.class1.abandon()
	r.alarms, r.class1.called = nil, false
	for _, a := range alarms {
		a.done(&common.Error{Op: "dp: " + a.Type.String(), Class: common.ErrDisconnected, Reason: "the slave left data exchange", MaybeSent: a.sent})
	}
}
