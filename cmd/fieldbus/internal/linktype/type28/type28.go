// Package type28 is Type 28 as the commands see it.
package type28

import (
	"context"
	_ "embed" // for the demo
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	suite "github.com/fieldbus/fieldbus/conformance/type28"
	"github.com/fieldbus/fieldbus/conformance/type28/checker"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28"
	"github.com/fieldbus/fieldbus/type28/frame"
)

//go:embed demo.toml
var demo string

// Type describes Type 28.
var Type = &linktype.Type{
	Number:      28,
	Name:        "AUTBUS",
	OwnEncoding: true,
	Services: map[string]linktype.Service{
		"clmdtna":   {Common: common.Send},
		"clmdta":    {Common: common.SendAcked},
		"clmdtra":   {Common: common.Exchange},
		"clmdtrrna": {Common: common.Publish},
		"cmdta":     {Common: common.Stream},
		"cmdtna":    {Native: sendOnChannel},
	},
	Troubles:   []common.EventName{type28.EventLost, type28.EventAccessFailed, type28.EventClash, type28.EventNodeOffline, type28.EventStreamRefused},
	NewDecoder: checker.NewDecoder,
	Usual:      phl.OFDM,
	Measure:    func(_ phl.Framing, octets []byte) (int, bool) { return ofdm.Measure(octets) },
	NewChecker: checker.New,
	Listen:     type28.OpenPort,
	Survey:     linktype.Survey{First: 1, Last: common.Node(frame.MaxNode), Ask: askWhoIsThere},
	NewBench:   newBench,
	Demo:       demo,
	Pair:       [2]string{"address=1", "address=2"},
	Compared:   compared,
	Rate:       cableRate(),
	Suites:     func(name string) []conformance.Suite { return suite.Suites(name, suite.Own) },
}

// workingMode is the default one.
const workingMode = 13

// cableRate is what all the symbols of a cable could carry.
func cableRate() phl.Rate {
	const sidebands = 2
	profile := ofdm.DefaultProfile()
	return phl.Rate(sidebands*8*profile.Octets[workingMode]) * phl.Rate(time.Second) / phl.Rate(profile.Symbol)
}

func compared(i, _ int) string {
	if i == 1 {
		return fmt.Sprintf("address=%d&mode=%d&role=any", i+1, workingMode)
	}
	return fmt.Sprintf("address=%d&mode=%d", i+1, workingMode)
}

const (
	// channelOctets is what the channel of one CMDTNA carries in each frame.
	channelOctets = 1024
	// gathering is how many blocks a new node sends or hears before it takes the members for all.
	gathering = 32
	poll      = 10 * time.Millisecond
)

// gather waits until the station is on a network whose nodes have had time to join.
func gather(ctx context.Context, station common.Station) (*type28.Station, error) {
	s, ok := station.(*type28.Station)
	if !ok {
		return nil, common.Errorf(common.ErrInvalid, "this request needs a Type 28 station")
	}
	for err := s.Join(ctx); ; err = s.Join(ctx) {
		counters, _ := s.Counters() // Join has said if the station is closed
		if err != nil || max(counters["blocks_sent"], counters["blocks_received"]) >= gathering {
			return s, err
		}
		time.Sleep(poll)
	}
}

// sendOnChannel establishes a channel, sends one DLSDU with CMDTNA, and releases it.
func sendOnChannel(ctx context.Context, station common.Station, m common.Message) (common.Result, error) {
	if m.To.Node < 1 || m.To.Node > common.Node(frame.Broadcast) || m.To.Via != "" {
		return common.Result{}, common.Errorf(common.ErrInvalid, "this request takes a node or group from 1 to %d, and no route", frame.Broadcast)
	}
	s, err := gather(ctx, station)
	if err != nil {
		return common.Result{}, err
	}
	channel, err := s.Establish(ctx, frame.Order{
		Channel: frame.Channel{To: frame.NodeID(m.To.Node), Resource: frame.Resource{Sequence: 1, Period: ofdm.FrameSymbols}}, Octets: channelOctets,
	})
	if err != nil {
		return common.Result{}, err
	}
	result, err := s.Submit(ctx, frame.CMDTNA, type28.Request{
		Channel: channel.ID, DSAP: m.To.SAP, SSAP: m.From, Priority: type28.PriorityOf(m.Priority), Data: m.Data,
	})
	return result, errors.Join(err, s.Release(ctx, channel.ID, 0))
}

func askWhoIsThere(ctx context.Context, station common.Station, at common.Node) (*linktype.Presence, error) {
	s, err := gather(ctx, station)
	if err != nil {
		return nil, err
	}
	if members, err := s.Members(); err != nil || !members.Has(frame.NodeID(at)) {
		return nil, err
	}
	d, err := s.Maintain(ctx, frame.NodeID(at), type28.FaultDiagnosis, 0)
	if _, silent := errors.AsType[type28.Status](err); silent {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return &linktype.Presence{Role: roleName(d.Role == frame.ManagementNode), Ident: []linktype.Detail{
		{Name: "state", Value: d.State.String()},
		{Name: "channels", Value: strconv.Itoa(int(d.Channels))},
		{Name: "warnings", Value: fmt.Sprint(d.Warnings)},
	}}, nil
}

func roleName(managing bool) string {
	if managing {
		return "management node"
	}
	return "terminal node"
}
