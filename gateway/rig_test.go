package gateway_test

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/phl"
)

var sap = common.SAPNumber

func at(node common.Node, number uint16) common.Address {
	return common.Address{Node: node, SAP: sap(number)}
}

// master and slave return Type 3 endpoints on a slow line, whose token costs little to simulate.
func master(network string, address int) string {
	return fmt.Sprintf("type3+sim://%s?address=%d&hsa=3&rate=45450", network, address)
}

func slave(network string, address int) string {
	return fmt.Sprintf("type3+sim://%s?address=%d&role=slave&rate=45450", network, address)
}

func endpoint(name, url string) gateway.Endpoint {
	return gateway.Endpoint{Name: name, At: fieldbus.At(url)}
}

// rig is a running gateway.
type rig struct {
	*gateway.Gateway
	tb testing.TB
	// stop ends the gateway, and waits until it has drained.
	stop func()
}

// launch runs a gateway until the test ends, and then checks its accounts.
func launch(tb testing.TB, config gateway.Config) *rig {
	g, err := gateway.New(config)
	require.NoError(tb, err)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- g.Run(ctx) }()
	r := &rig{Gateway: g, tb: tb}
	r.stop = sync.OnceFunc(func() {
		cancel()
		assert.NoError(tb, <-done)
		r.checkBalance()
	})
	tb.Cleanup(r.stop)
	return r
}

// start is launch, and waits until the gateway is ready.
func start(tb testing.TB, endpoints []gateway.Endpoint, routes ...gateway.Route) *rig {
	r := launch(tb, gateway.Config{Endpoints: endpoints, Routes: routes})
	select {
	case <-r.Ready():
	case <-time.After(time.Minute):
		status := r.Status()
		require.Fail(tb, "the gateway is not ready", "%v", status.Problems())
	}
	return r
}

func (r *rig) checkBalance() {
	for _, route := range r.Status().Routes {
		for _, target := range route.Targets {
			assert.True(r.tb, target.Balanced(), "route %s: %+v", route.Name, target)
		}
	}
}

// account returns a target's account once everything has come to rest, with nil for no causes.
func (r *rig) account(route, target int) gateway.Account {
	synctest.Wait()
	a := r.Status().Routes[route].Targets[target].Account
	if len(a.Failed) == 0 {
		a.Failed = nil
	}
	if len(a.Dropped) == 0 {
		a.Dropped = nil
	}
	return a
}

func open(tb testing.TB, url string, layers ...phl.Layer) common.Station {
	s, err := fieldbus.Open(context.Background(), url, layers...)
	require.NoError(tb, err)
	tb.Cleanup(func() { assert.NoError(tb, s.Close()) })
	return s
}

func bind(tb testing.TB, s common.Station, b common.Binding) common.Endpoint {
	e, err := s.Bind(b)
	require.NoError(tb, err)
	return e
}

func soon(tb testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	tb.Cleanup(cancel)
	return ctx
}

func receive(tb testing.TB, e common.Endpoint) common.Indication {
	in, err := e.Receive(soon(tb))
	require.NoError(tb, err)
	return in
}

// bubble runs a subtest in virtual time.
func bubble(t *testing.T, name string, f func(*testing.T)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, f) })
}

// script is an endpoint whose station does what a test says, and at no cost.
type script struct {
	name  string
	links int
	// depth is that of its receive queues.
	depth int
	// answerTime is that of its exchanges.
	answerTime time.Duration
	// respond gives the result of each request. Nil lets all succeed.
	respond func(context.Context, *common.Request) (common.Result, error)
	// broken makes opening fail.
	broken    atomic.Bool
	responses chan common.Response

	mu       sync.Mutex
	station  *scriptedStation
	attempts []time.Time
	sent     []common.Request
}

func newScript(name string) *script {
	return &script{name: name, depth: 8, responses: make(chan common.Response, 16)}
}

func endpoints(scripts ...*script) []gateway.Endpoint {
	var all []gateway.Endpoint
	for _, s := range scripts {
		all = append(all, gateway.Endpoint{Name: s.name, At: s})
	}
	return all
}

func (s *script) Preview() (common.Preview, error) {
	size := common.SameSize(100)
	return common.Preview{Network: s.name, Links: s.links, Entity: lenientEntity{can: &common.Capabilities{Offers: []common.Offer{
		{Service: common.Send, MaxSize: size},
		{Service: common.SendAcked, MaxSize: size},
		{Service: common.Exchange, MaxSize: size, AnswerTime: s.answerTime},
	}}}}, nil
}

// lenientEntity takes every binding and request.
type lenientEntity struct {
	common.Provider
	can *common.Capabilities
}

func (lenientEntity) Attach(common.User)                                        {}
func (lenientEntity) Node() common.Node                                         { return 1 }
func (e lenientEntity) Capabilities() *common.Capabilities                      { return e.can }
func (lenientEntity) Request(phl.Time, common.RequestID, *common.Request) error { return nil }
func (lenientEntity) Cancel(phl.Time, common.RequestID) bool                    { return true }
func (lenientEntity) Bind(phl.Time, common.Binding) (*common.DLSAP, error) {
	return &common.DLSAP{}, nil
}
func (lenientEntity) Unbind(phl.Time, *common.DLSAP) {}

func (s *script) Open(context.Context) (common.Station, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.attempts = append(s.attempts, time.Now()); s.broken.Load() {
		return nil, common.Errorf(common.ErrDisconnected, "no such device")
	}
	s.station = &scriptedStation{script: s, closed: make(chan struct{}), events: make(chan common.Event), points: map[common.SAP]*scriptedPoint{}}
	return s.station, nil
}

func (s *script) current() *scriptedStation {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.station
}

// inbox returns the receive queue of an access point.
func (s *script) inbox(at common.SAP) chan common.Indication {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.station.points[at].inbox
}

// arrive gives the default access point a message of one octet for each tag,
// and lets the gateway come to rest after each.
func (s *script) arrive(tags ...byte) {
	for _, tag := range tags {
		s.indicate(common.Indication{Service: common.SendAcked, Data: []byte{tag}})
	}
}

func (s *script) indicate(in common.Indication) {
	synctest.Wait()
	in.Received = phl.Now()
	s.inbox(in.To.SAP) <- in
	synctest.Wait()
}

// requests returns those that have succeeded.
func (s *script) requests() []common.Request {
	synctest.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.sent
}

// octets joins their data.
func (s *script) octets() []byte {
	var all []byte
	for _, r := range s.requests() {
		all = append(all, r.Data...)
	}
	return all
}

// hold makes requests wait, unsent, until release is called.
func (s *script) hold() (release func()) {
	released := make(chan struct{})
	s.respond = func(ctx context.Context, _ *common.Request) (common.Result, error) {
		select {
		case <-released:
			return common.Result{}, nil
		case <-ctx.Done():
			return common.Result{}, &common.Error{Class: ctx.Err()}
		}
	}
	return func() { close(released) }
}

// takes makes each request last a time, during which it may have arrived.
func (s *script) takes(d time.Duration) {
	s.respond = func(ctx context.Context, _ *common.Request) (common.Result, error) {
		select {
		case <-time.After(d):
			return common.Result{}, nil
		case <-ctx.Done():
			return common.Result{}, &common.Error{Class: ctx.Err(), MaybeSent: true}
		}
	}
}

type scriptedStation struct {
	common.Station
	*script
	closing sync.Once
	closed  chan struct{}
	events  chan common.Event
	points  map[common.SAP]*scriptedPoint
	// observe, if not nil, takes the requests in place of the script.
	observe func()
}

func (*scriptedStation) Node() common.Node                            { return 1 }
func (*scriptedStation) Counters() (map[string]common.Counter, error) { return nil, nil }

func (s *scriptedStation) Close() error {
	s.closing.Do(func() { close(s.closed) })
	return nil
}

func (s *scriptedStation) NextEvent(ctx context.Context) (common.Event, error) {
	return next(ctx, s, s.events)
}

func next[T common.Event | common.Indication](ctx context.Context, s *scriptedStation, from <-chan T) (none T, _ error) {
	select {
	case it := <-from:
		return it, nil
	case <-s.closed:
		return none, common.ErrClosed
	case <-ctx.Done():
		return none, ctx.Err()
	}
}

func (s *scriptedStation) Request(ctx context.Context, r common.Request) (common.Result, error) {
	if s.observe != nil {
		s.observe()
		return common.Result{}, nil
	}
	return s.perform(ctx, r)
}

func (s *script) perform(ctx context.Context, r common.Request) (result common.Result, err error) {
	if r.ConfirmDelay > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, r.ConfirmDelay)
		defer cancel()
	}
	if s.respond != nil {
		result, err = s.respond(ctx, &r)
	}
	if err == nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		r.Data, r.ConfirmDelay = append([]byte(nil), r.Data...), 0
		s.sent = append(s.sent, r)
	}
	return result, err
}

func (s *scriptedStation) Bind(b common.Binding) (common.Endpoint, error) {
	select {
	case <-s.closed:
		return nil, common.ErrClosed
	default:
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.points[b.SAP] = &scriptedPoint{station: s, inbox: make(chan common.Indication, s.depth)}
	return s.points[b.SAP], nil
}

type scriptedPoint struct {
	common.Endpoint
	station *scriptedStation
	inbox   chan common.Indication
}

func (*scriptedPoint) Close() error { return nil }

func (p *scriptedPoint) Receive(ctx context.Context) (common.Indication, error) {
	return next(ctx, p.station, p.inbox)
}

func (p *scriptedPoint) Respond(r common.Response) error {
	p.station.responses <- r
	return nil
}

func (p *scriptedPoint) Drain() (unread []common.Indication) {
	for len(p.inbox) > 0 {
		unread = append(unread, <-p.inbox)
	}
	return unread
}

// forward returns a route from endpoint "in" to station 2 of each other endpoint named.
func forward(to ...string) gateway.Route {
	r := gateway.Route{Name: "r", Kind: gateway.Forward, From: gateway.Source{Endpoint: "in"}}
	for _, name := range to {
		r.To = append(r.To, gateway.Target{Endpoint: name, Remote: common.Address{Node: 2}})
	}
	return r
}
