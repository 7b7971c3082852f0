package dp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// Master is a DP master of class 1. It starts each of its slaves, polls it, and
// starts it again whenever it drops out, all without the program's help. Its
// methods are safe for concurrent use, and none holds up the bus.
type Master struct {
	face
	entity  *MasterEntity
	closing sync.Once
}

// NewMaster starts a master on a station, which has at most one. Close the
// master before the station.
func NewMaster(station *type3.Station, config MasterConfig) (*Master, error) {
	m := &Master{face: face{station: station}}
	var err error
	closed := station.Do(func(_ phl.Time, e *type3.Entity) { m.entity, err = NewMasterEntity(e, config) })
	if err = cmp.Or(closed, err); err != nil {
		return nil, err
	}
	return m, nil
}

// Inputs returns a slave's latest inputs. Check Valid before using them.
func (m *Master) Inputs(slave type3.Address) (Inputs, error) {
	return query(&m.face, func(now phl.Time) (Inputs, error) { return m.inputs(now, slave) })
}

func (m *Master) inputs(now phl.Time, slave type3.Address) (Inputs, error) {
	in, err := m.entity.Inputs(now, slave)
	in.Data = slices.Clone(in.Data)
	return in, err
}

// NextInputs waits for a slave's next valid inputs, from an exchange that took
// it any outputs given before. If the context ends first, the error says what
// is wrong with the slave.
func (m *Master) NextInputs(ctx context.Context, slave type3.Address) (Inputs, error) {
	p, err := m.entity.find(slave)
	if err != nil {
		return Inputs{}, err
	}
	var (
		in     Inputs
		status Status
		begun  bool
		seen   uint64
		given  edition
	)
	err = m.wait(ctx, &p.changed, func(now phl.Time) bool {
		if !begun {
			begun, seen, given = true, p.exchanges, p.outputs.latest
			m.entity.chooseMode(now)
		}
		if status = p.status; p.exchanges == seen || p.owes(given) || p.step == diagnosing {
			return false
		}
		in, _ = m.inputs(now, slave) // the slave exists
		return in.Valid
	})
	if cause := ctx.Err(); cause != nil && errors.Is(err, cause) {
		return Inputs{}, fmt.Errorf("dp: no inputs (%w); %v", cause, status)
	}
	return in, err
}

// SetOutputs gives the data that a slave is sent from its next poll on. Its
// length is the configuration's.
func (m *Master) SetOutputs(slave type3.Address, data []byte) error {
	return m.do(func(now phl.Time) error { return m.entity.SetOutputs(now, slave, data) })
}

// ClearOutputs makes one slave's outputs safe, until they are given again.
func (m *Master) ClearOutputs(slave type3.Address) error {
	return m.do(func(now phl.Time) error { return m.entity.ClearOutputs(now, slave) })
}

// Status returns a slave's state and diagnosis, and why it does not start.
func (m *Master) Status(slave type3.Address) (Status, error) {
	return query(&m.face, func(phl.Time) (Status, error) { return m.entity.Status(slave) })
}

// Device returns a slave's description as the master uses it: with the defaults,
// and what the GSD file or the slave itself has added.
func (m *Master) Device(slave type3.Address) (Device, error) {
	return query(&m.face, func(phl.Time) (Device, error) { return m.entity.Device(slave) })
}

// NextEvent waits for a change of any slave's status. The master keeps the
// latest 1,024 unread ones.
func (m *Master) NextEvent(ctx context.Context) (Event, error) {
	var e Event
	err := m.wait(ctx, &m.entity.events.added, func(phl.Time) (ok bool) {
		e, ok = m.entity.NextEvent()
		return ok
	})
	return e, err
}

// Mode returns the present mode. It is Clear while no slave has outputs, even
// if Operate is allowed, and Stop after Close.
func (m *Master) Mode() Mode {
	mode, err := query(&m.face, func(phl.Time) (Mode, error) { return m.entity.Mode(), nil })
	if err != nil {
		return Stop
	}
	return mode
}

// SetMode limits what the master does; a new one is allowed to Operate. Clear
// keeps the outputs that were given, for the return to Operate.
func (m *Master) SetMode(mode Mode) error {
	return m.do(func(now phl.Time) error { return m.entity.SetMode(now, mode) })
}

// Control sends Sync, Freeze or their opposites to the slaves in any of the
// groups, or to all if groups is zero. It first lets the outputs given so far
// reach them, and returns when the command has left. Nobody acknowledges it.
func (m *Master) Control(ctx context.Context, command pdu.Command, groups pdu.Groups) error {
	_, err := m.call(ctx, &m.entity.settled, func(now phl.Time, done func([]byte, error)) error {
		return m.entity.Control(now, command, groups, func(err error) { done(nil, err) })
	})
	return err
}

// Read reads a DP-V1 record of a slave that is in data exchange. A refusal is a
// [pdu.Refusal].
func (m *Master) Read(ctx context.Context, slave type3.Address, slot, index uint8) ([]byte, error) {
	return m.Request(ctx, slave, pdu.Record{Function: pdu.Read, Slot: slot, Index: index})
}

// Write writes such a record.
func (m *Master) Write(ctx context.Context, slave type3.Address, slot, index uint8, data []byte) error {
	_, err := m.Request(ctx, slave, pdu.Record{Function: pdu.Write, Slot: slot, Index: index, Data: data})
	return err
}

// Request is Read or Write with the whole request, for a device that wants to be
// asked for a record's exact length.
func (m *Master) Request(ctx context.Context, slave type3.Address, r pdu.Record) ([]byte, error) {
	return m.call(ctx, &m.entity.settled, func(now phl.Time, done func([]byte, error)) error {
		return m.entity.Request(now, slave, r, done)
	})
}

// Identify reads I&M0 of a slot. Slot 0 is the device itself.
func (m *Master) Identify(ctx context.Context, slave type3.Address, slot uint8) (pdu.Identification, error) {
	return identify(slot, func(r pdu.Record) ([]byte, error) { return m.Request(ctx, slave, r) })
}

func identify(slot uint8, request func(pdu.Record) ([]byte, error)) (pdu.Identification, error) {
	if _, err := request(pdu.Record{Function: pdu.Write, Slot: slot, Index: pdu.CallIndex, Data: []byte(pdu.IdentificationCall)}); err != nil {
		return pdu.Identification{}, err
	}
	data, err := request(pdu.Record{Function: pdu.Read, Slot: slot, Index: pdu.CallIndex, Length: pdu.IdentificationSize})
	if err != nil {
		return pdu.Identification{}, err
	}
	return pdu.DecodeIdentification(data)
}

// Close makes all outputs safe, releases the slaves and ends the master. The
// station stays open. A slave that does not answer is left to its watchdog. Close
// fails if the master gets no turn on the bus within the longest watchdog time.
func (m *Master) Close() error {
	var err error
	m.closing.Do(func() {
		var patience time.Duration
		for _, p := range m.entity.peers {
			patience = max(patience, p.Watchdog+2*p.MinInterval)
		}
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		defer cancel()
		err = m.do(func(now phl.Time) error {
			m.closed = true // so that nobody returns to Operate
			return m.entity.SetMode(now, Stop)
		})
		if err == nil {
			err = m.station.Wait(ctx, &m.entity.settled, func(phl.Time) bool { return m.entity.released() })
		}
		_ = m.station.Do(func(phl.Time, *type3.Entity) { m.entity.remove() }) // a closed station has nothing left to remove
		switch {
		case errors.Is(err, common.ErrClosed):
			err = common.Errorf(common.ErrClosed, "dp: the station was closed before its master, which could not release the slaves")
		case err != nil:
			err = common.Errorf(common.ErrTimeout, "dp: the slaves could not be released within %v", patience)
		}
	})
	return err
}
