package monitor_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	link3 "github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype/type3"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/monitor"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
	"github.com/fieldbus/fieldbus/phl"
)

// uart is a port that samples a line in the middle of each of its own bits.
type uart struct {
	phl.Port // what a listener has no use for would panic
	rate     phl.Rate
	line     *wire
	closed   chan struct{}
	running  sync.WaitGroup
}

// wire is a bus that repeats some frames.
type wire struct {
	rate     phl.Rate
	levels   []bool
	inverted bool
}

func newWire(tb testing.TB, rate phl.Rate, frames ...string) *wire {
	w := &wire{rate: rate}
	for _, text := range frames {
		for _, octet := range testenv.Hex(tb, text) {
			parity := false
			w.levels = append(w.levels, false)
			for i := range 8 {
				bit := octet>>i&1 == 1
				w.levels, parity = append(w.levels, bit), parity != bit
			}
			w.levels = append(w.levels, parity, true)
		}
		w.levels = append(w.levels, slices.Repeat([]bool{true}, 40)...)
	}
	return w
}

// at returns the level so many of the bus's bit times after the start.
func (w *wire) at(t float64) bool {
	return (t < 0 || int(t) >= len(w.levels) || w.levels[int(t)]) != w.inverted
}

func (u *uart) Links() []phl.Info { return []phl.Info{{Rate: u.rate}} }

func (u *uart) Run(e phl.Entity) error {
	u.running.Go(func() {
		for now := phl.Time(0); ; now = now.Add(50 * time.Millisecond) {
			select {
			case <-time.After(50 * time.Millisecond):
				u.receive(e, now)
			case <-u.closed:
				return
			}
		}
	})
	return nil
}

func (u *uart) receive(e phl.Entity, now phl.Time) {
	w, bit := u.line, float64(u.line.rate)/float64(u.rate)
	for edge := 0; edge < len(w.levels); edge++ {
		if !w.at(float64(edge-1)) || w.at(float64(edge)) {
			continue
		}
		sample := func(n int) bool { return w.at(float64(edge) + (float64(n)+0.5)*bit) }
		ev, parity := phl.Event{Frame: phl.Frame{Data: []byte{0}}, Start: now, End: now}, sample(9)
		for i := range 8 {
			if sample(1 + i) {
				ev.Data[0], parity = ev.Data[0]|1<<i, !parity
			}
		}
		if !sample(10) {
			ev.Fault = phl.FramingError
		} else if parity {
			ev.Fault = phl.ParityError
		}
		e.Receive(now, &ev)
		if sent, _ := e.Advance(now); sent != nil {
			panic("the monitor has transmitted")
		}
		edge += int(10.5 * bit)
	}
}

func (u *uart) Close() error {
	close(u.closed)
	u.running.Wait()
	return nil
}

// listenTo runs a monitor for a while on a port that takes rates up to a limit.
func listenTo(t *testing.T, line *wire, url string, limit phl.Rate) (*monitor.Snapshot, []string, error) {
	kind := *link3.Type
	kind.Listen = func(_ context.Context, url string) (phl.Port, error) {
		port := &uart{line: line, closed: make(chan struct{})}
		u, err := endpoint.Parse(url)
		require.NoError(t, err)
		if endpoint.Number(u, "rate", 1, limit, &port.rate); port.rate == 0 {
			return nil, errors.New("the port refuses")
		}
		return port, nil
	}
	var m monitor.Monitor
	var notices []string
	var mu sync.Mutex
	ctx, cancel := context.WithTimeout(t.Context(), 4*time.Second)
	defer cancel()
	l := monitor.Listener{Monitor: &m, Type: &kind, URL: url, Found: func(e *trace.Entry) { m.Add(e) }, Notice: func(text string) {
		mu.Lock()
		defer mu.Unlock()
		notices = append(notices, text)
	}}
	err := l.Run(ctx)
	return m.Snapshot(), notices, err
}

func TestEveryUsualRateIsFoundByListening(t *testing.T) {
	for _, frames := range [][]string{{tokenKept}, {tokenKept, requestTo8, replyOf8, searchAt5}} {
		for _, rate := range link3.Type.Rates {
			synctest.Test(t, func(t *testing.T) {
				got, notices, err := listenTo(t, newWire(t, rate, frames...), "type3+serial:///dev/port?rate=auto", 12e6)
				require.NoError(t, err)
				assert.Equal(t, []string{"ready: listening for the bit rate", "the rate is " + rate.String()}, notices)
				assert.Contains(t, addresses(got), common.Node(1))
				assert.Zero(t, got.Damaged, "noise at the wrong rates is not the bus's")
				assert.Nil(t, got.Noise)
			})
		}
	}
}

func TestSwappedWiresAreBlamedWhenNoRateGivesFrames(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		line := newWire(t, 19200, tokenKept, requestTo8, replyOf8)
		line.inverted = true
		got, notices, err := listenTo(t, line, "type3+serial:///dev/port", 1_500_000)
		require.NoError(t, err)
		assert.Len(t, notices, 1)
		require.NotNil(t, got.Noise)
		assert.True(t, strings.HasPrefix(got.Noise.Causes[0], "Swapped"))
	})
}

func TestAPortThatTakesNoRateEndsTheSearch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, _, err := listenTo(t, newWire(t, 19200), "type3+serial:///dev/port", 1)
		require.ErrorContains(t, err, "the port refuses")
	})
}

func TestAGivenRateIsKeptThoughItIsWrong(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		got, _, err := listenTo(t, newWire(t, 19200, tokenKept, requestTo8, replyOf8), "type3+serial:///dev/port?rate=9600", 12e6)
		require.NoError(t, err)
		assert.EqualValues(t, 9600, got.Source.Rate)
		require.NotNil(t, got.Noise)
		assert.True(t, strings.HasPrefix(got.Noise.Causes[0], "Rate"))
	})
}
