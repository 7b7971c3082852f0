// Package monitor keeps the statistics of a bus that it only listens to: who is
// there, what goes wrong, and the latest frames. Its memory is bounded.
package monitor

import (
	"bytes"
	"cmp"
	"errors"
	"regexp"
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/phl"
)

// maxStations bounds the table. Frames of any others count only in the totals.
const maxStations = 1024

// Monitor follows one bus. It is safe for concurrent use.
type Monitor struct {
	mu     sync.Mutex
	source Source
	heard  bool // anything, ever
	tally
	noise     noise
	overheard noise // in this round of a search for the rate
}

// Source is what is being watched.
type Source struct {
	Name string
	Type int
	Rate phl.Rate
	// Live says that time passes between frames too.
	Live bool
	// State is anything unusual: a search for the rate, a lost link, the end of a file.
	State string
	// Remark is the latest news of the capture.
	Remark string
}

// tally is all that [Monitor.Clear] forgets.
type tally struct {
	paths   []*path // in the order that they were heard
	*path           // of the entry in hand
	rows    int     // in all of them
	gaps    int
	load    load
	arrived time.Time // of the latest frame

	turns map[phl.Link]*turn
	*turn // of the link of the entry in hand
}

// turn is what is due next on one link.
type turn struct {
	previous []byte
	awaited  *Station // from which a reply is due
	spoiled  bool     // noise has come in its place
	holder   *Station // of the token
}

// Describe changes the description of the source.
func (m *Monitor) Describe(change func(*Source)) {
	m.mu.Lock()
	defer m.mu.Unlock()
	change(&m.source)
}

// Clear starts the statistics afresh.
func (m *Monitor) Clear() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.tally, m.noise = tally{}, noise{}
}

// Add counts an entry, and reports whether it shows that the request before had no reply.
func (m *Monitor) Add(e *trace.Entry) (noReply bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.source.Type, m.source.Rate, m.arrived = e.Type.Number, e.Origin.Rate, time.Now()
	m.heard = true
	m.noise.hear(e)
	if e.Timed {
		m.load.add(e.Origin)
	}
	if e.Origin.AfterLoss {
		m.addGap()
	}
	m.takePath(e)
	m.takeTurn(e.Origin.Link)
	if e.Err != nil {
		m.addDamage(e)
		return false
	}
	facts := e.Frame.Facts()
	m.totals.Frames++
	m.link = cmp.Or(facts.Link, m.link)
	before := m.totals.NoReply
	m.addReception(e, &facts, m.addSender(e, &facts))
	m.addDP(e)
	m.previous = append(m.previous[:0], e.Raw...)
	return m.totals.NoReply > before
}

func (m *Monitor) addGap() {
	m.gaps++
	clear(m.turns)
	for _, p := range m.paths {
		for _, s := range p.stations {
			s.hadToken = false
		}
	}
}

func (m *Monitor) takeTurn(link phl.Link) {
	if m.turns == nil {
		m.turns = map[phl.Link]*turn{}
	}
	if m.turn = m.turns[link]; m.turn == nil {
		m.turn = &turn{}
		m.turns[link] = m.turn
	}
}

// station returns a station's row. Beyond the limit, that is one which nobody sees.
func (m *Monitor) station(address common.Node) *Station {
	s := m.stations[address]
	if s == nil {
		if s = (&Station{Address: address}); m.rows < maxStations {
			m.stations[address] = s
			m.rows++
		}
	}
	return s
}

// addDamage blames the station whose turn it was, if that is known.
func (m *Monitor) addDamage(e *trace.Entry) {
	cause := causeOf(e)
	m.totals.Damaged++
	m.totals.Errors.add(cause, 1)
	switch {
	case m.awaited != nil:
		m.awaited.Errors.add(cause, 1)
	case m.holder != nil:
		m.holder.Errors.add(cause, 1)
	}
	// The damaged frame may have passed the token on.
	m.spoiled, m.awaited, m.holder = m.spoiled || m.awaited != nil, nil, nil
}

func causeOf(e *trace.Entry) string {
	if e.Origin.Fault != phl.NoFault {
		return e.Origin.Fault.String()
	}
	if cause := errors.Unwrap(e.Err); cause != nil {
		return trace.Printable(cause.Error())
	}
	return trace.Printable(particulars.ReplaceAllString(e.Err.Error(), ""))
}

// particulars are what differs among errors of one cause: the offset, and all from the first number on.
var particulars = regexp.MustCompile(`^octet \d+: |( is| of)? [0-9A-F]+\b.*`)

// addSender reports whether the frame shows that the one before had no answer.
func (m *Monitor) addSender(e *trace.Entry, f *passive.Facts) (unanswered bool) {
	unanswered, m.spoiled = m.spoiled, false
	if due := m.awaited; due != nil && (!f.HasFrom || f.From != due.Address) {
		due.NoReply++
		m.totals.NoReply++
		due.silent, unanswered = true, true
	}
	if m.awaited = nil; f.HasFrom {
		s := m.station(f.From)
		s.Frames, s.offers = s.Frames+1, 0
		s.hadToken = s.hadToken && !f.Joins
		if s.heard, s.silent = e.Origin.End, false; f.Role != "" {
			s.Role = f.Role
		}
	}
	return unanswered
}

func (m *Monitor) addReception(e *trace.Entry, f *passive.Facts, unanswered bool) {
	offeredAgain := f.Purpose == passive.Token && f.HasFrom && f.HasTo && f.From != f.To
	retry := f.Retry || (unanswered || offeredAgain) && bytes.Equal(e.Raw, m.previous)
	if retry {
		m.totals.Retries++
	}
	// A search for new stations asks at many addresses where nobody is expected.
	if !f.HasTo || f.Purpose == passive.Upkeep && m.stations[f.To] == nil {
		return
	}
	if retry {
		s := m.station(f.To)
		s.Retries++
		s.offers++
	}
	if f.WantsReply {
		m.awaited = m.station(f.To)
	}
	switch {
	case f.OutOfTurn:
		m.holder = m.station(f.To)
	case f.Purpose == passive.Token && !retry:
		m.addToken(e, m.station(f.To))
	}
}

func (m *Monitor) addToken(e *trace.Entry, s *Station) {
	// A station that let its offers pass has left the ring, and its absence is no rotation.
	if gone := m.holder; gone != nil && gone.offers > 0 {
		gone.silent, gone.hadToken = true, false
	}
	at := e.Origin.End
	if s.hadToken && at >= s.token {
		s.Rotation.add(at.Sub(s.token))
		m.totals.Rotation.add(at.Sub(s.token))
	}
	m.holder, s.token, s.hadToken, s.offers = s, at, e.Timed, 0
}
