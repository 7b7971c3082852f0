package contract

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
)

// poll is the pause before a case asks again for something that takes time.
const poll = 20 * time.Millisecond

var networks atomic.Uint64

// bench is one case's three stations. The first asks, the second answers and
// the third stands by.
type bench struct {
	*conformance.T
	ctx     context.Context
	network *Network
	a, b, c common.Station
	can     common.Capabilities // of a
}

func newBench(t *conformance.T, n *Network) *bench {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	b := &bench{T: t, ctx: ctx, network: n}
	open := n.Open
	if open == nil {
		open = fieldbus.Open
	}
	name := fmt.Sprint("contract-", networks.Add(1))
	for i, station := range []*common.Station{&b.a, &b.b, &b.c} {
		s, err := open(ctx, strings.ReplaceAll(n.URLs[i], "NAME", name), t.Guard)
		if err != nil {
			t.Failf("open %s: %v", n.URLs[i], err)
		}
		t.Cleanup(func() { t.NoError(s.Close(), "close") })
		*station = s
	}
	b.can = b.a.Capabilities()
	return b
}

// join waits until the first station reaches the others, since an
// unacknowledged DLSDU to a station that is still joining may be lost.
func (b *bench) join() {
	for _, s := range []common.Station{b.b, b.c} {
		e := b.bind(s, common.Binding{})
		b.eventually("the first acknowledged send", func() error { return b.a.SendAcked(b.ctx, b.message(s, 0)) })
		b.NoError(e.Close(), "unbind")
	}
}

func (b *bench) eventually(what string, try func() error) {
	err := try()
	for ; err != nil && b.ctx.Err() == nil; err = try() {
		time.Sleep(poll)
	}
	b.NoError(err, what)
}

func (b *bench) has(s common.Service) bool {
	_, ok := b.can.Offer(s)
	return ok
}

// need skips the case if the type lacks the service.
func (b *bench) need(s common.Service) common.Offer {
	offer, ok := b.can.Offer(s)
	if !ok {
		b.Skipf("Type %d has no %v service", b.can.Type, s)
	}
	return offer
}

// transfers returns the services that carry a DLSDU to one station.
func (b *bench) transfers() []common.Offer {
	return slices.DeleteFunc(slices.Clone(b.can.Offers), func(o common.Offer) bool {
		return !slices.Contains([]common.Service{common.Send, common.SendAcked, common.Exchange, common.Stream}, o.Service)
	})
}

// sap returns a numbered access point, and skips the case if the type has none.
func (b *bench) sap(n uint16) common.SAP {
	if !b.hasSAPs() {
		b.Skipf("Type %d has no numbered access points", b.can.Type)
	}
	return common.SAPNumber(n)
}

func (b *bench) hasSAPs() bool {
	e, err := b.c.Bind(common.Binding{SAP: common.SAPNumber(31)})
	if errors.Is(err, errors.ErrUnsupported) {
		return false
	}
	b.NoError(err, "bind SAP 31")
	b.NoError(e.Close(), "unbind")
	return true
}

func (b *bench) bind(s common.Station, binding common.Binding) common.Endpoint {
	e, err := s.Bind(binding)
	b.NoError(err, fmt.Sprintf("bind %v of station %d", binding.SAP, s.Node()))
	return e
}

// sink binds the second station's default access point so that it takes every service.
func (b *bench) sink() common.Endpoint {
	if !b.has(common.Exchange) {
		return b.bind(b.b, common.Binding{})
	}
	e := b.bind(b.b, common.Binding{Role: common.Responder})
	b.put(e, payload(0xEE))
	return e
}

func (b *bench) put(e common.Endpoint, data []byte) {
	b.NoError(e.Put(common.Sample{Data: data, Timely: true}), "put")
}

// pattern returns size octets that differ for each tag.
func pattern(tag byte, size int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = tag + byte(7*i)
	}
	return data
}

// payload returns a DLSDU of a size that every type takes.
func payload(tag byte) []byte { return pattern(tag, 8) }

func (b *bench) message(to common.Station, tag byte) common.Message {
	return common.Message{To: common.Address{Node: to.Node()}, Data: payload(tag)}
}

// request has the first station make a request, and records it.
func (b *bench) request(ctx context.Context, s common.Service, m common.Message) (common.Result, error) {
	result, err := b.a.Request(ctx, common.Request{Service: s, Message: m})
	b.Logf("%v of %d octets to %v: status %v, %d octets back, error %v", s, len(m.Data), m.To, result.Status, len(result.Data), err)
	return result, err
}

// do is request for one that must succeed.
func (b *bench) do(s common.Service, m common.Message) common.Result {
	result, err := b.request(b.ctx, s, m)
	b.NoError(err, fmt.Sprintf("%v of %d octets at %v priority", s, len(m.Data), m.Priority))
	return result
}

// refused checks that a request fails with a class, before anything is sent.
func (b *bench) refused(s common.Service, m common.Message, class error) {
	_, err := b.request(b.ctx, s, m)
	b.ErrorIs(err, class, fmt.Sprintf("%v of %d octets", s, len(m.Data)))
	b.Check(!b.failed(err), "%v was refused, but may have been sent", s)
}

var classes = []error{
	common.ErrTimeout, common.ErrNoResources, common.ErrNoSAP, common.ErrTooLong, common.ErrInvalid, common.ErrRefused,
	common.ErrDisconnected, common.ErrState, common.ErrInUse, common.ErrEmpty, common.ErrUnknown, common.ErrClosed,
	errors.ErrUnsupported, context.Canceled, context.DeadlineExceeded,
}

// failed checks that a call failed by itself, with an error that has a class.
func (b *bench) failed(err error) (maybeSent bool) {
	b.Check(err != nil, "the call succeeded; expected a failure")
	b.Check(b.ctx.Err() == nil, "the call did not end within %v", patience)
	e, ok := errors.AsType[*common.Error](err)
	b.Check(ok, "the error %q is a %T, not a common.Error", err, err)
	b.Check(slices.ContainsFunc(classes, func(class error) bool { return errors.Is(err, class) }), "the error %q matches no class", err)
	return e.MaybeSent
}

func (b *bench) receive(e common.Endpoint) common.Indication {
	in, err := e.Receive(b.ctx)
	b.NoError(err, "wait for an indication")
	b.Logf("indication: %v of %d octets from %v to %v", in.Service, len(in.Data), in.From, in.To)
	return in
}

// expect checks the next indication's data.
func (b *bench) expect(e common.Endpoint, data []byte) common.Indication {
	in := b.receive(e)
	b.EqualOctets("the indication's data", in.Data, data)
	return in
}

const marker = 0xF0

// drain sends a marker to an access point, and returns the first octet of each
// DLSDU that arrived there before it.
func (b *bench) drain(s common.Station, sap common.SAP, e common.Endpoint) []byte {
	m := b.message(s, marker)
	m.To.SAP = sap
	b.eventually("send a marker", func() error { return b.a.SendAcked(b.ctx, m) })
	var tags []byte
	for in := b.receive(e); !slices.Equal(in.Data, m.Data); in = b.receive(e) {
		b.Check(len(in.Data) > 0 && len(tags) < 1000, "station %d got an empty DLSDU, or DLSDUs without end", s.Node())
		tags = append(tags, in.Data[0])
	}
	return tags
}

// nothingMore checks that a default access point has got nothing else.
func (b *bench) nothingMore(s common.Station, e common.Endpoint) {
	tags := b.drain(s, common.SAP{}, e)
	b.Check(len(tags) == 0, "station %d got %d DLSDUs that it should not have", s.Node(), len(tags))
}

// start runs a blocking call, and returns a function that waits for its error.
func (b *bench) start(call func() error) (wait func() error) {
	done := make(chan error, 1)
	go func() { done <- call() }()
	return func() error { return <-done }
}
