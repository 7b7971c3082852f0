package linktype

import (
	"context"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/pause"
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
	// Probe, if set, is a request that does nothing and may be repeated. Only a
	// type has it whose stations may be deaf for a while, as they find the rate.
	Probe func(ctx context.Context, station common.Station, at common.Node) (unanswered bool)
}

const (
	// UsualWaking is how long to give a station that is finding the rate. Those
	// in public logs answer after five to ten requests.
	UsualWaking = 3 * time.Second
	// probePause lets a late reply come before it could be taken for the next request's.
	probePause = 100 * time.Millisecond
)

// Rouse probes a station until it answers, or for so long after the first
// probe. It leaves any failure for the next request to meet and explain.
func (s *Survey) Rouse(ctx context.Context, station common.Station, at common.Node, waking time.Duration) {
	if s.Probe == nil || waking <= 0 || !s.Probe(ctx, station, at) {
		return
	}
	if deadline, ok := ctx.Deadline(); ok {
		waking = min(waking, time.Until(deadline)/2)
	}
	for until := time.Now().Add(waking); pause.For(ctx, probePause) == nil && time.Now().Before(until); {
		if !s.Probe(ctx, station, at) {
			_ = pause.For(ctx, probePause) // the request that follows sees the context end
			return
		}
	}
}

// Presence is what a station has said of itself. Its texts are as they came.
type Presence struct {
	// Role is empty if only the station's frames can tell.
	Role  string
	Ident []Detail
	// Garbled, if set, says what was heard in place of an answer. Nothing else is known then.
	Garbled string
}

// Detail is one part of a station's description. The name is a JSON key.
type Detail struct{ Name, Value string }
