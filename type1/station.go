package type1

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/station"
	"github.com/fieldbus/fieldbus/phl"
)

// Station is a link master or basic device on a port. It has the standard's
// services as blocking calls, and the common ones. All its methods, and those of
// the objects that it returns, are safe for concurrent use.
//
// A failure matches a class of package common, and a [Status] or an [*Interruption].
type Station struct {
	common.Station
	core   *station.Core
	entity *Entity
}

// New starts a station on a port. The station owns the port: Close closes it,
// and so does a failure of New.
func New(port phl.Port, config Config) (*Station, error) {
	entity, err := NewExtendedEntity(port.Links(), config)
	if err != nil {
		return nil, errors.Join(err, port.Close())
	}
	s := &Station{entity: entity}
	entity.observe = s.confirm
	if s.core, err = station.Start(port, entity, config.Logger); err != nil {
		return nil, err
	}
	s.Station = s.core
	return s, nil
}

// confirm passes a confirm to the call that waits for it.
func (s *Station) confirm(p *Primitive) {
	s.entity.user.Confirm(&common.Confirm{ID: p.Request, Result: common.Result{Status: p.Status, Data: p.Data}, Reason: p.Detail, MaybeSent: p.MaybeSent})
}

// call makes a request that has a confirm, and waits for that.
func (s *Station) call(ctx context.Context, op string, submit func(now phl.Time, id common.RequestID) error) error {
	_, err := s.core.Call(ctx, func() string { return op }, submit)
	return err
}

// Time is DL-TIME. Its result is in the time base of a [Sequence]; Wall gives a
// calendar time. It fails until the station has heard a link scheduler.
func (s *Station) Time() (t phl.Time, quality TimeQuality, err error) {
	err = s.core.Do("time", func(now phl.Time) (err error) {
		t, quality, err = s.entity.Time(now)
		return err
	})
	return t, quality, err
}

// ListenerQuery is DL-LISTENER-QUERY: it returns nil once some station is known
// to have bound the address, and fails when the delay or the context ends first.
func (s *Station) ListenerQuery(ctx context.Context, to Address, delay time.Duration) error {
	return s.call(ctx, fmt.Sprintf("listener query to %v", to), func(now phl.Time, id common.RequestID) error {
		return s.entity.ListenerQuery(now, id, to, delay)
	})
}

// Compel is DL-COMPEL-SERVICE, among the unscheduled frames. It returns once the provider has committed to it.
func (s *Station) Compel(a Action) error {
	return s.core.Do("compel", func(now phl.Time) error { return s.entity.Compel(now, &a, 0) })
}

// Create is DL-CREATE. The identifier serves to bind the buffer or queue, in a [SAPConfig] or a [Flow].
func (s *Station) Create(c StoreConfig) (StoreID, error) {
	return station.Query(s.core, "create", func(phl.Time) (StoreID, error) { return s.entity.Create(c) })
}

// Delete is DL-DELETE.
func (s *Station) Delete(id StoreID) error {
	return s.core.Do("delete", func(phl.Time) error { return s.entity.Delete(id) })
}

// PutData is DL-PUT; see [Entity.Put].
func (s *Station) PutData(id StoreID, data []byte, timely bool) error {
	return s.core.Do("put", func(now phl.Time) error { return s.entity.Put(now, id, data, timely) })
}

// GetData is DL-GET. The caller owns the data.
func (s *Station) GetData(id StoreID) (Item, error) {
	return station.Query(s.core, "get", func(now phl.Time) (Item, error) { return s.get(now, id) })
}

func (s *Station) get(now phl.Time, id StoreID) (Item, error) {
	item, err := s.entity.Get(now, id)
	item.Data = slices.Clone(item.Data)
	return item, err
}
