// Package type3 is Type 3 as the commands see it.
package type3

import (
	"context"
	_ "embed" // for the demo
	"fmt"
	"io"
	"slices"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	suite "github.com/fieldbus/fieldbus/conformance/type3"
	"github.com/fieldbus/fieldbus/conformance/type3/checker"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/frame"
)

//go:embed demo.toml
var demo string

// Type describes Type 3.
var Type = &linktype.Type{
	Number: 3,
	Name:   "PROFIBUS",
	Services: map[string]linktype.Service{
		"sdn":    {Common: common.Send},
		"sda":    {Common: common.SendAcked, Answered: true},
		"srd":    {Common: common.Exchange, Answered: true, Deferrable: true},
		"msrd":   {Common: common.Publish, Answered: true},
		"status": {Native: inquiry(askStatus), Answered: true},
		"ident":  {Native: inquiry(askIdent), Answered: true, Describe: describeIdent},
	},
	Troubles: []common.EventName{
		type3.DuplicateAddress, type3.FaultyTransceiver, type3.DoubleToken, type3.NotSynchronized, type3.OutOfRing,
		type3.HSAError, type3.OwnEcho, type3.TooSlow, type3.LateReply,
	},
	NewDecoder: checker.NewDecoder,
	Usual:      phl.EvenParity,
	Measure:    measure,
	NewChecker: checker.New,
	Listen:     type3.OpenPort,
	Rates:      []phl.Rate{9_600, 19_200, 45_450, 93_750, 187_500, 500_000, 1_500_000, 3_000_000, 6_000_000, 12_000_000},
	Survey:     linktype.Survey{Last: common.Node(frame.MaxStation), Ask: askWhoIsThere, Probe: probe},
	NewBench:   newBench,
	Demo:       demo,
	Pair:       [2]string{"address=1&hsa=1&rate=93750", "address=8&role=slave&rate=93750"},
	Compared:   compared,
	Suites:     func(name string) []conformance.Suite { return suite.Suites(name, suite.Own) },
	Target:     linktype.Declared(suite.Target),
	Exec:       suite.Exec,
	Serve:      func(in io.Reader, out io.Writer) error { return suite.Serve(in, out, suite.Own) },
}

func compared(i, active int) string {
	if i >= active {
		return fmt.Sprintf("address=%d&role=slave", i+1)
	}
	return fmt.Sprintf("address=%d&hsa=%d", i+1, active)
}

// inquiry returns a service that takes only a station's address.
func inquiry(ask func(context.Context, *type3.Station, type3.Address) (common.Result, error)) linktype.NativeService {
	return func(ctx context.Context, station common.Station, m common.Message) (common.Result, error) {
		own, ok := station.(*type3.Station)
		if !ok || m.To != (common.Address{Node: m.To.Node}) || m.To.Node > common.Node(frame.MaxStation) || len(m.Data) > 0 {
			return common.Result{}, common.Errorf(common.ErrInvalid, "this request takes a station from 0 to %d, and no SAP or data", frame.MaxStation)
		}
		return ask(ctx, own, type3.Address(m.To.Node))
	}
}

func askStatus(ctx context.Context, s *type3.Station, to type3.Address) (common.Result, error) {
	stationType, err := s.RequestStatus(ctx, to)
	if err != nil {
		return common.Result{}, err
	}
	return common.Result{Status: type3.OK, Data: []byte{byte(stationType)}}, nil
}

func askIdent(ctx context.Context, s *type3.Station, to type3.Address) (common.Result, error) {
	id, err := s.Ident(ctx, to)
	switch {
	case err != nil:
		return common.Result{}, err
	case id == frame.Ident{}:
		return common.Result{Status: type3.NR}, nil
	}
	// Not Ident.Append: another station's texts need not keep to our limits.
	data := []byte{byte(len(id.Vendor)), byte(len(id.Controller)), byte(len(id.HardwareRelease)), byte(len(id.SoftwareRelease))}
	return common.Result{Status: type3.DL, Data: append(data, id.Vendor+id.Controller+id.HardwareRelease+id.SoftwareRelease...)}, nil
}

func newBench(net *sim.Network, plan *linktype.BenchPlan) (*linktype.Bench, error) {
	configs, err := linktype.Configs(plan, "Type 3 has one line", type3.ParseURL)
	if err != nil {
		return nil, err
	}
	// The line has the rate of the first station that names one.
	bus := &configs[max(0, slices.IndexFunc(configs, func(c type3.Config) bool { return !c.AutoRate }))].Bus
	line := sim.LineConfig{Framing: bus.Framing(), Rate: bus.Rate, Delay: plan.Delay, Preamble: bus.Preamble}
	cable := net.Line(line)
	bench := linktype.OnCable(net, cable)
	for i, station := range plan.Stations {
		u, _ := endpoint.Parse(station.URL) // ParseURL has passed it
		way := endpoint.Through(cable, endpoint.ReadAdapter(u, line))
		if configs[i].AutoRate {
			way = endpoint.AtRate(way, configs[i].Bus.Rate)
		}
		bench.Add(net.Node(way), func(links []phl.Info) (common.Provider, error) { return type3.NewEntity(links[0], configs[i]) })
	}
	return bench, nil
}
