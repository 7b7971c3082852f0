// Package paths makes one link of two paths (4.1.1). A station sends every frame
// on both, and takes whichever copy arrives first and intact, so the loss of a
// path needs no switch-over.
package paths

import (
	"encoding/binary"
	"hash/crc64"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/manchester"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/mac"
)

const (
	// remembered is how many frames one path may be ahead: two tokens' worth of datagrams.
	remembered = 128
	// A path has failed when it has lacked so many of a station's frames in a row, for so many slot times.
	missLimit = 4
	missSlots = 4
	// forgetTime is how long a station that has fallen silent on both paths counts against one.
	forgetTime = time.Minute
)

var digests = crc64.MakeTable(crc64.ECMA)

// arrival is a frame that has come on one path, and may yet come on the other.
type arrival struct {
	digest uint64
	start  phl.Time
	lacks  [2]bool
}

// absence is a run of one station's frames that a path has lacked.
type absence struct {
	count        int
	since, until phl.Time
	counted      bool
}

type path struct {
	absences  [1 << 8]absence
	absent    int      // how many of them count against it
	spoiled   phl.Time // the end of the latest frame of the station's own that failed on it
	unplugged bool     // the medium says so
	jammed    bool     // since its latest intact frame, a signal has outlasted every frame
	failed    bool     // as last reported
}

// Pair is a station's two paths, 0 and 1.
type Pair struct {
	timing  mac.Timing
	report  func(path phl.Link, failed bool)
	paths   [2]path
	recent  [remembered]arrival
	newest  uint
	takenTo phl.Time // the end of the latest frame that was taken
	sweepAt phl.Time
}

// New returns a pair whose paths both work. It calls report when that changes.
func New(timing mac.Timing, report func(path phl.Link, failed bool)) *Pair {
	return &Pair{timing: timing, report: report}
}

// Failed reports whether a path is down, or lacks some station's frames.
func (p *Pair) Failed(on phl.Link) bool { return p.paths[on].failed }

// Takes reports whether the station is to be given an event of a path.
func (p *Pair) Takes(now phl.Time, on phl.Link, ev *phl.Event) bool {
	own, other := &p.paths[on], &p.paths[1-on]
	tooLong := ev.Kind != phl.SendFailed && ev.End.Sub(ev.Start) >= p.timing.Hold()
	own.jammed = own.jammed || tooLong
	switch {
	case ev.Kind == phl.LinkDown || ev.Kind == phl.LinkUp:
		own.unplugged = ev.Kind == phl.LinkDown
		p.judge(on)
		return other.unplugged
	case ev.Kind == phl.Received && ev.Fault == phl.NoFault && intact(ev.Data):
		own.jammed = false
		return p.isFirst(now, on, ev)
	case ev.Kind == phl.SendFailed && p.timing.Line && !own.failed && !other.failed:
		own.spoiled = ev.End
		return other.spoiled == ev.End // else the other path has carried it
	case own.jammed && !other.jammed && !other.failed:
		return false // each burst would pass for a frame until it had lasted too long
	case ev.Kind == phl.Activity:
		// Even a failed path may be the only one that has a frame. What outlasts every frame is a jam.
		return ev.Start >= p.takenTo && !tooLong
	case own.failed && !other.failed:
		return false // its damage must not disturb the path that works
	}
	return ev.Kind == phl.SendFailed || ev.Start >= p.takenTo
}

func intact(b []byte) bool {
	end := len(b) - 2
	return len(b) >= frame.Join.Size(0) && binary.BigEndian.Uint16(b[end:]) == manchester.CRC(b[:end])
}

// isFirst reports whether a frame is not the copy of one from the other path.
// A repetition by its sender comes later than any copy.
func (p *Pair) isFirst(now phl.Time, on phl.Link, ev *phl.Event) bool {
	const sourceOctet = 2
	digest, source, skew := crc64.Checksum(ev.Data, digests), ev.Data[sourceOctet], p.timing.Slot
	if p.timing.Line {
		skew = p.timing.Gap
	}
	p.paths[on].forget(source)
	p.judge(on)
	for back := range uint(remembered) {
		a := &p.recent[(p.newest-back)%remembered]
		if ev.Start.Sub(a.start) >= skew {
			break
		}
		if a.digest == digest && a.lacks[on] {
			a.lacks[on] = false
			return false
		}
	}
	p.newest, p.takenTo = p.newest+1, ev.End
	p.recent[p.newest%remembered] = arrival{digest, ev.Start, [2]bool{on != 0, on != 1}}
	p.miss(now, 1-on, source)
	return true
}

// miss notes that a path has yet to bring a frame of a station.
func (p *Pair) miss(now phl.Time, on phl.Link, source byte) {
	own := &p.paths[on]
	a := &own.absences[source]
	if a.count == 0 {
		a.since = now
	}
	a.count, a.until = min(a.count+1, missLimit+1), now.Add(forgetTime)
	if !a.counted && a.count > missLimit && now.Sub(a.since) >= missSlots*p.timing.Slot {
		a.counted = true
		own.absent++
	}
	if now >= p.sweepAt {
		p.sweep(now)
	}
	p.judge(on)
}

func (p *Pair) sweep(now phl.Time) {
	p.sweepAt = now.Add(forgetTime)
	for i := range p.paths {
		for source := range p.paths[i].absences {
			if now >= p.paths[i].absences[source].until {
				p.paths[i].forget(byte(source))
			}
		}
	}
}

func (p *path) forget(source byte) {
	if p.absences[source].counted {
		p.absent--
	}
	p.absences[source] = absence{}
}

func (p *Pair) judge(on phl.Link) {
	if own := &p.paths[on]; own.failed != (own.unplugged || own.absent > 0) {
		own.failed = !own.failed
		p.report(on, own.failed)
	}
}
