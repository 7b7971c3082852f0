package type1

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/link"
)

// This file finds republications that feed each other. A trace goes from one to
// its source, and from there on to that one's, with a list of those it has passed.

const (
	traceInterval = 5 * time.Second
	// cycleLife is how long a cycle counts after a trace has come round it.
	cycleLife = 4 * traceInterval
	// entrySize is that of an address in a trace: link, station and selector.
	entrySize = 4
)

// tracing is what a republication knows of its sources.
type tracing struct {
	traceAt, circularUntil phl.Time
	traces                 int // that wait for the token
}

func appendEntry(dst []byte, a Address) []byte {
	return binary.BigEndian.AppendUint16(append(dst, byte(a.Link), byte(a.Node)), uint16(a.Selector))
}

// appendSelf names the republication by its bridge's own address, which tells spares apart.
func (d *distributor) appendSelf(dst []byte) []byte {
	return appendEntry(dst, Address{Link: d.Link, Node: d.out.config.Address, Selector: d.At})
}

func (d *distributor) trace(now phl.Time) {
	if now >= d.traceAt && d.in.link.Working() {
		d.traceAt = now.Add(traceInterval)
		d.sendTrace(nil)
	}
}

// sendTrace sends the list of those passed, and this one, to the bridges on the source's link.
func (d *distributor) sendTrace(passed []byte) {
	const mostWaiting = 8
	var data [frame.MaxData]byte
	if len(passed)+2*entrySize > len(data) || d.traces == mostWaiting {
		return
	}
	source := d.From
	source.Link = cmp.Or(source.Link, d.in.config.Link)
	f := frame.Frame{Kind: frame.Trace, Way: frame.Way{ToLink: d.From.Link}, Data: d.appendSelf(append(appendEntry(data[:0], source), passed...))}
	d.traces++
	d.in.link.Push(link.ControlList, &f, d.in.link.After(link.Patience), tracer{d})
}

func (d *distributor) takeTrace(f *frame.Frame) {
	var entry [entrySize]byte
	passed, sought := bytes.CutPrefix(f.Data, appendEntry(entry[:0], d.output()))
	if !sought {
		return
	}
	now, self := d.out.link.Now, d.appendSelf(entry[:0])
	if bytes.HasPrefix(passed, self) {
		if now >= d.circularUntil {
			d.report(RepublishCycle)
		}
		d.circularUntil = now.Add(cycleLife)
	}
	for other := range slices.Chunk(passed, entrySize) {
		if bytes.Equal(other, self) {
			return
		}
	}
	// One bridge speaks for a shared address: its holder, or else the lowest.
	if d.holds || now >= d.listenUntil && !slices.ContainsFunc(d.others, func(c claimant) bool { return c.holds || c.node < d.out.config.Address }) {
		d.sendTrace(passed)
	}
}

// tracer owns the traces.
type tracer struct{ *distributor }

func (tracer) Prepare(*link.Job) {}

func (d tracer) Ended(*link.Job, link.Ending, *frame.Frame) (kept bool) {
	d.traces--
	return false
}
