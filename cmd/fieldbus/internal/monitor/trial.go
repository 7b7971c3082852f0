package monitor

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/internal/pause"
	"github.com/fieldbus/fieldbus/phl"
)

// A rate is right when so many octets in a row are sound frames: four tokens, or
// the shortest request and its reply. One-octet frames, which noise has too, do not count.
const (
	convincing = 12
	maxHeld    = 64
)

// trial judges one rate. It holds frames back until it is sure of them.
type trial struct {
	listener *Listener
	rate     phl.Rate
	judge    trace.Decoder
	decoder  trace.Decoder
	held     []capture.Record
	octets   int

	mu      sync.Mutex
	won     bool
	expired bool
}

func newTrial(l *Listener, rate phl.Rate) *trial {
	t := &trial{listener: l, rate: rate, decoder: trace.Decoder{Found: l.Found}}
	t.judge.Found = t.weigh
	return t
}

func (t *trial) hear(r *capture.Record) {
	l := t.listener
	if t.octets >= convincing {
		t.decoder.Decode(l.Type, r)
		return
	}
	if t.judge.Decode(l.Type, r); t.octets < convincing {
		return
	}
	if !t.win() {
		t.octets = 0
		return
	}
	l.Monitor.Clear()
	l.Monitor.Describe(func(s *Source) { s.State = "" })
	l.Notice("the rate is " + t.rate.String())
	for i := range t.held {
		t.decoder.Decode(l.Type, &t.held[i])
	}
}

func (t *trial) weigh(e *trace.Entry) {
	if e.Err != nil {
		t.held, t.octets = t.held[:0], 0
		t.listener.Monitor.overhear(e)
		return
	}
	if len(e.Raw) > 1 {
		t.octets += len(e.Raw)
	}
	kept := *e.Origin
	kept.Data = slices.Clone(e.Raw)
	t.held = append(t.held[max(len(t.held)-maxHeld, 0):], kept)
}

// win reports whether the trial was still open.
func (t *trial) win() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.won = !t.expired
	return t.won
}

// await returns after the dwell if the rate has not convinced, and else when the context ends.
func (t *trial) await(ctx context.Context, dwell time.Duration) {
	_ = pause.For(ctx, dwell) // the search sees the context end
	t.mu.Lock()
	won := t.won
	t.expired = true
	t.mu.Unlock()
	if won {
		<-ctx.Done()
	}
}

// overhear takes noise at a rate that may be wrong, which is no error of the bus.
func (m *Monitor) overhear(e *trace.Entry) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.heard = true
	m.overheard.hear(e)
}

// blameNoise is called when every rate has been tried in vain.
func (m *Monitor) blameNoise() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.noise, m.overheard = m.overheard, noise{}
	m.noise.searched = true
}
