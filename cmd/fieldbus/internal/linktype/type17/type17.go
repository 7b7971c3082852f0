// Package type17 is Type 17 as the commands see it.
package type17

import (
	"context"
	_ "embed" // for the demo
	"fmt"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	suite "github.com/fieldbus/fieldbus/conformance/type17"
	"github.com/fieldbus/fieldbus/conformance/type17/checker"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17"
)

//go:embed demo.toml
var demo string

// Type describes Type 17.
var Type = &linktype.Type{
	Number:      17,
	Name:        "Vnet/IP",
	OwnEncoding: true,
	Services: map[string]linktype.Service{
		"uus": {Common: common.Send},
		"aus": {Common: common.SendAcked},
		"ass": {Native: native(sendASS)},
		"mus": {Common: common.Multicast},
		"mss": {Native: native(sendMSS)},
	},
	Troubles:   []common.EventName{type17.DuplicateAddress, type17.PeerLost, type17.PeerRestarted, type17.PathDown, type17.BecameStandby},
	NewDecoder: checker.NewDecoder,
	Usual:      phl.Datagram,
	Measure:    measure,
	NewChecker: checker.New,
	Listen:     type17.OpenPort,
	Survey:     survey,
	NewBench:   newBench,
	Demo:       demo,
	Pair:       [2]string{"address=1", "address=2"},
	Compared:   compared,
	Suites:     func(name string) []conformance.Suite { return suite.Suites(name, suite.Own) },
}

func compared(i, _ int) string {
	if i <= 1 {
		return fmt.Sprintf("address=%d&time=master", i+1)
	}
	return fmt.Sprintf("address=%d", i+1)
}

func native(send func(context.Context, *type17.Station, common.Message) error) linktype.NativeService {
	return func(ctx context.Context, station common.Station, m common.Message) (common.Result, error) {
		own, ok := station.(*type17.Station)
		if !ok {
			return common.Result{}, common.Errorf(common.ErrInvalid, "this request needs a Type 17 station")
		}
		if err := send(ctx, own, m); err != nil {
			return common.Result{}, err
		}
		return common.Result{Status: type17.Success}, nil
	}
}

// sendASS waits for the acknowledgement too, since no later request could tell of a loss.
func sendASS(ctx context.Context, s *type17.Station, m common.Message) error {
	if err := s.ASS(ctx, m); err != nil {
		return err
	}
	return s.Flush(ctx)
}

func sendMSS(ctx context.Context, s *type17.Station, m common.Message) error {
	m.To.Group = true
	return s.MSS(ctx, m)
}
