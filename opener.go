package fieldbus

import (
	"context"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// At returns the opener of an endpoint, for a program that checks a station
// before it opens it, or opens it more than once. Its Open is [Open].
func At(url string, layers ...phl.Layer) common.Opener { return opener{url, layers} }

type opener struct {
	url    string
	layers []phl.Layer
}

func (o opener) Open(ctx context.Context) (common.Station, error) {
	return Open(ctx, o.url, o.layers...)
}

func (o opener) Preview() (common.Preview, error) {
	t, err := typeOf(o.url)
	if err != nil {
		return common.Preview{}, err
	}
	return t.preview(o.url)
}
