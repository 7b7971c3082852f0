package endpoint

import (
	"context"
	"fmt"

	"github.com/fieldbus/fieldbus/phl"
)

// Open has parse read a URL of a type, and opens the medium that it names.
func Open[C any](ctx context.Context, number int, url string, parse func(string) (C, Opener, error)) (C, phl.Port, error) {
	config, open, err := parse(url)
	if err != nil {
		return config, nil, err
	}
	port, err := open(ctx)
	if err != nil {
		return config, nil, fmt.Errorf("type%d: %w", number, err)
	}
	return config, port, nil
}
