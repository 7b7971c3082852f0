package type3

import (
	"errors"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// The monitoring windows of 8.3, in clock synchronisation intervals.
const (
	sequenceWindow = 2 // from a time event to its clock value
	masterWindow   = 4 // without a time master
	// holdover is how long network time is given without a time master. It
	// outlasts the change to a standby master.
	holdover = 8
)

// clock is clock synchronisation (8.3), and the network time that it yields.
type clock struct {
	entity   *Entity
	interval time.Duration // TCSI; zero is off
	deadline phl.Time
	master   timeMaster
	receiver timeReceiver

	synchronised bool
	offset       time.Duration // of network time from the station's clock
	adjusted     phl.Time      // when it was last set, on the station's clock
	previous     phl.Time      // the network time of the latest time event
	reportedLoss bool
	// watching says that a clock value, in any layout, came at heard and is not yet missed.
	watching bool
	heard    phl.Time
}

// timeReceiver is the machine of Figure 41.
type timeReceiver struct {
	dlsap    *common.DLSAP
	waiting  bool // for the clock value of source
	source   Address
	received phl.Time // the time event
}

func (c *clock) configure(e *Entity) {
	c.entity, c.interval = e, e.config.Bus.Rate.Duration(e.config.Clock.Interval)
	c.deadline = 0 // at once
}

func (c *clock) window(from phl.Time, intervals int) phl.Time {
	return from.Add(time.Duration(intervals) * c.interval)
}

func (c *clock) advance(now phl.Time) {
	c.deadline = phl.Never
	if c.interval == 0 {
		return
	}
	if r := &c.receiver; r.waiting {
		if end := c.window(r.received, sequenceWindow); now >= end {
			r.waiting = false
			c.indicate(SV, nil, now, 0) // row 207
		} else {
			c.deadline = end
		}
	}
	if c.watching {
		if end := c.window(c.heard, masterWindow); now >= end {
			c.watching, c.reportedLoss = false, true
			host{c.entity}.Event(ClockLost, nil)
		} else {
			c.deadline = min(c.deadline, end)
		}
	}
	c.deadline = min(c.deadline, c.advanceMaster(now))
}

// receive takes a time event or a clock value (rows 201 to 207 of Table A.9).
func (c *clock) receive(f *frame.Frame, end phl.Time) {
	if c.interval == 0 {
		return
	}
	r, event := &c.receiver, f.FC.Function() == frame.TimeEvent
	c.deadline = c.entity.now
	if event && f.SA < c.entity.config.Address {
		c.yield(end)
	}
	switch {
	case !r.waiting && event:
		r.waiting, r.source, r.received = true, f.SA, end
	case !r.waiting || f.SA != r.source:
	case event || len(f.Data) != frame.ClockValueSize:
		r.waiting = false
		c.indicate(SV, nil, end, end.Sub(r.received))
	default:
		r.waiting = false
		c.indicate(OK, f.Data, end, end.Sub(r.received))
		c.follow(f.Data)
	}
}

// indicate issues DL-CS-CLOCK-VALUE indication.
func (c *clock) indicate(status Status, data []byte, at phl.Time, delay time.Duration) {
	e, r := c.entity, &c.receiver
	if status == SV {
		e.counters.clockViolations++
	}
	if r.dlsap != nil {
		e.indication = common.Indication{
			Service: common.NetworkTime, From: address(r.source, common.SAP{}), To: e.capabilities.Everyone, Priority: High,
			Data: data, Received: at, Delay: delay, Status: status,
		}
		e.deliver(r.dlsap, &e.indication)
	}
}

// follow sets network time from a clock value in the project's layout. One that
// does not follow the last may belong to another time event (8.3.3 c).
func (c *clock) follow(data []byte) {
	value, ok := frame.DecodeClock(data)
	if !ok {
		c.watching, c.heard = true, c.receiver.received
		return
	}
	matches := value.Previous == c.previous
	if c.previous = value.Time; matches || !c.synchronised {
		c.adjust(c.receiver.received, value.Time.Sub(c.receiver.received))
	}
}

func (c *clock) adjust(at phl.Time, offset time.Duration) {
	if !c.synchronised || c.reportedLoss {
		host{c.entity}.Event(ClockSynchronized, nil)
	}
	c.synchronised, c.reportedLoss, c.adjusted, c.offset = true, false, at, offset
	c.watching, c.heard = true, at
}

func (c *clock) checkEnabled() error {
	if c.interval == 0 {
		return withStatus(LS, common.Errorf(errors.ErrUnsupported, "clock synchronisation is off; set tcsi"))
	}
	return nil
}

// NetworkTime implements common.Provider.
func (e *Entity) NetworkTime(now phl.Time) (phl.Time, error) {
	c := &e.clock
	if err := c.checkEnabled(); err != nil {
		return 0, err
	}
	if !c.synchronised || now >= c.window(c.adjusted, holdover) {
		return 0, common.Errorf(common.ErrState, "no time master has been heard for %d intervals", holdover)
	}
	return now.Add(c.offset), nil
}

// ActivateClock opens the access point CS, which gets an indication for each
// clock value. Its Status is OK or SV, and its Delay the receive delay time.
func (e *Entity) ActivateClock() (*common.DLSAP, error) {
	r := &e.clock.receiver
	if err := e.clock.checkEnabled(); err != nil {
		return nil, err
	}
	if r.dlsap != nil {
		return nil, withStatus(NO, common.Errorf(common.ErrInUse, "the SAP is activated already"))
	}
	var err error
	r.dlsap, err = common.NewDLSAP(common.Binding{}, &e.capabilities, frame.ClockValueSize)
	return r.dlsap, err
}
