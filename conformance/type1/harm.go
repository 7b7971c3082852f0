package type1

import (
	"bytes"
	"maps"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/phl"
)

// always is more often than any provider repeats a frame.
const always = 1 << 30

// harm is what befalls the frames that a station receives. None of it needs knowledge of their format.
type harm struct {
	// misses says how many more frames arrive damaged that carry a DLSDU, by its number.
	misses map[int]int
	// After so many more sound frames, a burst of damaged ones begins.
	sound, burst int
	// echoes are the delays after which each frame with a DLSDU arrives again.
	echoes []time.Duration
	// echoAll extends that to frames of any kind.
	echoAll bool
	// longest, unless zero, is the most octets that arrive sound.
	longest int
	// deaf drops every frame, and numb every sign of activity on a line.
	deaf, numb bool
	// unanswered damages the frame that follows each of the station's own with a DLSDU, and asking says that one is due.
	unanswered, asking bool
	// ignored is unanswered for frames of any kind.
	ignored bool
	// lateAnswers are the delays after which the frame that unanswered would damage arrives again, and answerDue says that one is due.
	lateAnswers []time.Duration
	answerDue   bool
}

// miss damages the next frames that carry a DLSDU.
func (h *harm) miss(number, times int) {
	if h.misses == nil {
		h.misses = map[int]int{}
	}
	h.misses[number] = times
}

// lose damages a burst of frames of any kind, after so many sound ones.
func (h *harm) lose(sound, burst int) { h.sound, h.burst = sound, burst }

// strikes counts a frame, and reports whether it is damaged.
func (h *harm) strikes(frame []byte) bool {
	if h.asking || h.longest > 0 && len(frame) > h.longest {
		h.asking = false
		return true
	}
	if h.sound > 0 {
		h.sound--
	} else if h.burst > 0 {
		h.burst--
		return true
	}
	if len(h.misses) == 0 || !carriesDLSDU(frame) {
		return false
	}
	for _, number := range slices.Sorted(maps.Keys(h.misses)) {
		if h.misses[number] > 0 && bytes.Contains(frame, dlsdu(number)) {
			h.misses[number]--
			return true
		}
	}
	return false
}

func carriesDLSDU(frame []byte) bool { return bytes.Contains(frame, []byte("DLSDU ")) }

// receiver does a station's frames their harm.
type receiver struct {
	phl.Entity
	station *station
}

func (r receiver) Receive(now phl.Time, ev *phl.Event) phl.Time {
	switch s := r.station; {
	case ev.Kind == phl.Activity && s.numb:
		return now
	case ev.Kind != phl.Received:
	case s.deaf:
		return now
	case s.strikes(ev.Data):
		s.bench.Logf("%s: a frame of %d octets arrives damaged", s.name, len(ev.Data))
		damaged := *ev
		damaged.Fault, damaged.Data = phl.CodeViolation, make([]byte, len(ev.Data))
		ev = &damaged
	case len(s.echoes) > 0 && (s.echoAll || carriesDLSDU(ev.Data)):
		r.echo(*ev, s.echoes)
	case s.answerDue:
		s.answerDue = false
		r.echo(*ev, s.lateAnswers)
	}
	return r.Entity.Receive(now, ev)
}

func (r receiver) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	frame, deadline := r.Entity.Advance(now)
	if frame != nil {
		r.station.asking = r.station.ignored || r.station.unanswered && carriesDLSDU(frame.Data)
		r.station.answerDue = len(r.station.lateAnswers) > 0 && carriesDLSDU(frame.Data)
	}
	return frame, deadline
}

func (r receiver) echo(ev phl.Event, delays []time.Duration) {
	s := r.station
	ev.Data, ev.Start = slices.Clone(ev.Data), ev.End // an echo takes no time
	for _, delay := range delays {
		s.bench.Net.After(delay, func() { service.Give(s.node, r.Entity, ev) })
	}
}

// cutOff separates the station from the others for a time.
func (s *station) cutOff(d time.Duration) {
	s.bench.cable.Cut(s.node)
	s.bench.Net.Run(d)
	s.bench.cable.Mend()
}

// restart returns the provider that takes the station's place, once it has joined.
func (s *station) restart() *station {
	s.node.Stop()
	return s.bench.newStation(s.name, Setup{Address: s.address}, s.node).awaitJoining()
}
