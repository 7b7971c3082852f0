package gateway

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// tally is a queue's account, and what else its status tells.
type tally struct {
	Account
	// messages is false for values, where a drop loses nothing: the next replaces it.
	messages                    bool
	markers, repeated, restored uint64
	// failing says that the latest attempt to end, ended in failure.
	failing bool
	// The latest failure, or drop that lost a message.
	loss   outcome
	lossAt phl.Time
	// The latest data, and how fast it comes.
	data   []byte
	dataAt phl.Time
	meter  meter
}

func (t *tally) receive(it *item) {
	if !it.marker {
		t.Received++
		t.Queued++
		t.data, t.dataAt = it.Data, it.Received
		t.meter.count(it.Received)
	}
}

func (t *tally) settle(it *item, o outcome) {
	tried := !o.dropped || o.err != nil
	if tried {
		t.failing = o.cause != ""
	}
	if o.marked {
		t.markers++
	}
	if o.cause != "" && (tried || t.messages && o.cause != Filtered) {
		t.loss, t.lossAt = o, phl.Now()
	}
	if !it.marker {
		t.Queued--
		t.enter(o)
	}
}

// meter measures a rate over the last 5 to 10 s, with no clock of its own.
type meter struct {
	began, turned   phl.Time // the two windows
	earlier, latest uint64
}

const meterWindow = 5 * time.Second

func (m *meter) count(now phl.Time) {
	m.turn(now)
	m.latest++
}

func (m *meter) turn(now phl.Time) {
	switch since := now.Sub(m.turned); {
	case since >= 2*meterWindow:
		*m = meter{began: now, turned: now}
	case since >= meterWindow:
		*m = meter{began: m.turned, turned: m.turned.Add(meterWindow), earlier: m.latest}
	}
}

// rate is in events a second.
func (m meter) rate(now phl.Time) float64 {
	m.turn(now)
	return float64(m.earlier+m.latest) / max(now.Sub(m.began), time.Second).Seconds()
}
