// Package stage plays a story on a simulated network, as every station's user,
// and records what the users see. It knows no protocol: a type gives it a [Network].
package stage

import (
	"errors"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/oracle"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// Network is what a type has drawn from a seed.
type Network struct {
	story.Plan
	// Build lays the media and the nodes. It is called once for each run.
	Build func(*sim.Network) Rig
	// Rules gives the bounds and exceptions that hold for a story.
	Rules func(*story.Story) oracle.Rules
	// Oversize, if not nil, reports whether a flow is one of oracle.Rules.Oversize.
	Oversize func(*story.Story, *story.Flow) bool
	// Leave is the management action that takes a station off the network, if the plan has departures.
	Leave string
	// Upsets are the events that say that a station has lost its place.
	Upsets []common.EventName
	// Dropped names the counters of DLSDUs that found no room.
	Dropped []string
	// Accounts are the counters that the oracle checks.
	Accounts []oracle.Account
}

// Rig is a network that is ready to be switched on.
type Rig struct {
	// Nodes has one for each member, and Links one for each link of the plan.
	Nodes []*sim.Node
	Links []Link
	// Start makes a new entity for a member.
	Start func(*User) (Device, error)
}

// Link is a medium. One that has the faults of datagrams is a *sim.Switch.
type Link interface {
	Cut(nodes ...*sim.Node)
	Mend(nodes ...*sim.Node)
	SetBitErrorRate(p float64)
}

// Device is an entity, with what its user must know of its type.
type Device interface {
	common.Provider
	// Joined reports whether it is on the network.
	Joined() bool
	// Address returns where a flow goes, without the access point, or false if
	// the user cannot know that at present.
	Address(*story.Flow) (common.Address, bool)
}

// Specialist is a device with services of its type's own.
type Specialist interface {
	// Make is Request for those. It may fail with [ErrNotReady].
	Make(now phl.Time, id common.RequestID, flow int, m *common.Message) error
}

// Redundant is a device that may stand by for another, and make no requests meanwhile.
type Redundant interface {
	Standby() bool
}

// Holder is a device that keeps connections, channels or the like.
type Holder interface {
	// LetGo releases all that the user has set up.
	LetGo(now phl.Time)
	// Held names something that the entity still keeps, or is empty.
	Held() string
}

// ErrNotReady says that the user has yet to set up what a request needs.
var ErrNotReady = errors.New("not ready")
