package type1

import (
	"net/netip"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
)

// Preview describes the station that [Open] would start. It opens nothing.
func Preview(url string) (common.Preview, error) {
	config, err := ParseURL(url)
	if err != nil {
		return common.Preview{}, err
	}
	p := endpoint.Preview(url)
	link := phl.Info{Framing: phl.Manchester, Rate: config.Rate}
	if config.Rate == 0 {
		link = phl.Info{Framing: phl.Datagram, Local: phl.Addr{IP: netip.AddrPortFrom(netip.IPv4Unspecified(), 0)}}
	}
	p.Entity, err = NewExtendedEntity(slices.Repeat([]phl.Info{link}, len(config.Places())), config)
	return p, err
}
