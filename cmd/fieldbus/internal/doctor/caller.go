package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// statusSize is the octets of a status request, and of its reply.
const statusSize = 6

// caller sends status requests without a token, so it is only for a line that has no master.
type caller struct {
	port phl.Port
	link phl.Info
	own  frame.Address

	// These belong to the port.
	stream  frame.Stream
	now     phl.Time
	request phl.Frame
	ready   bool
	back    []byte                        // the first octets read since the request
	sent    [frame.Broadcast + 1]phl.Time // by destination

	heard         chan heard
	slaves        []frame.Address
	echoes        bool
	garbage       []byte
	badEcho       string
	slowest       time.Duration
	timed, missed int
}

// heard is a frame without its data, octets that are none, a damaged echo, or the link's loss.
type heard struct {
	frame.Frame
	// after is the time since the request that the frame repeats or answers.
	after   time.Duration
	garbage []byte
	badEcho string
	lost    error
}

func newCaller(port phl.Port, own frame.Address) *caller {
	c := &caller{port: port, link: port.Links()[0], own: own, heard: make(chan heard, 256)}
	c.stream.Found = func(item *frame.Item) {
		h, station := heard{Frame: item.Frame}, item.Frame.SA
		if h.Data = nil; item.Err != nil {
			h.garbage = slices.Clone(item.Raw[:min(len(item.Raw), 16)])
		} else if h.IsRequest() {
			station = h.DA
		}
		h.after = c.now.Sub(c.sent[station&frame.Broadcast])
		c.tell(h)
	}
	return c
}

// tell drops what a babbling line gives faster than it is taken.
func (c *caller) tell(h heard) {
	select {
	case c.heard <- h:
	default:
	}
}

func (c *caller) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if now.Sub(c.now) > longestPause {
		c.stream.Idle()
	}
	switch c.now = now; {
	case ev.Kind == phl.LinkDown:
		c.tell(heard{lost: errors.Join(errors.New("the link went down"), ev.Err)})
	case ev.Kind != phl.Received:
	case ev.Fault == phl.NoFault:
		c.compareEcho(ev.Data)
		c.stream.Feed(ev.Data)
	default:
		c.compareEcho(ev.Data)
		c.stream.Fault(ev.Data, ev.Fault)
	}
	return phl.Never
}

// compareEcho finds a copy of the request with one or two wrong octets. A reply differs in three or more.
func (c *caller) compareEcho(octets []byte) {
	sent := c.request.Data
	if len(c.back) == len(sent) {
		return
	}
	if c.back = append(c.back, octets[:min(len(octets), len(sent)-len(c.back))]...); len(c.back) < len(sent) {
		return
	}
	wrong := 0
	for i, octet := range c.back {
		if octet != sent[i] {
			wrong++
		}
	}
	if wrong == 1 || wrong == 2 {
		c.tell(heard{badEcho: fmt.Sprintf("% X came back as % X", sent, c.back)})
	}
}

func (c *caller) Advance(phl.Time) (*phl.Frame, phl.Time) {
	if !c.ready {
		return nil, phl.Never
	}
	c.ready = false
	return &c.request, phl.Never
}

// ask waits out the pause. If that is zero, it waits for the answer, and times it.
func (c *caller) ask(ctx context.Context, to frame.Address, pause time.Duration) error {
	octets, err := (&frame.Frame{DA: to, SA: c.own, FC: frame.Request(frame.RequestStatus, frame.Uncounted)}).Append(nil)
	if err == nil {
		err = c.port.Do(func(now phl.Time) {
			if now.Sub(c.now) > longestPause {
				c.stream.Idle()
			}
			c.request.Data, c.ready, c.sent[to], c.back = octets, true, now, c.back[:0]
		})
	}
	switch {
	case err != nil:
		return err
	case pause > 0:
		return c.await(ctx, pause+c.link.Duration(2*statusSize), nil)
	}
	c.missed++
	err = c.await(ctx, timing.MaxLatency, func(h *heard) bool { return h.IsRequest() == (len(c.slaves) == 0) })
	return errors.Join(err, c.await(ctx, askEvery, nil)) // the idle time, and a little more
}

// await takes what is heard for so long, or until it is what is wanted.
func (c *caller) await(ctx context.Context, d time.Duration, wanted func(*heard) bool) error {
	for end := time.After(d); ; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-end:
			return nil
		case h := <-c.heard:
			if sound, err := c.note(&h); err != nil {
				return err
			} else if sound && wanted != nil && wanted(&h) {
				c.missed, c.slowest = c.missed-1, max(c.slowest, h.after-c.onTheWire(&h))
				return nil
			}
		}
	}
}

// note reports whether a frame is an echo or an answer.
func (c *caller) note(h *heard) (sound bool, err error) {
	switch {
	case h.lost != nil:
		return false, h.lost
	case h.badEcho != "":
		c.badEcho = h.badEcho
		return false, nil
	case h.garbage != nil:
		c.garbage = h.garbage
		return false, nil
	case h.Kind == frame.SC: // which may be noise
		return false, nil
	case h.Kind == frame.SD4 || h.IsRequest() && (h.SA != c.own || h.FC.Function() != frame.RequestStatus):
		return false, fmt.Errorf("master %d has started, so the test has stopped", h.SA)
	case h.IsRequest():
		c.echoes = true
	case !slices.Contains(c.slaves, h.SA):
		c.slaves = append(c.slaves, h.SA)
	}
	return true, nil
}

// onTheWire is how long an echo or an answer must take.
func (c *caller) onTheWire(h *heard) time.Duration {
	switch {
	case c.link.Pacing == phl.Unpaced:
		return 0
	case h.IsRequest():
		return c.link.Duration(statusSize)
	}
	return c.link.Duration(2*statusSize + 1)
}
