package type17

import (
	"context"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/pause"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
	"github.com/fieldbus/fieldbus/type17/internal/transfer"
)

// Probe asks whether the station at an address is there, by greetings, which its
// user never sees. Silence for the peer time-out is common.ErrTimeout.
func (s *Station) Probe(ctx context.Context, to common.Address) error {
	const longestPause = 100 * time.Millisecond
	e, address, began := s.entity, frame.Address(to.Node), phl.Never
	for wait, heard := time.Millisecond, false; ; wait = min(2*wait, longestPause) {
		err := s.core.Do("probe", func(now phl.Time) error {
			e.setTime(now)
			began = min(began, now)
			err := e.checkAddresses(AUS, common.SAP{}, to, &transfer.Request{Service: frame.AUS, To: address})
			switch heard = e.net.HeardSince(address, began); {
			case err != nil, heard:
				return err
			case now.Sub(began) >= e.config.PeerTimeout:
				return TimeoutBefore.errorf("station %d does not answer", to.Node)
			}
			e.net.Solicit(address)
			return nil
		})
		if err != nil || heard {
			return err
		}
		if err := pause.For(ctx, wait); err != nil {
			return &common.Error{Op: "type17: probe", Class: err}
		}
	}
}
