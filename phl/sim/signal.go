package sim

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// signal is one frame on a line. Its times are those at the sender.
type signal struct {
	sender     *lineTap
	data       []byte
	marked     bool
	rate       phl.Rate
	start, end phl.Time
	ruined     phl.Time // from here on it is garbage; Never if it is not
	collided   bool
	damage     []damage // what a receiver detects of the noise, by octet
	whole      phl.Event
	arrive     func()
}

// damage is an error that a receiver sees in one octet.
type damage struct {
	octet int
	fault phl.Fault
	mark  bool // the address bit is inverted
}

// characters returns how long n of them last.
func (s *signal) characters(n int) time.Duration {
	return s.rate.Duration(phl.CharacterBits * phl.BitTimes(n))
}

// completed returns how many characters have ended so long after the start.
func (s *signal) completed(after time.Duration) int {
	return min(len(s.data), int(s.rate.BitTimes(max(after, 0))/phl.CharacterBits))
}

func (s *signal) ruin(at phl.Time) {
	if at < s.end {
		s.ruined = min(s.ruined, max(at, s.start))
	}
}

func (s *signal) collide(at phl.Time) {
	s.collided = true
	s.ruin(at)
}

// Sense implements [Transceiver].
func (t *lineTap) Sense() {
	l := t.line
	now := l.net.now
	if len(l.signals) == 0 || t.heard > now {
		return
	}
	if !t.node.Running() {
		t.off = now
	}
	var arriving *signal
	for _, s := range l.signals {
		start, end := s.start.Add(l.config.Delay), s.end.Add(l.config.Delay)
		if !t.hears(s) || start >= now || end <= t.heard {
			continue
		}
		if end > now && arriving == nil {
			arriving = s
		}
		if l.config.Framing.Characters() {
			t.senseCharacters(s, start)
		} else if end <= now {
			t.senseFrame(s, start)
		}
	}
	t.heard = now
	if arriving != nil {
		l.event = phl.Event{Kind: phl.Activity, Start: arriving.start.Add(l.config.Delay), End: now}
		t.drop.Deliver(&l.event)
	}
}

// senseFrame delivers a whole frame. It is faulty unless the station listened
// from its start.
func (t *lineTap) senseFrame(s *signal, start phl.Time) {
	l := t.line
	l.event = phl.Event{Frame: phl.Frame{Data: s.data}, Start: start, End: l.net.now}
	switch {
	case s.collided, !l.config.FullDuplex && t.sending > start:
		l.event.Fault = phl.Collision
	case s.ruined != phl.Never, len(s.damage) > 0, t.off > start:
		l.event.Fault = phl.CodeViolation
	}
	t.drop.Deliver(&l.event)
}

// senseCharacters delivers the characters that have completed since the station
// last looked, with each faulty or marked one at the head of an event.
func (t *lineTap) senseCharacters(s *signal, start phl.Time) {
	l := t.line
	completed := func(at phl.Time) int { return s.completed(at.Sub(start)) }
	intact := len(s.data)
	if s.ruined != phl.Never {
		intact = completed(s.ruined.Add(l.config.Delay))
	}
	if s.rate != t.info.Rate {
		intact = 0
	}
	for from, last := completed(t.heard), completed(l.net.now); from < last; {
		l.event = phl.Event{Frame: phl.Frame{Marked: s.marked && from == 0}}
		to := last
		if from >= intact {
			l.event.Fault = phl.FramingError
		} else {
			to = s.runEnd(from, min(last, intact), &l.event)
		}
		l.event.Data = s.data[from:to]
		l.event.Start, l.event.End = start.Add(s.characters(from)), start.Add(s.characters(to))
		t.drop.Deliver(&l.event)
		from = to
	}
}

// runEnd applies any damage of character from to ev, and returns where the run
// of characters that share its state ends.
func (s *signal) runEnd(from, limit int, ev *phl.Event) int {
	for _, d := range s.damage {
		switch {
		case d.octet == from:
			ev.Fault, ev.Marked = d.fault, ev.Marked != d.mark
			return from + 1
		case d.octet > from:
			return min(d.octet, limit)
		}
	}
	return limit
}
