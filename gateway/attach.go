package gateway

import (
	"context"
	"errors"

	"github.com/fieldbus/fieldbus/common"
)

// keepBound binds an access point in each life of the station, and calls use,
// which returns when the access point or the context has ended. It tells report
// how each attempt went.
func (l *link) keepBound(ctx context.Context, b common.Binding, bound func(), report func(error), use func(*opening, common.Endpoint)) {
	l.keep(ctx, bound, report, func(o *opening, begun func()) error {
		e, err := o.Bind(b)
		if errors.Is(err, common.ErrClosed) {
			o.giveUp(err)
		}
		if err != nil {
			return err
		}
		begun()
		use(o, e)
		_ = e.Close() // it cannot fail
		return nil
	})
}

// keepAttached is keepBound for an end of a side. The context of use, and of
// the detaching after it, ends with the session or with work.
func (l *link) keepAttached(ctx, work context.Context, end *End, attached func(), report func(error), use func(context.Context, Session)) {
	l.keep(ctx, attached, report, func(o *opening, begun func()) error {
		o.attached.RLock()
		defer o.attached.RUnlock()
		if o.life.Err() != nil {
			return nil
		}
		life, cancel := context.WithCancel(work)
		defer cancel()
		defer context.AfterFunc(o.life, cancel)()
		if err := o.session.Attach(life, end); err != nil {
			return err
		}
		begun()
		use(life, o.session)
		o.session.Detach(life, end)
		return nil
	})
}

func (l *link) keep(ctx context.Context, ready func(), report func(error), serve func(o *opening, begun func()) error) {
	defer ready() // one that a reload removes is no longer waited for
	pause, known := reopening(), ""
	for o := l.await(ctx); o != nil; o = l.await(ctx) {
		err := serve(o, func() {
			pause, known = reopening(), ""
			report(nil)
			ready()
		})
		if err == nil || o.life.Err() != nil || ctx.Err() != nil {
			continue
		}
		if report(err); err.Error() != known {
			known = err.Error()
			l.log.Warn("a route's end cannot be set up; trying again", "error", err)
		}
		pause.wait(ctx)
	}
}
