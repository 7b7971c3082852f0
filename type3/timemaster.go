package type3

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/internal/mac"
)

// timeMasterID marks the requests of the entity's own time master. No user's is zero.
const timeMasterID common.RequestID = 0

// sequence is Tm_State of Table A.9, apart from its conflict.
type sequence uint8

const (
	sendEvent  sequence = iota // STE
	awaitEvent                 // W_STE
	sendValue                  // SCV
	awaitValue                 // W_SCV
)

// timeMaster is the sending side of clock synchronisation (8.3.2).
type timeMaster struct {
	state     sequence
	id        common.RequestID // of the request in the queue
	eventSent phl.Time
	// standby is until when a master with a lower address has the word.
	standby phl.Time
	started bool
	next    phl.Time // the next time event of the entity's own time master
}

// yield follows a time event from a lower address (rows 106 to 128).
func (c *clock) yield(at phl.Time) {
	m := &c.master
	m.standby = c.window(at, masterWindow)
	if m.state == sendValue || m.state != sendEvent && m.id == timeMasterID && c.entity.mac.Cancel(timeMasterID) {
		m.state = sendEvent
	}
}

// TimeEvent is DL-CS-TIME-EVENT request. The confirm's Sent is the instant that
// the clock value must describe.
func (e *Entity) TimeEvent(now phl.Time, id common.RequestID) error {
	return e.clock.request(now, id, frame.TimeEvent, nil)
}

// ClockValue is DL-CS-CLOCK-VALUE request. It must follow a confirmed time event.
func (e *Entity) ClockValue(now phl.Time, id common.RequestID, value [frame.ClockValueSize]byte) error {
	return e.clock.request(now, id, frame.ClockValue, value[:])
}

func (c *clock) request(now phl.Time, id common.RequestID, function frame.Function, data []byte) error {
	m, expected := &c.master, sendEvent
	if function == frame.ClockValue {
		expected = sendValue
	}
	if err := c.checkEnabled(); err != nil {
		return err
	}
	if m.state == sendValue && now >= c.window(m.eventSent, sequenceWindow) {
		m.state = sendEvent // the receivers have given up
	}
	switch {
	case id != timeMasterID && c.entity.config.Clock.TimeMaster:
		return common.StatusErrorf(SV, "the station sends the time by itself")
	case now < m.standby:
		return common.StatusErrorf(SV, "a master with a lower address is sending the time")
	case m.state != expected:
		return common.StatusErrorf(SV, "a time event and a clock value must alternate")
	}
	c.entity.now = now
	header := mac.Header{To: Broadcast, Function: function}
	if err := c.entity.enqueue(id, c.window(now, sequenceWindow), &header, true, data); err != nil {
		return err
	}
	m.state, m.id = expected+1, id
	return nil
}

func (c *clock) withdrawn(id common.RequestID) {
	if m := &c.master; id == m.id && (m.state == awaitEvent || m.state == awaitValue) {
		m.state--
	}
}

// confirmed follows the end of either request, and returns the status for the user.
func (c *clock) confirmed(o *mac.Outcome, status Status) Status {
	m, now := &c.master, c.entity.now
	m.state, c.deadline = sendEvent, now
	switch {
	case status == Expired, now < m.standby:
		return SV
	case status == OK && o.Function == frame.TimeEvent:
		m.state, m.eventSent = sendValue, o.Sent
	}
	return status
}

// advanceMaster runs the machine of Figure 40, and returns its deadline. A time
// master starts as a standby, so it carries on from the time that it has heard.
func (c *clock) advanceMaster(now phl.Time) phl.Time {
	m := &c.master
	if !c.entity.config.Clock.TimeMaster {
		return phl.Never
	}
	if !m.started {
		m.started, m.next = true, c.window(now, masterWindow)
	}
	if m.state == sendValue {
		value := frame.Clock{Time: m.eventSent.Add(c.offset), Previous: c.previous}
		data := value.Encode()
		if c.request(now, timeMasterID, frame.ClockValue, data[:]) == nil {
			c.previous = value.Time
			c.adjust(m.eventSent, c.offset)
		} else {
			m.state = sendEvent
		}
	}
	if m.next = max(m.next, m.standby); now >= m.next {
		m.next = c.window(now, 1)
		// Out of the ring, or with the last sequence unfinished, this turn is left out.
		_ = c.request(now, timeMasterID, frame.TimeEvent, nil)
	}
	return m.next
}
