package gateway_test

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/gateway"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

// desk is a side that a test drives by hand.
type desk struct {
	terms gateway.Terms
	// deliver, if not nil, takes each message before it is noted.
	deliver func(context.Context, *gateway.Message) error

	mu      sync.Mutex
	host    gateway.Host
	away    bool
	opens   int
	sources map[string]*gateway.End
	got     []string
}

func (d *desk) at(name string) gateway.Endpoint { return gateway.Endpoint{Name: name, Side: d} }

func (d *desk) Check(*gateway.End, []*gateway.End) (gateway.Terms, error) { return d.terms, nil }
func (*desk) Close() error                                                { return nil }
func (*desk) Detach(context.Context, *gateway.End)                        {}

func (d *desk) Open(_ context.Context, host gateway.Host) (gateway.Session, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.away {
		return nil, errors.New("away")
	}
	d.host, d.sources = host, map[string]*gateway.End{}
	d.opens++
	return d, nil
}

func (d *desk) Attach(_ context.Context, end *gateway.End) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if end.Source {
		d.sources[end.Place.String()] = end
	}
	return nil
}

func (d *desk) Deliver(ctx context.Context, _ *gateway.End, m *gateway.Message) error {
	if d.deliver != nil {
		if err := d.deliver(ctx, m); err != nil {
			return err
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.got = append(d.got, fmt.Sprintf("%x", m.Data)+map[bool]string{true: "?"}[m.Stale])
	return nil
}

func (d *desk) setAway(away bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.away = away; away && d.host.Fail != nil {
		d.host.Fail(errors.New("gone"))
	}
}

func (d *desk) source() *gateway.End {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.sources["in"]
}

// give has the source take data, and lets the gateway come to rest.
func (d *desk) give(t *testing.T, data ...byte) {
	require.NoError(t, d.source().Take(t.Context(), gateway.Message{Data: data}))
	synctest.Wait()
}

// seen lists what was delivered, with a question mark for what was stale.
func (d *desk) seen() string {
	synctest.Wait()
	d.mu.Lock()
	defer d.mu.Unlock()
	return strings.Join(d.got, " ")
}

// between returns a route from the side "in" to the side "out".
func between(kind gateway.Kind, maxAge time.Duration) gateway.Route {
	return gateway.Route{
		Name: "r", Kind: kind, MaxAge: maxAge, From: gateway.Source{Endpoint: "in", Place: word("in")},
		To: []gateway.Target{{Endpoint: "out", Place: word("out")}},
	}
}

func desks(t *testing.T, out *desk, r gateway.Route) (*rig, *desk) {
	in := &desk{}
	return start(t, []gateway.Endpoint{in.at("in"), out.at("out")}, r), in
}

func TestASideIsToldOnceThatAValueHasTurnedStale(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := &desk{}
		g, in := desks(t, out, between(gateway.Mirror, time.Second))
		in.give(t, 1)
		time.Sleep(10 * time.Second)
		in.give(t, 2)
		in.give(t)
		in.give(t)
		in.give(t, 3)
		g.stop()
		assert.Equal(t, "01 01? 02 02? 03 03?", out.seen())
		assert.Equal(t, gateway.Account{Received: 3, Delivered: 3}, g.account(0, 0))
		assert.EqualValues(t, 3, g.Status().Routes[0].Targets[0].Markers)
	})
}

func TestALateMessageIsRejectedAndOneThatGrowsLateIsDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := &desk{terms: gateway.Terms{Holds: true}}
		g, in := desks(t, out, between(gateway.Forward, time.Second))
		require.Error(t, in.source().Take(t.Context(), gateway.Message{Time: time.Now().Add(-time.Second), Data: []byte{1}}))
		out.setAway(true)
		synctest.Wait()
		require.NoError(t, in.source().Take(t.Context(), gateway.Message{Time: time.Now().Add(-950 * time.Millisecond), Data: []byte{2}}))
		out.setAway(false)
		time.Sleep(200 * time.Millisecond)
		in.give(t, 3)
		assert.Equal(t, "03", out.seen())
		assert.EqualValues(t, 1, g.Status().Routes[0].Rejected)
		assert.Equal(t, gateway.Account{Received: 2, Delivered: 1, Dropped: gateway.Causes{gateway.Expired: 1}}, g.account(0, 0))
	})
}

func TestASidesSenderIsRefusedRatherThanLost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out, route := &desk{}, between(gateway.Forward, 0)
		route.Queue = 1
		g, in := desks(t, out, route)
		out.setAway(true)
		synctest.Wait()
		in.give(t, 1)
		in.give(t, 2)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		require.ErrorIs(t, in.source().Take(ctx, gateway.Message{Data: []byte{3}}), common.ErrNoResources)
		out.setAway(false)
		time.Sleep(10 * time.Second)
		g.stop()
		require.ErrorIs(t, in.source().Take(t.Context(), gateway.Message{Data: []byte{4}}), common.ErrClosed)
		assert.Equal(t, "01 02", out.seen())
		assert.Equal(t, gateway.Account{Received: 2, Delivered: 2}, g.account(0, 0))
	})
}

func TestValuesAreSentOnChangeOrByPeriod(t *testing.T) {
	for name, c := range map[string]struct {
		onChange bool
		every    time.Duration
		values   gateway.Fields
		holds    bool
		want     string
	}{
		"on change":       {true, 0, nil, false, "0a 0b 0c 0d 0a"},
		"by period":       {false, 300 * time.Millisecond, nil, false, "0a 0c 0d 0a"},
		"either":          {true, 300 * time.Millisecond, nil, false, "0a 0b 0c 0d 0d 0a"},
		"beyond deadband": {true, 0, gateway.Fields{{Name: "x", Type: gateway.Uint8, Deadband: 1}}, false, "0a 0c 0a"},
		"of one bit":      {true, 0, gateway.Fields{{Name: "x", Type: gateway.Bool, Bit: 2}}, false, "0a 0c 0a"},
		"to a holder":     {true, 0, nil, true, "0a 0a 0b 0c 0d 0d 0d 0d 0d 0a"},
	} {
		bubble(t, name, func(t *testing.T) {
			out, route := &desk{terms: gateway.Terms{Holds: c.holds}}, between(gateway.Mirror, time.Second)
			route.OnChange, route.Every, route.Values = c.onChange, c.every, c.values
			_, in := desks(t, out, route)
			for _, value := range []byte{10, 10, 11, 12, 13, 13, 13, 13, 13, 10} {
				in.give(t, value)
				time.Sleep(100 * time.Millisecond)
			}
			assert.Equal(t, c.want, out.seen())
		})
	}
}

func TestAnUnchangedValueIsSentAgainAfterItWasStaleOrItsSideWasAway(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out, route := &desk{}, between(gateway.Mirror, time.Second)
		route.OnChange = true
		_, in := desks(t, out, route)
		steady := func(value byte, d time.Duration) {
			for range d / (100 * time.Millisecond) {
				in.give(t, value)
				time.Sleep(100 * time.Millisecond)
			}
		}
		steady(1, time.Second)
		time.Sleep(2 * time.Second)
		steady(1, time.Second)
		require.Equal(t, "01 01? 01", out.seen())
		out.setAway(true)
		steady(2, 3*time.Second)
		out.setAway(false)
		steady(2, 5*time.Second)
		assert.Regexp(t, ` 02$`, out.seen(), "what waited has grown stale, but the value has not")
	})
}

func TestTheStatusHasEachRoutesLastValueAndRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		route := between(gateway.Mirror, time.Second)
		route.Values = gateway.Fields{{Name: "level", Type: gateway.Uint8, Scale: 0.5, Unit: "%"}}
		g, in := desks(t, &desk{}, route)
		for n := range byte(100) {
			in.give(t, n)
			time.Sleep(250 * time.Millisecond)
		}
		status := g.Status().Routes[0]
		assert.InDelta(t, 4, status.Rate, 0.2)
		assert.Equal(t, &gateway.Reading{
			Time: time.Now().Add(-250 * time.Millisecond).UTC(), Data: "63", Values: []gateway.NamedValue{{Name: "level", Value: []byte("49.5"), Unit: "%"}},
		}, status.Last)
		time.Sleep(time.Minute)
		assert.Zero(t, g.Status().Routes[0].Rate)
	})
}

func TestTheGatewayLinksNoSideAndNoType(t *testing.T) {
	for program, unwanted := range map[string]string{".": `paho|fieldbus/type|gateway/(mqtt|modbus|dp)`, "./modbus": `paho|fieldbus/type`, "./mqtt": `fieldbus/type`} {
		linked, err := exec.Command(testenv.Tool(t, "go"), "list", "-deps", program).Output()
		require.NoError(t, err)
		assert.Contains(t, string(linked), "fieldbus/common")
		assert.NotRegexp(t, unwanted, string(linked), program)
	}
}

func TestWordOfAStaleValueThatFailsIsRepeated(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out, failures := &desk{}, 1
		out.deliver = func(_ context.Context, m *gateway.Message) error {
			if m.Stale && failures > 0 {
				failures--
				return &common.Error{Class: common.ErrDisconnected, MaybeSent: true}
			}
			return nil
		}
		_, in := desks(t, out, between(gateway.Mirror, time.Second))
		in.give(t, 1)
		time.Sleep(10 * time.Second)
		assert.Equal(t, "01 01?", out.seen())
	})
}

func TestAValueWhoseRouteIsChangedIsToldStaleWithItsLastData(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := &desk{}
		g, in := desks(t, out, between(gateway.Mirror, time.Second))
		in.give(t, 1)
		require.NoError(t, g.Reload(gateway.Config{
			Endpoints: []gateway.Endpoint{in.at("in"), out.at("out")}, Routes: []gateway.Route{between(gateway.Mirror, 2*time.Second)},
		}))
		time.Sleep(10 * time.Second)
		assert.Equal(t, "01 01?", out.seen())
	})
}
