// Package story draws what happens in one run of the swarm test, and shrinks it.
// It knows no protocol: a type describes its network in a [Plan].
package story

import (
	"time"

	"github.com/fieldbus/fieldbus/common"
)

// Plan is a network that a type has drawn, in terms that all types share.
type Plan struct {
	// About gives the media and the parameters that all stations have.
	About    string
	Members  []Member
	Services []Service
	// Favoured are services that every story may use, since the parameters were drawn for them.
	Favoured []int
	// Connections, unless zero, is how many flows may keep a connection.
	Connections int
	// Links counts the media, and Hazards are the faults that the network can have.
	Links   int
	Hazards []FaultKind
	// Beat is about the time of one transfer, and Longest that of the longest story.
	Beat, Longest time.Duration
	// Warmup is how long a new network may hold some requests back.
	Warmup time.Duration
	// AnswerTime is how long a user may take to answer an exchange.
	AnswerTime time.Duration
	// Allows reports whether the network can carry a flow. Nil allows all.
	Allows func(*Flow) bool
	// Relays returns the stations that pass a flow on. Nil says that none does.
	Relays func(*Flow) []int
	// Private are the faults that must not affect the flows between other stations.
	Private []FaultKind
}

// Relayers returns the stations that pass a flow on.
func (p *Plan) Relayers(f *Flow) []int {
	if p.Relays == nil {
		return nil
	}
	return p.Relays(f)
}

// Member is a station's place in a plan.
type Member struct {
	About string
	// Essential says that the network cannot do without the station for good.
	Essential bool
	// Passive says that it makes no requests.
	Passive bool
	// Device is the station's own index, unless it stands in for the one before it.
	Device int
	// Ports is how many of the access points it can bind.
	Ports Port
}

// Port is one of the access points that every user binds.
type Port int

// The ports. Only the last has the role of a publisher.
const (
	DefaultPort Port = iota
	NumberedPort
	PublishingPort
	Ports
)

// SAP returns the port's access point.
func (p Port) SAP() common.SAP {
	if p == DefaultPort {
		return common.SAP{}
	}
	return common.SAPNumber(uint16(4 + p))
}

// Service is a way to send a DLSDU, and what it promises.
type Service struct {
	Name string
	// Common is the service to request, or zero for one of the type's own.
	Common common.Service
	Traits Traits
	// MaxSize is the most octets in a DLSDU, by priority.
	MaxSize [common.Urgent + 1]int
	// PerTurn is how many of them one turn carries. Zero is all.
	PerTurn [common.Urgent + 1]int
	// Setup is the turns that it may take besides, to connect or to answer.
	Setup int
}

// Has reports whether the service has all those traits.
func (s *Service) Has(t Traits) bool { return s.Traits&t == t }

// Turns returns how many turns a DLSDU needs.
func (s *Service) Turns(size int, p common.Priority) int {
	if s.PerTurn[p] == 0 {
		return 1 + s.Setup
	}
	return (size+s.PerTurn[p]-1)/s.PerTurn[p] + s.Setup
}

// Traits is a set of a service's promises and properties.
type Traits uint16

// The traits.
const (
	Acked     Traits = 1 << iota // success says that the remote entity has the DLSDU
	Replied                      // success brings a reply
	Once                         // no DLSDU is delivered twice
	Ordered                      // none overtakes another
	GapsTold                     // the receiver is told of each gap
	Reliable                     // the sender is told of each loss
	Connected                    // it keeps a connection, which a fault may break
	Group                        // it goes to all stations
	Latest                       // a buffer carries it, so a later one may replace it
)

// Stream is what the common service of that name promises on every type.
const Stream = Once | Ordered | GapsTold | Reliable | Connected
