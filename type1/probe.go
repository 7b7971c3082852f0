package type1

import (
	"context"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

// probeDelay leaves a busy link time to pass the token to both stations.
const probeDelay = 3 * time.Second

// Probe asks whether a common address is bound, by a listener query, which its
// user never sees. Silence is common.ErrTimeout.
func (s *Station) Probe(ctx context.Context, to common.Address) error {
	address, err := AddressOf(to)
	if err != nil {
		return err
	}
	return s.ListenerQuery(ctx, address, probeDelay)
}
