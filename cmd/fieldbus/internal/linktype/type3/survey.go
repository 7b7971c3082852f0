package type3

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// A DP slave gives any master its diagnosis, which has the ident number at a fixed place.
const (
	diagnosisSAP  = 60
	dpMasterSAP   = 62
	identNumberAt = 4
)

func askWhoIsThere(ctx context.Context, station common.Station, at common.Node) (*linktype.Presence, error) {
	s, to := station.(*type3.Station), type3.Address(at)
	stationType, err := s.RequestStatus(ctx, to)
	switch status, _ := errors.AsType[type3.Status](err); {
	case err == nil:
	case status == type3.NA:
		return nil, nil
	case status == type3.UE || status == type3.RR || status == type3.RS:
		return &linktype.Presence{}, nil // a refusal is an answer too
	default:
		return nil, err
	}
	found := &linktype.Presence{Role: stationType.String()}
	// Few devices have the standard's ident, so a failure here only leaves it out.
	if id, err := s.Ident(ctx, to); err == nil && id != (frame.Ident{}) {
		found.Ident = []linktype.Detail{
			{Name: "vendor", Value: id.Vendor}, {Name: "controller", Value: id.Controller},
			{Name: "hardware", Value: id.HardwareRelease}, {Name: "software", Value: id.SoftwareRelease},
		}
	} else if stationType == frame.Slave {
		found.Ident = askDPIdent(ctx, s, to)
	}
	return found, nil
}

func askDPIdent(ctx context.Context, s *type3.Station, to type3.Address) []linktype.Detail {
	reply, err := s.SRD(ctx, type3.Request{To: to, DSAP: common.SAPNumber(diagnosisSAP), SSAP: common.SAPNumber(dpMasterSAP)})
	if err != nil || len(reply.Data) < identNumberAt+2 {
		return nil
	}
	return []linktype.Detail{{Name: "dp_ident", Value: fmt.Sprintf("%04X", binary.BigEndian.Uint16(reply.Data[identNumberAt:]))}}
}
