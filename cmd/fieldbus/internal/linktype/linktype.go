// Package linktype is what the commands need to know of a type, beyond its Station.
// Each type has a subpackage that fills in a [Type]; package typetable lists them.
package linktype

import (
	"context"
	"io"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/tomlfile"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/passive"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// Type is one data-link type.
type Type struct {
	Number int
	// Name is the fieldbus that the type is known by.
	Name string
	// OwnEncoding says that the frames are the project's, not the standard's.
	OwnEncoding bool
	// Bridged says that each medium is a path of a link, which has its own addresses and may have a number.
	Bridged bool
	// Services are those that the send command takes, by lower-case name.
	Services map[string]Service
	// Troubles are the events, besides common.LinkDown, that can explain a failure. The
	// others are the life of a sound bus: a lone Type 3 master starts with time_out.
	Troubles []common.EventName

	// NewDecoder returns a decoder for a medium's framing. For a log, which
	// does not say, the framing is Usual.
	NewDecoder func(framing phl.Framing, found func(*passive.Record)) passive.Decoder
	Usual      phl.Framing
	// Measure finds frames in logs. It returns the length of the frame at the
	// start of the octets, which are never empty, and whether it is sound. The
	// length is zero if no frame starts so, and exceeds theirs if more are
	// needed to tell. Without it, each line of a log is one frame.
	Measure func(framing phl.Framing, octets []byte) (length int, sound bool)
	// NewChecker returns a checker for a network whose stations have the
	// parameters in an endpoint URL, or for an unknown one if that is empty.
	NewChecker func(url string, report func(passive.Finding)) (passive.Checker, error)
	// Listen opens the medium that an endpoint URL names, without a station.
	Listen func(ctx context.Context, url string) (phl.Port, error)
	// Rates are those that a monitor tries on a serial port whose URL names none.
	Rates []phl.Rate
	// Survey is how scan finds the type's stations.
	Survey Survey

	// NewBench adds the type's media to a simulated network.
	NewBench func(net *sim.Network, plan *BenchPlan) (*Bench, error)
	// Demo is a network file that shows the type at work in a few dozen frames.
	Demo string
	// Pair has the URL parameters of a sender and a receiver that form a simulated network quickly.
	Pair [2]string
	// Compared gives the URL parameters of station i, from 0, in the comparison. They
	// are the defaults, except for what an engineer must set for so many stations. The
	// first stations are active: they make requests, and the others only answer.
	// Station 0 coordinates the network, and station 1 stands by where that takes a setting.
	Compared func(i, active int) string
	// Rate stands in for that of a medium that has none.
	Rate phl.Rate

	// Suites test this module's stations in virtual time, under a name for reports.
	Suites func(name string) []conformance.Suite
	// Target is nil if the suite cannot test a device.
	Target Target
	// Exec has the suites test another program, and Serve is that program for this
	// module's stations. Both are nil if the suites cannot.
	Exec  func(conformance.Program) ([]conformance.Suite, io.Closer)
	Serve func(in io.Reader, out io.Writer) error
}

// Target returns the suite for the device at a URL, as a file declares it.
type Target func(ctx context.Context, url, file string, layers []phl.Layer) (conformance.Suite, io.Closer, error)

// Declared adapts a suite whose device is described by a D. Without a file, that is the zero D.
func Declared[D any](open func(context.Context, string, D, ...phl.Layer) (conformance.Suite, io.Closer, error)) Target {
	return func(ctx context.Context, url, file string, layers []phl.Layer) (conformance.Suite, io.Closer, error) {
		var device D
		if file != "" {
			text, err := tomlfile.Read(file)
			if err == nil {
				err = tomlfile.Decode(file, text, &device)
			}
			if err != nil {
				return conformance.Suite{}, nil, err
			}
		}
		return open(ctx, url, device, layers...)
	}
}

// Service is one way to send a request.
type Service struct {
	// Common is the service to request, unless Native is set.
	Common common.Service
	Native NativeService
	// Answered says that one station answers it, and Deferrable that it may
	// acknowledge at first, and give its data to a later, empty request.
	Answered, Deferrable bool
	// Describe, if set, reads the data of a result that is text.
	Describe func(data []byte) []Detail
}

// NativeService requests a service that only one type has, of that type's Station.
type NativeService func(ctx context.Context, station common.Station, m common.Message) (common.Result, error)

// Request sends one request. An address is taken for a group's if the service
// or the number says so.
func (s Service) Request(ctx context.Context, station common.Station, m common.Message) (common.Result, error) {
	if s.Native != nil {
		return s.Native(ctx, station, m)
	}
	r := common.Request{Service: s.Common, Message: m}
	everyone := station.Capabilities().Everyone
	if s.Common == common.Multicast || s.Common == common.Send && (m.To.Group || everyone.Group && m.To.Node == everyone.Node) {
		r.Service, r.To.Group = common.Multicast, true
	}
	return station.Request(ctx, r)
}

// MediumWord is what to call one of a port's media, before its index.
func (t *Type) MediumWord() string {
	if t.Bridged {
		return "medium"
	}
	return "link"
}
