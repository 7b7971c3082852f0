package sim

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// writeLimit is the most octets that wait to be sent through an adapter.
const writeLimit = 64 << 10

// way is one station's adapter at work.
type way struct {
	Adapter
	net  *Network
	drop *Drop    // the process's side
	tap  *lineTap // the line's
	gone bool

	writes  []write // not yet on the line, oldest first
	waiting int     // their octets

	held     []character // in the receive FIFO
	heldAt   phl.Time    // the end of the latest
	handedAt phl.Time    // the latest hand-over, from which Timer counts
	reads    []read      // handed over and not yet read
	armed    phl.Time    // when the FIFO is next looked at
	event    phl.Event

	// The methods, bound once.
	launch, look, finishRead func()
}

type write struct {
	phl.Frame
	due phl.Time
}

type character struct {
	octet  byte
	marked bool
	fault  phl.Fault
}

type read struct {
	characters []character
	due        phl.Time
}

func newWay(l *Line, a Adapter, d *Drop) *way {
	w := &way{Adapter: a, net: l.net, drop: d, armed: phl.Never}
	if w.IdleFlush <= 0 && w.Timer <= 0 || w.Chunk < 1 {
		w.Chunk = 1
	}
	w.launch, w.look, w.finishRead = w.launchWrite, w.lookAtFIFO, w.deliverRead
	// Timers of different adapters are not in step.
	w.handedAt = l.net.now.Add(-upTo(l.net.random, a.Timer))
	w.tap = l.addTap(&Drop{node: d.node, link: d.link, adapter: w})
	w.tap.echo, d.adapted = a.Echo, true
	l.ways = append(l.ways, w)
	if d.link == 0 {
		d.node.driver = a.Driver
	}
	if a.Stall > 0 && a.StallEvery > 0 {
		d.node.stalls = &stalls{random: l.net.random, longest: a.Stall, every: a.StallEvery, end: l.net.now}
	}
	return w
}

func upTo(random *rand.Rand, d time.Duration) time.Duration {
	if d <= 0 {
		return 0
	}
	return time.Duration(random.Int64N(int64(d)))
}

// SetRate implements phl.Tuner.
func (w *way) SetRate(rate phl.Rate) error {
	if err := w.CheckRate(rate); err != nil {
		return err
	}
	return w.tap.SetRate(rate)
}

// Sense implements [Transceiver]. A process sees nothing that is under way, and
// opening a port discards its input.
func (w *way) Sense() {
	if !w.drop.node.Running() {
		w.tap.Sense()
		w.held, w.reads = w.held[:0], nil
	}
}

// Disconnect implements [Transceiver].
func (w *way) Disconnect() {
	l := w.tap.line
	w.gone, l.ways = true, slices.DeleteFunc(l.ways, func(o *way) bool { return o == w })
	w.tap.Disconnect()
}

// Transmit implements [Transceiver].
func (w *way) Transmit(f *phl.Frame) phl.Time {
	if w.waiting+len(f.Data) > writeLimit {
		w.net.After(refusalDelay, func() {
			w.drop.Deliver(&phl.Event{Kind: phl.SendFailed, Fault: phl.Unsent, Start: w.net.now, End: w.net.now})
		})
		return w.net.now
	}
	next := write{*f, w.net.now.Add(w.WriteDelay + upTo(w.net.random, w.WriteJitter))}
	next.Data = slices.Clone(f.Data)
	w.waiting += len(f.Data)
	if w.writes = append(w.writes, next); len(w.writes) == 1 {
		w.net.At(next.due, w.launch)
	}
	return next.due.Add(w.tap.info.Duration(len(f.Data)))
}

// launchWrite puts the oldest write on the line, as soon as it can go.
func (w *way) launchWrite() {
	if w.gone {
		return
	}
	next := &w.writes[0]
	if next.due == w.net.now {
		next.due = w.drop.node.stalls.over(w.net.now)
	}
	if at := max(next.due, w.tap.sending); at > w.net.now {
		w.net.At(at, w.launch)
		return
	}
	w.tap.Sense() // what has arrived so far is not lost when the receiver is turned off
	w.net.observe(w.drop.node, &next.Frame, w.tap.Transmit(&next.Frame))
	w.waiting -= len(next.Data)
	if w.writes = slices.Delete(w.writes, 0, 1); len(w.writes) > 0 {
		w.net.At(w.writes[0].due, w.launch)
	}
}

// hear takes what the line delivers.
func (w *way) hear(ev *phl.Event) {
	if ev.Kind != phl.Received {
		return
	}
	for i, octet := range ev.Data {
		if ev.Fault == phl.FramingError { // the line leaves the octets of a ruined frame as they were
			octet ^= byte(1 + w.net.random.IntN(255))
		}
		w.hold(character{octet, ev.Marked && i == 0, ev.Fault}, ev.End)
	}
	w.arm()
}

// turnRound follows the end of each frame that the station sent or could hear.
func (w *way) turnRound() {
	if random := w.net.random; w.Stray > 0 && w.drop.node.Running() && random.Float64() < w.Stray {
		w.hold([...]character{{octet: 0xFF}, {fault: phl.FramingError}}[random.IntN(2)], w.net.now)
		w.arm()
	}
}

func (w *way) hold(c character, at phl.Time) {
	if len(w.held) == 0 && w.Timer > 0 { // the timer has gone on expiring, with nothing to hand over
		w.handedAt = w.handedAt.Add(max(at.Sub(w.handedAt)-1, 0).Truncate(w.Timer))
	}
	if w.held, w.heldAt = append(w.held, c), at; len(w.held) >= w.Chunk {
		w.handOver()
	}
}

// flushTime returns when a FIFO that is not full is handed over.
func (w *way) flushTime() phl.Time {
	at := phl.Never
	if len(w.held) > 0 && w.Timer > 0 {
		at = w.handedAt.Add(w.Timer)
	}
	if len(w.held) > 0 && w.IdleFlush > 0 {
		at = min(at, w.heldAt.Add(w.tap.info.Rate.Duration(w.IdleFlush)))
	}
	return at
}

// arm has the FIFO looked at when it may next change. The line delivers the
// characters of a frame that is under way only when it is asked.
func (w *way) arm() {
	at, l, needed := w.flushTime(), w.tap.line, w.Chunk-len(w.held)
	if len(w.held) == 0 {
		needed = 1 // which starts the timers
	}
	for _, s := range l.signals {
		start := s.start.Add(l.config.Delay)
		if n := s.completed(w.net.now.Sub(start)) + needed; n < len(s.data) && w.tap.hears(s) {
			at = min(at, start.Add(s.characters(n)))
		}
	}
	if at = max(at, w.net.now); at < w.armed {
		w.armed = at
		w.net.At(at, w.look)
	}
}

func (w *way) lookAtFIFO() {
	if w.armed != w.net.now || w.gone {
		return
	}
	w.tap.Sense()
	if w.flushTime() <= w.net.now {
		w.handOver()
	}
	w.armed = phl.Never
	w.arm()
}

// handOver sends the FIFO's characters on their way to the process.
func (w *way) handOver() {
	r := read{slices.Clone(w.held), w.net.now.Add(w.ReadDelay + upTo(w.net.random, w.ReadJitter))}
	if w.Parity != ByCharacter {
		var all character
		for _, c := range r.characters {
			if w.Parity == ByPacket {
				all.marked, all.fault = all.marked || c.marked, max(all.fault, c.fault)
			}
		}
		for i := range r.characters {
			r.characters[i].marked, r.characters[i].fault = all.marked, all.fault
		}
	}
	if last := len(w.reads) - 1; last >= 0 {
		r.due = max(r.due, w.reads[last].due)
	}
	w.held, w.handedAt, w.reads = w.held[:0], w.net.now, append(w.reads, r)
	w.net.At(r.due, w.finishRead)
}

// deliverRead gives the process all that is waiting for it, in one read.
func (w *way) deliverRead() {
	now := w.net.now
	if at := w.drop.node.stalls.over(now); at > now {
		w.net.At(at, w.finishRead)
		return
	}
	var rest []character
	for len(w.reads) > 0 && w.reads[0].due <= now {
		rest, w.reads = append(rest, w.reads[0].characters...), w.reads[1:]
	}
	for len(rest) > 0 {
		data := append(w.event.Data[:0], rest[0].octet)
		for _, c := range rest[1:] {
			if c.marked || c.fault != rest[0].fault {
				break
			}
			data = append(data, c.octet)
		}
		w.event = phl.Event{Frame: phl.Frame{Data: data, Marked: rest[0].marked}, Fault: rest[0].fault, Start: now, End: now}
		rest = rest[len(data):]
		w.drop.Deliver(&w.event)
	}
}

// stalls are the spells in which a node's process does not run.
type stalls struct {
	random         *rand.Rand
	longest, every time.Duration
	start, end     phl.Time // of the present one, or the next
}

// over returns when the process next runs. A nil receiver never stalls.
func (s *stalls) over(now phl.Time) phl.Time {
	if s == nil {
		return now
	}
	for s.end <= now {
		s.start = s.end.Add(1 + time.Duration(s.random.ExpFloat64()*float64(s.every)))
		s.end = s.start.Add(upTo(s.random, s.longest))
	}
	if now < s.start {
		return now
	}
	return s.end
}
