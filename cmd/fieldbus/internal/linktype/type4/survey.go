package type4

import (
	"context"
	"errors"
	"time"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type4"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// In full duplex nothing is acknowledged, so only time tells that nobody is there.
const (
	duplexPatience = 500 * time.Millisecond
	duplexTogether = 16
)

var survey = linktype.Survey{First: 1, Last: common.Node(frame.MaxNode), Together: together, Ask: askWhoIsThere}

func fullDuplex(station common.Station) bool {
	value, _ := station.Get("full_duplex") // a closed station fails the request too
	return value == common.Flag(true)
}

func together(station common.Station) int {
	if fullDuplex(station) {
		return duplexTogether
	}
	return 1
}

// askWhoIsThere makes the shortest confirmed request. The link layer has no
// request of its own, so this one reaches the node's user.
func askWhoIsThere(ctx context.Context, station common.Station, at common.Node) (*linktype.Presence, error) {
	m, duplex := common.Message{To: common.Address{Node: at}, Data: make([]byte, frame.MinRequestData)}, fullDuplex(station)
	if duplex {
		m.ConfirmDelay = duplexPatience
	}
	_, err := station.Exchange(ctx, m)
	switch status, known := errors.AsType[type4.Status](err); {
	case err != nil && !known, status == type4.SendFailed, status == type4.Disconnected:
		return nil, err
	case status == type4.NoAnswer, duplex && (status == type4.NoResponse || status == type4.Expired):
		return nil, nil
	}
	value, err := station.Get("masters")
	if masters, _ := value.(common.Number); !duplex && common.Number(at) > masters {
		return &linktype.Presence{Role: "slave"}, err // the token never comes to it
	}
	return &linktype.Presence{}, err
}
