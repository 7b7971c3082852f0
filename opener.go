package fieldbus

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type4"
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
	entity, err := previews[u.Type](o.url)
	if err != nil {
		return common.Preview{}, err
	}
	return common.Preview{Entity: entity, Network: networkOf(u)}, nil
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

// previews makes, for each type, the entity that a URL describes.
var previews = map[int]func(url string) (common.Provider, error){
	3: func(url string) (common.Provider, error) {
		config, err := type3.ParseURL(url)
		if err != nil {
			return nil, err
		}
		link := phl.Info{Rate: config.Bus.Rate}
		if config.Bus.Synchronous {
			link.Framing = phl.Manchester
		}
		return type3.NewEntity(link, config)
	},
	4: func(url string) (common.Provider, error) {
		config, err := type4.ParseURL(url)
		if err != nil {
			return nil, err
		}
		links, err := type4.Links(url)
		if err != nil {
			return nil, err
		}
		return type4.NewEntity(links, config)
	},
	17: func(url string) (common.Provider, error) {
		config, err := type17.ParseURL(url)
		if err != nil {
			return nil, err
		}
		link := phl.Info{Framing: phl.Datagram, Local: phl.Addr{IP: netip.AddrPortFrom(netip.IPv4Unspecified(), 0)}}
		return type17.NewEntity([]phl.Info{link, link}, config)
	},
}
