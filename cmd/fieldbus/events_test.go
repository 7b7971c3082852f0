package main

import (
	"context"
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/fieldbus/fieldbus/common"
)

// eventful is a station that has had some events.
type eventful struct {
	common.Station
	number int
	names  []common.EventName
}

func (s *eventful) Capabilities() common.Capabilities { return common.Capabilities{Type: s.number} }

func (s *eventful) NextEvent(ctx context.Context) (ev common.Event, err error) {
	if len(s.names) == 0 {
		return ev, ctx.Err()
	}
	ev.Name, s.names = s.names[0], s.names[1:]
	return ev, nil
}

func TestAFailureComesWithItsTypesTroublesAlone(t *testing.T) {
	for number, events := range map[int]struct{ sound, trouble common.EventName }{
		1: {"joined", "scheduler_lost"}, 3: {"time_out", "own_echo"}, 4: {"in_sync", "out_of_sync"},
		17: {"peer_up", "path_down"}, 28: {"joined", "clash"},
	} {
		station := &eventful{number: number, names: []common.EventName{events.sound, events.trouble, "link_down"}}
		assert.EqualError(t, withEvents(errors.New("no reply"), station),
			"no reply\nthe station's events: "+string(events.trouble)+"\n  link_down", "Type %d", number)
	}
}
