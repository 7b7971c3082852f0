package contract

import (
	"bytes"
	"context"
	"errors"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

var failureRules = []rule{
	{"absent-station", "common", "A confirmed request to an absent station fails by itself, and the station carries on", func(b *bench) {
		b.join()
		m := common.Message{To: common.Address{Node: b.network.Absent}, Data: payload(1)}
		for _, s := range []common.Service{common.SendAcked, common.Exchange} {
			if b.has(s) {
				_, err := b.request(b.ctx, s, m)
				b.failed(err)
			}
		}
		b.nothingMore(b.b, b.sink())
	}},
	{"own-status", "common", "A failure on the link keeps the type's own status, in the same class", func(b *bench) {
		b.join()
		_, err := b.request(b.ctx, common.SendAcked, common.Message{To: common.Address{Node: b.network.Absent}, Data: payload(1)})
		b.failed(err)
		status, ok := errors.AsType[common.Status](err)
		b.Check(ok && status.String() != "", "the error %q has no named status", err)
		b.ErrorIs(err, status.Class(), "a request with the status "+status.String())
	}},
	{"unbound-sap", "5.4.4", "An acknowledged send to an access point that is not bound fails", func(b *bench) {
		b.join()
		_, err := b.request(b.ctx, common.SendAcked, b.message(b.b, 1))
		b.failed(err)
		b.nothingMore(b.b, b.sink())
	}},
	{"bind-twice", "5.4.3", "An access point can be bound only once at a time", func(b *bench) {
		e := b.bind(b.b, common.Binding{})
		_, err := b.b.Bind(common.Binding{})
		b.ErrorIs(err, common.ErrInUse, "the second bind")
		b.NoError(e.Close(), "unbind")
		b.bind(b.b, common.Binding{})
	}},
	{"bad-binding", "5.4.3", "A binding with a bad role, depth or window is refused", func(b *bench) {
		for _, binding := range []common.Binding{{Role: 99}, {Depth: -1}, {Timeliness: common.Timeliness{Class: common.Residence}}} {
			_, err := b.b.Bind(binding)
			b.ErrorIs(err, common.ErrInvalid, "bind")
		}
		b.bind(b.b, common.Binding{})
	}},
	{"bad-request", "4.3.2", "A bad priority, confirm delay or kind of address is refused", func(b *bench) {
		for _, spoil := range []func(*common.Message){
			func(m *common.Message) { m.Priority = common.Urgent + 1 },
			func(m *common.Message) { m.ConfirmDelay = -1 },
			func(m *common.Message) { m.ConfirmDelay = common.MaxConfirmDelay + 1 },
			func(m *common.Message) { m.To.Group = true },
		} {
			m := b.message(b.b, 1)
			spoil(&m)
			b.refused(common.SendAcked, m, common.ErrInvalid)
		}
	}},
	{"cancelled-before", "common", "A request whose context has ended sends nothing", func(b *bench) {
		b.join()
		e := b.sink()
		ctx, cancel := context.WithCancel(b.ctx)
		cancel()
		_, err := b.request(ctx, common.SendAcked, b.message(b.b, 1))
		b.ErrorIs(err, context.Canceled, "the request")
		b.Check(!b.failed(err), "MaybeSent is set")
		b.nothingMore(b.b, e)
	}},
	{"cancel-maybe-sent", "common", "A cancelled request that arrives all the same has MaybeSent", func(b *bench) {
		b.hurry(context.DeadlineExceeded, func(m common.Message, limit time.Duration) error {
			ctx, cancel := context.WithTimeout(b.ctx, limit)
			defer cancel()
			_, err := b.request(ctx, common.SendAcked, m)
			return err
		})
	}},
	{"confirm-delay", "4.3.2", "A request whose confirm delay runs out times out, and MaybeSent is truthful", func(b *bench) {
		b.hurry(common.ErrTimeout, func(m common.Message, limit time.Duration) error {
			m.ConfirmDelay = limit
			_, err := b.request(b.ctx, common.SendAcked, m)
			return err
		})
	}},
	{"cancel-receive", "common", "A cancelled Receive ends with its context's error, and loses nothing", func(b *bench) {
		b.join()
		e := b.sink()
		ctx, cancel := context.WithTimeout(b.ctx, poll)
		defer cancel()
		_, err := e.Receive(ctx)
		b.ErrorIs(err, context.DeadlineExceeded, "receive")
		b.do(common.SendAcked, b.message(b.b, 1))
		b.expect(e, payload(1))
	}},
	{"full-queue", "5.4.1", "A full queue refuses an acknowledged send or holds it back, and loses nothing", func(b *bench) {
		b.join()
		e := b.bind(b.b, common.Binding{Depth: 2})
		b.do(common.SendAcked, b.message(b.b, 1))
		b.do(common.SendAcked, b.message(b.b, 2))
		ctx, cancel := context.WithTimeout(b.ctx, 2*time.Second)
		defer cancel()
		_, err := b.request(ctx, common.SendAcked, b.message(b.b, 3))
		b.expect(e, payload(1))
		b.expect(e, payload(2))
		switch {
		case err == nil:
			b.expect(e, payload(3))
		case ctx.Err() == nil:
			b.ErrorIs(err, common.ErrNoResources, "a send to a full queue")
			b.nothingMore(b.b, e)
		}
	}},
	{"slow-user", "5.4.1", "A user who reads nothing does not stall the station's other traffic", func(b *bench) {
		b.join()
		b.bind(b.b, common.Binding{Depth: 1})
		for i := range byte(5) {
			_, _ = b.request(b.ctx, common.Send, b.message(b.b, i)) // a type may report the overflow
		}
		b.nothingMore(b.c, b.bind(b.c, common.Binding{}))
	}},
}

// hurry sends with ever longer limits, and compares each outcome with what
// arrived. The first requests are made while the station is still joining.
func (b *bench) hurry(class error, send func(common.Message, time.Duration) error) {
	e := b.bind(b.b, common.Binding{})
	var outcomes []error
	failed := false
	sweep := func() {
		for limit := time.Microsecond; limit < 300*time.Millisecond; limit *= 2 {
			err := send(b.message(b.b, byte(len(outcomes))), limit)
			outcomes, failed = append(outcomes, err), failed || err != nil
		}
	}
	sweep()
	arrived := b.drain(b.b, common.SAP{}, e)
	sweep()
	arrived = append(arrived, b.drain(b.b, common.SAP{}, e)...)
	for tag, err := range outcomes {
		count := bytes.Count(arrived, []byte{byte(tag)})
		if err == nil {
			b.Check(count == 1, "request %d succeeded, and arrived %d times", tag, count)
			continue
		}
		b.ErrorIs(err, class, "a request in a hurry")
		b.Check(count == 0 || count == 1 && b.failed(err), "request %d failed with %q, and arrived %d times", tag, err, count)
	}
	if !failed {
		b.Inconclusivef("every request was done within its limit")
	}
}
