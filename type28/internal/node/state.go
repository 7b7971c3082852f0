// Package node holds what all the machines of one node know.
package node

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
	"github.com/fieldbus/fieldbus/type28/internal/roster"
)

// State is a node's parameters, its time, and its place on the network.
type State struct {
	Params  frame.Parameters
	Profile *ofdm.Profile
	// Exact says that symbols are places on a cable, not names in datagrams.
	Exact bool
	User  common.User
	// Status returns a code as the user knows it.
	Status func(frame.Code) common.Status
	Random *rand.Rand

	Now   phl.Time
	Tick  clock.Tick
	Clock clock.Clock

	Address, ManagerID frame.NodeID
	Frame              ofdm.FrameNumber
	Members            frame.NodeSet
	// Settled is when the network ceases to be new, with others still joining.
	Settled clock.Tick
	// Obstacle is the latest reason why the node is not on a network.
	Obstacle string
	// Roster is nil unless the node manages the network.
	Roster *roster.Roster

	Warnings, ErrorCode uint32
	Counters            struct {
		BlocksSent, BlocksReceived, Damaged, Malformed, Collisions, Unsent common.Counter
		AccessRequests, Retries, Failures                                  common.Counter
		Delivered, Duplicates, Overflows, ReassemblyFailures               common.Counter
	}
}

// Joined reports whether the node is on a network, running or paused.
func (s *State) Joined() bool { return s.Params.State == frame.Running || s.Paused() }

// Paused reports whether the node is a member that neither sends nor takes data.
func (s *State) Paused() bool { return s.Params.State == frame.Paused }

// Recipients returns the members that an address stands for.
func (s *State) Recipients(to frame.NodeID) frame.NodeSet {
	switch {
	case to == frame.Broadcast:
		return s.Members
	case to.IsGroup():
		return s.Params.GroupMembers(to).Intersect(s.Members)
	}
	return frame.Nodes(to)
}

// Event tells the user.
func (s *State) Event(name common.EventName, detail common.Value) {
	s.User.Event(common.Event{Name: name, Time: s.Now, Detail: detail})
}

// Warn counts a warning (Table 37).
func (s *State) Warn(code uint32) {
	s.Warnings, s.ErrorCode = min(s.Warnings, math.MaxUint32-1)+1, code
}

// Ticks returns the number of frames that cover a time.
func (s *State) Ticks(t frame.Microseconds) clock.Tick {
	return clock.Tick((t.Duration() + s.Profile.Frame() - 1) / s.Profile.Frame())
}

// Frames returns the time that so many frames take.
func (s *State) Frames(n int) time.Duration { return time.Duration(n) * s.Profile.Frame() }
