package type3

import (
	"context"

	"github.com/fieldbus/fieldbus/common"
)

// Probe asks whether the station at an address is there, by a request for its FDL
// status, which its user never sees. Silence is common.ErrTimeout.
func (s *Station) Probe(ctx context.Context, to common.Address) error {
	if to.Group || to.Via != "" || common.Node(Address(to.Node)) != to.Node {
		return common.Errorf(common.ErrInvalid, "type3: %v cannot be probed; give one station of this line", to)
	}
	_, err := s.RequestStatus(ctx, Address(to.Node))
	return err
}
