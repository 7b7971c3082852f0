package connection

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/link"
)

const (
	residualInterval = time.Second
	// residualSilence is how long a receiver goes without residual activity before it asks.
	residualSilence = 4 * residualInterval
	// A stream's sender releases its connection when it has been idle for a while.
	// The receiver waits longer, in case the sender has gone without a word.
	senderIdle   = link.Patience
	receiverIdle = 6 * link.Patience
)

// supervise watches an established connection for silence.
func (c *End) supervise() {
	switch {
	case c.State != Ready:
	case c.Stream:
		c.superviseStream()
	case !c.Terms.Receive.Residual:
	case c.link.Now.Sub(c.heard) >= residualSilence:
		c.suspect()
	default:
		c.proceeds = c.link.Arm(c.heard.Add(residualSilence))
	}
}

func (c *End) superviseStream() {
	limit := senderIdle
	if c.Terms.Send.Delivery == frame.NoData {
		limit = receiverIdle
	}
	switch left := limit - c.link.Now.Sub(c.heard); {
	case c.out.requests.Len() > 0:
		c.proceedAfter(limit)
	case left > 0:
		c.proceedAfter(left)
	default:
		c.Close(frame.NormalEnd, nil)
	}
}

// suspect asks whether the other end still exists.
func (c *End) suspect() {
	if c.job == nil {
		f := c.control(frame.Probe)
		c.post(&f)
	}
}

func (t *Table) takeProbe(f *frame.Frame) frame.Code {
	for _, c := range t.Ends {
		publishes := c.Tag == f.Tag && c.Terms.Class == frame.Publisher && c.State != Idle
		if publishes || c.Linked(f.Source, f.Peer) && (f.Tag == 0 || f.Tag == c.Tag) {
			return frame.OK
		}
	}
	return frame.Unknown
}

// retry has the state's frame sent again, unless the other end has been silent for too long.
func (c *End) retry() {
	switch {
	case c.link.Now.Sub(c.heard) < link.Patience || c.deadline != phl.Never:
		c.proceedAfter(link.RoundPause)
	case c.State == Ready:
		c.Abort(frame.TimedOut, "the other end has fallen silent")
	default:
		c.Abort(frame.TransientFailure, "the other end does not answer")
	}
}
