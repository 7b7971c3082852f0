package fieldbus_test

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/contract"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
)

// plug is a layer that takes a station off its media, and tells it so.
type plug struct {
	phl.Entity
	links int
	out   atomic.Bool
	told  bool
}

func (p *plug) layer(inner phl.Entity, links []phl.Info) phl.Entity {
	p.Entity, p.links = inner, len(links)
	return p
}

func (p *plug) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if p.told {
		return now
	}
	return p.Entity.Receive(now, ev)
}

func (p *plug) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	if out := p.out.Load(); out != p.told {
		p.told = out
		for link := range p.links {
			ev := phl.Event{Kind: phl.LinkUp, Frame: phl.Frame{Link: phl.Link(link)}, Start: now, End: now}
			if out {
				ev.Kind = phl.LinkDown
			}
			p.Entity.Receive(now, &ev)
		}
	}
	for {
		if f, deadline := p.Entity.Advance(now); f == nil || !p.told {
			return f, deadline
		}
	}
}

// crowd is many callers of one station, and what became of their DLSDUs.
type crowd struct {
	t                *testing.T
	sender, receiver common.Station
	lastLabel        atomic.Uint32

	mu        sync.Mutex
	outcomes  map[uint32]error
	delivered map[uint32]int
}

func (c *crowd) call(r *rand.Rand) {
	for closed := false; !closed; time.Sleep(time.Duration(r.Int64N(int64(200 * time.Millisecond)))) {
		label := c.lastLabel.Add(1)
		ctx, cancel := context.WithTimeout(c.t.Context(), 4*time.Second>>r.IntN(14))
		err := c.sender.SendAcked(ctx, common.Message{
			To: common.Address{Node: c.receiver.Node()}, Priority: common.Priority(r.IntN(4)), Data: binary.BigEndian.AppendUint32(nil, label),
		})
		cancel()
		c.mu.Lock()
		c.outcomes[label] = err
		c.mu.Unlock()
		if e, err := c.sender.Bind(common.Binding{SAP: common.SAPNumber(uint16(10 + r.IntN(3)))}); err == nil {
			assert.NoError(c.t, e.Close())
		}
		_, err = c.sender.Counters()
		closed = errors.Is(err, common.ErrClosed)
	}
}

func (c *crowd) take(_ context.Context, in common.Indication) ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.delivered[binary.BigEndian.Uint32(in.Data)]++
	return nil, nil
}

func (c *crowd) check() {
	c.mu.Lock()
	defer c.mu.Unlock()
	succeeded := 0
	for label, err := range c.outcomes {
		if err == nil {
			succeeded++
			assert.Positive(c.t, c.delivered[label], "acknowledged, and never delivered")
			continue
		}
		failure, ok := errors.AsType[*common.Error](err)
		require.True(c.t, ok, "%v has no class", err)
		assert.True(c.t, failure.MaybeSent || c.delivered[label] == 0, "delivered in spite of %q", err)
	}
	assert.Positive(c.t, succeeded)
	assert.Less(c.t, succeeded, len(c.outcomes))
}

// The bubble fails the test if a call never returns or a goroutine is left.
func TestEveryCallEndsTruthfullyUnderCancellingUnpluggingAndClosing(t *testing.T) {
	for _, network := range contract.Own() {
		t.Run(fmt.Sprint("type", network.Type), func(t *testing.T) {
			testenv.Sweep(t, 2, func(t *testing.T, seed uint64) {
				synctest.Test(t, func(t *testing.T) { harass(t, network.URLs, seed) })
			})
		})
	}
}

func harass(t *testing.T, urls [3]string, seed uint64) {
	var plugs [2]plug
	var stations [2]common.Station
	for i := range stations {
		station, err := fieldbus.Open(t.Context(), strings.Replace(urls[i], "NAME", "crowd", 1), plugs[i].layer)
		require.NoError(t, err)
		defer station.Close()
		stations[i] = station
	}
	c := &crowd{t: t, sender: stations[seed%2], receiver: stations[1-seed%2], outcomes: map[uint32]error{}, delivered: map[uint32]int{}}
	_, err := c.receiver.Serve(common.Binding{}, c.take)
	require.NoError(t, err)
	var callers sync.WaitGroup
	for i := range uint64(16) {
		callers.Go(func() { c.call(rand.New(rand.NewPCG(seed, i))) })
	}
	r := rand.New(rand.NewPCG(seed, 0x61158))
	time.Sleep(4 * time.Second)
	for range 4 {
		victim := &plugs[r.IntN(len(plugs))]
		for _, out := range []bool{true, false} {
			victim.out.Store(out)
			time.Sleep(time.Duration(r.Int64N(int64(time.Second))))
		}
	}
	for range 2 {
		callers.Go(func() { assert.NoError(t, c.sender.Close()) })
	}
	callers.Wait()
	time.Sleep(time.Second)
	c.check()
}
