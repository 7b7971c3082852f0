package serial

import (
	"context"
	"os"

	"github.com/fieldbus/fieldbus/phl"
)

// OpenFarEnd makes a device of a pseudo-terminal's controlling end, which has no path to open.
func OpenFarEnd(far *os.File, config Config) (phl.Device, error) {
	return start(context.Background(), far.Name(), config, func(context.Context, *Config) (wire, error) { return newPort(far, true) })
}
