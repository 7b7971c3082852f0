// Package clock keeps a node's copy of network time, and counts its frames.
package clock

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// Tick counts the frames whose beacon a node has heard or sent. Protocol timers
// run on it, so a management node that is held up makes none of them expire.
type Tick int64

// Never is the tick of a timer that is off.
const Never Tick = 1 << 62

// maxGain is the greatest difference of rates that is believed.
const maxGain = 0.025

// Clock maps local time to network time. The zero value has heard no beacon.
type Clock struct {
	// Delay is the beacons' time of travel, and Measured says that the node has been told it.
	Delay    time.Duration
	Measured bool
	// Precision is the accuracy in ns that the beacons claim.
	Precision uint8

	heard, sent phl.Time // of the latest beacon: local and network time
	gain        float64  // of network time on local time
}

// Set takes a beacon that was sent at one network time and heard at one local
// time. Span is the length of the frames since the previous one, from which the
// clock takes its rate, or zero if arrivals are not exact enough for that.
func (c *Clock) Set(heard, sent phl.Time, span time.Duration) {
	if elapsed := heard.Sub(c.heard); span > 0 && elapsed > 0 {
		if gain := float64(span-elapsed) / float64(elapsed); max(gain, -gain) < maxGain {
			c.gain = gain
		}
	}
	c.heard, c.sent = heard, sent
}

// Sent returns the network time of the latest beacon.
func (c *Clock) Sent() phl.Time { return c.sent }

// Heard returns the local time at which it arrived.
func (c *Clock) Heard() phl.Time { return c.heard }

// Elapsed returns the network time that has passed since then.
func (c *Clock) Elapsed(now phl.Time) time.Duration {
	d := now.Sub(c.heard)
	return d + time.Duration(float64(d)*c.gain)
}

// Network returns network time at a local instant.
func (c *Clock) Network(now phl.Time) phl.Time { return c.sent.Add(c.Delay + c.Elapsed(now)) }

// Local returns the local instant of a network time.
func (c *Clock) Local(t phl.Time) phl.Time {
	d := t.Sub(c.sent) - c.Delay
	return c.heard.Add(d - time.Duration(float64(d)*c.gain/(1+c.gain)))
}
