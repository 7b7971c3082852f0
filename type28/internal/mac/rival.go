package mac

import (
	"cmp"
	"math"
	"math/bits"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
)

const (
	// collisionLimit is how many beacons in a row must collide to show that
	// another management node sends in step with this one.
	collisionLimit = 4
	// A node with members holds out for so many more, which outlasts several lone
	// rivals in a row, and for two more each time that its members double.
	membersHold = 12
	// longestRelisten is the most frames that it then listens for the other.
	longestRelisten = 32
	// rivalBeacons is how many beacons a rival with a lower address and fewer
	// members may send, at gaps of up to rivalGap, before it is taken never to yield.
	rivalBeacons = 16
	rivalGrace   = 4
	rivalGap     = 64
	// unheardLimit is how many beacons in a row a node may miss the echo of. It then
	// tries one after each deafPause frames and a time-out, which lets any standby take over.
	unheardLimit = 4
	deafPause    = 256
)

// rivalry is what a management node knows of others, and of its own beacons' fate.
type rivalry struct {
	failed, rivals streak
	knocks         []knock // to be sent at once; several rivals' beacons may come together
}

// knock is a rival's random access slot, in which the node is to ask for access.
type knock struct {
	at    ofdm.Place
	epoch frame.Epoch
}

// streak counts what happens again and again.
type streak struct {
	count  int
	latest clock.Tick
}

// add counts one, afresh if more than gap frames have passed, and returns the count.
func (s *streak) add(now, gap clock.Tick) int {
	if now-s.latest > gap {
		s.count = 0
	}
	s.count, s.latest = s.count+1, now
	return s.count
}

// yields reports whether the node gives way to the management node just heard.
// The one with more members stays and, of equals, the one with the lower address.
// A rival may go by addresses alone, so the lower address prevails in the end.
func (m *MAC) yields(number ofdm.FrameNumber) bool {
	o, b := &m.office, &m.in.Beacon
	more := cmp.Compare(b.Members.Len(), m.Members.Len())
	if cmp.Or(cmp.Compare(m.in.Source, m.Address), cmp.Compare(m.in.Epoch, m.network.epoch)) >= 0 {
		return more > 0
	}
	if o.rivals.add(m.Tick, rivalGap) <= rivalBeacons && more < 0 {
		return false
	}
	if m.Exact || b.Members.Len() > 1 || m.in.Source == m.Address {
		return true
	}
	// No echo tells a sender of datagrams that it is deaf. One that hears gains a member
	// by this, and then has a few beacons more in which to yield.
	o.rivals.count = rivalBeacons - rivalGrace
	k := knock{epoch: m.in.Epoch}
	for at := range b.AccessSlots(number, m.Profile) {
		k.at = at
	}
	if k.at.Count > 0 && len(o.knocks) < int(frame.MaxNode) {
		o.knocks = append(o.knocks, k)
	}
	return false
}

// SendFailed takes a block that did not leave whole.
func (m *MAC) SendFailed(ev *phl.Event) {
	if ev.Fault == phl.Collision {
		m.Counters.Collisions++
	} else {
		m.Counters.Unsent++
	}
	if m.Manager == nil || ev.Fault != phl.Collision && ev.Fault != phl.NoEcho || ev.Start.Sub(m.Clock.Heard()).Abs() > m.Profile.Guard() {
		return
	}
	limit := collisionLimit
	if others := uint(m.Members.Len() - 1); others > 0 {
		limit += membersHold + 2*bits.Len(others)
	}
	switch failed := m.office.failed.add(m.Tick, 1); {
	case ev.Fault == phl.NoEcho && (failed >= unheardLimit || m.Tick == m.deafAt+1):
		m.deafAt = m.Tick
		m.Lose("the node does not hear its own beacons")
		m.listen(deafPause + int(cmp.Or(m.out.Beacon.Timeout, math.MaxUint8)))
	case failed >= limit:
		m.Lose("the beacons collide with another management node's")
		m.listen(listenFrames + m.Random.IntN(longestRelisten))
	}
}
