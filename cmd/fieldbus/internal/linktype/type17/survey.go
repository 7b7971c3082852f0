package type17

import (
	"context"
	"errors"
	"time"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/pause"
	"github.com/fieldbus/fieldbus/type17/frame"
)

// A station is looked for so many times, with a pause after each.
const (
	searches    = 3
	searchPause = 200 * time.Millisecond
	together    = 64
)

var survey = linktype.Survey{
	First: 1, Last: common.Node(frame.At(frame.MaxDomain, frame.MaxStation)),
	Near: func(own common.Node) (first, last common.Node) {
		domain := frame.Address(own).Domain()
		return common.Node(frame.At(domain, 1)), common.Node(frame.At(domain, frame.MaxStation))
	},
	Together: func(common.Station) int { return together },
	Ask:      askWhoIsThere,
}

func askWhoIsThere(ctx context.Context, station common.Station, at common.Node) (*linktype.Presence, error) {
	for search := 0; frame.Address(at).IsStation(); search++ {
		switch _, err := station.Act("locate", common.Number(at)); {
		case err == nil:
			return &linktype.Presence{}, nil
		case !errors.Is(err, common.ErrTimeout):
			return nil, err
		case search == searches:
			return nil, nil
		case pause.For(ctx, searchPause) != nil:
			return nil, ctx.Err()
		}
	}
	return nil, nil
}
