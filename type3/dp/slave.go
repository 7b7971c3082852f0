package dp

import (
	"cmp"
	"context"
	"slices"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// Slave plays a DP device. It answers its master without the program's help.
// Its methods are safe for concurrent use, and none holds up the bus.
type Slave struct {
	face
	entity *SlaveEntity
	seen   uint64 // the changes that Next has returned; guarded by the station
}

// NewSlave starts a slave on a station, which usually has the role slave. For
// several slaves on one port, open a station for each: endpoints that name the
// same port share it.
func NewSlave(station *type3.Station, config SlaveConfig) (*Slave, error) {
	s := &Slave{face: face{station: station}}
	var err error
	closed := station.Do(func(_ phl.Time, e *type3.Entity) {
		if s.entity, err = NewSlaveEntity(e, config); err == nil {
			s.entity.acyclic.aside = s.aside
		}
	})
	if err = cmp.Or(closed, err); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Slave) aside(handle, finish func()) {
	go func() {
		handle()
		_ = s.station.Do(func(phl.Time, *type3.Entity) { finish() }) // nobody can ask a closed station for the reply
	}()
}

// Status returns the slave's state and outputs.
func (s *Slave) Status() (SlaveStatus, error) {
	return query(&s.face, func(phl.Time) (SlaveStatus, error) { return s.snapshot(), nil })
}

// Next waits until the status has changed since Next last returned, and returns
// it. A program that is slow skips to the latest.
func (s *Slave) Next(ctx context.Context) (SlaveStatus, error) {
	var status SlaveStatus
	err := s.wait(ctx, &s.entity.changed, func(phl.Time) bool {
		if s.seen == s.entity.changes {
			return false
		}
		s.seen, status = s.entity.changes, s.snapshot()
		return true
	})
	return status, err
}

func (s *Slave) snapshot() SlaveStatus {
	status := s.entity.Status()
	status.Outputs.Data, status.UserPrm = slices.Clone(status.Outputs.Data), slices.Clone(status.UserPrm)
	return status
}

// SetInputs gives the data of the coming replies. Its length is the configuration's.
func (s *Slave) SetInputs(data []byte) error {
	return s.do(func(phl.Time) error { return s.entity.SetInputs(data) })
}

// SetDiagnosis replaces the program's part of the diagnosis, and tells the
// master if that changes it. The zero Report says that all is well.
func (s *Slave) SetDiagnosis(r Report) error {
	return s.do(func(phl.Time) error { return s.entity.SetDiagnosis(r) })
}

// Alarm sends a DP-V1 alarm, and waits for the master's acknowledgement. The
// slave chooses the sequence number.
func (s *Slave) Alarm(ctx context.Context, a pdu.Alarm) error {
	_, err := s.call(ctx, &s.entity.changed, func(_ phl.Time, done func([]byte, error)) error {
		return s.entity.Alarm(a, func(err error) { done(nil, err) })
	})
	return err
}

// Close ends the slave. The station stays open, and refuses DP's requests.
func (s *Slave) Close() error {
	// The only failure is that the slave or the station is closed already.
	_ = s.do(func(phl.Time) error {
		s.closed = true
		s.entity.link.Remove()
		s.entity.changed.Raise()
		return nil
	})
	return nil
}
