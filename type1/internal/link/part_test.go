package link

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/mac"
)

func TestABeaconHasARouteToEveryLinkHoweverManyAreCut(t *testing.T) {
	ports := []*Link{New(mac.Config{Address: 16}, 0, nil), New(mac.Config{Address: 16}, 0, nil)}
	for i, l := range ports {
		l.Extend(frame.LinkNumber(1+i), 1)
		l.Joined, l.Live = true, frame.LiveList{0b110, 0, 1}
	}
	Bridge(ports)
	for _, bridge := range []frame.Node{1, 2} {
		n := neighbour{node: bridge}
		for to := frame.LinkNumber(3); to <= frame.MaxLink; to++ {
			n.routes = append(n.routes, frame.Route{To: to, Via: to.Set(), Scheduler: bridge, Stations: frame.LiveList{31: byte(bridge)}})
		}
		ports[1].neighbours = append(ports[1].neighbours, n)
	}
	j := ports[0].Push(ControlList, &frame.Frame{Kind: frame.Beacon, Source: 16}, 0, nil)
	announcer{ports[0]}.Prepare(j)
	_, err := j.Frame.Append(nil)
	require.NoError(t, err)
	var reached, listed frame.LinkSet
	for r := range j.Frame.Routes() {
		if reached |= r.To.Set(); !empty(r.Stations) {
			listed |= r.To.Set()
		}
	}
	assert.Equal(t, frame.AllLinks.Set()&^ports[0].Number.Set(), reached)
	assert.NotZero(t, listed)
}
