package type4

import (
	"context"
	"errors"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// Probe asks whether the node at an address is there, by a confirmed request that
// is to go on by a port that no router has. The node refuses that, and no access
// point sees it.
//
// Only a node of normal class takes such a route. Silence is therefore
// common.ErrTimeout if the address has an access point, or is a neighbour that has
// answered before. Otherwise it shows nothing, and is errors.ErrUnsupported.
func (s *Station) Probe(ctx context.Context, to common.Address) error {
	const noPort, leastData = frame.MaxNode, 3
	var r Request
	if err := s.core.Do("probe", func(phl.Time) error {
		l, route, err := s.entity.routeTo(&to)
		if err == nil {
			r = Request{Link: l.number, To: route.Append(noPort).Append(defaultSAP), Control: exchangeInstruction, Data: make([]byte, leastData)}
		}
		return err
	}); err != nil {
		return err
	}
	_, err := s.Confirmed(ctx, r)
	neighbour := to.Via == "" // a refusal from further away may be a gateway's
	switch {
	case err == nil, errors.Is(err, common.ErrRefused):
		if neighbour {
			s.probed[to.Node].Store(true)
		}
		return nil
	case !errors.Is(err, common.ErrTimeout), !to.SAP.IsDefault(), neighbour && s.probed[to.Node].Load():
		return err
	default:
		return common.Errorf(errors.ErrUnsupported, "type4: node %d is absent or of simple class", to.Node)
	}
}
