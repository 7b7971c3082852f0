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
	// idleSilence is how long any other end goes without a frame before it asks.
	idleSilence = time.Minute
	// streamIdle is how long a stream's sender keeps a connection that it does not use.
	streamIdle = link.Patience
)

// supervise watches an established connection for silence.
func (c *End) supervise() {
	streams, limit := c.Stream && c.Terms.Send.Delivery != frame.NoData, idleSilence
	if streams {
		limit = streamIdle
	} else if c.Terms.Receive.Residual {
		limit = residualSilence
	}
	switch left := limit - c.link.Now.Sub(c.heard); {
	case c.State != Ready:
	case c.out.overlong && c.Waiting() == 0:
		c.FailReset(frame.Inconsistency)
	case c.out.overlong:
		c.proceedAfter(link.RoundPause)
	case c.Terms.Class == frame.Publisher:
	case left > 0:
		c.proceedAfter(left)
	case !streams:
		c.suspect()
	case c.Waiting() > 0:
		c.proceedAfter(limit)
	default:
		c.Close(frame.NormalEnd, nil)
	}
}

// Suspect has every DLCEP that is connected to a station ask whether its other end still exists.
func (t *Table) Suspect(n frame.Node) {
	for _, c := range t.Ends {
		if c.State == Ready && c.Remote.Node == n && c.Remote.Link == 0 {
			c.suspect()
		}
	}
}

// suspect asks whether the other end still exists.
func (c *End) suspect() {
	if c.job == nil {
		f := c.control(frame.Probe)
		if f.ToLink != 0 {
			f.Priority = c.Terms.Priority
		}
		c.post(&f)
	}
}

func (t *Table) takeProbe(f *frame.Frame) frame.Code {
	for _, c := range t.Ends {
		publishes := c.Tag == f.Tag && c.Terms.Class == frame.Publisher && c.State != Idle
		if publishes || c.Linked(link.Calling(f), f.Peer) && (f.Tag == 0 || f.Tag == c.Tag) {
			if c.State == Ready && !c.Stream {
				c.heard = t.link.Now // so one end's probe serves both
			}
			return frame.OK
		}
	}
	return frame.Unknown
}

// retry has the state's frame sent again, unless the other end has been silent for too long.
func (c *End) retry() {
	patience := link.Patience
	if c.State == Ready && !c.Terms.Receive.Residual {
		patience += idleSilence
	}
	switch {
	case c.link.Now.Sub(c.heard) < patience || c.deadline != phl.Never:
		c.proceedAfter(link.RoundPause)
	case c.State == Ready:
		c.Abort(frame.TimedOut, "the other end has fallen silent")
	default:
		c.Abort(frame.TransientFailure, "the other end does not answer")
	}
}
