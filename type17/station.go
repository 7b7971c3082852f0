package type17

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/station"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
	"github.com/fieldbus/fieldbus/type17/internal/transfer"
)

// Station is a node on one or two networks. It has the standard's services under
// their own names, and the common ones. All methods are safe for concurrent use.
//
// The five services can be requested with no set-up, on the terms that
// [Entity.Submit] describes. [Station.BindSAP] gives an access point with queues
// and a QoS of its own. A failure matches a class of package common, and a
// [Status], with errors.Is.
type Station struct {
	common.Station
	core    *station.Core
	entity  *Entity
	closing sync.Once

	// Guarded as the entity is.
	settled station.Signal
	flushed uint64 // the DLSDUs abandoned before the latest Flush ended
}

// New starts a station on a port, whose links are the primary network and any
// secondary. The station owns the port: Close closes it, and so does a failure of New.
func New(port phl.Port, config Config) (*Station, error) {
	if config.Seed == 0 {
		config.Seed = rand.Uint64()
	}
	entity, err := NewEntity(port.Links(), config)
	if err != nil {
		return nil, errors.Join(err, port.Close())
	}
	s := &Station{entity: entity}
	entity.settled = s.settled.Raise
	if s.core, err = station.Start(port, entity, config.Logger); err != nil {
		return nil, err
	}
	s.Station = s.core
	return s, nil
}

func (s *Station) request(ctx context.Context, service Service, m *common.Message) error {
	_, err := s.core.Request(ctx, common.Request{Service: service.common(), Message: *m})
	return err
}

// UUS sends a DLSDU to a station once, and returns when it has left.
func (s *Station) UUS(ctx context.Context, m common.Message) error { return s.request(ctx, UUS, &m) }

// AUS sends a DLSDU to a station, and returns when that has queued it for its user.
func (s *Station) AUS(ctx context.Context, m common.Message) error { return s.request(ctx, AUS, &m) }

// ASS sends the next DLSDU of the sequence between two access points, and
// returns when it has first left; that waits while the window is full. It is
// repeated until it is delivered. If it has to be given up, the sequence's next
// request fails with [SequenceError], and so does [Station.Flush]. The
// receiver's next indication then has that status too.
func (s *Station) ASS(ctx context.Context, m common.Message) error { return s.request(ctx, ASS, &m) }

// MUS sends a DLSDU to a group once, and returns when it has left.
func (s *Station) MUS(ctx context.Context, m common.Message) error { return s.request(ctx, MUS, &m) }

// MSS is MUS in a sequence. A receiver that misses DLSDUs has the event
// [SequenceGap], and its next indication has the status [SequenceError].
func (s *Station) MSS(ctx context.Context, m common.Message) error {
	_, err := s.core.Call(ctx,
		func() string { return fmt.Sprintf("MSS to %v", m.To) },
		func(now phl.Time, id common.RequestID) error { return s.entity.Submit(now, id, MSS, &m) })
	return err
}

// Batch requests one service for several messages together, which on UDP saves
// system calls. It returns how many succeeded before the first failure, and that
// failure; messages after it may have been sent too. No more than the sending
// queue holds can be requested at once.
func (s *Station) Batch(ctx context.Context, service Service, messages []common.Message) (int, error) {
	return s.core.CallAll(ctx, len(messages),
		func(i int) string { return fmt.Sprintf("%v to %v", service, messages[i].To) },
		func(i int, now phl.Time, id common.RequestID) error {
			return s.entity.Submit(now, id, service, &messages[i])
		})
}

// Flush waits until no ASS DLSDU that has been confirmed is unacknowledged. It
// fails with [SequenceError] if any has been given up since the last Flush, in
// whichever sequence.
func (s *Station) Flush(ctx context.Context) error {
	sender := s.entity.sender
	return s.core.Wait(ctx, "flush", &s.settled, func(phl.Time) (bool, error) {
		if sender.Unacknowledged() > 0 {
			return false, nil
		}
		lost := sender.Abandoned() - s.flushed
		if s.flushed += lost; lost == 0 {
			return true, nil
		}
		sender.Tell()
		return true, undelivered()
	})
}

// FlushStream is Flush for the one sequence from a local access point to an
// address. It fails with [SequenceError] if that sequence's next request would
// have, and the request then does not.
func (s *Station) FlushStream(ctx context.Context, from common.SAP, to common.Address) error {
	return s.core.Wait(ctx, "flush", &s.settled, func(phl.Time) (bool, error) {
		r := transfer.Request{Service: frame.ASS, To: frame.Address(to.Node)}
		if err := s.entity.checkAddresses(ASS, from, to, &r); err != nil {
			return true, err
		}
		outstanding, o := s.entity.sender.Outstanding(&r)
		if o.Status != transfer.Success {
			return true, undelivered()
		}
		return !outstanding, nil
	})
}

func undelivered() error {
	return &common.Error{
		Class: SequenceError.Class(), Status: SequenceError, MaybeSent: true,
		Reason: "ASS DLSDUs that were confirmed have not been acknowledged, and may be lost",
	}
}

// Close takes the station off its networks. It first waits, for up to the peer
// time-out, until confirmed ASS DLSDUs are acknowledged, and fails with
// [SequenceError] if any may be lost that no other call has reported. The
// active node of a redundant station hands over to its partner.
func (s *Station) Close() (err error) {
	s.closing.Do(func() { err = errors.Join(s.linger(), s.core.Close()) })
	return err
}

func (s *Station) linger() error {
	limit, err := station.Query(s.core, "close", func(phl.Time) (time.Duration, error) { return s.entity.config.PeerTimeout, nil })
	if err != nil {
		return nil // the port is closed already, so there is nothing to wait for
	}
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	sender := s.entity.sender
	// Whatever ends the wait, what counts is what is left.
	_ = s.core.Wait(ctx, "close", &s.settled, func(phl.Time) (bool, error) { return sender.Unacknowledged() == 0, nil })
	return s.core.Do("close", func(now phl.Time) error {
		if s.entity.leave(now); sender.Unacknowledged() > 0 || sender.Untold() {
			return undelivered()
		}
		return nil
	})
}

// Create is DL-CREATE (5.5): it makes an empty queue.
func (s *Station) Create(c QueueConfig) (QueueID, error) {
	return station.Query(s.core, "create", func(phl.Time) (QueueID, error) { return s.entity.Create(c) })
}

// Delete is DL-DELETE (5.6): it releases a queue that is not bound.
func (s *Station) Delete(id QueueID) error {
	return s.core.Do("delete", func(phl.Time) error { return s.entity.Delete(id) })
}

// SetKeys replaces the keys while the station runs; see [Entity.SetKeys].
func (s *Station) SetKeys(keys ...Key) error {
	return s.core.Do("set keys", func(now phl.Time) error { return s.entity.SetKeys(now, keys...) })
}
