package fieldbus

import (
	"context"
	"errors"
	"fmt"
	"net/netip"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/endpoint"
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
	if err := CheckURL(o.url); err != nil {
		return common.Preview{}, err
	}
	u, err := endpoint.Parse(o.url)
	if err != nil {
		return common.Preview{}, err
	}
	preview := common.Preview{Network: networkOf(u), Links: 1}
	describe, ok := previews[u.Type]
	if !ok {
		return preview, common.Errorf(errors.ErrUnsupported, "a station of Type %d cannot be previewed", u.Type)
	}
	err = describe(o.url, &preview)
	return preview, err
}

// networkOf names the network of an endpoint. UDP stations are taken to share
// one if they have the same port and their addresses differ only in the last octet.
func networkOf(u *endpoint.URL) string {
	where := u.Where
	if local, err := netip.ParseAddrPort(where); err == nil && u.Medium == "udp" {
		where = fmt.Sprintf("%v:%d", netip.PrefixFrom(local.Addr(), 24).Masked(), local.Port())
	}
	return fmt.Sprintf("type%d+%s://%s", u.Type, u.Medium, where)
}
