// Package sidetest gives the tests of sides a running gateway, and a side that they drive by hand.
package sidetest

import (
	"bytes"
	"context"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/gateway"
)

// Patience bounds a wait that takes milliseconds on a quiet machine.
const Patience = time.Minute

// Spot is a place on the hand side, and one end of a route.
type Spot struct {
	// Got has what is delivered to it. The gateway waits while it is full.
	Got chan gateway.Message
	// Size is that of its data, if it is to be known.
	Size int

	attached chan struct{}
	end      *gateway.End
}

// NewSpot returns a spot with room for so many messages.
func NewSpot(room int) *Spot {
	return &Spot{Got: make(chan gateway.Message, room), attached: make(chan struct{})}
}

func (*Spot) String() string { return "spot" }

// Source returns the spot as a route's source.
func (s *Spot) Source() gateway.Source { return gateway.Source{Endpoint: "hand", Place: s} }

// Targets returns it as a route's one target.
func (s *Spot) Targets() []gateway.Target { return []gateway.Target{{Endpoint: "hand", Place: s}} }

// Give has the route take data. None says that the value is stale.
func (s *Spot) Give(tb testing.TB, data ...byte) {
	<-s.attached
	if err := s.end.Take(context.Background(), gateway.Message{Data: data}); err != nil {
		tb.Fatal(err)
	}
}

// Next returns the next message that is delivered.
func (s *Spot) Next(tb testing.TB) gateway.Message {
	tb.Helper()
	select {
	case m := <-s.Got:
		return m
	case <-time.After(Patience):
		require.FailNow(tb, "nothing is delivered")
		return gateway.Message{}
	}
}

type hand struct{}

func (hand) Check(end *gateway.End, _ []*gateway.End) (gateway.Terms, error) {
	return gateway.Terms{Size: end.Place.(*Spot).Size}, nil
}

func (h hand) Open(context.Context, gateway.Host) (gateway.Session, error) { return h, nil }
func (hand) Detach(context.Context, *gateway.End)                          {}
func (hand) Close() error                                                  { return nil }

func (hand) Attach(_ context.Context, end *gateway.End) error {
	s := end.Place.(*Spot)
	s.end = end
	close(s.attached)
	return nil
}

func (hand) Deliver(ctx context.Context, end *gateway.End, m *gateway.Message) error {
	kept := *m
	kept.Data = slices.Clone(m.Data)
	select {
	case end.Place.(*Spot).Got <- kept:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Config returns a configuration with the hand side, and another endpoint named "side".
func Config(side gateway.Endpoint, routes ...gateway.Route) gateway.Config {
	side.Name = "side"
	return gateway.Config{Endpoints: []gateway.Endpoint{side, {Name: "hand", Side: hand{}}}, Routes: routes, Drain: 500 * time.Millisecond}
}

// Gateway runs until Stop, or the end of the test.
type Gateway struct {
	*gateway.Gateway
	Stop func()

	tb  testing.TB
	mu  sync.Mutex
	log bytes.Buffer
}

// Launch runs a gateway.
func Launch(tb testing.TB, config gateway.Config) *Gateway {
	g := &Gateway{tb: tb}
	config.Logger = slog.New(slog.NewTextHandler(g, &slog.HandlerOptions{Level: slog.LevelDebug}))
	var err error
	g.Gateway, err = gateway.New(config)
	require.NoError(tb, err)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- g.Run(ctx) }()
	g.Stop = sync.OnceFunc(func() {
		cancel()
		assert.NoError(tb, <-done)
	})
	tb.Cleanup(func() {
		if g.Stop(); tb.Failed() {
			tb.Log(g.Log())
		}
	})
	return g
}

// Start is Launch, and waits until the gateway is ready.
func Start(tb testing.TB, config gateway.Config) *Gateway {
	g := Launch(tb, config)
	select {
	case <-g.Ready():
	case <-time.After(Patience):
		require.FailNow(tb, "the gateway is not ready", g.Problems())
	}
	return g
}

// Write takes the log.
func (g *Gateway) Write(p []byte) (int, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.log.Write(p)
}

// Log returns all that has been logged.
func (g *Gateway) Log() string {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.log.String()
}

// Problems has a line for each.
func (g *Gateway) Problems() string {
	status := g.Status()
	return strings.Join(status.Problems(), "\n")
}

// AwaitProblem waits for one that has a text in it.
func (g *Gateway) AwaitProblem(text string) {
	g.tb.Helper()
	require.EventuallyWithT(g.tb, func(t *assert.CollectT) { assert.Contains(t, g.Problems(), text) }, Patience, 5*time.Millisecond)
}

// Await waits until a route's status is as wanted.
func (g *Gateway) Await(route int, wanted func(gateway.RouteStatus) bool) {
	g.tb.Helper()
	require.Eventually(g.tb, func() bool { return wanted(g.Status().Routes[route]) }, Patience, time.Millisecond)
}

// AwaitDelivered waits until a route's first target has had so many messages.
func (g *Gateway) AwaitDelivered(route int, n uint64) {
	g.tb.Helper()
	g.Await(route, func(r gateway.RouteStatus) bool { return r.Targets[0].Delivered >= n })
}
