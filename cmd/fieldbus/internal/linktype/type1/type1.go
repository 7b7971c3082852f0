// Package type1 is Type 1 as the commands see it.
package type1

import (
	"context"
	_ "embed" // for the demo
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	suite "github.com/fieldbus/fieldbus/conformance/type1"
	"github.com/fieldbus/fieldbus/conformance/type1/checker"
	"github.com/fieldbus/fieldbus/internal/pause"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type1"
)

// queryDelay is how long the send command's listener query waits, joining included.
const queryDelay = 3 * time.Second

//go:embed demo.toml
var demo string

// Type describes Type 1.
var Type = &linktype.Type{
	Number:      1,
	Name:        "FOUNDATION H1",
	OwnEncoding: true,
	Bridged:     true,
	Services: map[string]linktype.Service{
		"unitdata":           {Common: common.Send},
		"unitdata-confirmed": {Common: common.SendAcked},
		"unitdata-exchange":  {Common: common.Exchange},
		"compel":             {Common: common.Publish},
		"data":               {Common: common.Stream},
		"listener-query":     {Native: queryListener},
	},
	Troubles:   []common.EventName{type1.DuplicateAddress, type1.Dropped, type1.SchedulerLost},
	NewDecoder: checker.NewDecoder,
	Usual:      phl.Manchester,
	Measure:    measure,
	NewChecker: checker.New,
	Listen:     type1.OpenPort,
	Survey:     linktype.Survey{First: 1, Last: 255, Ask: askLiveList},
	NewBench:   newBench,
	Demo:       demo,
	Pair:       [2]string{"address=20", "address=32&role=basic"},
	Compared:   compared,
	Suites:     func(name string) []conformance.Suite { return suite.Suites(name, suite.Own) },
}

func compared(i, active int) string {
	if i >= active {
		return fmt.Sprintf("address=%d&role=basic", i+1)
	}
	return fmt.Sprintf("address=%d", i+1)
}

func queryListener(ctx context.Context, station common.Station, m common.Message) (common.Result, error) {
	own, ok := station.(*type1.Station)
	if !ok || len(m.Data) > 0 {
		return common.Result{}, common.Errorf(common.ErrInvalid, "a listener query takes a Type 1 station, and no data")
	}
	to, err := type1.AddressOf(m.To)
	if err == nil {
		err = own.ListenerQuery(ctx, to, queryDelay)
	}
	if err != nil {
		return common.Result{}, err
	}
	return common.Result{Status: type1.Success}, nil
}

// askLiveList looks an address up in the scheduler's live list, once the station has that.
func askLiveList(ctx context.Context, station common.Station, at common.Node) (*linktype.Presence, error) {
	if err := awaitLiveList(ctx, station); err != nil {
		return nil, err
	}
	live, liveErr := station.Get("live_list")
	scheduler, schedulerErr := station.Get("scheduler")
	list, _ := live.(common.List)
	switch err := errors.Join(liveErr, schedulerErr); {
	case err != nil || !slices.Contains(list, int64(at)):
		return nil, err
	case scheduler == common.Number(at):
		return &linktype.Presence{Role: "link scheduler"}, nil
	}
	return &linktype.Presence{Role: "device"}, nil
}

// awaitLiveList waits until the station has joined. A scheduler also waits until
// it has sent enough frames for its first invitations to have been answered.
func awaitLiveList(ctx context.Context, station common.Station) error {
	const poll, firstFrames = 20 * time.Millisecond, 8
	for {
		joined, err := station.Get("joined")
		if err != nil {
			return err
		}
		counters, err := station.Counters()
		if err != nil || joined == common.Flag(true) && (counters["takeovers"] == 0 || counters["frames_sent"] >= firstFrames) {
			return err
		}
		if pause.For(ctx, poll) != nil {
			return ctx.Err()
		}
	}
}

// newBench lays a line for each path of each link, in the order in which they are first named.
func newBench(net *sim.Network, plan *linktype.BenchPlan) (*linktype.Bench, error) {
	configs, err := linktype.Configs(plan, "Type 1 numbers its links with the parameters link and bridge", type1.ParseURL)
	if err != nil {
		return nil, err
	}
	var places []type1.Place
	var lines []sim.Medium
	bench := &linktype.Bench{Watch: func(see func(*phl.Event)) { net.Node(lines...).Start(phl.Listener{}, phl.Tap(see)) }}
	for i, config := range configs {
		if (config.Link == 0) != (configs[0].Link == 0) {
			return nil, common.Errorf(common.ErrInvalid, "station %s: either every station has the parameter link, or none", plan.Stations[i].Name)
		}
		var media []sim.Medium
		for _, place := range config.Places() {
			if !slices.Contains(places, place) {
				line := net.Line(sim.LineConfig{Framing: phl.Manchester, Rate: config.Rate, Delay: plan.Delay})
				places, lines, bench.Media = append(places, place), append(lines, line), append(bench.Media, line)
			}
			media = append(media, lines[slices.Index(places, place)])
		}
		bench.Add(net.Node(media...), func(links []phl.Info) (common.Provider, error) { return type1.NewExtendedEntity(links, config) })
	}
	return bench, nil
}
