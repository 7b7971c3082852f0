package type1

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/history"
	"github.com/fieldbus/fieldbus/type1/internal/window"
)

// following is how far a common subscriber has followed its publisher. It makes
// no connection: it listens to whatever is published at the address.
type following struct {
	receiver
	tag   frame.Tag // 0 for a common publisher
	epoch uint8
}

// takePublish has the publisher at a selector send its buffer to all, as the reply.
func (e *Entity) takePublish(f *frame.Frame) *frame.Frame {
	s := e.called(f)
	switch c := e.selectors[f.To].cep; {
	case c != nil && c.terms.Class == Publisher && len(f.Data) == 0:
		return c.takeCompel(f)
	case c == nil && s == nil:
		return e.answer(f, frame.Unknown)
	case s == nil || s.shared == nil || s.shared.Role != common.Publisher:
		return e.answer(f, frame.WrongRole)
	}
	sample, ok := s.shared.Read(e.now)
	if code := s.takePoll(common.Publish, f, sample.Data); code != frame.OK || !ok {
		return e.answer(f, code)
	}
	e.reply = frame.Frame{Kind: frame.Data, Priority: f.Floor, Flags: frame.Last, From: f.To, Seq: e.nextSerial(), Data: sample.Data}
	e.reply.Set(frame.Timely, sample.Timely)
	return &e.reply
}

// takePublication writes the buffers of the common subscribers to a frame's address.
func (e *Entity) takePublication(f *frame.Frame) {
	if len(e.followers) == 0 || len(f.Data) == 0 || f.Tag == 0 && e.source(f.Source).See(e.now, f.Seq) != history.Fresh {
		return
	}
	for _, s := range e.followers {
		if s.Remote != callingAddress(f) {
			continue
		}
		dlsdu := s.following.take(f, &e.counters.duplicates)
		if dlsdu == nil {
			continue
		}
		sample := common.Sample{Data: dlsdu.Data, Timely: dlsdu.Flags&frame.Timely != 0}
		if dlsdu.Flags&frame.Stamped != 0 && e.mac.Synchronized {
			sample.Produced = dlsdu.Produced.Add(-e.mac.Offset)
		}
		if s.shared.Buffer.Put(e.now, sample) == nil {
			e.user.Indicate(s.shared)
		}
	}
}

// take returns the DLSDU that a frame completes, unless a later one has come before it.
func (s *following) take(f *frame.Frame, duplicates *common.Counter) *window.Segment {
	behind := s.window.End - f.Seq
	switch {
	case f.Tag == s.tag && int8(f.Epoch-s.epoch) < 0:
		return nil
	// A common publisher's numbers are serial numbers, which start anew with its station.
	case f.Tag != s.tag || f.Epoch != s.epoch || f.Tag == 0 && (!s.delivered || behind > history.Depth):
		s.tag, s.epoch = f.Tag, f.Epoch
		s.restart(f.Seq)
	}
	s.rewind(f)
	dlsdu, _ := s.newest(f, duplicates)
	return dlsdu
}
