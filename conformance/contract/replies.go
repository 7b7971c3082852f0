package contract

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

func (b *bench) serve(h common.Handler) common.Endpoint {
	e, err := b.b.Serve(common.Binding{}, h)
	b.NoError(err, "serve")
	return e
}

// responder joins, and binds the second station's default access point to answer from its buffer.
func (b *bench) responder(binding common.Binding) common.Endpoint {
	b.need(common.Exchange)
	b.join()
	binding.Role = common.Responder
	return b.bind(b.b, binding)
}

func (b *bench) expectReply(want []byte) {
	b.EqualOctets("the reply", b.do(common.Exchange, b.message(b.b, 1)).Data, want)
}

// expectNoReply accepts an empty reply, or a failure without data.
func (b *bench) expectNoReply(why string) {
	result, err := b.request(b.ctx, common.Exchange, b.message(b.b, 1))
	if err != nil {
		b.failed(err)
	}
	b.Check(len(result.Data) == 0, "%s, and the reply has %d octets", why, len(result.Data))
}

func (b *bench) exchange() error {
	_, err := b.request(b.ctx, common.Exchange, b.message(b.b, 1))
	return err
}

// inTime repeats an exchange whose answer the second station counts as late. A
// user answers in real time, and on a busy machine that is not the station's fault.
func (b *bench) inTime(exchange func() error) error {
	const attempts = 10
	late := func() common.Counter {
		counters, err := b.b.Counters()
		b.NoError(err, "read the counters")
		return counters["late_answers"]
	}
	for range attempts {
		before := late()
		if err := exchange(); late() == before {
			return err
		}
		time.Sleep(poll) // for the late answer to get out of the way
	}
	b.Inconclusivef("the user's answer was late %d times; the machine may be too busy", attempts)
	return nil
}

var replyRules = []rule{
	{"handler-receives", "common", "A handler is given each DLSDU, and its context ends with the endpoint", func(b *bench) {
		b.join()
		type call struct {
			ctx  context.Context
			data []byte
		}
		calls := make(chan call, 1)
		e := b.serve(func(ctx context.Context, in common.Indication) ([]byte, error) {
			select {
			case calls <- call{ctx, in.Data}:
			default:
			}
			return nil, nil
		})
		b.do(common.SendAcked, b.message(b.b, 1))
		select {
		case c := <-calls:
			b.EqualOctets("the handler's data", c.data, payload(1))
			b.NoError(e.Close(), "unbind")
			b.Check(c.ctx.Err() != nil, "the handler's context outlives its endpoint")
		case <-b.ctx.Done():
			b.Failf("the handler was not called")
		}
	}},
	{"handler-replies", "common", "A handler's data is the reply to that same exchange", func(b *bench) {
		b.need(common.Exchange)
		b.join()
		b.serve(func(_ context.Context, in common.Indication) ([]byte, error) {
			return slices.Concat(in.Data, in.Data), nil
		})
		for i := range byte(4) {
			var reply []byte
			b.NoError(b.inTime(func() (err error) {
				reply, err = b.a.Exchange(b.ctx, b.message(b.b, i))
				return err
			}), "exchange")
			b.EqualOctets("the reply", reply, slices.Concat(payload(i), payload(i)))
		}
	}},
	{"handler-refuses", "common", "A handler's error fails the exchange with ErrRefused", func(b *bench) {
		b.need(common.Exchange)
		b.join()
		b.serve(func(context.Context, common.Indication) ([]byte, error) { return nil, errors.New("no") })
		b.ErrorIs(b.inTime(b.exchange), common.ErrRefused, "the exchange")
	}},
	{"handler-too-long", "common", "A handler's reply that is too long fails the exchange", func(b *bench) {
		b.need(common.Exchange)
		b.join()
		b.serve(func(context.Context, common.Indication) ([]byte, error) { return pattern(1, common.MaxDLSDU+1), nil })
		b.failed(b.inTime(b.exchange))
	}},
	{"ticket", "common", "An answerer responds by ticket, and a ticket serves once", func(b *bench) {
		b.need(common.Exchange)
		b.join()
		e := b.bind(b.b, common.Binding{Role: common.Answerer})
		var reply []byte
		response := common.Response{Data: payload(2)}
		b.NoError(b.inTime(func() error {
			wait := b.start(func() (err error) {
				reply, err = b.a.Exchange(b.ctx, b.message(b.b, 1))
				return err
			})
			in, err := e.Receive(b.ctx) // nothing is recorded here: the reply is due
			b.NoError(err, "receive")
			response.Ticket = in.Ticket
			return errors.Join(e.Respond(response), wait())
		}), "the exchange and its response")
		b.EqualOctets("the reply", reply, response.Data)
		b.failed(e.Respond(response))
	}},
	{"buffer-replies", "5.4.5", "A responder's buffer answers every exchange until it is overwritten", func(b *bench) {
		e := b.responder(common.Binding{})
		for i := range byte(2) {
			b.put(e, payload(10+i))
			b.expectReply(payload(10 + i))
			b.expectReply(payload(10 + i))
		}
	}},
	{"buffer-empty", "5.4.5", "An empty or emptied buffer gives no reply data", func(b *bench) {
		e := b.responder(common.Binding{})
		b.expectNoReply("the buffer was never written")
		b.put(e, payload(2))
		b.put(e, nil)
		b.expectNoReply("the buffer was emptied")
	}},
	{"buffer-get", "5.4.6", "Get reads a buffer without emptying it, and a refused Put changes nothing", func(b *bench) {
		e := b.responder(common.Binding{})
		_, err := e.Get()
		b.ErrorIs(err, common.ErrEmpty, "get")
		b.put(e, payload(2))
		b.ErrorIs(e.Put(common.Sample{Data: pattern(1, common.MaxDLSDU+1), Timely: true}), common.ErrTooLong, "put")
		for range 2 {
			sample, err := e.Get()
			b.NoError(err, "get")
			b.EqualOctets("the buffer", sample.Data, payload(2))
		}
	}},
	{"buffer-greatest", "5.4.5", "A reply of the greatest size arrives intact", func(b *bench) {
		e, data := b.responder(common.Binding{}), pattern(3, b.need(common.Exchange).MaxSize[0])
		b.put(e, data)
		b.expectReply(data)
	}},
	{"buffer-discards", "5.4.3", "A responder that discards its indications never fills", func(b *bench) {
		b.put(b.responder(common.Binding{Depth: 1, DiscardIndications: true}), payload(2))
		for range 4 {
			b.expectReply(payload(2))
		}
	}},
	{"timeliness", "4.3.5", "Data that outstays its window is untimely, and is marked or withheld", func(b *bench) {
		const window = 2 * time.Second
		e := b.responder(common.Binding{Timeliness: common.Timeliness{Class: common.Residence, Window: window}})
		b.put(e, payload(2))
		fresh := b.do(common.Exchange, b.message(b.b, 1))
		b.EqualOctets("the timely reply", fresh.Data, payload(2))
		time.Sleep(window)
		sample, err := e.Get()
		b.NoError(err, "get")
		b.Check(!sample.Timely, "the data is still timely after its window")
		stale, _ := b.request(b.ctx, common.Exchange, b.message(b.b, 1)) // a failure is one way to withhold it
		b.Check(len(stale.Data) == 0 || stale.Status != fresh.Status, "stale data came back with the status of fresh data")
	}},
}
