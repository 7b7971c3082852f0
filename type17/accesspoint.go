package type17

import (
	"context"
	"fmt"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// AccessPoint is a bound DLSAP. All methods are safe for concurrent use.
type AccessPoint struct {
	station        *Station
	endpoint       common.Endpoint
	dlsap          *common.DLSAP
	service        Service
	sapID, queueID UserID
}

// Indication is the DL-UNITDATA indication (6.7).
type Indication struct {
	common.Indication
	// SAPUserID and QueueUserID are the user's names of the called access point
	// and of its receiving queue.
	SAPUserID, QueueUserID UserID
}

// BindSAP is DL-BIND (5.7): it opens an access point for one service subtype.
func (s *Station) BindSAP(c SAPConfig) (*AccessPoint, error) {
	p := &AccessPoint{station: s, service: c.Service}
	var err error
	if p.endpoint, err = s.core.Open("bind "+c.SAP.String(), func(now phl.Time) (_ *common.DLSAP, err error) {
		p.dlsap, err = s.entity.BindSAP(now, c)
		p.sapID, p.queueID = s.entity.UserIDs(p.dlsap)
		return p.dlsap, err
	}, nil); err != nil {
		return nil, err
	}
	return p, nil
}

// Unitdata is the DL-UNITDATA request (6.6). It waits for the confirm.
func (p *AccessPoint) Unitdata(ctx context.Context, to common.Address, data []byte) error {
	_, err := p.station.core.Call(ctx,
		func() string { return fmt.Sprintf("%v to %v", p.service, to) },
		func(now phl.Time, id common.RequestID) error {
			return p.station.entity.Unitdata(now, id, p.dlsap, to, data)
		})
	return err
}

// Receive waits for the oldest DLSDU in the receiving queue. The caller owns its data.
func (p *AccessPoint) Receive(ctx context.Context) (Indication, error) {
	in, err := p.endpoint.Receive(ctx)
	if err != nil {
		return Indication{}, err
	}
	return Indication{in, p.sapID, p.queueID}, nil
}

// Close is DL-UNBIND (5.8). Unconfirmed requests end with [Unbound], and the
// queues are free to be bound again or deleted. Unbinding twice does nothing.
func (p *AccessPoint) Close() error { return p.endpoint.Close() }
