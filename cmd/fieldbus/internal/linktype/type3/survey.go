package type3

import (
	"context"
	"errors"
	"strings"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp"
	"github.com/fieldbus/fieldbus/type3/frame"
)

func askWhoIsThere(ctx context.Context, station common.Station, at common.Node) (*linktype.Presence, error) {
	s, to := station.(*type3.Station), type3.Address(at)
	stationType, err := s.RequestStatus(ctx, to)
	switch status, _ := errors.AsType[type3.Status](err); {
	case err == nil:
	case status == type3.NA:
		return garbled(err), nil
	case status == type3.UE || status == type3.RR || status == type3.RS:
		return &linktype.Presence{}, nil // a refusal is an answer too
	default:
		return nil, err
	}
	found := &linktype.Presence{Role: stationType.String()}
	// Few devices have the standard's ident, so a failure here only leaves it out.
	if id, err := s.Ident(ctx, to); err == nil && id != (frame.Ident{}) {
		found.Ident = identDetails(id)
	} else if stationType == frame.Slave {
		found.Ident = askDPIdent(ctx, s, to)
	}
	return found, nil
}

// garbled returns nil for an NA whose reason is only that nothing was heard.
func garbled(na error) *linktype.Presence {
	var heard string
	if e, ok := errors.AsType[*common.Error](na); ok {
		_, heard, _ = strings.Cut(e.Reason, ": ")
	}
	if heard == "" || strings.HasPrefix(heard, "nothing ") {
		return nil
	}
	return &linktype.Presence{Garbled: heard}
}

func probe(ctx context.Context, station common.Station, at common.Node) (unanswered bool) {
	if at > common.Node(frame.MaxStation) {
		return false
	}
	_, err := station.(*type3.Station).RequestStatus(ctx, type3.Address(at))
	return errors.Is(err, type3.NA)
}

func identDetails(id frame.Ident) []linktype.Detail {
	return []linktype.Detail{
		{Name: "vendor", Value: id.Vendor}, {Name: "controller", Value: id.Controller},
		{Name: "hardware", Value: id.HardwareRelease}, {Name: "software", Value: id.SoftwareRelease},
	}
}

func describeIdent(data []byte) []linktype.Detail {
	id, err := frame.DecodeIdent(data)
	if err != nil {
		return nil
	}
	return identDetails(id)
}

func askDPIdent(ctx context.Context, s *type3.Station, to type3.Address) []linktype.Detail {
	d, err := dp.ReadDiagnosis(ctx, s, to)
	if err != nil {
		return nil
	}
	return []linktype.Detail{{Name: "dp_ident", Value: d.Ident.String()}}
}
