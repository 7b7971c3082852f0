package linktype

import (
	"context"

	"github.com/fieldbus/fieldbus/common"
)

// Survey is a type's way to find who is on a bus.
type Survey struct {
	// First and Last bound the addresses of stations.
	First, Last common.Node
	// Near, if set, narrows them to those worth asking from an address.
	Near func(own common.Node) (first, last common.Node)
	// Together, if set, is how many addresses may be asked at once.
	Together func(common.Station) int
	// Ask finds out about one address, through a Station of the type. The result
	// is nil if nobody is there. An error ends the survey.
	Ask func(ctx context.Context, station common.Station, at common.Node) (*Presence, error)
}

// Presence is what a station has said of itself. Its texts are as they came.
type Presence struct {
	// Role is empty if only the station's frames can tell.
	Role  string
	Ident []Detail
}

// Detail is one part of a station's description. The name is a JSON key.
type Detail struct{ Name, Value string }
