// Package fieldbus opens a station of any of five IEC 61158 data-link types,
// on any medium, from a URL.
//
//	Type 3   PROFIBUS              the standard's frames
//	Type 4   P-NET                 the standard's frames; not checked against a device
//	Type 1   under FOUNDATION H1   the standard's services, the project's own frames
//	Type 17  Vnet/IP               the same
//	Type 28  AUTBUS                the same
//
// Types 1, 17 and 28 talk to this library's stations, not to vendors' devices.
// Nothing here is certified, and a Linux process is not hard real-time.
//
// Package common has the services that the types share. Each type's package has
// its standard's own, and an Open that links no other type into a program.
package fieldbus

import (
	"context"
	"maps"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1"
	"github.com/fieldbus/fieldbus/type17"
	"github.com/fieldbus/fieldbus/type28"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type4"
)

var types = map[int]linkType{
	1:  describe(type1.Open, type1.ParseURL, type1.Preview),
	3:  describe(type3.Open, type3.ParseURL, type3.Preview),
	4:  describe(type4.Open, type4.ParseURL, type4.Preview),
	17: describe(type17.Open, type17.ParseURL, type17.Preview),
	28: describe(type28.Open, type28.ParseURL, type28.Preview),
}

// Open opens a station on the endpoint typeN+MEDIUM://WHERE?address=A&..., under
// any layers. The context bounds only the opening. The result is the type's own
// Station, such as *type3.Station.
func Open(ctx context.Context, url string, layers ...phl.Layer) (common.Station, error) {
	t, err := typeOf(url)
	if err != nil {
		return nil, err
	}
	return t.open(ctx, url, layers)
}

// CheckURL returns the error that [Open] would find in the URL itself. It opens nothing.
func CheckURL(url string) error {
	t, err := typeOf(url)
	if err != nil {
		return err
	}
	return t.check(url)
}

type previewer func(url string) (common.Preview, error)

type linkType struct {
	open    func(context.Context, string, []phl.Layer) (common.Station, error)
	check   func(string) error
	preview previewer
}

func describe[S common.Station, C any](open func(context.Context, string, ...phl.Layer) (S, error), parse func(string) (C, error), preview previewer) linkType {
	return linkType{
		preview: preview,
		open: func(ctx context.Context, url string, layers []phl.Layer) (common.Station, error) {
			station, err := open(ctx, url, layers...)
			if err != nil {
				return nil, err
			}
			return station, nil
		},
		check: func(url string) error {
			_, err := parse(url)
			return err
		},
	}
}

func typeOf(url string) (linkType, error) {
	u, err := endpoint.Parse(url)
	if err != nil {
		return linkType{}, err
	}
	t, ok := types[u.Type]
	if !ok {
		return t, common.Errorf(common.ErrInvalid, "the endpoint's type is %d; allowed: %d", u.Type, slices.Sorted(maps.Keys(types)))
	}
	return t, nil
}
