//go:build !linux

package ethernet

import (
	"errors"
	"fmt"

	"github.com/fieldbus/fieldbus/phl"
)

func open(*Config) (phl.Device, error) {
	return nil, fmt.Errorf("raw frames need Linux; use UDP: %w", errors.ErrUnsupported)
}
