// Package history recognises the frames that a station has had from another
// before, so that a repeated request is answered again but carried out once.
package history

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

const (
	// Depth is how many of a source's latest serial numbers are told apart.
	Depth = 64
	// Horizon is how far back a number counts as late. Beyond it, the source has restarted.
	Horizon = 1 << 16
	// lifetime outlasts the longest confirm delay, and so every repetition.
	lifetime = 2 * time.Minute
)

// Verdict is what a serial number turns out to be.
type Verdict uint8

// The verdicts.
const (
	Fresh    Verdict = iota
	Repeated         // seen before
	Late             // too old to tell
)

// Source is what is remembered of one station. The zero value remembers nothing.
type Source struct {
	newest uint32
	seen   uint64 // bit i is about newest-i
	expiry phl.Time
	codes  [Depth]frame.Code

	reply   frame.Frame
	replyTo uint32
}

// See judges a serial number, and remembers it.
func (s *Source) See(now phl.Time, serial uint32) Verdict {
	switch behind := s.newest - serial; {
	case s.seen == 0 || now >= s.expiry:
		s.newest, s.seen = serial, 1
	case behind >= Horizon:
		s.newest, s.seen = serial, s.seen<<(serial-s.newest)|1
	case behind >= Depth:
		return Late
	case s.seen&(1<<behind) != 0:
		return Repeated
	default:
		s.seen |= 1 << behind
	}
	s.expiry = now.Add(lifetime)
	return Fresh
}

// KeepCode remembers the answer to a fresh number.
func (s *Source) KeepCode(serial uint32, code frame.Code) { s.codes[serial%Depth] = code }

// Code returns the answer to a repeated number.
func (s *Source) Code(serial uint32) frame.Code { return s.codes[serial%Depth] }

// KeepReply remembers a copy of a whole reply, in place of the one before.
func (s *Source) KeepReply(serial uint32, reply *frame.Frame) {
	data := append(s.reply.Data[:0], reply.Data...)
	s.reply, s.replyTo = *reply, serial
	s.reply.Data = data
}

// Reply returns the whole reply to a number, or nil if that is not the one kept.
func (s *Source) Reply(serial uint32) *frame.Frame {
	if s.reply.Kind == 0 || s.replyTo != serial {
		return nil
	}
	return &s.reply
}
