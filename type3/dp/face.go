package dp

import (
	"cmp"
	"context"
	"errors"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
)

// face makes an entity safe for goroutines, under its station's lock.
type face struct {
	station *type3.Station
	closed  bool // guarded by the station
}

var errClosed error = &common.Error{Op: "dp", Class: common.ErrClosed}

func (f *face) do(work func(now phl.Time) error) error {
	err := errClosed
	closed := f.station.Do(func(now phl.Time, _ *type3.Entity) {
		if !f.closed {
			err = work(now)
		}
	})
	return cmp.Or(closed, err)
}

func query[T any](f *face, work func(now phl.Time) (T, error)) (result T, err error) {
	err = f.do(func(now phl.Time) error {
		result, err = work(now)
		return err
	})
	return result, err
}

func (f *face) wait(ctx context.Context, signal *type3.Signal, done func(now phl.Time) bool) error {
	var closed error
	err := f.station.Wait(ctx, signal, func(now phl.Time) bool {
		if f.closed {
			closed = errClosed
		}
		return f.closed || done(now)
	})
	return cmp.Or(err, closed)
}

// call starts an operation, once the entity is no longer busy with another, and
// waits for its end.
func (f *face) call(ctx context.Context, signal *type3.Signal, start func(now phl.Time, done func([]byte, error)) error) ([]byte, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	var (
		started, ended bool
		data           []byte
		failure        error
	)
	err := f.wait(ctx, signal, func(now phl.Time) bool {
		if !started {
			refusal := start(now, func(d []byte, err error) { data, failure, ended = d, err, true })
			if started = !errors.Is(refusal, common.ErrInUse); started && refusal != nil {
				failure, ended = refusal, true
			}
		}
		return ended
	})
	if err != nil {
		return nil, &common.Error{Op: "dp", Class: cmp.Or(ctx.Err(), common.ErrClosed), MaybeSent: started}
	}
	return data, failure
}
